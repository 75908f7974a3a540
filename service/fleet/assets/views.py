"""An asset as the API shows it."""

from typing import Any

from opportune.tracking import deadlines, outlook, reasons
from opportune.tracking.alarms import is_held
from opportune.tracking.fold import carried
from opportune.tracking.intake import Tracker
from opportune.tracking.plan import Plan
from opportune.tracking.recommendations import hold_in_words
from opportune.tracking.state import Alarm, State
from service.fleet.assets.schemas import AssetView, DueSample, HeldRecommendation, Recommendation
from service.fleet.storage.feed_entry import Instant, instant, time_of_day, with_deadline
from service.fleet.storage.records import Asset

_NOT_LIVE = "No report has come since `live_from`, and no alarm before that makes a recommendation."


def present_state(asset: Asset, now: float) -> State:
    plan, state = asset.plan, asset.tracker.state
    return carried(plan, state, plan.present(state.at, now))


def asset_view(asset: Asset, now: float, horizon: float | None = None) -> AssetView:
    plan, setup, strategy, state = asset.plan, asset.setup, asset.plan.strategy, present_state(asset, now)
    horizon, secondary, tracker = horizon or strategy.horizon, strategy.system.secondary, asset.tracker
    due = None
    if sample := outlook.next_sample(plan, state, tracker.pulse, now):
        at = None if sample.at is None else instant(plan, sample.at, state, latest=True)
        due = DueSample(at=at, due_in=sample.due_in, overdue=sample.overdue)
    return AssetView(
        id=asset.id,
        name=setup.name,
        labels=[] if setup.labels is None else setup.labels,
        system=setup.system,
        clock=setup.clock,
        timezone=setup.timezone,
        time_unit=strategy.system.time_unit,
        installed_at=instant(plan, plan.installed_at, None),
        secondary_installed_at=None if secondary is None else instant(plan, plan.secondary_installed_at, None),
        join_tolerance=plan.join_tolerance / plan.scale,
        meter_unit=setup.meter_unit,
        live_from=_instant(plan, setup.live_from, None),
        as_of=instant(plan, state.at, state, latest=True),
        state="running" if state.running else "stopped" if state.failure is None else "failed",
        posterior=state.belief.posterior,
        stage=outlook.likeliest_stage(state),
        monitored_age=state.monitored_age(plan),
        secondary_age=None if secondary is None else state.secondary_age(plan),
        horizon=horizon,
        failure_probability=outlook.risk(strategy, state, horizon),
        remaining_life=outlook.remaining_life(strategy, state),
        time_to_final_age=outlook.time_to_final_age(plan, state),
        last_sample_at=_instant(plan, state.sampled_at, state),
        next_sample=due,
        recommendation=Recommendation(**recommendation(plan, tracker, state, now)),
        held=_held(plan, state, now),
        warnings=[*[outlook.DOUBTED] * bool(tracker.doubted), *outlook.warnings(plan, state, tracker.pulse, now)],
    )


def recommendation(plan: Plan, tracker: Tracker, state: State, now: float) -> dict[str, Any]:
    """A `Recommendation` as plain data, which a batch of readings cannot afford to validate."""
    if tracker.standing is not None:
        alarm = tracker.standing.alarm
        if alarm.due and state.alarm and state.alarm.cause is alarm.cause:  # A stop has moved it since it was stored.
            alarm = alarm._replace(due=state.alarm.due)
        return call_for_work(plan, state, tracker.standing.id, alarm)
    if tracker.waiting_until is not None:
        return carry_on(reasons.of_waiting(state.belief.posterior))
    if state.alarm is None:
        return carry_on(
            reasons.of_calm(plan.strategy, state.belief) if tracker.state.at >= plan.live_from else _NOT_LIVE
        )
    return carry_on(
        f"The work that the policy calls for was {hold_in_words(state)}" if is_held(state, now) else _NOT_LIVE
    )


def call_for_work(plan: Plan, state: State, recommendation_id: str | None, alarm: Alarm) -> dict[str, Any]:
    advice = {
        "id": recommendation_id,
        "action": alarm.action.value,
        "reason": alarm.reason,
        "cause": alarm.cause.value,
        "raised_at": instant(plan, alarm.raised[0], state),
    }
    if alarm.due is None:
        return advice
    left = deadlines.time_left(plan, state, alarm.due)
    standing = {} if recommendation_id is None else {"due_in": left, "overdue": left < 0}
    return advice | with_deadline(plan, state, alarm) | standing


def carry_on(reason: str) -> dict[str, Any]:
    return {"id": None, "action": "continue", "reason": reason, "cause": None, "raised_at": None}


def _held(plan: Plan, state: State, now: float) -> HeldRecommendation | None:
    if state.alarm is None or (hold := state.hold) is None or not is_held(state, now):
        return None
    until = time_of_day(hold.event.until_time) if hold.event.until_time else _instant(plan, hold.until, state)
    return HeldRecommendation(action=state.alarm.action, reason=state.alarm.reason, until=until, note=hold.event.note)


def _instant(plan: Plan, at: float | None, state: State | None) -> Instant | None:
    return None if at is None else instant(plan, at, state)
