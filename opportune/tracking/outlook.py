"""What lies ahead of a machine: its risk, its remaining life and its next sample.

Each takes a state that has been `carried` to the present. The monitored unit is supposed to be left alone.
"""

import math
from datetime import UTC, datetime
from typing import Any, NamedTuple

from pydantic import Field

from opportune.errors import Notice
from opportune.filter import Belief, Filter
from opportune.schema import Result
from opportune.tracking import reasons
from opportune.tracking.deadlines import ordering_instant
from opportune.tracking.plan import Plan, Strategy
from opportune.tracking.pulse import Pulse, silent_from
from opportune.tracking.state import State
from opportune.wording import spoken

QUANTILES = (0.05, 0.1, 0.5, 0.9, 0.95)
OVERDUE_SHARE = 0.25
"""A sample is overdue once it is late by this share of the sampling interval."""
PACE_FACTOR = 3.0
"""Readings come much faster or slower than assumed when their spacing is off by this factor."""

_SHARE_NAMES = tuple(map(str, QUANTILES))
_RISK_DIGITS = 10
_FEWEST_GAPS = 2
_SOONEST_REVIEW = 60.0
_REVIEW_SHARE = 0.02

UNEXPLAINED = Notice(
    code="unexplained_sample",
    message="No state explains this reading, so the chance of warning is doubtful. Check the sensors and their units.",
)
UNFAMILIAR = Notice(
    code="unfamiliar_conditions",
    message="The operating conditions are missing, or unlike any that the model knows, so the channels that depend on "
    "them were not weighed. Check their names and units, or fit the model again with these conditions.",
)
ASSUMED_RESET = Notice(
    code="meter_went_back",
    message="The meter reads less than it did at an earlier time, so it is taken to have been swapped or to have "
    "rolled over, and ages run on. Report 'meter_reset' to make them exact, or delete a reading whose count is wrong.",
)
DOUBTED = Notice(
    code="meter_went_back",
    message="The meter has gone far back, so the latest readings count as old ones, and an alarm may be missed. If it "
    "was swapped or has rolled over, report 'meter_reset'. If the readings are only late, nothing is wrong.",
)
APPROXIMATE = Notice(
    code="belief_approximated",
    message="The system's model has changed, and this unit's oldest readings can no longer be weighed again. Its "
    "figures rest on its age and its later readings, and are rougher until it is replaced.",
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
    if state.failure is not None:
        return 1.0
    chance = strategy.filter.risk(state.belief, horizon or strategy.horizon)
    return chance if state.belief.stages is None else float(f"{chance:.{_RISK_DIGITS}g}")


def urgency(strategy: Strategy, state: State) -> float:
    """What the fleet is ranked by: the risk and, among equal risks, the shorter remaining life.

    Stages far from failure may all share one risk, which is that of a sudden failure, or none. So `risk` drops their
    last digits, which hold only rounding, and here the remaining life takes their place.
    """
    chance = risk(strategy, state)
    if state.belief.stages is None or state.failure is not None:
        return chance
    nearness = 1 / (1 + strategy.filter.mean_remaining_life(state.belief) / strategy.mean_life)
    return chance + max(chance * 10.0**-_RISK_DIGITS, 1e-300) * nearness


def remaining_life(strategy: Strategy, state: State) -> RemainingLife:
    if state.failure is not None:
        return RemainingLife(mean=0.0, quantiles=dict.fromkeys(_SHARE_NAMES, 0.0))
    return RemainingLife(**life_figures(strategy.filter, state.belief))


def life_figures(engine: Filter, belief: Belief) -> dict[str, Any]:
    """A working unit's `RemainingLife`, as plain data."""
    quantiles = engine.remaining_life_quantiles(belief, QUANTILES)
    return {"mean": engine.mean_remaining_life(belief), "quantiles": dict(zip(_SHARE_NAMES, quantiles, strict=True))}


def likeliest_stage(state: State) -> int | None:
    """None for a model of two states, and for a unit that has failed."""
    stages = state.belief.stages
    return None if stages is None or state.failure is not None else stages.index(max(stages))


def time_to_final_age(plan: Plan, state: State) -> float | None:
    final = plan.strategy.final_age
    return max(final - state.monitored_age(plan), 0.0) if math.isfinite(final) else None


def next_sample(plan: Plan, state: State, pulse: Pulse | None, now: float) -> NextSample | None:
    """One interval of operating time after the last sample, or after the unit was new. None if none is wanted."""
    interval = plan.strategy.policy.sampling_interval
    if interval is None or state.failure is not None:
        return None
    at = state.sampled_from + interval * plan.scale
    idle = plan.calendar and state.stopped
    return NextSample(None if idle else at, (at - state.at) / plan.scale, is_overdue(plan, state, pulse, now))


def is_overdue(plan: Plan, state: State, pulse: Pulse | None, now: float) -> bool:
    """By the asset's own clock or, as a meter moves only by reports, by the time of day."""
    return state.running and (state.at > _overdue_from(plan, state) or now > _silent_from(plan, _later(state, pulse)))


def in_trouble(state: State) -> bool:
    """Whether a sensor or the meter needs attention."""
    return state.went_back or state.sensor_trouble


def next_review(plan: Plan, state: State, pulse: Pulse | None, now: float) -> float | None:
    """When time alone will next change an asset: its risk, a late sample, an order for age, or a deferral's end."""
    instants = [] if state.hold is None else [state.hold.event.until_time or math.inf]
    if state.running and plan.calendar:
        drifted = now + max(_REVIEW_SHARE * plan.strategy.shortest_stay * plan.scale, _SOONEST_REVIEW)
        instants += drifted, ordering_instant(plan, state), _overdue_from(plan, state)
    elif state.running:
        instants.append(_silent_from(plan, _later(state, pulse)))
    return min([instant for instant in instants if now <= instant < math.inf], default=None)


def _overdue_from(plan: Plan, state: State) -> float:
    """A reading from an idle machine shows that no sample is being missed."""
    since = state.sampled_from if state.idle_at is None else max(state.sampled_from, state.idle_at)
    return since + (1 + OVERDUE_SHARE) * (plan.strategy.policy.sampling_interval or math.inf) * plan.scale


def _later(state: State, pulse: Pulse | None) -> Pulse | None:
    """Of the pulse by the reports' own times, and that by their arrival."""
    return max(state.pulse, pulse) if state.pulse and pulse else state.pulse or pulse


def _silent_from(plan: Plan, pulse: Pulse | None) -> float:
    interval = plan.strategy.policy.sampling_interval
    return math.inf if pulse is None or interval is None else silent_from(plan, pulse, (1 + OVERDUE_SHARE) * interval)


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


def warnings(plan: Plan, state: State, pulse: Pulse | None, now: float) -> list[Notice]:
    """Every reason to doubt what the state says."""
    strategy = plan.strategy
    found = [] if state.watch is None else strategy.screen.troubles(state.watch)
    if state.went_back:
        found.append(ASSUMED_RESET)
    if state.unexplained:
        message = UNEXPLAINED.message.replace("this reading", "the latest reading")
        if strategy.basis.conditions is not None:
            message += " Its operating conditions may also be missing, or unlike any that the model knows."
        found.append(Notice(code=UNEXPLAINED.code, message=message))
    if state.approximate:
        found.append(APPROXIMATE)
    if pace := pace_warning(strategy, state):
        found.append(pace)
    if (sample := next_sample(plan, state, pulse, now)) and sample.overdue:
        late = f"A reading is {spoken(-sample.due_in, strategy.system.time_unit, calendar=plan.calendar)} overdue."
        if (pulse := _later(state, pulse)) and state.at <= _overdue_from(plan, state):
            late = f"No reading has come since {datetime.fromtimestamp(pulse.time, UTC):%Y-%m-%d %H:%M} UTC."
        message = f"{late} Send one, or report 'stopped' if the machine stands still."
        found.append(Notice(code="sample_overdue", message=message))
    needed, baseline = strategy.system.monitored.baseline_readings, state.belief.baseline
    if baseline is not None and not baseline.is_complete(needed):
        message = (
            f"This unit's own level is still being learnt: each channel needs {needed} readings, and the fewest so far "
            f"is {min(baseline.readings)}. Until then that channel gives no evidence."
        )
        found.append(Notice(code="learning_baseline", message=message))
    return found
