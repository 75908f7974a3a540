"""Progress reports from long calls. To cancel a call, raise from the callback."""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import TypeVar

T = TypeVar("T")

Progress = Callable[[float], None]
"""Called often with the share of the work that is done, from 0 to 1."""


def silent(_share: float) -> None:
    """Ignore progress."""


def portion(progress: Progress, start: float, end: float) -> Progress:
    """The callback for a part of the work that runs from `start` to `end` of the whole."""
    return lambda share: progress(start + (end - start) * share)


class Phases:
    """Progress through weighted phases whose parts take an unknown number of passes. It never moves backwards."""

    def __init__(self, progress: Progress, *weights: float) -> None:
        self._progress = progress
        ends = list(accumulate(weight / sum(weights) for weight in weights))
        self._phases = pairwise(ends)
        self._start, self._end, self._pulses = 0.0, ends[0], 0

    def next(self) -> None:
        """Begin the next phase."""
        self._enter(*next(self._phases))

    def each(self, parts: Sequence[T]) -> Iterator[T]:
        """Begin the next phase, which has an equal share for each of these parts."""
        start, end = next(self._phases)
        for done, part in enumerate(parts):
            self._enter(*(start + (end - start) * count / len(parts) for count in (done, done + 1)))
            yield part

    def pulse(self, _share: float) -> None:
        """Creep towards the end of the present part."""
        self._pulses += 1
        self._progress(self._start + (self._end - self._start) * self._pulses / (self._pulses + 1000))

    def _enter(self, start: float, end: float) -> None:
        self._start, self._end, self._pulses = start, min(end, 1.0), 0
