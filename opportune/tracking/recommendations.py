"""One alarm, one work order.

A replay may move an alarm, or remove it. What was already announced cannot be replayed, so the alarm that the reports
imply is compared with the recommendation that stands. The id lasts while there is an alarm and no event has answered
it. An alarm that was raised and answered before anyone could hear of it is never announced.
"""

import secrets
from datetime import UTC, datetime
from enum import StrEnum
from typing import NamedTuple

from opportune.tracking import reasons
from opportune.tracking.alarms import is_held, is_news
from opportune.tracking.deadlines import ordering_instant
from opportune.tracking.fold import carried
from opportune.tracking.meters import count_at
from opportune.tracking.plan import Plan
from opportune.tracking.reports import Position
from opportune.tracking.state import Alarm, State


class Standing(NamedTuple):
    """An alarm that has been announced. `since` is the time of day at which it took its present form."""

    id: str
    alarm: Alarm
    since: float
    opened: float | None = None
    """When it was first announced. None if that was not kept."""


class ChangeKind(StrEnum):
    """What became of a recommendation."""

    RAISED = "raised"
    CHANGED = "changed"
    SETTLED = "settled"
    WITHDRAWN = "withdrawn"


class Change(NamedTuple):
    """News of a recommendation. `at` is when it holds on the asset's clock."""

    kind: ChangeKind
    recommendation: Standing
    at: float
    reason: str | None = None
    """Why it was withdrawn, if the reports say."""


def reconcile(plan: Plan, state: State, standing: Standing | None, now: float, news: list[Change]) -> Standing | None:
    """The recommendation that stands, given what the reports now imply. Appends each change to `news`."""
    if standing is not None:
        now = max(now, standing.since)  # A process whose clock lags must not undo what another has seen.
    latest = state.at
    if plan.calendar and now >= ordering_instant(plan, state) and state.running:
        state = carried(plan, state, now)
    if (alarm := state.alarm) is None and standing is None:
        return None
    held = is_held(state, now)
    if held or (alarm is not None and max(alarm.raised[0], latest) < plan.live_from):
        alarm = None

    if standing is not None:
        if (
            state.settled is not None
            and state.settled > standing.alarm.raised
            and not _outlives(state.alarm, state.settled)
        ):
            news.append(Change(ChangeKind.SETTLED, standing, min(state.settled[0], plan.present(state.at, now))))
        elif alarm is None:
            why = f"Withdrawn: {hold_in_words(state)}" if held else _why_lapsed(state, standing)
            news.append(Change(ChangeKind.WITHDRAWN, standing, plan.present(state.at, now), why))
        elif alarm == standing.alarm:
            return standing
        else:
            kept = Standing(standing.id, alarm, now, standing.opened or standing.since)
            if is_news(state, standing.alarm, alarm):
                news.append(Change(ChangeKind.CHANGED, kept, plan.present(state.at, now)))
            return kept
    if alarm is None:
        return None
    raised = Standing(f"rec_{secrets.token_hex(10)}", alarm, now, now)
    news.append(Change(ChangeKind.RAISED, raised, plan.present(state.at, now) if state.hold else alarm.raised[0]))
    return raised


def hold_in_words(state: State) -> str:
    assert state.hold is not None
    event, until = state.hold.event, None
    if event.until_time is not None:
        until = f"{datetime.fromtimestamp(event.until_time, UTC):%Y-%m-%d %H:%M} UTC"
    elif state.hold.until is not None:
        until = f"the meter reads {count_at(state.meters, state.hold.until):.15g}"
    return reasons.of_hold(event, until)


def _why_lapsed(state: State, standing: Standing) -> str | None:
    return state.lapsed[1] if state.lapsed is not None and state.lapsed[0] > standing.alarm.raised else None


def _outlives(alarm: Alarm | None, work: Position) -> bool:
    """Whether the alarm was there before this work, which then answered something else."""
    return alarm is not None and alarm.raised < work
