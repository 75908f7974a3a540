"""Reports and states as JSON. They are written with every reading, so they are arrays, whose order is the format.

Format 2 only adds to the ends of format 1's arrays, and only what is in use. So one reader serves both.
"""

from collections.abc import Callable, Sequence
from itertools import repeat
from operator import attrgetter
from typing import Any

from pydantic_core import to_json

from opportune.filter import Belief
from opportune.policy import Action
from opportune.screen import Watch
from opportune.tracking.doubts import Doubted
from opportune.tracking.pulse import Pulse
from opportune.tracking.recommendations import Standing
from opportune.tracking.reports import Event, EventType, Position, Reading, Stamp, Values
from opportune.tracking.state import NO_CALM, Alarm, Calm, Cause, Due, Hold, Mark, Meter, State
from opportune.tracking.tally import Findings, Tally
from opportune.tracking.timeline import BEGINNING, Checkpoint, Stretch

_UNREPORTED = ""
_ALL_UNREPORTED = repeat(_UNREPORTED)
_DETAILS = {name: Event._field_defaults[name] for name in Event._fields[4:]}


def encode(value: object) -> str:
    return to_json(value).decode()


def spell_reading(reading: tuple[float, Values, Stamp | None], columns: Sequence[str]) -> list[Any]:
    at, values, stamp = reading
    fields: list[Any] = [at, *map(values.get, columns, _ALL_UNREPORTED)]
    return fields if stamp is None else [*fields, stamp]


def read_reading(fields: Sequence[Any], columns: Sequence[str]) -> Reading:
    stamp = Stamp(*fields[-1]) if isinstance(fields[-1], list) else None
    cells = zip(columns, fields[1:] if stamp is None else fields[1:-1], strict=False)
    return Reading(fields[0], {name: value for name, value in cells if value != _UNREPORTED}, stamp)


def spell_event(event: Event) -> list[Any]:
    details = {name: value for name, usual in _DETAILS.items() if (value := getattr(event, name)) is not usual}
    return [*event[:4], details] if details else [*event[:4]]


def read_event(fields: Sequence[Any]) -> Event:
    at, kind, found, secondary_renewed, *details = fields
    event = Event(at, EventType(kind), found, secondary_renewed, **(details[0] if details else {}))
    return event._replace(stamp=Stamp(*event.stamp)) if event.stamp else event


def read_events(rows: Sequence[Any]) -> dict[Position, Event]:
    return {event.position: event for event in map(read_event, rows)}


def read_stretch(start: Checkpoint, readings: Sequence[Any], events: Sequence[Any], columns: Sequence[str]) -> Stretch:
    stretch = Stretch(*start, events=read_events(events))
    for fields in readings:
        stretch.put(read_reading(fields, columns))
    return stretch


def spell_doubted(doubted: Sequence[Doubted], columns: Sequence[str]) -> list[Any]:
    return [
        {"event": spell_event(report)}
        if isinstance(report, Event)
        else {"reading": spell_reading(report, columns), "overwrote": overwrote}
        for report, overwrote in doubted
    ]


def read_doubted(rows: Sequence[Any], columns: Sequence[str]) -> tuple[Doubted, ...]:
    return tuple(
        Doubted(read_event(row["event"]))
        if "event" in row
        else Doubted(read_reading(row["reading"], columns), row["overwrote"])
        for row in rows
    )


def spell_standing(standing: Standing | None) -> list[Any] | None:
    return None if standing is None else [standing.id, _spell_alarm(standing.alarm), *standing[2:]]


def read_standing(fields: Sequence[Any] | None) -> Standing | None:
    return None if fields is None else Standing(fields[0], _read_alarm(fields[1]), *fields[2:])


def _as_it_is(value: Any) -> Any:
    return value


_Part = tuple[object, Callable[[Any], Any], Callable[[Any], Any]]
_NAMED: dict[str, _Part] = {
    "watch": (None, Watch.to_record, Watch.from_record),
    "idle_at": (None, _as_it_is, _as_it_is),
    "meters": ((), _as_it_is, lambda rows: tuple(Meter(*row) for row in rows)),
    "went_back": (False, _as_it_is, _as_it_is),
    "pulse": (None, _as_it_is, lambda fields: Pulse(*fields)),
    "hold": (
        None,
        lambda hold: [spell_event(hold.event), *hold[1:]],
        lambda fields: Hold(read_event(fields[0]), Mark(*fields[1]), *fields[2:]),
    ),
    "calm": (NO_CALM, _as_it_is, lambda fields: Calm(*fields)),
    "strongest": (0.0, _as_it_is, _as_it_is),
    "lapsed": (None, _as_it_is, lambda fields: (_position(fields[0]), fields[1])),
    "dated": ((), lambda events: list(map(spell_event, events)), lambda rows: tuple(map(read_event, rows))),
    "tally": (
        None,
        lambda tally: [*tally[:-1], [*tally.findings]],
        lambda fields: Tally._make([*fields[:-1], Findings(*fields[-1])]),
    ),
}
"""The parts of a state that are written by name: the value that is left out, and how to write and to read any other."""
_NAMED_VALUES = attrgetter(*_NAMED)
_NAMED_PARTS = [(name, usual, spell) for name, (usual, spell, _) in _NAMED.items()]


def spell_checkpoint(start: float, state: State) -> list[Any]:
    parts = zip(_NAMED_PARTS, _NAMED_VALUES(state), strict=True)
    return [
        None if start == BEGINNING else start,
        state.at,
        state.belief.to_record() | {"approximate": True} if state.approximate else state.belief.to_record(),
        state.monitored_from,
        state.secondary_from,
        state.sampled_from,
        state.sampled_at,
        state.samples,
        state.gaps,
        state.log_gap,
        state.stopped,
        state.restarted_at,
        state.failure,
        state.renewed,
        state.inspected,
        state.unexplained,
        state.witness,
        state.alarm and _spell_alarm(state.alarm),
        state.settled,
        {name: spell(value) for (name, usual, spell), value in parts if value != usual},
    ]


def read_checkpoint(fields: Sequence[Any]) -> Checkpoint:
    start, at, belief, *plain, failure, renewed, inspected, unexplained, witness, alarm, settled = fields[:19]
    state = State(at, Belief.from_record(belief), *plain)
    state.approximate = "approximate" in belief
    state.failure, state.renewed, state.inspected = _position(failure), _position(renewed), _position(inspected)
    state.unexplained, state.witness, state.settled = unexplained, witness, _position(settled)
    state.alarm = None if alarm is None else _read_alarm(alarm)
    for name, value in fields[19].items() if fields[19:] else ():
        setattr(state, name, _NAMED[name][2](value))
    return Checkpoint(BEGINNING if start is None else start, state)


def _position(fields: Sequence[Any] | None) -> Position | None:
    return None if fields is None else (fields[0], fields[1])


def _spell_alarm(alarm: Alarm) -> Sequence[Any]:
    return alarm if alarm.due else alarm[:-1]


def _read_alarm(fields: Sequence[Any]) -> Alarm:
    action, cause, (at, rank), reason = fields[:4]
    mark, rises = fields[4:6] or (None, 0)
    due = Due(*fields[6]) if fields[6:] else None
    return Alarm(Action(action), Cause(cause), (at, rank), reason, mark and Mark(*mark), rises, due)
