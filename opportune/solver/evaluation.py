"""A policy's performance, on a lattice that is refined until the answer stands still.

The error of every approximation falls with the square of the fineness, so two levels extrapolate to a far better
third (Richardson). How much the answer still moves is the estimate of its error, and a cautious one.

The lattice holds one number for a belief. Stages, and policies that judge by something else, go to `simulated`. So does
an adaptive policy under a lead time.
"""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from pydantic import Field

from opportune.errors import LimitExceededError, Notice
from opportune.filter import filter_for
from opportune.gauge import check_policy
from opportune.performance import Performance
from opportune.policy import Action, AdaptivePolicy, LimitsPolicy, Policy, final_age
from opportune.progress import Progress, portion, silent
from opportune.schema import Array, Result
from opportune.solver import effort, simulated
from opportune.solver.adaptive import tally_adaptive, thresholds
from opportune.solver.grid import open_grid, place_nodes, to_odds
from opportune.solver.lattice import Lattice, lay_out, two_states
from opportune.solver.limits import tally_limits
from opportune.solver.sensor import Sensor, tabulate
from opportune.solver.tally import ENDINGS, Count, Prices
from opportune.solver.unmonitored import Unmonitored
from opportune.system import Monitored, System

TAIL = 1e-5
ADAPTIVE_TAIL = 1e-4
"""A cycle is followed until the chance that it still runs is this small. The rest is taken to be like the whole."""

MAX_ADAPTIVE_STEPS = 400_000

_FINENESS = (1, 2, 4, 8, 16)
_COST_TARGET, _ADAPTIVE_COST_TARGET = 3e-4, 6e-4
_COUNT_TARGET = 8e-3
_DOUBTFUL_COST, _DOUBTFUL_COUNT = 5e-3, 2e-2
_SMALLEST_LIMIT = 1e-12
_EARLY_TROUBLE = 0.02

Solvable = LimitsPolicy | AdaptivePolicy
"""With two states, the solver prices these exactly."""


class Evaluation(Result):
    """What a policy achieves."""

    performance: Performance
    numerical_error: float = Field(description="Estimated error of `cost_rate`, as a share of it.")
    warnings: tuple[Notice, ...] = ()


def evaluate(system: System, policy: Policy, *, progress: Progress = silent) -> Evaluation:
    """The long-run performance of a policy of any kind."""
    check_evaluation(system, policy)
    if _is_solvable(system, policy):
        monitored = two_states(system)
        return evaluate_with(system, tabulate(monitored.healthy, monitored.warning), policy, progress)
    return estimate(system, policy, progress)


def check_evaluation(system: System, policy: Policy) -> None:
    """Refuse at once, with `LimitExceededError` if it is too much work, what `evaluate` cannot do."""
    check_policy(system.monitored, policy)
    if not _is_solvable(system, policy):
        if _acts(system, policy):
            simulated.check_effort(system, policy)
        return
    lattice = lattice_for(system, policy, fineness=2)
    if isinstance(policy, AdaptivePolicy) and lattice.steps > MAX_ADAPTIVE_STEPS:
        raise LimitExceededError(
            f"An adaptive policy is followed reading by reading. This one takes {lattice.steps:,} steps, and the limit "
            f"is {MAX_ADAPTIVE_STEPS:,}. Use a longer interval or an age limit, or simulate it.",
            field=("policy", "sampling_interval"),
        )


def _is_solvable(system: System, policy: Policy) -> bool:
    delayed = system.lead_time > 0 and isinstance(policy, AdaptivePolicy)
    return isinstance(system.monitored, Monitored) and isinstance(policy, Solvable) and not delayed


def lattice_for(system: System, policy: Policy, *, fineness: int) -> Lattice:
    tail = ADAPTIVE_TAIL if isinstance(policy, AdaptivePolicy) else TAIL
    age = final_age(policy, system.monitored.age_limit)
    return lay_out(system, policy.sampling_interval, age, fineness=fineness, tail=tail)


def evaluate_with(system: System, sensor: Sensor, policy: Policy, progress: Progress = silent) -> Evaluation:
    """`evaluate` by the solver, for any sensor in place of the system's own."""
    assert isinstance(policy, Solvable)
    assert _is_solvable(system, policy)
    return _refine(system, policy, _levels(system, sensor, policy, progress), progress)


def estimate(system: System, policy: Policy, progress: Progress = silent, *, rough: bool = False) -> Evaluation:
    """`evaluate` without the solver. A `rough` answer takes a sixth of the work."""
    if not _acts(system, policy):
        return _refine(system, policy, (_tally_unmonitored(system, policy, x) for x in _FINENESS), progress)
    performance, error = simulated.performance(system, policy, progress, rough=rough)
    warnings = (*simulated.notices(error), *_baseline(system, policy))
    if isinstance(policy, LimitsPolicy) and policy.sampling_interval is None:
        warnings += (*_oddities(policy),)
    return Evaluation(performance=performance, numerical_error=error, warnings=warnings)


def _refine(system: System, policy: Policy, tallies: Iterator[Array], progress: Progress) -> Evaluation:
    prices = Prices(system)
    levels = (tally / tally[ENDINGS].sum() for tally in tallies)
    coarse = best = next(levels)
    cost_error = count_error = 0.0
    target = _ADAPTIVE_COST_TARGET if isinstance(policy, AdaptivePolicy) else _COST_TARGET
    for fine in levels:
        earlier, best = best, (fine + (fine - coarse) / 3).clip(0, None)
        # The whole correction counts as error. A first one has no other to confirm it, and counts twice.
        rivals = (fine, 2 * fine - best if earlier is coarse else earlier)
        cost_error = max(_gap(prices.cost_rate, best, rival) for rival in rivals)
        count_error = max(_gap(count, best, rival, floor=0.01) for count in _REPORTED_COUNTS for rival in rivals)
        coarse = fine
        if cost_error <= target and count_error <= _COUNT_TARGET:
            break
    progress(1)
    return Evaluation(
        performance=prices.performance(best / best[ENDINGS].sum()),
        numerical_error=cost_error,
        warnings=(*_notices(cost_error, count_error), *_oddities(policy), *_baseline(system, policy)),
    )


_REPORTED_COUNTS: tuple[Callable[[Array], Array], ...] = (
    lambda tally: tally[Count.FAILURE],
    lambda tally: tally[Count.SECONDARY_FAILURE],
    lambda tally: tally[Count.ALARM] + tally[Count.OPPORTUNITY],
)


def _gap(figure: Callable[[Array], Array], one: Array, other: Array, floor: float = 1e-300) -> float:
    return abs(float(figure(one) - figure(other))) / max(float(figure(one)), floor)


def _levels(system: System, sensor: Sensor, policy: Solvable, progress: Progress) -> Iterator[Array]:
    """Tallies at rising fineness: at least two, and then as many as are affordable."""
    rates = two_states(system).rates
    for level, fineness in enumerate(_FINENESS):
        lattice = lattice_for(system, policy, fineness=fineness)
        report = portion(progress, 1 - 0.6**level, 1 - 0.6 ** (level + 1))
        if isinstance(policy, AdaptivePolicy):
            nodes = open_grid(rates, sensor, lattice, thresholds(policy)).size
            if level > 1 and not effort.affordable(system, lattice, nodes, lattice.steps):
                return
            yield tally_adaptive(system, sensor, lattice, policy, report)
        elif not _acts(system, policy, samples=lattice.samples > 0):
            yield _tally_unmonitored(system, policy, fineness)
        else:
            control, opportunistic = (
                np.array([to_odds(x)]) for x in (policy.control_limit, policy.opportunistic_limit)
            )
            nodes = place_nodes(rates, sensor, lattice, control, opportunistic).size
            if level > 1 and not effort.affordable(system, lattice, nodes, effort.cells(system, lattice)):
                return
            yield tally_limits(system, sensor, lattice, control, opportunistic, report)[0, 0]


def _acts(system: System, policy: Policy, *, samples: bool = True) -> bool:
    """Whether anything but age can make the policy call for work."""
    occasions = [False] * (samples and policy.sampling_interval is not None) + [True] * (system.secondary is not None)
    return any(
        action is not Action.CONTINUE
        for monitored_age, secondary_ages in policy.ages().items()
        for age, failed in product(secondary_ages, occasions)
        for _, action in policy.bands(monitored_age, age, secondary_failed=failed)
    )


def _tally_unmonitored(system: System, policy: Policy, fineness: int) -> Array:
    age = final_age(policy, system.monitored.age_limit)
    table = Unmonitored(system, age, fineness=fineness)
    tally = table.tally(age)
    if policy.sampling_interval is not None:
        tally[Count.SAMPLE] = table.samples(policy.sampling_interval)
    return tally


def _notices(cost_error: float, count_error: float) -> Iterator[Notice]:
    if cost_error > _DOUBTFUL_COST or count_error > _DOUBTFUL_COUNT:
        yield Notice(
            code="numerical_error",
            message=f"On the finest grid that is affordable, the cost rate may still be off by {cost_error:.1%} and "
            f"the counts by {count_error:.1%}. Confirm them by simulation.",
        )


def _oddities(policy: Policy) -> Iterator[Notice]:
    if not isinstance(policy, LimitsPolicy) or policy.control_limit in (None, 1):
        return
    if policy.sampling_interval is None:
        yield Notice(
            code="control_limit_unused",
            message="The control limit applies only at readings, and this policy takes none. Give a sampling interval.",
        )
    elif 0 < (policy.control_limit or 0) < _SMALLEST_LIMIT:
        yield Notice(
            code="numerical_error",
            message=f"The solver does not resolve control limits below {_SMALLEST_LIMIT:g}. Use 0 to inspect at every "
            "reading, or confirm the figures by simulation.",
        )


def _baseline(system: System, policy: Policy) -> Iterator[Notice]:
    blind = system.monitored.baseline_readings * (policy.sampling_interval or 0)
    if not blind:
        return
    engine = filter_for(system.monitored)
    healthy = engine.model.survival(engine.model.new(), blind) * (1 - engine.advance(engine.start(), blind).posterior)
    if 1 - healthy > _EARLY_TROUBLE:
        yield Notice(
            code="baseline_not_modelled",
            message=f"These figures take each unit's level as known from new. Its first "
            f"{system.monitored.baseline_readings:,} readings really give no evidence, and {1 - healthy:.0%} of units "
            "leave the healthy state by then, so the true cost is somewhat higher. A backtest includes this.",
        )
