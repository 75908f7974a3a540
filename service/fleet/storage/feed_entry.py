"""An entry of the feed. It is stored as the API and the webhooks show it, and never changes."""

import secrets
from datetime import UTC, datetime

from pydantic import Field

from opportune.policy import Action
from opportune.schema import Result
from opportune.tracking.fold import carried
from opportune.tracking.meters import count_at
from opportune.tracking.plan import Plan
from opportune.tracking.recommendations import Change, ChangeKind
from opportune.tracking.reports import Report
from opportune.tracking.state import Cause, State
from service.fleet.storage.records import Asset

Instant = float | datetime
"""A meter reading, or a time in UTC."""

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


def instant(plan: Plan, at: float, state: State | None, *, latest: bool = False) -> Instant:
    """An instant of an asset's clock, as its calendar or its meter showed it. Without a state, the first meter."""
    if plan.calendar:
        return time_of_day(at)
    return at if state is None else count_at(state.meters, at, latest=latest)


def as_sent(plan: Plan, report: Report) -> Instant:
    return instant(plan, report.at, None) if report.stamp is None else report.stamp.meter


def time_of_day(seconds: float) -> datetime:
    return datetime.fromtimestamp(min(seconds, _END_OF_TIME), UTC)


def feed_entry(asset: Asset, change: Change, now: float, reason: str | None = None) -> str:
    plan, state, alarm = asset.plan, asset.tracker.state, change.recommendation.alarm
    return StoredFeedEntry(
        message_id=f"msg_{secrets.token_hex(12)}",
        id=change.recommendation.id,
        asset=asset.id,
        system=asset.system.id,
        status=change.kind,
        action=alarm.action,
        reason=reason or change.reason or _CLOSING_REASONS.get(change.kind, alarm.reason),
        cause=alarm.cause,
        posterior=carried(plan, state, plan.present(state.at, now)).belief.posterior,
        at=instant(plan, change.at, state),
        announced_at=datetime.fromtimestamp(now, UTC),
    ).model_dump_json()
