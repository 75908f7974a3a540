"""What lies ahead of a machine: its risk, its remaining life and its next sample.

Each takes a state that has been `carried` to the present. The monitored unit is supposed to be left alone.
"""

import math
from typing import NamedTuple

from pydantic import Field

from opportune.errors import Notice
from opportune.schema import Result
from opportune.tracking import reasons
from opportune.tracking.plan import Plan, Strategy
from opportune.tracking.state import State, final_instant

QUANTILES = (0.05, 0.1, 0.5, 0.9, 0.95)
OVERDUE_SHARE = 0.25
"""A sample is overdue once it is late by this share of the sampling interval."""
PACE_FACTOR = 3.0
"""Readings come much faster or slower than assumed when their spacing is off by this factor."""

_FEWEST_GAPS = 2
_SOONEST_REVIEW = 60.0
_REVIEW_SHARE = 0.02

UNEXPLAINED = Notice(
    code="unexplained_sample",
    message="Neither state explains this sample, so the posterior is doubtful. Check the sensors and their units.",
)


class RemainingLife(Result):
    """Operating time until the monitored unit fails, if it is left alone."""

    mean: float
    quantiles: dict[str, float] = Field(description="By share: it fails within `0.1` with a chance of 10%.")


class NextSample(NamedTuple):
    """`at` is on the asset's clock, and None while a calendar asset stands still. `due_in` is operating time."""

    at: float | None
    due_in: float
    overdue: bool


def risk(strategy: Strategy, state: State, horizon: float | None = None) -> float:
    """The chance of failure within a horizon, by default the strategy's own."""
    return 1.0 if state.failure is not None else strategy.filter.risk(state.belief, horizon or strategy.horizon)


def remaining_life(strategy: Strategy, state: State) -> RemainingLife:
    if state.failure is not None:
        return RemainingLife(mean=0.0, quantiles={str(share): 0.0 for share in QUANTILES})
    quantiles = {str(share): strategy.filter.remaining_life_quantile(state.belief, share) for share in QUANTILES}
    return RemainingLife(mean=strategy.filter.mean_remaining_life(state.belief), quantiles=quantiles)


def time_to_final_age(plan: Plan, state: State) -> float | None:
    final = plan.strategy.final_age
    return max(final - state.monitored_age(plan), 0.0) if math.isfinite(final) else None


def next_sample(plan: Plan, state: State) -> NextSample | None:
    """One interval of operating time after the last sample, or after the unit was new. None if none is wanted."""
    interval = plan.strategy.policy.sampling_interval
    if interval is None or state.failure is not None:
        return None
    at = state.sampled_from + interval * plan.scale
    idle = plan.calendar and state.stopped
    return NextSample(None if idle else at, (at - state.at) / plan.scale, is_overdue(plan, state))


def is_overdue(plan: Plan, state: State) -> bool:
    return state.running and state.at > _overdue_from(plan, state)


def next_review(plan: Plan, state: State, now: float) -> float | None:
    """When time alone will next have changed a running calendar asset: its risk, a late sample, or its final age."""
    if not (plan.calendar and state.running):
        return None
    review = now + max(_REVIEW_SHARE * plan.strategy.shortest_stay * plan.scale, _SOONEST_REVIEW)
    for instant in (final_instant(plan, state), _overdue_from(plan, state)):
        if now <= instant < review:
            review = instant
    return review


def _overdue_from(plan: Plan, state: State) -> float:
    return state.sampled_from + (1 + OVERDUE_SHARE) * (plan.strategy.policy.sampling_interval or math.inf) * plan.scale


def pace_warning(strategy: Strategy, state: State) -> Notice | None:
    """A warning if samples have lately come much faster or slower than the policy assumes."""
    interval = strategy.policy.sampling_interval
    gap = math.exp(state.log_gap)
    if interval is None or state.gaps < _FEWEST_GAPS or 1 / PACE_FACTOR < gap / interval < PACE_FACTOR:
        return None
    pace = f"Readings come about every {reasons.duration(gap, strategy)}, but the policy assumes"
    pace += f" one every {reasons.duration(interval, strategy)}."
    if gap < interval:
        advice = "Each counts as fresh evidence, so expect false alarms. Send fewer, or optimise for this interval."
        return Notice(code="sampling_too_fast", message=f"{pace} {advice}")
    advice = "A warning may be seen too late. Sample more often, or optimise for this interval."
    return Notice(code="sampling_too_slow", message=f"{pace} {advice}")


def warnings(plan: Plan, state: State) -> list[Notice]:
    """Every reason to doubt what the state says."""
    strategy, found = plan.strategy, []
    if state.unexplained:
        message = UNEXPLAINED.message.replace("this sample", "the latest sample")
        found.append(Notice(code=UNEXPLAINED.code, message=message))
    if pace := pace_warning(strategy, state):
        found.append(pace)
    if (sample := next_sample(plan, state)) and sample.overdue:
        late = reasons.duration(-sample.due_in, strategy)
        message = f"A sample is {late} overdue. Send one, or report 'stopped' if the machine stands still."
        found.append(Notice(code="sample_overdue", message=message))
    needed, baseline = strategy.system.monitored.baseline_readings, state.belief.baseline
    if baseline is not None and not baseline.is_complete(needed):
        message = (
            f"This unit's own level is still being learnt: each channel needs {needed} readings, and the fewest so far "
            f"is {min(baseline.readings)}. Until then that channel gives no evidence."
        )
        found.append(Notice(code="learning_baseline", message=message))
    return found
