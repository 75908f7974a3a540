"""What is stored of systems and assets, and its spelling as JSON.

What is written with every reading is spelt as arrays, whose order is part of the format. A change to it needs a new
`FORMAT`, and a release must go on reading every earlier one. An object may gain a field that is left out when unused.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field
from pydantic_core import from_json, to_json

from opportune.filter import Belief
from opportune.policy import Action, LimitsPolicy, Policy
from opportune.system import System
from opportune.tracking.basis import Basis
from opportune.tracking.intake import Tracker
from opportune.tracking.plan import Clock, Plan, Strategy
from opportune.tracking.recommendations import Standing
from opportune.tracking.reports import Event, EventType, Position, Values
from opportune.tracking.state import Alarm, Cause, State
from opportune.tracking.timeline import BEGINNING, Checkpoint, Stretch, final_state
from service.errors import UnknownFormatError
from service.fleet.labels import Labels

FORMAT = 1

_UNREPORTED = ""
_ALL_UNREPORTED = repeat(_UNREPORTED)


class SystemDocument(BaseModel):
    """A stored system."""

    format: int = FORMAT
    system: System
    policy: Policy | None = None
    horizon: float | None = None


class SystemRecord(NamedTuple):
    """A stored system, ready for use. Its `revision` changes with its content."""

    id: str
    revision: str
    document: SystemDocument
    strategy: Strategy

    @classmethod
    def decode(cls, system_id: str, text: bytes) -> Self:
        fields = from_json(text)
        check_format(fields)
        document = SystemDocument.model_validate(fields)
        revision = hashlib.sha256(text).hexdigest()[:16]
        strategy = Strategy(document.system, document.policy or LimitsPolicy(), document.horizon)
        return cls(system_id, revision, document, strategy)


class Setup(BaseModel):
    """How an asset is registered, with times on its clock."""

    model_config = ConfigDict(frozen=True)

    format: int = FORMAT
    system: str
    clock: Clock
    installed_at: float
    secondary_installed_at: float | None = None
    timezone: str | None = None
    join_tolerance: float | None = None
    revision: str
    """That of the system under which the state was worked out."""
    channels: tuple[str, ...]
    conditions: str | None = Field(default=None, exclude_if=lambda digest: digest is None)
    stages: str | None = Field(default=None, exclude_if=lambda digest: digest is None)
    """These three are that system's `Basis`."""
    columns: tuple[str, ...]
    """Every channel that the asset has had, in the order of a stored reading. It only grows."""
    name: str | None = Field(default=None, exclude_if=lambda name: name is None)
    labels: Labels | None = Field(default=None, exclude_if=lambda labels: labels is None)

    @classmethod
    def read(cls, fields: Any) -> Self:
        check_format(fields)
        return cls.model_validate(fields)

    @property
    def basis(self) -> Basis:
        return Basis(self.channels, self.conditions, self.stages)

    def plan(self, strategy: Strategy) -> Plan:
        return Plan.of(
            strategy,
            self.clock,
            self.installed_at,
            secondary_installed_at=self.secondary_installed_at,
            join_tolerance=self.join_tolerance,
        )


class Listing(NamedTuple):
    """Where the fleet's indexes hold an asset, so that a write touches only those that change."""

    action: str = Action.CONTINUE.value
    overdue: bool = False
    review_at: float | None = None

    def due(self) -> "Listing":
        """The same with its review due, which a changed system does to it unseen. The next write sets a new one."""
        return self._replace(review_at=0.0)


@dataclass(slots=True)
class Asset:
    """An asset as stored at one `version`. It is shared through a cache, so a change makes a new one."""

    id: str
    version: str
    setup: Setup
    system: SystemRecord
    plan: Plan
    tracker: Tracker
    listing: Listing

    @property
    def outdated(self) -> bool:
        """Whether its system has changed since its state was worked out. Its `tracker.state` then means nothing."""
        return self.setup.revision != self.system.revision


def check_format(fields: Any) -> None:
    found = fields.get("format") if isinstance(fields, dict) else None
    if found != FORMAT:
        message = f"The data has format version {found!r}, but this release reads version {FORMAT}. Upgrade Opportune."
        raise UnknownFormatError("unknown_format", message)


def encode(value: object) -> str:
    return to_json(value).decode()


def spell_record(tracker: Tracker, listing: Listing, columns: Sequence[str]) -> list[Any]:
    tail = tracker.tail
    return [
        spell_checkpoint(tail.start, tail.state),
        [spell_reading(at, values, columns) for at, values in tail.readings.items()],
        list(tail.events.values()),
        tracker.standing,
        tracker.waiting_until,
        *listing,
    ]


def read_asset(asset_id: str, version: str, setup: Setup, record: Sequence[Any], system: SystemRecord) -> Asset:
    checkpoint, readings, events, standing, waiting_until, action, overdue, review_at = record
    plan = setup.plan(system.strategy)
    tail = Stretch(*read_checkpoint(checkpoint), read_readings(readings, setup.columns), read_events(events))
    state = final_state(plan, tail) if setup.revision == system.revision else tail.state
    tracker = Tracker(tail, state, read_standing(standing), waiting_until)
    return Asset(asset_id, version, setup, system, plan, tracker, Listing(action, overdue, review_at))


def read_standing(fields: Sequence[Any] | None) -> Standing | None:
    return None if fields is None else Standing(fields[0], _read_alarm(fields[1]), fields[2])


def spell_reading(at: float, values: Values, columns: Sequence[str]) -> list[Any]:
    return [at, *map(values.get, columns, _ALL_UNREPORTED)]


def read_values(fields: Sequence[Any], columns: Sequence[str]) -> Values:
    return {name: value for name, value in zip(columns, fields[1:], strict=False) if value != _UNREPORTED}


def read_readings(rows: Sequence[Any], columns: Sequence[str]) -> dict[float, Values]:
    return {row[0]: read_values(row, columns) for row in rows}


def read_event(fields: Sequence[Any]) -> Event:
    at, kind, found, secondary_renewed = fields
    return Event(at, EventType(kind), found, secondary_renewed)


def read_events(rows: Sequence[Any]) -> dict[Position, Event]:
    return {event.position: event for event in map(read_event, rows)}


def spell_checkpoint(start: float, state: State) -> list[Any]:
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
        state.alarm,
        state.settled,
    ]


def read_checkpoint(fields: Sequence[Any]) -> Checkpoint:
    start, at, belief, *plain, failure, renewed, inspected, unexplained, witness, alarm, settled = fields
    state = State(at, Belief.from_record(belief), *plain)
    state.approximate = "approximate" in belief
    state.failure, state.renewed, state.inspected = _position(failure), _position(renewed), _position(inspected)
    state.unexplained, state.witness, state.settled = unexplained, witness, _position(settled)
    state.alarm = None if alarm is None else _read_alarm(alarm)
    return Checkpoint(BEGINNING if start is None else start, state)


def _position(fields: Sequence[Any] | None) -> Position | None:
    return None if fields is None else (fields[0], fields[1])


def _read_alarm(fields: Sequence[Any]) -> Alarm:
    action, cause, (at, rank), reason = fields
    return Alarm(Action(action), Cause(cause), (at, rank), reason)
