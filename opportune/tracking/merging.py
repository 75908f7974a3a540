"""Putting new reports among the stored ones, and saying what became of each.

A calendar's reports go where their times say. A meter's must first be found a place on the asset's clock.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from opportune.tracking import doubts, meters
from opportune.tracking.doubts import Doubted
from opportune.tracking.meters import identity, is_reset, stamp_of, time_of
from opportune.tracking.plan import Plan
from opportune.tracking.reports import Event, EventType, Reading, Report
from opportune.tracking.state import FIRST_METER, Meter, Remark, State, moved
from opportune.tracking.timeline import BEGINNING, Stretch

_AT_REST = (EventType.STOPPED, EventType.MONITORED_FAILED)


class RowStatus(StrEnum):
    """What became of one row."""

    ACCEPTED = "accepted"
    DUPLICATE = "duplicate"
    CORRECTED = "corrected"
    REJECTED = "rejected"


@dataclass(slots=True)
class Merged:
    """The first two have an entry for each report. One that is `REJECTED` lies before the window."""

    reports: list[Report]
    """As they are now placed."""
    statuses: list[RowStatus]
    doubted: tuple[Doubted, ...]
    remarks: dict[int, Remark] = field(default_factory=dict)
    """By a report's number, what the fold cannot know of it."""


def earliest_needed(plan: Plan, state: State, reports: Sequence[Report]) -> float:
    """From where the past should be at hand, for `merge` to have a good chance."""
    if any(map(is_reset, reports)):
        return BEGINNING
    if any(time_of(report) is not None for report in reports):
        offset = state.meters[-1].offset if state.meters else 0.0
        return min(state.sampled_at or state.at, *(report.at + offset for report in reports)) - plan.interval
    if len(state.meters) < 2:
        return min(report.at for report in reports)
    return min(place.at for report in reports for place in _places(plan, state.meters, report))


def continuing(plan: Plan, state: State, tail: Stretch, reports: Sequence[Report]) -> Sequence[Report] | None:
    """The reports in their places, if each plainly carries on from the last. That needs no past."""
    if not state.meters:
        return None if any(report.stamp for report in reports) else reports
    (start, offset), last = state.meters[-1], tail.stamps.get(state.at)
    placed, at, time = [], state.at, None if last is None or last.went_back or tail.events else last.time
    for report in reports:
        own = time_of(report)
        placed.append(meters.on_meter(report, offset, start))
        if own is None and len(state.meters) > 1 and placed[-1].at - at > doubts.FAR * plan.interval:
            return None
        if own is not None and (time is None or own <= time or not moved(at, placed[-1].at)):
            return None
        at, time = placed[-1].at, own
    return placed


def merge(
    plan: Plan, state: State, doubted: tuple[Doubted, ...], stretch: Stretch, reports: Sequence[Report], *, whole: bool
) -> Merged | None:
    """Put reports into a stretch. None if that takes the `whole` window, and the stretch is then of no more use."""
    timed = [at for at, report in enumerate(reports) if time_of(report) is not None]
    untimed = [at for at, report in enumerate(reports) if time_of(report) is None]
    resets, anchor = any(map(is_reset, reports)), _anchor(stretch, whole)
    if not whole:
        too_early = timed and (anchor is None or min(identity(reports[at]) for at in timed) < identity(anchor))
        if resets or too_early or (timed and untimed):
            return None
    merger = _Merger(plan, state, stretch, Merged(list(reports), [RowStatus.ACCEPTED] * len(reports), doubted))
    merger.put_untimed(untimed)
    if timed or resets:
        merger.put_timed(timed, anchor)
    return merger.merged


def lay_out_again(plan: Plan, stretch: Stretch) -> None:
    """Place a whole window's reports anew, once one that others rested on has gone."""
    if stretch.stamps or any(event.stamp for event in stretch.events.values()):
        _lay_out(plan, stretch, _anchor(stretch, True), [])


class _Merger:
    def __init__(self, plan: Plan, state: State, stretch: Stretch, merged: Merged) -> None:
        self._plan, self._state, self._stretch, self.merged = plan, state, stretch, merged
        self._meters = list(state.meters)
        self._latest = self._last_read = state.at if state.sampled_at is None else state.sampled_at
        self._known: list[float] | None = None
        self._idle_at = {
            each.at for each in merged.reports if isinstance(each, Reading) and plan.strategy.is_idle(each.values)
        }

    def put_untimed(self, numbers: list[int]) -> None:
        """Reports that correct one another, and end where things stood, are all duplicates."""
        merged, before = self.merged, dict[Hashable, object]()
        if not self._plan.calendar and self._state.sampled_at is None:
            self._latest = self._last_read = self._plan.installed_at
        for number in numbers:
            report = merged.reports[number] = self._locate(merged.reports[number])
            known = self._held(report)
            before.setdefault(report.position, known)
            if isinstance(report, Reading) and report.at < self._stretch.start:
                merged.statuses[number] = RowStatus.REJECTED
            elif isinstance(report, Reading) and self._is_idle_repeat(report):
                merged.remarks[number] = Remark.NOT_RUNNING
            else:
                self._put(number, report, known)
        for number in numbers if len(numbers) > 1 else ():
            held = before[merged.reports[number].position]
            if held is not None and held == self._held(merged.reports[number]) and number not in merged.remarks:
                merged.statuses[number] = RowStatus.DUPLICATE

    def put_timed(self, numbers: list[int], anchor: Reading | None) -> None:
        merged, stretch, fresh = self.merged, self._stretch, dict[Hashable, Report]()
        stored: list[Report] = [*map(stretch.reading, stretch.stamps), *stretch.events.values()]
        known: dict[Hashable, Report] = {identity(each): each for each in stored if time_of(each) is not None}
        for number in numbers:
            report, key = merged.reports[number], identity(merged.reports[number])
            if (held := fresh.get(key) or known.get(key)) is not None:
                report, merged.statuses[number] = _combined(held, report._replace(at=held.at, stamp=held.stamp))
                (fresh if key in fresh else known)[key] = merged.reports[number] = report
                if key not in fresh:
                    stretch.put(report)
            elif anchor is not None and time_of(anchor) is not None and key < identity(anchor):
                self._put_before_window(number, report)
            elif isinstance(report, Reading) and self._follows_untimed_stop(report):
                merged.remarks[number] = Remark.NOT_RUNNING
            else:
                if is_reset(report):
                    report = self._locate(report)
                    self._reset(report)
                fresh[key] = report
        moves = _lay_out(self._plan, stretch, anchor, list(fresh.values()))
        for number, report in enumerate(merged.reports):
            merged.reports[number] = moves.get(_key(report), report)

    def _locate(self, report: Report) -> Report:
        """Of the meters that it may be from: the one on which it comes next, or is known, or lies nearest."""
        if len(self._meters) < 2:
            return report
        places, far = _places(self._plan, self._meters, report), doubts.FAR * self._plan.interval
        latest = self._last_read if isinstance(report, Reading) else max(self._state.at, self._meters[-1].start)

        def remoteness(place: Report) -> tuple[bool, bool, float]:
            known, step = self._held(place), place.at - latest
            is_repeat = known is not None and _combined(known, place)[1] is RowStatus.DUPLICATE
            return not (0 < step <= far and (known is None or is_repeat)), not is_repeat, abs(step)

        return min(places, key=remoteness)

    def _put(self, number: int, report: Report, known: Report | None) -> None:
        merged = self.merged
        stored, merged.statuses[number] = (report, RowStatus.ACCEPTED) if known is None else _combined(known, report)
        if merged.statuses[number] is not RowStatus.DUPLICATE and not self._plan.calendar:
            if is_reset(report):
                self._stretch.put(stored)
                self._reset(report)
                return
            self._weigh_doubt(number, report, known)
        self._stretch.put(stored)
        if isinstance(report, Reading):
            self._last_read, self._latest = report.at, max(self._latest, report.at)

    def _put_before_window(self, number: int, report: Report) -> None:
        if isinstance(report, Reading):
            self.merged.statuses[number] = RowStatus.REJECTED
            return
        places = _places(self._plan, self._meters, report) if self._meters else [report]
        report = next((place for place in places if place.at < self._stretch.start), None) or places[-1]
        self.merged.reports[number] = report
        self._stretch.put(report)

    def _weigh_doubt(self, number: int, report: Report, known: Report | None) -> None:
        plan, merged = self._plan, self.merged
        doubtful = doubts.is_far_back(plan, report.at, self._latest)
        if isinstance(report, Event):
            doubtful = doubtful and known is None and doubts.follows(plan, report.at, merged.doubted)
        elif doubtful and not doubts.follows(plan, report.at, merged.doubted):
            self._known = self._known or sorted(self._stretch.readings)
            count = stamp_of(report).meter
            share = count / max(count + self._latest - report.at, 1e-300)
            overwrites = merged.statuses[number] is RowStatus.CORRECTED
            doubtful = overwrites or (known is None and doubts.is_misfit(plan, report.at, self._known, share))
            merged.doubted = ()
        if doubtful:
            overwrote = known.values if isinstance(known, Reading) else None
            merged.doubted = (*merged.doubted[1 - doubts.MOST_DOUBTED :], Doubted(report, overwrote))
            merged.remarks[number] = Remark.WENT_BACK
        elif isinstance(report, Reading):
            merged.doubted = ()

    def _reset(self, reset: Report) -> None:
        """Reports that were doubted came from the new meter."""
        assert isinstance(reset, Event)
        assert reset.to is not None
        self._meters = self._meters or [FIRST_METER]
        if reset.at < self._meters[-1].start or doubts.is_far_back(self._plan, reset.at, self._latest):
            return
        start = max(reset.at, self._latest) if reset.to < stamp_of(reset).meter else reset.at
        self._meters.append(meter := Meter(start, start - reset.to))
        stretch, doubted, self.merged.doubted = self._stretch, self.merged.doubted, ()
        kept = [each for each in doubted if each.report.at >= stretch.start and stamp_of(each.report).meter >= reset.to]
        for report, overwrote in reversed(kept):
            if overwrote is None:
                stretch.remove(report)
            else:
                stretch.readings[report.at] = overwrote
        for report, _ in doubted:
            if stamp_of(report).meter >= reset.to:
                placed = meters.on_meter(report, meter.offset, meter.start)
                known = self._held(placed)
                stretch.put(placed if known is None else _combined(known, placed)[0])

    def _is_idle_repeat(self, reading: Reading) -> bool:
        """Whether a meter's reading comes from a logger that goes on while its machine stands at that count."""
        known, stretch = self._stretch.readings.get(reading.at), self._stretch
        if self._plan.calendar or (known is not None and reading.values.items() <= known.items()):
            return False
        if self._state.stopped and not moved(self._state.at, reading.at) and not moved(reading.at, self._state.at):
            return True
        if known is None or self._plan.strategy.is_idle(known) or known.keys().isdisjoint(reading.values):
            return False
        at_rest = any(Event(reading.at, kind).position in stretch.events for kind in _AT_REST)
        return at_rest or stamp_of(reading).meter in self._idle_at

    def _follows_untimed_stop(self, reading: Reading) -> bool:
        state = self._state
        stop = self._stretch.events.get(Event(state.at, EventType.STOPPED).position)
        untimed = state.stopped and stop is not None and time_of(stop) is None
        return untimed and stop is not None and stamp_of(stop).meter == stamp_of(reading).meter

    def _held(self, report: Report) -> Report | None:
        if isinstance(report, Event):
            return self._stretch.events.get(report.position)
        return self._stretch.reading(report.at) if report.at in self._stretch.readings else None


def _combined(known: Report, report: Report) -> tuple[Report, RowStatus]:
    """A reading adds its channels to another at the same instant. An event takes the other's place."""
    if isinstance(known, Event) or isinstance(report, Event):
        report = report._replace(stamp=known.stamp)
        return report, RowStatus.DUPLICATE if known == report else RowStatus.CORRECTED
    if report.values.items() <= known.values.items():
        return known, RowStatus.DUPLICATE
    both = known._replace(values=known.values | report.values)
    return both, RowStatus.ACCEPTED if known.values.items() <= both.values.items() else RowStatus.CORRECTED


def _places(plan: Plan, known: Sequence[Meter], report: Report) -> list[Report]:
    """A count that no meter has shown has gone back, and so lies before the last one's start."""
    return meters.readings_on(known, report, plan.join_tolerance) or [meters.on_meter(report, known[-1].offset)]


def _anchor(stretch: Stretch, whole: bool) -> Reading | None:
    """The reading from which later reports can be laid out. A past that is there from its beginning needs none."""
    if whole:
        return stretch.reading(min(stretch.readings)) if stretch.start > BEGINNING and stretch.readings else None
    sound = [at for at, stamp in stretch.stamps.items() if stamp.time is not None and not stamp.went_back]
    return stretch.reading(min(sound)) if sound else None


def _key(report: Report) -> Hashable:
    return report.position if time_of(report) is None else identity(report)


def _lay_out(plan: Plan, stretch: Stretch, anchor: Reading | None, fresh: list[Report]) -> dict[Hashable, Report]:
    """Place what follows the anchor, with some reports that are not in the stretch yet. Returns where each went."""
    stored: list[Report] = [*map(stretch.reading, stretch.readings), *stretch.events.values()]
    later = [report for report in stored if anchor is None or report.position > anchor.position]
    moves = list(meters.lay_out(plan, [*later, *fresh], anchor))
    for report in later:
        stretch.remove(report)
    for _, placed in moves:
        stretch.put(placed)
    return {_key(given): placed for given, placed in moves} | ({_key(anchor): anchor} if anchor else {})
