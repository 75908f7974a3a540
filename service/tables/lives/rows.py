"""The rows of all tables of readings, as arrays. Nothing in them is a Python object, so millions take little room."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from opportune.schema import Array, Indices, Mask

LINES = 2**40
"""A row's place is its table's number times this, plus its line."""


@dataclass(frozen=True)
class Rows:
    units: NDArray[np.int32]
    times: Array
    places: NDArray[np.int64]
    series: NDArray[np.int32]
    """Which list of channels its values are of. With one tag to a row, each tag is a series."""
    values: Array
    """As wide as the longest series. NaN marks what is missing."""
    marks: NDArray[np.int8]
    findings: NDArray[np.int8]
    starts: Array | None = None
    ends: Array | None = None
    entries: Array | None = None
    remaining: Array | None = None
    firsts: Array | None = None
    """For a mean, the time of the first reading in it. `times` has that of the last."""
    weights: NDArray[np.float32] | None = None
    """For a mean, how many readings each value stands for."""

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        return cls(*(_joined(parts, each.name) for each in fields(cls)))

    def __len__(self) -> int:
        return len(self.times)

    def take(self, rows: Indices | Mask) -> Self:
        chosen = np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.intp, copy=False)
        arrays = {each.name: getattr(self, each.name) for each in fields(self)}
        return type(self)(**{name: array.take(chosen, axis=0) for name, array in arrays.items() if array is not None})

    @cached_property
    def has_values(self) -> Mask:
        has_values = np.asarray(~np.isnan(self.values[:, 0]))
        has_values[~has_values] = ~np.isnan(self.values[~has_values]).all(axis=1)
        return has_values

    @property
    def first_times(self) -> Array:
        return self.times if self.firsts is None else self.firsts

    def by_unit(self) -> Iterator[tuple[int, Indices]]:
        """Each unit's rows, in the order of the tables. NumPy sorts 16-bit numbers fastest, and they suffice."""
        order = np.argsort(self.units.astype(np.uint16), kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(self.units[order])) + 1) if len(self) else ():
            yield int(self.units[rows[0]]), rows

    def contents(self, rows: Indices) -> NDArray[np.uint64]:
        """A digest that is equal for rows that say the same."""
        digest = np.zeros(len(rows), np.uint64)
        codes = 64.0 * self.series[rows] * self.has_values[rows] + 4 * self.marks[rows] + self.findings[rows]
        for column in (self.times[rows], codes, *self.values[rows].T):
            digest = (digest ^ np.nan_to_num(column, nan=np.inf).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
            digest ^= digest >> np.uint64(29)
        return digest

    def in_order(self, rows: Indices) -> Indices:
        """By time, and without exact repeats of a row, such as two overlapping exports leave."""
        times, series = self.times[rows], self.series[rows]
        if (np.diff(times) > 0).all():
            return rows
        by_series = np.argsort(series.astype(np.uint16), kind="stable")
        if ((np.diff(times[by_series]) <= 0) & (np.diff(series[by_series]) == 0)).any():
            rows = np.sort(rows[np.unique(self.contents(rows), return_index=True)[1]])
        return rows[np.argsort(self.times[rows], kind="stable")]


def _joined(parts: Sequence[Rows], name: str) -> Any:
    """What only some parts have, or have less wide, is filled in as missing."""
    arrays: list[NDArray[Any] | None] = [getattr(part, name) for part in parts]
    if not (present := [array for array in arrays if array is not None]):
        return None
    shape = max(array.shape[1:] for array in present)
    if len(present) == len(arrays) and all(array.shape[1:] == shape for array in present):
        return np.concatenate(present)
    joined, start = np.full((sum(map(len, parts)), *shape), 0 if name == "weights" else np.nan, present[0].dtype), 0
    for part, array in zip(parts, arrays, strict=True):
        if array is not None:
            joined[(slice(start, start + len(part)), *map(slice, array.shape[1:]))] = array
        start += len(part)
    return joined
