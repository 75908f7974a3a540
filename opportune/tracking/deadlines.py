"""By when the work of an alarm should be done. A system with no lead time has no deadlines.

    a reading called for it       one lead time after it was raised
    a known age calls for it      at that age, having been raised one lead time before
    a stop, finding or failure    at once

A deadline is an age of the monitored unit, because a lead time is operating time: a stop moves it along the calendar.
"""

import math

from opportune.policy import AGE_TOLERANCE
from opportune.tracking.plan import Plan
from opportune.tracking.pulse import seconds_per_count
from opportune.tracking.state import Due, State


def ordering_instant(plan: Plan, state: State) -> float:
    """When the monitored unit reaches the age at which its replacement is ordered, if it runs on from now."""
    return _instant(plan, state, plan.strategy.ordering_age)


def after_lead_time(plan: Plan, state: State, since: float = 0.0) -> Due | None:
    """For work that was called for so much operating time ago."""
    return at_age(plan, state, state.monitored_age(plan) - since + plan.strategy.system.lead_time)


def at_age(plan: Plan, state: State, age: float) -> Due | None:
    return Due(age, _instant(plan, state, age)) if plan.strategy.system.lead_time else None


def at_once(plan: Plan, state: State, due: Due | None) -> Due | None:
    """Work that was late already stays so."""
    if not plan.strategy.system.lead_time:
        return None
    if due is not None and is_overdue(plan, state, due):
        return due._replace(at_once=True, otherwise=None)
    return Due(state.monitored_age(plan), state.at, at_once=True)


def in_this_stop(plan: Plan, state: State, due: Due | None) -> Due | None:
    """Brought forward for as long as the machine stands."""
    if due is None or not _lies_ahead(plan, state, due):
        return due
    return Due(state.monitored_age(plan), state.at, at_once=True, otherwise=due.age)


def after_the_stop(plan: Plan, state: State, due: Due | None) -> Due | None:
    return due if due is None or due.otherwise is None else at_age(plan, state, due.otherwise)


def no_later_than(plan: Plan, state: State, due: Due | None, age: float) -> Due | None:
    if due is None or due.age > age:
        return at_age(plan, state, age)
    return due if due.otherwise is None else due._replace(otherwise=min(due.otherwise, age))


def past_any_stop(plan: Plan, state: State, due: Due) -> Due:
    """With its instant moved by the time for which the machine has stood."""
    return due._replace(at=_instant(plan, state, due.age)) if _lies_ahead(plan, state, due) else due


def time_left(plan: Plan, state: State, due: Due) -> float:
    """In operating time, and negative once the machine has run past it."""
    age = state.monitored_age(plan)
    return 0.0 if math.isclose(age, due.age, rel_tol=AGE_TOLERANCE) else due.age - age


def is_overdue(plan: Plan, state: State, due: Due) -> bool:
    return time_left(plan, state, due) < 0


def has_moved(told: Due | None, due: Due | None) -> bool:
    if told is None or due is None:
        return told is not due
    return not math.isclose(told.age, due.age, rel_tol=AGE_TOLERANCE)


def time_of_day(plan: Plan, state: State, due: Due) -> float | None:
    """For a meter, an estimate from the pace of the reports that carried their times. None if they do not tell."""
    if plan.calendar:
        return due.at
    if (pulse := state.pulse) is None or not (pace := seconds_per_count(plan, pulse)):
        return None
    return round(pulse.time + (due.at - pulse.at) * pace)


def _instant(plan: Plan, state: State, age: float) -> float:
    return state.monitored_from + age * plan.scale


def _lies_ahead(plan: Plan, state: State, due: Due) -> bool:
    return time_left(plan, state, due) > 0
