"""One alarm, one work order.

A replay may move an alarm, or remove it. What was already announced cannot be replayed, so the alarm that the reports
imply is compared with the recommendation that stands. The id lasts while there is an alarm and no event has answered
it. An alarm that was raised and answered before anyone could hear of it is never announced.
"""

import secrets
from enum import StrEnum
from typing import NamedTuple

from opportune.tracking.plan import Plan
from opportune.tracking.reports import Position
from opportune.tracking.state import Alarm, State, carried, final_instant


class Standing(NamedTuple):
    """An alarm that has been announced. `since` is the time of day at which it took its present form."""

    id: str
    alarm: Alarm
    since: float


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


def reconcile(plan: Plan, state: State, standing: Standing | None, now: float, news: list[Change]) -> Standing | None:
    """The recommendation that stands, given what the reports now imply. Appends each change to `news`."""
    if standing is not None:
        now = max(now, standing.since)  # A process whose clock lags must not undo what another has seen.
    alarm = state.alarm
    if plan.calendar and now >= final_instant(plan, state) and state.running:
        alarm = carried(plan, state, now).alarm

    if standing is not None:
        if state.settled is not None and state.settled > standing.alarm.raised and not _outlives(alarm, state.settled):
            news.append(Change(ChangeKind.SETTLED, standing, state.settled[0]))
        elif alarm is None:
            news.append(Change(ChangeKind.WITHDRAWN, standing, plan.present(state.at, now)))
        elif alarm == standing.alarm:
            return standing
        else:
            kept = Standing(standing.id, alarm, now)
            if alarm.action is not standing.alarm.action:
                news.append(Change(ChangeKind.CHANGED, kept, plan.present(state.at, now)))
            return kept
    if alarm is None:
        return None
    raised = Standing(f"rec_{secrets.token_hex(10)}", alarm, now)
    news.append(Change(ChangeKind.RAISED, raised, alarm.raised[0]))
    return raised


def _outlives(alarm: Alarm | None, work: Position) -> bool:
    """Whether the alarm was there before this work, which then answered something else."""
    return alarm is not None and alarm.raised < work
