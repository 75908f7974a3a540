"""What is stored of systems and assets.

A change that an earlier release would misread needs a new `FORMAT`, and a release must go on reading every earlier one.
`spelling` has the arrays in which reports and states are written.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field
from pydantic_core import from_json

from opportune.policy import Action, LimitsPolicy, Policy
from opportune.schema import is_absent
from opportune.system import System, TimeUnit
from opportune.tracking.basis import Basis
from opportune.tracking.intake import Tracker
from opportune.tracking.plan import Clock, Plan, Strategy
from opportune.tracking.pulse import Pulse
from opportune.tracking.timeline import Stretch, final_state
from service.errors import UnknownFormatError
from service.fleet.labels import Labels
from service.fleet.storage import spelling

FORMAT = 2
"""That which is written. All from 1 on are read."""


class SystemDocument(BaseModel):
    """A stored system."""

    format: int = FORMAT
    system: System
    policy: Policy | None = None
    horizon: float | None = None
    withdraw_after: float | None = Field(default=None, exclude_if=is_absent)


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
        strategy = Strategy(
            document.system, document.policy or LimitsPolicy(), document.horizon, document.withdraw_after
        )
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
    meter_unit: TimeUnit | None = Field(default=None, exclude_if=is_absent)
    live_from: float | None = Field(default=None, exclude_if=is_absent)
    upgraded_at: float | None = Field(default=None, exclude_if=is_absent)
    """Its last report in format 1. See `Plan`."""
    revision: str
    """That of the system under which the state was worked out."""
    channels: tuple[str, ...]
    conditions: str | None = Field(default=None, exclude_if=is_absent)
    stages: str | None = Field(default=None, exclude_if=is_absent)
    """These three are that system's `Basis`."""
    columns: tuple[str, ...]
    """Every channel that the asset has had, in the order of a stored reading. It only grows."""
    name: str | None = Field(default=None, exclude_if=is_absent)
    labels: Labels | None = Field(default=None, exclude_if=is_absent)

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
            meter_unit=self.meter_unit,
            live_from=self.live_from,
            upgraded_at=self.upgraded_at,
        )

    def upgraded(self, reports: Stretch) -> Self:
        """A setup of format 1, marked with the last of these reports. It keeps that format until it is written."""
        if self.format > 1:
            return self
        last = max([reports.state.at, *reports.readings, *(at for at, _ in reports.events)])
        return self.model_copy(update={"upgraded_at": last})


class Listing(NamedTuple):
    """Where the fleet's indexes hold an asset, so that a write touches only those that change."""

    action: str = Action.CONTINUE.value
    overdue: bool = False
    review_at: float | None = None
    in_trouble: bool = False
    held: str | None = None
    """The end of its key under `keys.HELD`, while an order of it is deferred or dismissed."""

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
    if found not in range(1, FORMAT + 1):
        message = f"The data has format version {found!r}, but this release reads up to {FORMAT}. Upgrade Opportune."
        raise UnknownFormatError("unknown_format", message)


def spell_record(tracker: Tracker, listing: Listing, columns: Sequence[str]) -> list[Any]:
    tail = tracker.tail
    return [
        spelling.spell_checkpoint(tail.start, tail.state),
        [spelling.spell_reading((at, values, tail.stamps.get(at)), columns) for at, values in tail.readings.items()],
        list(map(spelling.spell_event, tail.events.values())),
        spelling.spell_standing(tracker.standing),
        tracker.waiting_until,
        *listing,
        tracker.pulse,
        spelling.spell_doubted(tracker.doubted, columns),
    ]


def read_asset(asset_id: str, version: str, setup: Setup, record: Sequence[Any], system: SystemRecord) -> Asset:
    checkpoint, readings, events, standing, waiting_until, *listing = record[:10]
    pulse, doubted = record[10:] or (None, ())
    tail = spelling.read_stretch(spelling.read_checkpoint(checkpoint), readings, events, setup.columns)
    setup = setup.upgraded(tail)
    plan = setup.plan(system.strategy)
    tracker = Tracker(
        tail,
        final_state(plan, tail) if setup.revision == system.revision else tail.state,
        spelling.read_standing(standing),
        waiting_until,
        pulse and Pulse(*pulse),
        spelling.read_doubted(doubted, setup.columns),
    )
    return Asset(asset_id, version, setup, system, plan, tracker, Listing(*listing))
