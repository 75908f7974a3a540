"""A backtest's outcome in plain words."""

from collections.abc import Sequence
from statistics import median

from opportune.backtesting.result import Counts, ReplayedAlternatives, ReplayedHistory, Verdict
from opportune.performance import Performance
from opportune.system import TimeUnit
from opportune.wording import amount, duration

_TIE = 1e-9


def judge(
    performance: Performance,
    alternatives: ReplayedAlternatives,
    histories: Sequence[ReplayedHistory],
    counts: Counts,
    unit: TimeUnit,
) -> Verdict:
    """Against the best age replacement, which is running to failure if no age pays."""
    rival, own = alternatives.age_replacement, performance.cost_rate
    other, told = rival.performance.cost_rate, comparison(performance, alternatives, len(histories), unit)
    figures = f"{told} {record(histories, counts, unit)}"
    if _ties(own, other):
        return Verdict(code="too_close_to_call", message=f"The policy saves nothing. {figures}")
    if rival.saving is not None and own < other:
        if rival.saving.interval.low > 0:
            return Verdict(code="policy_wins", message=f"The policy pays. {figures}")
        opening = "The policy comes out ahead, but these histories are too few to be sure."
        return Verdict(code="too_close_to_call", message=f"{opening} {figures}")
    if rival.policy is None or rival.policy.replacement_age is None:
        return Verdict(code="run_to_failure_wins", message=f"Running to failure wins. {figures}")
    return Verdict(code="age_replacement_wins", message=f"Plain age replacement wins. {figures}")


def comparison(performance: Performance, alternatives: ReplayedAlternatives, histories: int, unit: TimeUnit) -> str:
    """A sentence on the policy's cost and that rival's."""
    rival = alternatives.age_replacement
    age = rival.policy.replacement_age if rival.policy else None
    name = "running to failure" if age is None else f"replacing at {amount(age, 5)} {unit}s"
    own, other = performance.cost_rate, rival.performance.cost_rate
    these = f"these {histories:,} histories" if histories > 1 else "this history"
    costs = f"On {these} the policy costs {amount(own)} per {unit}, against {amount(other)} for {name}"
    if (saving := rival.saving) is None or _ties(own, other):
        return f"{costs}."
    low, high = saving.interval.low, saving.interval.high
    if own < other:
        return f"{costs}: a saving of {saving.share:.1%} (95% interval {low:.0%} to {high:.0%})."
    return f"{costs}: {-saving.share:.1%} more{', though chance could explain that' * (high > 0)}."


def record(histories: Sequence[ReplayedHistory], counts: Counts, unit: TimeUnit) -> str:
    """A sentence on the failures that it prevents and its false alarms."""
    failures = sum(history.failed for history in histories)
    times = [history.warning_time for history in histories if history.warning_time is not None]
    warning = f", with a median warning of {duration(median(times), unit)}," if times else ""
    return (
        f"The policy prevents {_about(failures - counts.failed)} of {failures:,} failures{warning} and raises "
        f"{_about(counts.false_alarms)} false alarm{'s' * (round(counts.false_alarms) != 1)}."
    )


def _ties(own: float, other: float) -> bool:
    return abs(own - other) <= _TIE * other


def _about(count: float) -> str:
    return f"{'about ' * (count != round(count))}{round(count):,}"
