"""What a plant reports about a machine, and the one order in which reports count.

`at` is a number on the asset's clock: its meter, or seconds since 1970. At one instant a restart comes first, then
the reading, then the other events: work at the meter value of a reading is the answer to that reading.
"""

from collections.abc import Iterable, Iterator, Mapping
from enum import StrEnum
from typing import Literal, NamedTuple

Value = float | str | None
"""Text is the label of an operating condition. None was reported as missing."""

Values = dict[str, Value]
"""Values by channel. An absent channel was not reported, and may yet be."""

Position = tuple[float, int]
"""An instant, and the rank of a report among those at that instant."""

Finding = Literal["healthy", "warning"]


class EventType(StrEnum):
    """Something that happened to a machine. Events at one instant count in this order."""

    RESTARTED = "restarted"
    SECONDARY_FAILED = "secondary_failed"
    INSPECTED = "inspected"
    MONITORED_FAILED = "monitored_failed"
    MONITORED_REPLACED = "monitored_replaced"
    SECONDARY_REPLACED = "secondary_replaced"
    STOPPED = "stopped"


# Positions are stored, so these ranks are part of the storage format.
READING_RANK = 1
_RANKS = dict(zip(EventType, (0, 2, 3, 4, 5, 6, 7), strict=True))


class Reading(NamedTuple):
    """Some or all channels at one instant."""

    at: float
    values: Values

    @property
    def position(self) -> Position:
        return self.at, READING_RANK


class Event(NamedTuple):
    """Its instant and type identify it. `secondary_renewed` concerns inspections and monitored replacements."""

    at: float
    type: EventType
    found: Finding | None = None
    secondary_renewed: bool = True

    @property
    def position(self) -> Position:
        return self.at, _RANKS[self.type]


Report = Reading | Event


class TimedSample(NamedTuple):
    """What the filter sees: one reading, or several joined. It counts at the instant of the first of its `parts`."""

    at: float
    values: Values
    parts: tuple[float, ...]

    @property
    def position(self) -> Position:
        return self.at, READING_RANK


Entry = TimedSample | Event


def joins(sample: TimedSample, at: float, values: Values, tolerance: float) -> bool:
    """Whether a later reading is part of a sample: it comes soon enough, and brings only channels that it lacks."""
    return at - sample.at <= tolerance and sample.values.keys().isdisjoint(values)


def join(readings: Mapping[float, Values], tolerance: float) -> Iterator[TimedSample]:
    """The samples that readings make, in time order."""
    sample = None
    for at in sorted(readings):
        values = readings[at]
        if sample is not None and joins(sample, at, values, tolerance):
            sample = TimedSample(sample.at, sample.values | values, (*sample.parts, at))
            continue
        if sample is not None:
            yield sample
        sample = TimedSample(at, values, (at,))
    if sample is not None:
        yield sample


def in_order(readings: Mapping[float, Values], events: Iterable[Event], tolerance: float) -> list[Entry]:
    """Samples and events, in the order in which they count."""
    entries: list[Entry] = list(join(readings, tolerance))
    samples = len(entries)
    entries += events
    if len(entries) > samples:
        entries.sort(key=lambda entry: entry.position)
    return entries
