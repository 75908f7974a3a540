"""What a plant reports about a machine, and the one order in which reports count.

`at` is a number on the asset's clock: seconds since 1970, or all that its meters have counted (see `meters`). At one
instant a restart comes first, then the reading, then the other events: work at the meter value of a reading is the
answer to that reading.
"""

import zlib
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
    DISMISSED = "dismissed"
    DEFERRED = "deferred"
    SENSOR_REPLACED = "sensor_replaced"
    METER_RESET = "meter_reset"


WORK = (
    EventType.INSPECTED,
    EventType.MONITORED_REPLACED,
    EventType.SECONDARY_REPLACED,
    EventType.DISMISSED,
    EventType.DEFERRED,
)
"""What answers an order."""

# Positions are stored, so these ranks are part of the storage format.
READING_RANK = 1
_RANKS = dict(zip(EventType, (0, 2, 3, 4, 5, 6, 7, 8, 9, 100, 1 << 33), strict=True))


class Stamp(NamedTuple):
    """What a meter asset's report said of its own time. One without a stamp gave only `at`, on the first meter."""

    meter: float
    time: float | None = None
    offset: float = 0.0
    """What earlier meters had counted, less the count at which this one began."""
    went_back: bool = False
    """Whether the count is below that of an earlier time, and no reset accounts for it."""


class Reading(NamedTuple):
    """Some or all channels at one instant."""

    at: float
    values: Values
    stamp: Stamp | None = None

    @property
    def position(self) -> Position:
        return self.at, READING_RANK


class Event(NamedTuple):
    """Its instant, its type and its channel identify it. Most fields concern only one or two types."""

    at: float
    type: EventType
    found: Finding | None = None
    secondary_renewed: bool = True
    planned: bool = False
    age: float | None = None
    """That of a used spare."""
    channel: str | None = None
    to: float | None = None
    """The count of a new meter."""
    until: float | None = None
    until_time: float | None = None
    """The end of a deferral: a count of the meter, or else a time of day."""
    through: float | None = None
    """The end of the day, if only the date is known."""
    work_order: str | None = None
    note: str | None = None
    cost: float | None = None
    stamp: Stamp | None = None

    @property
    def position(self) -> Position:
        return self.at, _RANKS[self.type] + (zlib.crc32(self.channel.encode()) if self.channel else 0)


Report = Reading | Event


class TimedSample(NamedTuple):
    """What the filter sees: one reading, or several joined. It counts at the instant of the first of its `parts`."""

    at: float
    values: Values
    parts: tuple[float, ...]
    stamp: Stamp | None = None

    @property
    def position(self) -> Position:
        return self.at, READING_RANK


Entry = TimedSample | Event


def joins(sample: TimedSample, at: float, values: Values, tolerance: float) -> bool:
    """Whether a later reading is part of a sample: it comes soon enough, and brings only channels that it lacks."""
    return at - sample.at <= tolerance and sample.values.keys().isdisjoint(values)


def join(readings: Mapping[float, Values], stamps: Mapping[float, Stamp], tolerance: float) -> Iterator[TimedSample]:
    """The samples that readings make, in time order."""
    sample = None
    for at in sorted(readings):
        values = readings[at]
        if sample is not None and joins(sample, at, values, tolerance):
            sample = TimedSample(sample.at, sample.values | values, (*sample.parts, at), sample.stamp)
            continue
        if sample is not None:
            yield sample
        sample = TimedSample(at, values, (at,), stamps.get(at))
    if sample is not None:
        yield sample


def in_order(
    readings: Mapping[float, Values], stamps: Mapping[float, Stamp], events: Iterable[Event], tolerance: float
) -> list[Entry]:
    """Samples and events, in the order in which they count."""
    entries: list[Entry] = list(join(readings, stamps, tolerance))
    samples = len(entries)
    entries += events
    if len(entries) > samples:
        entries.sort(key=lambda entry: entry.position)
    return entries
