"""Taking reports in: what each one changes, and what must then be stored and announced.

The usual report is a whole reading that follows all others, and `take_next` simply folds it in. Any other is merged
into a `Stretch`, which is folded again: the tracker's tail or, for an older report, a longer one from the store. Either
way the state is the fold of all reports in time order.
"""

from collections.abc import Sequence
from typing import NamedTuple

from opportune.filter import Belief
from opportune.tracking.alarms import is_held
from opportune.tracking.doubts import Doubted
from opportune.tracking.fold import see_sample
from opportune.tracking.merging import RowStatus, continuing
from opportune.tracking.plan import Plan
from opportune.tracking.pulse import Pulse, on_arrival
from opportune.tracking.recommendations import Change, Standing, reconcile
from opportune.tracking.reports import READING_RANK, Entry, Position, Reading, Report, TimedSample
from opportune.tracking.state import Alarm, Cause, Remarked, State
from opportune.tracking.timeline import CHECKPOINT_EVERY, Checkpoint, Stretch, see

__all__ = [
    "Moment",
    "Outcome",
    "RowStatus",
    "Tracker",
    "coming_next",
    "look_again",
    "stretch_for",
    "take_in",
    "take_next",
]

PATIENCE = 10.0
"""Seconds for which a new alarm waits for the other channels of a sample that is arriving one tag at a time."""


class Tracker(NamedTuple):
    """An asset as of its latest report. `state` is the fold of `tail`, which holds what a newer reading could join."""

    tail: Stretch
    state: State
    standing: Standing | None = None
    waiting_until: float | None = None
    pulse: Pulse | None = None
    doubted: tuple[Doubted, ...] = ()
    """These two are for a meter asset's reports that did not carry their times, and rest on when those came."""

    @classmethod
    def new(cls, plan: Plan) -> "Tracker":
        tail = Stretch.new(plan)
        return cls(tail, tail.state)


class Moment(NamedTuple):
    """Where an asset stood after a report that a later one in the same batch has overtaken."""

    belief: Belief
    alarm: Alarm | None

    @classmethod
    def of(cls, state: State, now: float) -> "Moment":
        return cls(state.belief, None if state.hold and is_held(state, now) else state.alarm)


class Outcome(NamedTuple):
    """The result of `take_in`."""

    tracker: Tracker
    checkpoints: list[Checkpoint]
    news: list[Change]
    moments: dict[Position, Moment]
    remarks: dict[Position, Remarked]

    @classmethod
    def of(cls, tracker: Tracker) -> "Outcome":
        """That of reports which were all known."""
        return cls(tracker, [], [], {}, {})


def coming_next(reports: Sequence[Report], plan: Plan, tracker: Tracker) -> list[Reading] | None:
    """The reports in their places, if all are whole readings, each later than everything before it."""
    latest, is_whole = max(tracker.state.at, tracker.tail.start, *tracker.tail.readings), plan.strategy.is_whole
    readings = []
    for report in continuing(plan, tracker.state, tracker.tail, reports) or ():
        if not (isinstance(report, Reading) and report.at > latest and is_whole(report.values)):
            return None
        readings.append(report)
        latest = report.at
    return readings or None


def take_next(plan: Plan, tracker: Tracker, readings: Sequence[Reading], now: float) -> Outcome:
    """What `take_in` makes of readings that are `coming_next`, which need no merging, sorting or joining."""
    checkpoints: list[Checkpoint] = []
    moments: dict[Position, Moment] = {}
    remarks: dict[Position, Remarked] = {}
    before = state = tracker.state
    for at, values, stamp in readings:
        if state is not before:
            moments[state.at, READING_RANK] = Moment.of(state, now)
        before, state = state, state.copy()
        if state.samples % CHECKPOINT_EVERY == 0 and state.samples:
            checkpoints.append(Checkpoint(at, before))
        if remark := see_sample(plan, state, at, values, stamp):
            remarks[at, READING_RANK] = remark
    news: list[Change] = []
    standing = reconcile(plan, state, tracker.standing, now, news)
    tail = Stretch(at, before, {at: values}, {}, {} if stamp is None else {at: stamp})
    pulse = on_arrival(plan, tracker.pulse, readings, now)
    return Outcome(Tracker(tail, state, standing, None, pulse), checkpoints, news, moments, remarks)


def stretch_for(plan: Plan, tracker: Tracker, earliest: float) -> Stretch | None:
    """A stretch into which reports from `earliest` on may be merged. None if that takes the stored past."""
    tail = tracker.tail
    if earliest < tail.start:
        return None
    if earliest > tracker.state.at and earliest - tail.start > plan.join_tolerance:
        return Stretch(earliest, tracker.state, {}, {})
    return tail.copy()


def take_in(plan: Plan, tracker: Tracker, stretch: Stretch, now: float, *, piecemeal: bool = False) -> Outcome:
    """Fold a stretch that reaches to the latest report, and compare the result with what has been announced.

    `piecemeal` says that readings come one tag to a row, so that the last sample may not be whole yet.
    """
    entries = stretch.entries(plan)
    last, tail_index = len(entries) - 1, _tail_index(plan, entries)
    checkpoints: list[Checkpoint] = []
    moments: dict[Position, Moment] = {}
    remarks: dict[Position, Remarked] = {}
    tail, state = stretch, stretch.state.copy()
    for index, entry in enumerate(entries):
        if index == tail_index and entry.at != stretch.start:
            tail = stretch.since(Checkpoint(entry.at, state.copy()))
        if state.samples % CHECKPOINT_EVERY == 0 and state.samples and _opens_a_sample(entries, index):
            checkpoints.append(Checkpoint(entry.at, state.copy()))
        if remark := see(plan, state, entry):
            remarks.update(dict.fromkeys(_positions(entry), remark))
        if index < last and entry.at >= tracker.tail.start:
            moments.update(dict.fromkeys(_positions(entry), Moment.of(state, now)))

    waiting_until = None
    if state.alarm is not None and tracker.standing is None and entries and _unfinished(plan, state.alarm, entries[-1]):
        waiting_until = now + PATIENCE if piecemeal else tracker.waiting_until
    news: list[Change] = []
    tracker = look_again(plan, tracker._replace(tail=tail, state=state, waiting_until=waiting_until), now, news)
    return Outcome(tracker, checkpoints, news, moments, remarks)


def look_again(plan: Plan, tracker: Tracker, now: float, news: list[Change]) -> Tracker:
    """The tracker as time alone leaves it: a calendar asset may have reached its final age, or a wait run out."""
    if tracker.waiting_until is not None and now < tracker.waiting_until:
        return tracker
    standing = reconcile(plan, tracker.state, tracker.standing, now, news)
    if standing is tracker.standing and tracker.waiting_until is None:
        return tracker
    return tracker._replace(standing=standing, waiting_until=None)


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
        and not last.values.keys() >= set(plan.strategy.inputs)
    )
