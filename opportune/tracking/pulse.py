"""When a meter asset was last heard of. Its meter stands when its sender does, so only the time of day can tell."""

from collections.abc import Iterable
from typing import NamedTuple

from opportune.system import SECONDS
from opportune.tracking.plan import Plan
from opportune.tracking.reports import Event, EventType, Report

_STARTS = (EventType.RESTARTED, EventType.MONITORED_REPLACED)


class Pulse(NamedTuple):
    """The last and the first report that showed it running: where on its clock, and at what time of day."""

    at: float
    time: float
    first_at: float
    first_time: float


def felt(pulse: Pulse | None, report: Report, time: float) -> Pulse | None:
    """The pulse after a report from this time of day."""
    if not (
        report.type in _STARTS if isinstance(report, Event) else any(x is not None for x in report.values.values())
    ):
        return pulse
    if pulse is None:
        return Pulse(report.at, time, report.at, time)
    return Pulse(report.at, time, *pulse[2:]) if report.at >= pulse.at else pulse


def on_arrival(plan: Plan, pulse: Pulse | None, reports: Iterable[Report], now: float) -> Pulse | None:
    """The same for those of some new reports that do not carry their times. The fold keeps the pulse of the others."""
    for report in () if plan.calendar else reports:
        if report.stamp is None or report.stamp.time is None:
            pulse = felt(pulse, report, now)
    return pulse


def seconds_per_count(plan: Plan, pulse: Pulse) -> float:
    """How long the meter usually takes to count one. It is 0 for cycles, until some have been seen."""
    counted = pulse.at - pulse.first_at
    usual = (pulse.time - pulse.first_time) / counted if counted >= plan.interval else 0.0
    return max(usual, plan.seconds_per_tick or 0.0)


def silent_from(plan: Plan, pulse: Pulse, span: float) -> float:
    """The time of day by which the machine will have run for `span` more, at its usual share of the hours.

    Nothing says how fast cycles come until some have been seen, so they are given a day at least.
    """
    wait = span * plan.scale * seconds_per_count(plan, pulse)
    return pulse.time + (wait if plan.seconds_per_tick else max(wait, SECONDS["day"]))
