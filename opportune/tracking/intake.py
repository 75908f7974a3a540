"""Taking reports in: what each one changes, and what must then be stored and announced.

The usual report is a whole reading that follows all others, and `take_next` simply folds it in. Any other is merged
into a `Stretch`, which is folded again: the tracker's tail or, for an older report, a longer one from the store. Either
way the state is the fold of all reports in time order.
"""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple, TypeGuard

from opportune.filter import Belief
from opportune.tracking.plan import Plan
from opportune.tracking.recommendations import Change, Standing, reconcile
from opportune.tracking.reports import READING_RANK, Entry, Position, Reading, Report, TimedSample
from opportune.tracking.state import Alarm, Cause, Remark, State, see_sample
from opportune.tracking.timeline import CHECKPOINT_EVERY, Checkpoint, Stretch, see

PATIENCE = 10.0
"""Seconds for which a new alarm waits for the other channels of a sample that is arriving one tag at a time."""


class RowStatus(StrEnum):
    """What became of one row."""

    ACCEPTED = "accepted"
    DUPLICATE = "duplicate"
    CORRECTED = "corrected"
    REJECTED = "rejected"


class Tracker(NamedTuple):
    """An asset as of its latest report. `state` is the fold of `tail`, which holds what a newer reading could join."""

    tail: Stretch
    state: State
    standing: Standing | None = None
    waiting_until: float | None = None

    @classmethod
    def new(cls, plan: Plan) -> "Tracker":
        tail = Stretch.new(plan)
        return cls(tail, tail.state)


class Moment(NamedTuple):
    """Where an asset stood after a report that a later one in the same batch has overtaken."""

    belief: Belief
    alarm: Alarm | None


class Outcome(NamedTuple):
    """The result of `take_in`."""

    tracker: Tracker
    checkpoints: list[Checkpoint]
    news: list[Change]
    moments: dict[Position, Moment]
    remarks: dict[Position, Remark]

    @classmethod
    def of(cls, tracker: Tracker) -> "Outcome":
        """That of reports which were all known."""
        return cls(tracker, [], [], {}, {})


def come_next(reports: Sequence[Report], plan: Plan, tracker: Tracker) -> TypeGuard[Sequence[Reading]]:
    """Whether these are whole readings, each later than everything before it."""
    latest, is_whole = max(tracker.state.at, tracker.tail.start, *tracker.tail.readings), plan.strategy.is_whole
    for report in reports:
        if not (isinstance(report, Reading) and report.at > latest and is_whole(report.values)):
            return False
        latest = report.at
    return bool(reports)


def take_next(plan: Plan, tracker: Tracker, readings: Sequence[Reading], now: float) -> Outcome:
    """What `take_in` makes of readings that `come_next`, which need no merging, sorting or joining."""
    checkpoints: list[Checkpoint] = []
    moments: dict[Position, Moment] = {}
    remarks: dict[Position, Remark] = {}
    before = state = tracker.state
    for at, values in readings:
        if state is not before:
            moments[state.at, READING_RANK] = Moment(state.belief, state.alarm)
        before, state = state, state.copy()
        if state.samples % CHECKPOINT_EVERY == 0 and state.samples:
            checkpoints.append(Checkpoint(at, before))
        if remark := see_sample(plan, state, at, values):
            remarks[at, READING_RANK] = remark
    news: list[Change] = []
    standing = reconcile(plan, state, tracker.standing, now, news)
    tail = Stretch(at, before, {at: values}, {})
    return Outcome(Tracker(tail, state, standing), checkpoints, news, moments, remarks)


def stretch_for(plan: Plan, tracker: Tracker, earliest: float) -> Stretch | None:
    """A stretch into which reports from `earliest` on may be merged. None if that takes the stored past."""
    tail = tracker.tail
    if earliest < tail.start:
        return None
    if earliest > tracker.state.at and earliest - tail.start > plan.join_tolerance:
        return Stretch(earliest, tracker.state, {}, {})
    return Stretch(tail.start, tail.state, dict(tail.readings), dict(tail.events))


def merge(stretch: Stretch, report: Report) -> RowStatus:
    """Put a report into a stretch. A reading adds its channels to any other at the same instant."""
    if isinstance(report, Reading):
        known = stretch.readings.get(report.at)
        if known is None:
            stretch.readings[report.at] = report.values
            return RowStatus.ACCEPTED
        if report.values.items() <= known.items():
            return RowStatus.DUPLICATE
        stretch.readings[report.at] = merged = known | report.values
        return RowStatus.ACCEPTED if known.items() <= merged.items() else RowStatus.CORRECTED
    before = stretch.events.get(report.position)
    stretch.events[report.position] = report
    return RowStatus.ACCEPTED if before is None else RowStatus.DUPLICATE if before == report else RowStatus.CORRECTED


def merge_all(stretch: Stretch, reports: Sequence[Report]) -> list[RowStatus]:
    """`merge` each in turn. Reports that correct one another, and end where things stood, are all duplicates."""
    if len(reports) == 1:
        return [merge(stretch, reports[0])]
    before = [_held(stretch, report) for report in reports]
    statuses = [merge(stretch, report) for report in reports]
    return [
        RowStatus.DUPLICATE if held is not None and held == _held(stretch, report) else status
        for report, held, status in zip(reports, before, statuses, strict=True)
    ]


def take_in(plan: Plan, tracker: Tracker, stretch: Stretch, now: float, *, piecemeal: bool = False) -> Outcome:
    """Fold a stretch that reaches to the latest report, and compare the result with what has been announced.

    `piecemeal` says that readings come one tag to a row, so that the last sample may not be whole yet.
    """
    entries = stretch.entries(plan)
    last, tail_index = len(entries) - 1, _tail_index(plan, entries)
    checkpoints: list[Checkpoint] = []
    moments: dict[Position, Moment] = {}
    remarks: dict[Position, Remark] = {}
    tail, state = stretch, stretch.state.copy()
    for index, entry in enumerate(entries):
        if index == tail_index and entry.at != stretch.start:
            tail = stretch.since(Checkpoint(entry.at, state.copy()))
        if state.samples % CHECKPOINT_EVERY == 0 and state.samples and _opens_a_sample(entries, index):
            checkpoints.append(Checkpoint(entry.at, state.copy()))
        if remark := see(plan, state, entry):
            remarks.update(dict.fromkeys(_positions(entry), remark))
        if index < last and entry.at >= tracker.tail.start:
            moments.update(dict.fromkeys(_positions(entry), Moment(state.belief, state.alarm)))

    waiting_until = None
    if state.alarm is not None and tracker.standing is None and entries and _unfinished(plan, state.alarm, entries[-1]):
        waiting_until = now + PATIENCE if piecemeal else tracker.waiting_until
    news: list[Change] = []
    tracker = look_again(plan, Tracker(tail, state, tracker.standing, waiting_until), now, news)
    return Outcome(tracker, checkpoints, news, moments, remarks)


def look_again(plan: Plan, tracker: Tracker, now: float, news: list[Change]) -> Tracker:
    """The tracker as time alone leaves it: a calendar asset may have reached its final age, or a wait run out."""
    if tracker.waiting_until is not None and now < tracker.waiting_until:
        return tracker
    standing = reconcile(plan, tracker.state, tracker.standing, now, news)
    if standing is tracker.standing and tracker.waiting_until is None:
        return tracker
    return Tracker(tracker.tail, tracker.state, standing)


def _held(stretch: Stretch, report: Report) -> object:
    return stretch.readings.get(report.at) if isinstance(report, Reading) else stretch.events.get(report.position)


def _positions(entry: Entry) -> list[Position]:
    return [(at, READING_RANK) for at in entry.parts] if isinstance(entry, TimedSample) else [entry.position]


def _tail_index(plan: Plan, entries: Sequence[Entry]) -> int:
    """The first entry of the new tail: that at the last sample's instant, or at the last instant if it is too old."""
    index = len(entries) - 1
    if index <= 0:
        return 0
    start = entries[-1].at
    sample = next((entry for entry in reversed(entries) if isinstance(entry, TimedSample)), None)
    if sample is not None and start - sample.at <= plan.join_tolerance:
        start = sample.at
    while index and entries[index - 1].at >= start:
        index -= 1
    return index


def _opens_a_sample(entries: Sequence[Entry], index: int) -> bool:
    """Whether this is the first entry at the instant of a sample. Only a restart can come before the sample itself."""
    at = entries[index].at
    if index and entries[index - 1].at == at:
        return False
    return any(isinstance(entry, TimedSample) and entry.at == at for entry in entries[index : index + 2])


def _unfinished(plan: Plan, alarm: Alarm, last: Entry) -> bool:
    """Whether the alarm rests on a sample that still lacks channels."""
    return (
        alarm.cause is Cause.SAMPLE
        and alarm.raised == last.position
        and isinstance(last, TimedSample)
        and not plan.strategy.is_whole(last.values)
    )
