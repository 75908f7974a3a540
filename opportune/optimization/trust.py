"""How much the answer hangs on the exact limits, and on the sensor."""

import math

import numpy as np

from opportune.optimization.landscape import NEVER, Landscape, to_limit, to_position
from opportune.optimization.ranges import limit_range
from opportune.optimization.result import CostSurface, Saving, Trust
from opportune.optimization.search import PolicyKind, Priced, Search
from opportune.policy import LimitsPolicy
from opportune.schema import Array
from opportune.solver.sensor import PERFECT

_SURFACE_POINTS = 19


def saving(dearer: float, cheaper: float) -> Saving:
    difference = max(dearer - cheaper, 0.0)
    return Saving(cost_rate=difference, share=difference / dearer if difference else 0.0)


def assess(search: Search, kind: PolicyKind, best: Priced, limits: LimitsPolicy, interval: float | None) -> Trust:
    """`limits` are the best constant limits, and `interval` the one at which a perfect sensor would be read."""
    landscape = Landscape(
        search.system, search.sensor, limits.sampling_interval, search.pulse, replacement_age=limits.replacement_age
    )
    control, opportunistic = np.array([[to_position(limits.control_limit)], [to_position(limits.opportunistic_limit)]])
    control_range = opportunistic_range = None
    if landscape.has_samples:
        control_range = limit_range(
            lambda positions, fineness: landscape.cost_rates(positions, opportunistic, fineness=fineness)[:, 0],
            control.item(),
            landscape.lowest,
        )
    if search.system.secondary is not None:
        opportunistic_range = limit_range(
            lambda positions, fineness: landscape.cost_rates(control, positions, fineness=fineness)[0],
            opportunistic.item(),
            landscape.lowest,
        )

    # Whoever has a perfect sensor can add noise to it, so it is never the worse one.
    perfect = best.cost_rate
    if interval is not None:
        perfect = min(perfect, Search(search.system, PERFECT, search.pulse).best(kind, interval).cost_rate)
    return Trust(
        numerical_error=best.evaluation.numerical_error,
        control_limit_range=control_range,
        opportunistic_limit_range=opportunistic_range,
        perfect_sensor_cost_rate=perfect,
        perfect_sensor_saving=saving(best.cost_rate, perfect),
    )


def cost_surface(landscape: Landscape, best: Priced) -> CostSurface:
    """The cost rate on a table of limits that holds the best pair, with always and never at its edges."""
    assert isinstance(best.policy, LimitsPolicy)
    assert landscape.interval is not None
    control, opportunistic = to_position(best.policy.control_limit), to_position(best.policy.opportunistic_limit)
    rows = _axis(control)
    columns = _axis(opportunistic) if landscape.system.secondary else NEVER
    # Row by row, each limit gets the grid that suits it, and memory stays small.
    coarse, fine = (
        np.concatenate([landscape.cost_rates(row[None], columns, fineness=fineness) for row in rows])
        for fineness in (1, 2)
    )
    costs = fine + (fine - coarse) / 3
    if (there := costs[rows == control, columns == opportunistic].item()) > 0:
        costs *= best.cost_rate / there  # The best pair was priced more finely, and its neighbours share its error.
    return CostSurface(
        sampling_interval=landscape.interval,
        control_limits=tuple(map(to_limit, rows)),
        opportunistic_limits=tuple(map(to_limit, columns)),
        cost_rates=tuple(map(tuple, costs.tolist())),
    )


def _axis(best: float) -> Array:
    known = best if math.isfinite(best) else 0.0
    even = np.linspace(min(known - 3, -6), max(known + 2, 3), _SURFACE_POINTS)
    positions = np.array([to_position(to_limit(position)) for position in even])
    if math.isfinite(best):
        positions[np.abs(positions - best).argmin()] = best
    return np.array([-math.inf, *positions, math.inf])
