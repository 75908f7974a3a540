"""How much a policy that was found by simulation hangs on its exact limits, and on the inputs."""

import math

import numpy as np

from opportune.filter import filter_for
from opportune.optimization.ranges import ends
from opportune.optimization.result import CostSurface, LimitRange, Sensitivity
from opportune.optimization.search import Priced
from opportune.optimization.sensitivity import Path, changed
from opportune.optimization.simulated import descent
from opportune.optimization.simulated.family import NEVER, Point
from opportune.optimization.simulated.search import Choice, SimulatedSearch
from opportune.optimization.trust import saving
from opportune.progress import Progress
from opportune.schema import Array
from opportune.system import Stage, Staged

_OFFSETS = np.array([-6, -3.5, -2.2, -1.3, -0.6, 0, 0.6, 1.3, 2.2, 3.5, 6])
_LIVES, _SEED = 3_000, 5
_APART = 12.0
"""Standard deviations between two stages, at which one sample tells them apart."""


def limit_ranges(best: Choice, pulse: Progress) -> list[LimitRange | None]:
    """For the leading limit at a sample, and that at an opportunity."""
    names = [name for name in best.family.leading(best.point) if name in best.family.names]
    axes, own = [_axis(best, name) for name in names], best.family.positions(best.point)
    points = [_moved(best, {name: x}) for name, axis in zip(names, axes, strict=True) for x in axis.tolist()]
    costs = descent.cost_rates(best.family, points, _LIVES, _SEED, pulse).reshape(len(names), -1)
    ranges: list[LimitRange | None] = [None, None]
    for at, (name, axis) in enumerate(zip(names, axes, strict=True)):
        low, high = (best.family.value(name, end) for end in ends(axis, costs[at], own[name]))
        ranges[at] = LimitRange(low=low, high=high)
    return ranges


def cost_surface(best: Choice, pulse: Progress) -> CostSurface:
    """The cost rate over the two leading limits, with always and never at the edges."""
    family, (first, second) = best.family, best.family.leading(best.point)
    rows, columns = _axis(best, first), _axis(best, second) if second in family.names else np.array([NEVER])
    points = [_moved(best, {first: row, second: column}) for row in rows.tolist() for column in columns.tolist()]
    costs = descent.cost_rates(family, points, _LIVES, _SEED, pulse)
    if (there := costs[points.index(best.point)]) > 0:
        costs *= best.priced.cost_rate / there  # The best was priced more closely, and its neighbours share its error.
    return CostSurface(
        sampling_interval=best.interval,
        control_limits=tuple(family.value(first, row) for row in rows),
        opportunistic_limits=tuple(family.value(second, column) for column in columns),
        cost_rates=tuple(map(tuple, costs.reshape(len(rows), -1).tolist())),
    )


def with_perfect_sensor(search: SimulatedSearch, best: Choice) -> float:
    """The least cost rate found in the same family, if each sample showed the true stage."""
    system, chain = search.system, filter_for(search.system.monitored).model.chain
    stages = tuple(
        Stage(onward=onward, failure=failure, mean=(_APART * at,), covariance=((1.0,),))
        for at, (onward, failure) in enumerate(zip(chain.onward.tolist(), chain.failure.tolist(), strict=True))
    )
    start, age_limit = tuple(chain.start.tolist()), system.monitored.age_limit
    seen = Staged(stages=stages, start=start, warning_from=chain.warning_from, age_limit=age_limit)
    family = best.family.on(system.model_copy(update={"monitored": seen}))
    point = descent.descend(family, best.point, descent.FIRST + descent.ROUGH, search.pulse).point
    return search.like(family.system).price(family.policy(point), True).cost_rate


def vary(
    search: SimulatedSearch, present: Priced, sampled: Choice | None, path: Path, change: float
) -> Sensitivity | None:
    """One row of the table, or None if the changed value is out of bounds. The sampling interval is kept."""
    if (outcome := changed(search.system, path, change)) is None:
        return None
    value, other = outcome[0], search.like(outcome[1])
    if sampled is None or present is not sampled.priced:
        rival, kept_rate = other.without_sampling, other.price(present.policy).cost_rate
        policy, rate = rival.policy, rival.cost_rate
    else:
        family = sampled.family.on(other.system)
        policy = family.policy(descent.descend(family, sampled.point, descent.CLOSE[:1], search.pulse).point)
        rate, kept_rate = descent.compare(family, [policy, present.policy], _LIVES * 2, _SEED, search.pulse).tolist()
    if kept_rate <= rate:
        policy, rate = present.policy, kept_rate
    return Sensitivity(
        input=".".join(path),
        change=change,
        value=value,
        policy=policy,
        sampling_interval=policy.sampling_interval,
        cost_rate=rate,
        kept_cost_rate=kept_rate,
        loss=saving(kept_rate, rate),
    )


def _axis(best: Choice, name: str) -> Array:
    position = best.family.positions(best.point)[name]
    centre = position if math.isfinite(position) else best.family.anchor(best.point, name)
    return np.array([-NEVER, *(centre + _OFFSETS), NEVER])


def _moved(best: Choice, positions: dict[str, float]) -> Point:
    return best.family.point(best.family.positions(best.point) | positions)
