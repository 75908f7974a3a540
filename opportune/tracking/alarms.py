"""The life of an alarm, as the reports alone decide it.

    raised     by the policy, by age, by a finding or by a failure
    worse      the policy calls for more work, or the chance of warning or the risk has risen markedly
    held       a planner has dismissed or deferred it, until it grows worse or the deferral ends
    settled    by the work that it called for
    lapsed     the samples have long been against it, or the stop that it was to use is over

`recommendations` compares the alarm that is left with the one that was announced.
"""

import math

from opportune.policy import AGE_TOLERANCE, Action, AlarmPolicy
from opportune.tracking import deadlines, reasons
from opportune.tracking.plan import WITHDRAW_AFTER, Plan
from opportune.tracking.reports import Event, EventType, Position
from opportune.tracking.state import NO_CALM, OPPORTUNE, Alarm, Calm, Cause, Due, Hold, Mark, State

HOLDING = (EventType.DISMISSED, EventType.DEFERRED)

MARKED_POSTERIOR, MARKED_RISK = 0.25, 3.0
"""A marked rise adds so much to the chance of warning or, with wear in stages, multiplies the risk by so much."""

_URGENCY = {Action.CONTINUE: 0, Action.REPLACE_SECONDARY: 1, Action.INSPECT: 2, Action.REPLACE_MONITORED: 3}
_BY_THE_CLOCK = -1
"""The rank of an alarm that time alone raises: before any report at that instant."""
_DOUBTFUL, _ALL_BUT_SURE = 0.95, 0.99
_FAR_STRONGER = 10.0
"""In log-odds: by how much a sample must outdo twice the strongest that a planner knew of."""


def check_age(plan: Plan, state: State) -> None:
    """After time has passed: order the replacement for age, and keep a deadline in step with any stop."""
    if (alarm := state.alarm) is not None and alarm.due is not None:
        _set_due(state, deadlines.past_any_stop(plan, state, alarm.due))
    if state.monitored_age(plan) * (1 + AGE_TOLERANCE) >= plan.strategy.ordering_age and (
        alarm is None or alarm.cause not in (Cause.AGE, Cause.FAILURE)
    ):
        reached = min(deadlines.ordering_instant(plan, state), state.at), _BY_THE_CLOCK
        if state.settled is not None and reached < state.settled:  # A used spare that is too old already.
            reached = state.settled[0], state.settled[1] + 1
        insist(plan, state, Cause.AGE, reached, reasons.of_age(plan.strategy))


def insist(plan: Plan, state: State, cause: Cause, position: Position, reason: str) -> None:
    """Call for a new monitored unit on grounds that outrank any posterior. That never puts off work on it."""
    alarm = state.alarm or Alarm(Action.REPLACE_MONITORED, cause, position, reason)
    due = None if alarm.action is Action.REPLACE_SECONDARY else alarm.due
    if cause is Cause.AGE:
        due = deadlines.no_later_than(plan, state, due, plan.strategy.final_age)
        due = due and due._replace(at=max(due.at, position[0]))  # A used spare was not too old before it was fitted.
    else:
        due = deadlines.at_once(plan, state, due)
    if cause is Cause.FAILURE or alarm.cause is not Cause.AGE:
        alarm = alarm._replace(action=Action.REPLACE_MONITORED, cause=cause, reason=reason)
    elif due != alarm.due:
        alarm = alarm._replace(reason=reason)
    state.alarm = alarm._replace(due=due)
    _release(state)


def note_found_healthy(plan: Plan, state: State) -> None:
    """A replacement for age that a reading or a stop had brought forward can wait for that age again."""
    alarm, final = state.alarm, plan.strategy.final_age
    if alarm is not None and alarm.due is not None and alarm.cause is Cause.AGE and state.monitored_age(plan) < final:
        state.alarm = alarm._replace(due=deadlines.at_age(plan, state, final), reason=reasons.of_age(plan.strategy))


def judge_opportunity(plan: Plan, state: State, position: Position, cause: Cause) -> None:
    """Apply the policy to a stop. A restart at the same instant counts first, but shows that the stop is over."""
    if state.restarted_at != state.at or state.at <= plan.upgraded_at:
        action = _action(plan, state, opportune=True)
        _raise(plan, state, action, position, cause)
        if (alarm := state.alarm) and (alarm.cause is not Cause.AGE or _URGENCY[action] >= _URGENCY[Action.INSPECT]):
            _set_due(state, deadlines.in_this_stop(plan, state, alarm.due))


def judge_sample(plan: Plan, state: State, position: Position, log_ratio: float, covered: float | None) -> None:
    """Apply the policy to a sample, which stands for the time `covered`. That is None if it had no value."""
    if state.alarm is not None:
        end_opportunity(plan, state, position)
    action = _action(plan, state)
    if action is not Action.CONTINUE:
        _raise(plan, state, action, position, Cause.SAMPLE)
    if state.alarm is None or state.at <= plan.upgraded_at:
        return
    state.strongest = max(state.strongest, log_ratio)
    if action is not Action.CONTINUE:
        state.calm = NO_CALM
        _note_any_rise(plan, state, state.alarm, action)
    elif covered is not None and state.alarm.cause is Cause.SAMPLE and _is_clearly_calm(plan, state, state.alarm):
        strategy = plan.strategy
        state.calm = calm = Calm(state.calm.samples + 1, state.calm.time + covered)
        enough = min(WITHDRAW_AFTER, strategy.withdraw_after / strategy.interval)  # However far apart they came.
        if min(calm.time / strategy.withdraw_after, calm.samples / enough) * (1 + AGE_TOLERANCE) >= 1:
            _lapse(state, position, reasons.of_long_calm(strategy, state.belief, calm.time))


def end_opportunity(plan: Plan, state: State, position: Position) -> None:
    """The machine runs again. What the policy would ask of a running machine stays."""
    if state.alarm is not None:
        _set_due(state, deadlines.after_the_stop(plan, state, state.alarm.due))
    if state.alarm is not None and state.alarm.cause in OPPORTUNE and state.at > plan.upgraded_at:
        alarm, held = state.alarm, state.hold
        _lapse(state, position, reasons.OPPORTUNITY_OVER)
        _raise(plan, state, _action(plan, state), alarm.raised, Cause.SAMPLE)
        if state.alarm is not None:
            state.alarm, state.hold = state.alarm._replace(rises=alarm.rises + 1, due=alarm.due), held


def hold(plan: Plan, state: State, event: Event) -> None:
    """A failure can be neither dismissed nor deferred."""
    if state.alarm is not None and state.alarm.cause is not Cause.FAILURE:
        until = None if event.until is None else event.until + (event.stamp.offset if event.stamp else 0.0)
        state.hold = Hold(event, _mark(plan, state), state.strongest, until)


def is_held(state: State, now: float) -> bool:
    if (held := state.hold) is None or held.released or (held.until is not None and state.at >= held.until):
        return False
    return held.event.until_time is None or now < held.event.until_time


def is_news(state: State, told: Alarm, alarm: Alarm) -> bool:
    """Whether an alarm says more than was told. A replay under a lower limit may count more rises to one height."""
    if alarm.action is not told.action or deadlines.has_moved(told.due, alarm.due):
        return True
    return alarm.rises > told.rises and (
        alarm.cause is not told.cause or not (told.mark and alarm.mark) or _has_risen(state, told.mark, alarm.mark)
    )


def settle(state: State, position: Position) -> None:
    _end(state)
    state.settled = position


def answers(event: Event, state: State) -> bool:
    """Whether an event would settle the state's alarm, or hold it."""
    if state.alarm is None:
        return False
    holds = event.type in HOLDING and state.hold is None and state.alarm.cause is not Cause.FAILURE
    return holds or settles(event, state.alarm)


def settles(event: Event, alarm: Alarm) -> bool:
    """Whether an event is the work that an alarm called for, or makes that work needless."""
    match event.type:
        case EventType.MONITORED_REPLACED:
            return True
        case EventType.MONITORED_FAILED:
            return alarm.action is not Action.REPLACE_MONITORED
        case EventType.INSPECTED if alarm.action is Action.REPLACE_MONITORED:
            return event.found == "healthy" and alarm.cause not in (Cause.AGE, Cause.FAILURE)
        case EventType.INSPECTED:
            return alarm.action is Action.INSPECT or event.secondary_renewed
        case EventType.SECONDARY_FAILED | EventType.SECONDARY_REPLACED:
            return alarm.action is Action.REPLACE_SECONDARY
    return False


def _action(plan: Plan, state: State, *, opportune: bool = False) -> Action:
    strategy, ages = plan.strategy, (state.monitored_age(plan), state.secondary_age(plan))
    return strategy.rule.action(strategy.gauge.level(state.belief), *ages, secondary_failed=opportune)


def _raise(plan: Plan, state: State, action: Action, position: Position, cause: Cause) -> None:
    """An alarm that stands gives way only to more urgent work."""
    standing = state.alarm
    if _URGENCY[action] > _URGENCY[standing.action if standing else Action.CONTINUE] and state.at >= plan.live_from:
        raised, rises = (position, 0) if standing is None else (standing.raised, standing.rises)
        due = deadlines.after_lead_time(plan, state) if standing is None else standing.due
        state.alarm = Alarm(action, cause, raised, _reason(plan, state, action, cause), _mark(plan, state), rises, due)
        _release(state)


def _note_any_rise(plan: Plan, state: State, alarm: Alarm, action: Action) -> None:
    held, now = state.hold, _mark(plan, state)
    if held is not None and not held.released and (held.until is None or state.at < held.until):
        now_sure = held.mark.posterior < _DOUBTFUL and now.posterior >= _ALL_BUT_SURE
        worse = now_sure or state.strongest > 2 * held.strongest + _FAR_STRONGER or _has_risen(state, held.mark, now)
    elif alarm.mark is None:
        state.alarm, worse = alarm._replace(mark=now), False
    else:
        worse = alarm.cause is Cause.SAMPLE and _has_risen(state, alarm.mark, now)
    if worse and alarm.action is not Action.REPLACE_SECONDARY:
        restated = alarm.cause is Cause.SAMPLE and action is alarm.action
        reason = _reason(plan, state, action, Cause.SAMPLE) if restated else alarm.reason
        state.alarm = alarm._replace(reason=reason, mark=now, rises=alarm.rises + 1)
        _release(state)


def _has_risen(state: State, before: Mark, now: Mark) -> bool:
    by_risk = state.belief.stages is not None and now.risk > MARKED_RISK * before.risk
    return by_risk or now.posterior >= before.posterior + MARKED_POSTERIOR


def _is_clearly_calm(plan: Plan, state: State, alarm: Alarm) -> bool:
    """A chance must be at half the odds of its limit. And no sensor may have failed since: it may be the witness."""
    if state.sensor_trouble and not (alarm.mark and alarm.mark.troubled):
        return False
    strategy = plan.strategy
    level = strategy.gauge.level(state.belief)
    if isinstance(strategy.policy, AlarmPolicy):
        return not math.isnan(level)
    ages = state.monitored_age(plan), state.secondary_age(plan)
    return strategy.rule.action(2 * level / (1 + level), *ages) is Action.CONTINUE


def _mark(plan: Plan, state: State) -> Mark:
    risk = plan.strategy.filter.risk(state.belief, plan.strategy.horizon)
    return Mark(state.belief.posterior, risk, state.sensor_trouble)


def _reason(plan: Plan, state: State, action: Action, cause: Cause) -> str:
    strategy, ages = plan.strategy, (state.monitored_age(plan), state.secondary_age(plan))
    occasion = {Cause.SECONDARY_FAILURE: reasons.AT_FAILURE, Cause.PLANNED_STOP: reasons.AT_PLANNED_STOP}.get(cause, "")
    reason = reasons.of_decision(strategy, action, state.belief, ages, occasion)
    if action is Action.REPLACE_SECONDARY:
        return reason
    return f"{reason} {reasons.of_channels(strategy, state.belief, state.witness, unexplained=state.unexplained)}"


def _set_due(state: State, due: Due | None) -> None:
    if state.alarm is not None and due != state.alarm.due:
        state.alarm = state.alarm._replace(due=due)


def _release(state: State) -> None:
    if state.hold is not None:
        state.hold = state.hold._replace(released=True)


def _lapse(state: State, position: Position, why: str) -> None:
    _end(state)
    state.lapsed = position, why


def _end(state: State) -> None:
    state.alarm, state.hold, state.calm, state.strongest = None, None, NO_CALM, 0.0
