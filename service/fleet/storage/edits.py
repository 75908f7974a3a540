"""What an operation on an asset is given, and what it gives back."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Generic, NamedTuple, TypeVar

from opportune.tracking.reports import Event, Position
from opportune.tracking.state import State
from opportune.tracking.timeline import BEGINNING, Checkpoint, Stretch
from service.fleet.storage import spelling
from service.fleet.storage.records import Asset

T = TypeVar("T")

Command = Sequence[str]


class Write(NamedTuple):
    """Commands and feed entries, to be stored if the asset is at `version` and its system at `revision`.

    If `keep` is above 0, only so many checkpoints stay, and the readings from the oldest of them on.
    A full Redis takes it only if it is `upkeep`.
    """

    asset: str
    version: str
    system: str
    revision: str
    commands: Sequence[Command] = ()
    feed_entries: Sequence[str] = ()
    keep: int = 0
    upkeep: bool = False


class Edit(NamedTuple, Generic[T]):
    """What an operation makes of an asset, how to store that, and what to tell the caller."""

    asset: Asset | None
    write: Write
    result: T


def unchanged(asset_id: str, asset: Asset | None, result: T) -> Edit[T]:
    """An edit that writes nothing, and holds only if the asset is still as it was seen."""
    if asset is None:
        return Edit(None, Write(asset_id, "", "", ""), result)
    return Edit(asset, Write(asset_id, asset.version, asset.system.id, asset.system.revision), result)


def as_upkeep(edit: Edit[T]) -> Edit[T]:
    """The same edit, made even if Redis is full. It must bring no new report, so that such edits cannot pile up."""
    return Edit(edit.asset, edit.write._replace(upkeep=True), edit.result)


class Past(NamedTuple):
    """Reports from a checkpoint on. If the instant asked for lies before the window, `earlier` has the events there."""

    stretch: Stretch
    earlier: dict[Position, Event] | None

    @classmethod
    def read(cls, asset: Asset, checkpoint: Any, earlier: Any, readings: Any, events: Any) -> "Past":
        new = Checkpoint(BEGINNING, State.new(asset.plan)) if checkpoint is None else None
        stretch = spelling.read_stretch(
            new or spelling.read_checkpoint(checkpoint), readings, events, asset.setup.columns
        )
        return cls(stretch, None if earlier is None else spelling.read_events(earlier))

    @property
    def is_whole(self) -> bool:
        """Whether it holds all that the asset keeps."""
        return self.earlier is not None or self.stretch.start == BEGINNING

    @classmethod
    def split(cls, stretch: Stretch) -> "Past":
        """The past of a stretch that starts at the floor, and yet holds every event."""
        earlier = {position: event for position, event in stretch.events.items() if event.at < stretch.start}
        later = {position: event for position, event in stretch.events.items() if position not in earlier}
        return cls(replace(stretch, events=later), earlier)


class SecondStep(NamedTuple, Generic[T]):
    """The rest of an operation. The store loads the asset's past from the instant `since` on, and calls `finish`.

    That may find that it needs more of the past, and answer with a further step.
    """

    finish: "Callable[[Past], Edit[T] | SecondStep[T]]"
    since: float = BEGINNING


Operation = Callable[[str, Asset | None], Edit[T] | SecondStep[T]]
"""Works out a change to an asset, which is None if there is none.

Most changes follow from the asset's present state, and take one step. One that rests on stored reports takes a second.
Neither step has effects, because both are taken again if another process changes the asset meanwhile.
"""

Shortcut = Callable[[Sequence[Asset]], list[Edit[T]]]
"""Works out what an operation would, for whichever of these assets it can do more quickly together."""
