"""How long a machine ran between two instants."""

from collections.abc import Iterable

from opportune.tracking.fold import see_event
from opportune.tracking.plan import Plan
from opportune.tracking.reports import Event
from opportune.tracking.state import State


def running_time(plan: Plan, events: Iterable[Event], start: float, end: float) -> float:
    """In the system's time unit. A meter stands still with its machine, so only a calendar needs the events."""
    state, since, total = State.new(plan), start, 0.0
    for event in sorted(events, key=lambda event: event.position) if plan.calendar else ():
        if event.at > since:
            total += state.running * max(min(event.at, end) - since, 0.0)
            since = event.at
        see_event(plan, state, event)
    return (total + state.running * max(end - since, 0.0)) / plan.scale
