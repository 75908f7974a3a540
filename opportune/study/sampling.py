"""The sampling intervals that a study compares, when the caller offers none."""

from opportune.errors import LimitExceededError
from opportune.optimization import PolicyKind, check_optimization
from opportune.optimization.notices import replacement_is_free
from opportune.solver.lattice import two_states
from opportune.system import System

_MOST = 8
_BASELINE_SHARE = 0.25


def testable_intervals(
    system: System, recorded: float, policy_kind: PolicyKind | None, sensitivity: float | None
) -> list[float | None]:
    """Doublings of the interval of the records, as no other can be backtested. None stands for no samples."""
    monitored = two_states(system)
    rates = monitored.rates
    longest = min(1 / rates.warning_to_failed, monitored.age_limit or float("inf")) / 2
    if monitored.baseline_readings:  # A unit is blind until it has its level, which the solver does not know.
        longest = min(longest, _BASELINE_SHARE / rates.leaving_healthy / monitored.baseline_readings)
    rungs = _doublings(recorded, longest)
    while True:
        # When samples are free, the shortest interval is the best.
        offered = _thinned(rungs) if system.costs.sample else rungs[:1]
        try:
            check_optimization(system, sampling_intervals=offered, policy_kind=policy_kind, sensitivity=sensitivity)
        except LimitExceededError:
            if len(rungs) == 1:
                raise
            del rungs[0]
        else:
            return [*offered, None] if system.costs.sample and not replacement_is_free(system) else [*offered]


def doublings(recorded: float, longest: float) -> list[float]:
    """The same for a policy whose work does not grow as the interval shrinks."""
    return _thinned(_doublings(recorded, longest))


def _doublings(recorded: float, longest: float) -> list[float]:
    rungs = [recorded]
    while 2 * rungs[-1] <= longest:
        rungs.append(2 * rungs[-1])
    return rungs


def _thinned(rungs: list[float]) -> list[float]:
    return rungs[:: -(-len(rungs) // _MOST)]
