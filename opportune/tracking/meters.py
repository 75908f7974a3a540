"""From what a meter showed to the asset's own clock, which runs on when a meter is swapped or rolls over.

A report's `at` is its count plus the `offset` of the meter that it was read from. Reports that carry the time of day
are laid out in that order, whatever order they came in. If a count then falls, the meter was reset: as reported, or
else by assumption. Reports at one count are set a rounding error apart, so that each has its own instant.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from opportune.tracking.plan import Plan
from opportune.tracking.reports import Event, EventType, Reading, Report, Stamp
from opportune.tracking.state import FIRST_METER, Meter

_SLACK = 0.25
"""A count may fall by this share of a sampling interval, and be only rounded."""
_DIGITS = 10
_LOOK_AHEAD = 64


def stamp_of(report: Report) -> Stamp:
    return report.stamp or Stamp(report.at)


def time_of(report: Report) -> float | None:
    return None if report.stamp is None else report.stamp.time


def is_reset(report: Report) -> bool:
    return isinstance(report, Event) and report.type is EventType.METER_RESET


def identity(report: Report) -> tuple[float, float, int]:
    """What tells apart, and orders, the reports that carry their times."""
    stamp = stamp_of(report)
    return stamp.time or 0.0, stamp.meter, report.position[1]


def count_at(meters: Sequence[Meter], at: float, *, latest: bool = False) -> float:
    """What the meter showed at an instant. With `latest`, what the last meter would have shown."""
    if not meters:
        return at
    meter = meters[-1] if latest else next(meter for meter in reversed(meters) if meter.start < at)
    return round(at - meter.offset, _DIGITS - 1 - math.floor(math.log10(max(abs(at), 1e-3))))


def on_meter(report: Report, offset: float, start: float = -math.inf) -> Report:
    """The report, as read from the meter that has been in use since `start`."""
    count, time, _, _ = stamp_of(report)
    stamp = Stamp(count, time, offset) if offset or time is not None or start > FIRST_METER.start else None
    return report._replace(at=max(count + offset, _after(start)), stamp=stamp)


def readings_on(meters: Sequence[Meter], report: Report, slack: float) -> list[Report]:
    """The report as read from each meter that ever showed its count, the latest first."""
    ends, found = [*(meter.start for meter in meters[1:]), math.inf], []
    for (start, offset), end in zip(meters, ends, strict=False):
        if start - slack <= stamp_of(report).meter + offset <= end:
            found.append(on_meter(report, offset, start))
    return found[::-1]


def lay_out(plan: Plan, reports: Iterable[Report], anchor: Reading | None) -> Iterator[tuple[Report, Report]]:
    """Each report as it was given, and as it belongs. The `anchor` comes before them all, and stays where it is."""
    return _Walk(plan, reports, anchor).run()


class _Walk:
    """Merges two queues: reports by their time of day, and the others, with all resets, by their place so far."""

    def __init__(self, plan: Plan, reports: Iterable[Report], anchor: Reading | None) -> None:
        self._plan, self._slack = plan, _SLACK * plan.interval
        timed: list[Report] = []
        others: list[Report] = []
        for report in reports:
            (others if time_of(report) is None or is_reset(report) else timed).append(report)
        others.sort(key=lambda report: report.position)
        dated = [at for at, report in enumerate(others) if time_of(report) is not None]
        for at, reset in zip(dated, sorted((others[at] for at in dated), key=identity), strict=True):
            others[at] = reset
        self._timed, self._others = deque(sorted(timed, key=identity)), deque(others)
        self._offset, self._start = 0.0, -math.inf
        self._count, self._time = -math.inf, None
        """Those of the last reading."""
        self._taken = self._end = -math.inf
        """The last instant that a report with a time must follow, and the last of any report."""
        if anchor is not None:
            self._count, self._time, self._offset, _ = stamp_of(anchor)
            self._taken = self._end = anchor.at

    def run(self) -> Iterator[tuple[Report, Report]]:
        timed, others = self._timed, self._others
        while timed or others:
            given = (others if others and (not timed or self._comes_first(others[0], timed[0])) else timed).popleft()
            placed = self._place(given)
            self._end = max(self._end, placed.at)
            yield given, placed

    def _comes_first(self, other: Report, timed: Report) -> bool:
        own, (count, time, _, _) = stamp_of(other), stamp_of(timed)
        falls = self._falls(count) and not self._is_slip(count, skip=1)
        if not (isinstance(other, Event) and other.to is not None):
            return own.offset == self._offset if falls or self._falls(own.meter) else own.meter <= count
        nearer_new = abs(count - other.to) < abs(count - own.meter)
        if own.time is None or time is None:
            return nearer_new and (falls or count > own.meter)
        return (falls and nearer_new) or (time >= own.time and (nearer_new or count > own.meter + self._slack))

    def _place(self, report: Report) -> Report:
        count, time, offset, _ = stamp_of(report)
        if isinstance(report, Event) and report.to is not None:
            at = max(count + self._offset, self._end, _after(self._start))
            placed = report._replace(at=at, stamp=Stamp(count, time, self._offset))
            self._offset, self._count, self._start, self._taken = at - report.to, report.to, at, at
            return placed
        went_back = isinstance(report, Reading) and self._falls(count) and (time is not None or offset != self._offset)
        if went_back and not self._is_slip(count, skip=0):
            self._start, self._count = self._end, count
            self._offset = self._end + self._unseen_run(count, time) - count
        found = on_meter(report, self._offset, self._start)
        at = found.at if time is None else max(found.at, _after(self._taken))
        if isinstance(report, Reading):
            self._count, self._time = max(self._count, count), time
        if isinstance(report, Reading) or time is not None:
            self._taken = max(self._taken, at)
        return found._replace(at=at, stamp=found.stamp and found.stamp._replace(went_back=went_back))

    def _falls(self, count: float) -> bool:
        return count < self._count - self._slack

    def _is_slip(self, count: float, *, skip: int) -> bool:
        """Whether the next other count carries on from before this one, which is then only wrong."""
        readings = (each for each in islice(self._timed, skip, _LOOK_AHEAD) if isinstance(each, Reading))
        after = next((later for each in readings if (later := stamp_of(each).meter) != count), None)
        return after is not None and not self._falls(after) and after - self._count < (after - count) / 2

    def _unseen_run(self, count: float, time: float | None) -> float:
        """How far the machine ran up to a new meter's first reading: all of its count, if there was time for that."""
        most, seconds = self._plan.interval, self._plan.seconds_per_tick
        if time is not None and self._time is not None and seconds:
            most = (time - self._time) / seconds
        return min(count, most) if count > 0 else most


def _after(at: float) -> float:
    return math.nextafter(at, math.inf)
