"""What the screen remembers of one machine's sensors. They outlive a replacement of the unit, and so does this."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple, Self

_MOST = 10**12


class Trouble(IntEnum):
    """What is wrong with a channel. The numbers are stored."""

    NONE = 0
    OUT_OF_RANGE = 1
    IMPOSSIBLE = 2
    """A logger's code, or an absurd value."""
    LEAP = 3
    """Far out for the first time."""
    NOT_WEAR = 4
    """Far out for longer, in a direction that wear does not take."""
    STUCK = 5
    SILENT = 6


class Trace(NamedTuple):
    """Of one channel. What is usually 0 comes last, as a record leaves it off."""

    last: float = 0.0
    """The latest value that was neither out of range nor impossible."""
    run: int = 0
    """How many times running it has come."""
    changes: int = 0
    step: float = 0.0
    """The sensor's resolution, as far as its changes have shown it."""
    repeats: int = 0
    """In the runs before this one. It and `changes` fade together."""
    recent: float = 0.0
    """With a wear index: how far from health the latest believed value lay."""
    sway: float = 0.0
    """With a wear index: the usual size of a change."""
    trouble: int = 0
    missing: int = 0
    """How many samples running have had no value."""
    wild: int = 0
    """How many values running have been far out: above if positive, below if negative."""


class Watch(NamedTuple):
    """Get it from `Screen.check`, and keep it with `to_record`."""

    traces: tuple[Trace, ...]
    troubled: bool = False

    @classmethod
    def of(cls, traces: Sequence[Trace]) -> Self:
        return cls(tuple(traces), any(trace.trouble for trace in traces))

    @property
    def withheld(self) -> tuple[int, ...]:
        """The channels whose values in the latest sample were not believed."""
        if not self.troubled:
            return ()
        return tuple(at for at, trace in enumerate(self.traces) if trace.trouble and not trace.missing)

    def to_record(self) -> list[list[float]]:
        """Plain JSON values, which `from_record` takes back without loss."""
        record = []
        for trace in self.traces:
            values = list(trace)
            while values and not values[-1]:
                values.pop()
            record.append(values)
        return record

    @classmethod
    def from_record(cls, record: Sequence[Sequence[Any]]) -> Self:
        return cls.of([Trace(*values) for values in record])

    @classmethod
    def from_numbers(cls, record: Sequence[Sequence[float]]) -> Self | None:
        """The same for a record that has been in other hands. None if no screen can have written it."""
        traces = []
        for values in record:
            numbers: list[Any] = [type(usual)(value) for usual, value in zip(Trace(), values, strict=False)]
            trace = Trace(*numbers)
            counts = (trace.run, trace.changes, trace.repeats, trace.missing, abs(trace.wild))
            if (
                numbers != list(values)
                or trace.trouble not in list(Trouble)
                or min(trace.step, trace.sway, *counts) < 0
            ):
                return None
            if max(counts) > _MOST:
                return None
            traces.append(trace)
        return cls.of(traces)
