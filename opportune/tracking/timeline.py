"""Replay: a late report means folding again from a checkpoint before it.

A checkpoint is the state before everything at or after some instant. One is made before every `CHECKPOINT_EVERY`th
sample, so the cost of a late report depends on how late it is and not on the length of the history. Readings before a
checkpoint can be forgotten, and the oldest checkpoint left is then the *floor*.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from opportune.tracking import alarms, deadlines
from opportune.tracking.basis import Basis, converted
from opportune.tracking.fold import carried, see_event, see_sample
from opportune.tracking.plan import Plan
from opportune.tracking.reports import Entry, Event, Position, Reading, Report, Stamp, TimedSample, Values, in_order
from opportune.tracking.running_time import running_time
from opportune.tracking.state import OPPORTUNE, Alarm, Cause, Due, Remarked, State

CHECKPOINT_EVERY = 64
BEGINNING = -math.inf


class Checkpoint(NamedTuple):
    """The state before every report at or after `start`."""

    start: float
    state: State


@dataclass(slots=True)
class Stretch:
    """A checkpoint and every report from there on."""

    start: float
    state: State
    readings: dict[float, Values] = field(default_factory=dict)
    events: dict[Position, Event] = field(default_factory=dict)
    stamps: dict[float, Stamp] = field(default_factory=dict)
    """Those of the readings that have one."""

    @classmethod
    def new(cls, plan: Plan) -> Self:
        return cls(BEGINNING, State.new(plan))

    def entries(self, plan: Plan) -> list[Entry]:
        return in_order(self.readings, self.stamps, self.events.values(), plan.join_tolerance)

    def copy(self) -> "Stretch":
        return Stretch(self.start, self.state, dict(self.readings), dict(self.events), dict(self.stamps))

    def reading(self, at: float) -> Reading:
        return Reading(at, self.readings[at], self.stamps.get(at))

    def put(self, report: Report) -> None:
        if isinstance(report, Event):
            self.events[report.position] = report
            return
        self.readings[report.at] = report.values
        if report.stamp is not None:
            self.stamps[report.at] = report.stamp

    def remove(self, report: Report) -> None:
        if isinstance(report, Event):
            self.events.pop(report.position, None)
        else:
            self.readings.pop(report.at, None)
            self.stamps.pop(report.at, None)

    def since(self, checkpoint: Checkpoint) -> "Stretch":
        """The end of this stretch, from a later checkpoint."""
        start = checkpoint.start
        readings = {at: values for at, values in self.readings.items() if at >= start}
        events = {position: event for position, event in self.events.items() if event.at >= start}
        stamps = {at: stamp for at, stamp in self.stamps.items() if at >= start}
        return Stretch(start, checkpoint.state, readings, events, stamps)


def see(plan: Plan, state: State, entry: Entry) -> Remarked | None:
    if isinstance(entry, TimedSample):
        return see_sample(plan, state, entry.at, entry.values, entry.stamp)
    see_event(plan, state, entry)
    return None


def final_state(plan: Plan, stretch: Stretch) -> State:
    state = stretch.state.copy()
    for entry in stretch.entries(plan):
        see(plan, state, entry)
    return state


def rebuild_floor(plan: Plan, floor: Checkpoint, earlier_events: Iterable[Event]) -> State:
    """The floor's state once the plan, or the events before it, have changed.

    Ages and stops follow from the events, which are all kept, so they come out exact. The forgotten readings cannot be
    weighed again: their belief and their alarm are kept, unless an inspection or a new unit has overtaken them.
    """
    old, events = floor.state, sorted(earlier_events, key=lambda event: event.position)
    state = State.new(plan)
    for event in events:
        see_event(plan, state, event)
    state = carried(plan, state, old.at)
    state.sampled_at, state.samples, state.gaps, state.log_gap = old.sampled_at, old.samples, old.gaps, old.log_gap
    state.sampled_from = max(state.at - (old.at - old.sampled_from), state.monitored_from)
    state.meters, state.went_back, state.idle_at, state.watch = old.meters, old.went_back, old.idle_at, old.watch
    state.pulse = old.pulse
    if state.alarm is not None and state.alarm.cause in OPPORTUNE:
        state.alarm = state.hold = None  # It was decided without the readings.
    _keep_tally(plan, state, old)
    if plan.installed_at > old.at:
        return state

    if (state.renewed, state.failure) == (old.renewed, old.failure):
        age, memory = state.monitored_age(plan), old.belief.memory
        if memory is not None and not math.isclose(memory[0], age):
            memory = (age, *memory[1:])
        if state.inspected == old.inspected:
            state.belief, state.witness, state.unexplained = old.belief, old.witness, old.unexplained
        state.belief = replace(state.belief, baseline=old.belief.baseline, memory=memory)
        state.approximate = old.approximate
    if old.alarm is not None:
        answer = next((e for e in events if e.position > old.alarm.raised and alarms.settles(e, old.alarm)), None)
        if answer is not None:
            state.settled = max(answer.position, state.settled or answer.position)
        elif state.alarm is None and old.alarm.cause in (Cause.SAMPLE, *OPPORTUNE):
            due = _due_again(plan, state, old.alarm, events)
            state.alarm, state.calm, state.strongest = old.alarm._replace(due=due), old.calm, old.strongest
            for event in events:
                if event.position > old.alarm.raised and event.type in alarms.HOLDING:
                    alarms.hold(plan, state, event)
        if state.hold is not None and old.hold is not None and state.hold.event == old.hold.event:
            state.hold = old.hold  # Only the readings knew whether it still holds.
    return state


def _keep_tally(plan: Plan, state: State, old: State) -> None:
    """What another model expected says nothing of this one, so the count then begins again at the floor."""
    tally = old.tally
    if tally is None or tally.model != plan.strategy.model_digest or tally.since < plan.installed_at:
        state.open_tally(plan)
    else:
        state.tally = tally


def _due_again(plan: Plan, state: State, alarm: Alarm, events: Iterable[Event]) -> Due | None:
    """The deadline of an alarm from before the floor, whose lead time may have changed."""
    due = deadlines.after_lead_time(plan, state, since=running_time(plan, events, alarm.raised[0], state.at))
    if due is not None and alarm.due is not None and not deadlines.has_moved(alarm.due, due):
        return alarm.due
    in_a_stop = alarm.cause in OPPORTUNE or (alarm.due is not None and alarm.due.at_once)
    return deadlines.in_this_stop(plan, state, due) if in_a_stop else due


def adopt(plan: Plan, state: State, former: Basis) -> State:
    """A copy of a state that rests on the `former` basis, with a belief that this plan's filter can take."""
    engine, basis, adopted = plan.strategy.filter, plan.strategy.basis, state.copy()
    if former != basis or not engine.fits(state.belief):
        same_levels = (former.channels, former.conditions) == (basis.channels, basis.conditions)
        belief = converted(engine, state.belief, max(state.monitored_age(plan), 0.0), same_levels=same_levels)
        lost_level = belief.baseline is not None and belief.baseline != state.belief.baseline
        adopted.belief, adopted.approximate = belief, belief.stages is not None or lost_level
    if former.channels != basis.channels or (state.watch is not None and not plan.strategy.screen.fits(state.watch)):
        adopted.watch = None
    return adopted
