"""An asset, as a forecast starts from it."""

from opportune.forecast import Machine, Order
from opportune.tracking import deadlines
from opportune.tracking.alarms import is_held
from opportune.tracking.plan import Plan
from opportune.tracking.state import OPPORTUNE, Alarm, Cause, State
from service.fleet.storage.records import Asset


def machine_of(asset: Asset, state: State, now: float) -> Machine:
    """`state` is the asset's, carried to the present. A machine that stands is taken to start again at once."""
    plan = asset.plan
    return Machine(
        belief=state.belief,
        monitored_age=state.monitored_age(plan),
        secondary_age=state.secondary_age(plan),
        reading_in=plan.strategy.interval - (state.at - state.sampled_from) / plan.scale,
        order=_order(plan, state, now),
        failed=state.failure is not None,
    )


def is_dismissed(state: State, now: float) -> bool:
    held = state.hold
    return held is not None and is_held(state, now) and held.until is None and held.event.until_time is None


def _order(plan: Plan, state: State, now: float) -> Order | None:
    """A dismissed order is dropped, and the policy judges the next reading afresh. A deferred one waits."""
    if (alarm := state.alarm) is None or is_dismissed(state, now):
        return None
    due_in = 0.0 if alarm.due is None else deadlines.time_left(plan, state, alarm.due)
    if is_held(state, now):
        return Order(alarm.action, max(due_in, _deferred_for(plan, state, now)), deferred=True)
    if alarm.cause is Cause.AGE and due_in > 0 and alarm.due and alarm.due.age >= plan.strategy.final_age:
        return None  # It was only ordered ahead, and the machine carries on as usual until that age.
    return Order(alarm.action, due_in, in_a_stop=_joins_a_stop(state, alarm))


def _joins_a_stop(state: State, alarm: Alarm) -> bool:
    """The stop for an inspection that found wear is taken to last until the next reading."""
    if alarm.cause is Cause.INSPECTION:
        return state.inspected is not None and (state.sampled_at is None or state.sampled_at <= state.inspected[0])
    return alarm.cause in OPPORTUNE or (alarm.due is not None and alarm.due.otherwise is not None)


def _deferred_for(plan: Plan, state: State, now: float) -> float:
    """In operating time, if the machine runs throughout. A date says nothing of a meter that counts cycles."""
    assert state.hold is not None
    if state.hold.until is not None:
        return (state.hold.until - state.at) / plan.scale
    until, seconds_per_tick = state.hold.event.until_time, plan.seconds_per_tick
    return (until - now) / seconds_per_tick / plan.scale if until and seconds_per_tick else 0.0
