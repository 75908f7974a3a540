"""An asset as the API shows it."""

from typing import Any

from opportune.filter import Belief
from opportune.tracking import outlook, reasons
from opportune.tracking.intake import Tracker
from opportune.tracking.plan import Plan
from opportune.tracking.state import Alarm, State, carried
from service.fleet.assets.schemas import AssetView, DueSample, Recommendation
from service.fleet.storage.feed_entry import Instant, instant
from service.fleet.storage.records import Asset


def present_state(asset: Asset, now: float) -> State:
    plan, state = asset.plan, asset.tracker.state
    return carried(plan, state, plan.present(state.at, now))


def asset_view(asset: Asset, now: float, horizon: float | None = None) -> AssetView:
    plan, setup, strategy, state = asset.plan, asset.setup, asset.plan.strategy, present_state(asset, now)
    horizon, sample, secondary = (
        horizon or strategy.horizon,
        outlook.next_sample(plan, state),
        strategy.system.secondary,
    )
    due = sample and DueSample(at=_instant(plan, sample.at), due_in=sample.due_in, overdue=sample.overdue)
    return AssetView(
        id=asset.id,
        name=setup.name,
        labels=[] if setup.labels is None else setup.labels,
        system=setup.system,
        clock=setup.clock,
        timezone=setup.timezone,
        time_unit=strategy.system.time_unit,
        installed_at=instant(plan, plan.installed_at),
        secondary_installed_at=None if secondary is None else instant(plan, plan.secondary_installed_at),
        join_tolerance=plan.join_tolerance / plan.scale,
        as_of=instant(plan, state.at),
        state="running" if state.running else "stopped" if state.failure is None else "failed",
        posterior=state.belief.posterior,
        stage=outlook.likeliest_stage(state),
        monitored_age=state.monitored_age(plan),
        secondary_age=None if secondary is None else state.secondary_age(plan),
        horizon=horizon,
        failure_probability=outlook.risk(strategy, state, horizon),
        remaining_life=outlook.remaining_life(strategy, state),
        time_to_final_age=outlook.time_to_final_age(plan, state),
        last_sample_at=_instant(plan, state.sampled_at),
        next_sample=due,
        recommendation=Recommendation(**recommendation(plan, asset.tracker, state.belief)),
        warnings=outlook.warnings(plan, state),
    )


def recommendation(plan: Plan, tracker: Tracker, belief: Belief) -> dict[str, Any]:
    """A `Recommendation` as plain data, which a batch of readings cannot afford to validate."""
    if tracker.standing is not None:
        return call_for_work(plan, tracker.standing.id, tracker.standing.alarm)
    if tracker.waiting_until is not None:
        return carry_on(reasons.of_waiting(belief.posterior))
    return carry_on(reasons.of_calm(plan.strategy, belief))


def call_for_work(plan: Plan, recommendation_id: str | None, alarm: Alarm) -> dict[str, Any]:
    return {
        "id": recommendation_id,
        "action": alarm.action.value,
        "reason": alarm.reason,
        "cause": alarm.cause.value,
        "raised_at": instant(plan, alarm.raised[0]),
    }


def carry_on(reason: str) -> dict[str, Any]:
    return {"id": None, "action": "continue", "reason": reason, "cause": None, "raised_at": None}


def _instant(plan: Plan, at: float | None) -> Instant | None:
    return None if at is None else instant(plan, at)
