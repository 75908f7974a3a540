"""An entry of the feed. It is stored as the API and the webhooks show it, and never changes."""

import secrets
from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import Field

from opportune.policy import Action
from opportune.schema import Result, is_absent
from opportune.tracking import deadlines, reasons
from opportune.tracking.fold import carried
from opportune.tracking.meters import count_at
from opportune.tracking.plan import Plan
from opportune.tracking.recommendations import Change, ChangeKind
from opportune.tracking.reports import Report
from opportune.tracking.state import Alarm, Cause, State
from service.fleet.storage.records import Asset

Instant = float | datetime
"""A meter reading, or a time in UTC."""

DueAt = Annotated[
    Instant | None,
    Field(exclude_if=is_absent, description="By when to do the work, on the asset's clock. Only with a `lead_time`."),
]
DueTime = Annotated[
    datetime | None,
    Field(exclude_if=is_absent, description="The same as a time of day, if it can be told. For a meter, estimated."),
]

_START_OF_TIME = datetime(1, 1, 2, tzinfo=UTC).timestamp()
_END_OF_TIME = datetime(9999, 1, 1, tzinfo=UTC).timestamp()
_CLOSING_REASONS = {
    ChangeKind.SETTLED: "Settled: an event has answered it.",
    ChangeKind.WITHDRAWN: "Withdrawn: a late or corrected report, or a change of the setup, has removed its cause.",
}


class StoredFeedEntry(Result):
    """What became of one recommendation. The API's `FeedEntry` adds its place in the feed."""

    format: int = Field(default=1, description="The version of this shape.")
    message_id: str = Field(description="This entry's own id, which a webhook carries as `webhook-id`.")
    id: str = Field(description="The recommendation's id, the same from `raised` to `settled` or `withdrawn`.")
    asset: str
    system: str
    status: ChangeKind
    action: Action = Field(description="The work called for; once closed, the work that had been called for.")
    reason: str
    cause: Cause
    posterior: float = Field(description="The asset's chance of warning when this was announced.")
    at: Instant = Field(description="When it holds, on the asset's clock.")
    announced_at: datetime
    due_at: DueAt = None
    due_time: DueTime = None


def instant(plan: Plan, at: float, state: State | None, *, latest: bool = False) -> Instant:
    """An instant of an asset's clock, as its calendar or its meter showed it. Without a state, the first meter."""
    if plan.calendar:
        return time_of_day(at)
    return at if state is None else count_at(state.meters, at, latest=latest)


def as_sent(plan: Plan, report: Report) -> Instant:
    return instant(plan, report.at, None) if report.stamp is None else report.stamp.meter


def time_of_day(seconds: float) -> datetime:
    return datetime.fromtimestamp(min(max(seconds, _START_OF_TIME), _END_OF_TIME), UTC)


def with_deadline(plan: Plan, state: State, alarm: Alarm) -> dict[str, Any]:
    """An alarm's `reason` and, if it has a deadline, `due_at` and `due_time`."""
    if (due := alarm.due) is None:
        return {"reason": alarm.reason}
    at, seconds = instant(plan, due.at, state), deadlines.time_of_day(plan, state, due)
    time = None if seconds is None else time_of_day(seconds)
    reason = f"{alarm.reason} {reasons.of_deadline(due, None if isinstance(at, datetime) else at, time)}"
    return {"reason": reason, "due_at": at} | ({} if time is None else {"due_time": time})


def feed_entry(asset: Asset, change: Change, now: float, reason: str | None = None) -> str:
    plan, state, alarm = asset.plan, asset.tracker.state, change.recommendation.alarm
    said = with_deadline(plan, state, alarm)
    said["reason"] = reason or change.reason or _CLOSING_REASONS.get(change.kind, said["reason"])
    return StoredFeedEntry(
        message_id=f"msg_{secrets.token_hex(12)}",
        id=change.recommendation.id,
        asset=asset.id,
        system=asset.system.id,
        status=change.kind,
        action=alarm.action,
        cause=alarm.cause,
        posterior=carried(plan, state, plan.present(state.at, now)).belief.posterior,
        at=instant(plan, change.at, state),
        announced_at=datetime.fromtimestamp(now, UTC),
        **said,
    ).model_dump_json()
