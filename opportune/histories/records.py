"""Histories laid end to end in arrays, with one row for each reading. NaN marks a missing value."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from opportune.baseline import Baseline
from opportune.errors import InvalidInputError
from opportune.histories.arrays import Observations, Row, encode
from opportune.histories.frames import GivenHistories, as_histories
from opportune.histories.history import History, check_size, first_repeat
from opportune.histories.inspections import Findings
from opportune.policy import AGE_TOLERANCE
from opportune.schema import Array, printable
from opportune.schema import listed as listed
from opportune.system import TimeUnit

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_KEPT_TO = 0.25
_LATE = 2.5
"""Times the gap between readings that one in ten exceeds."""

_LARGEST_VALUE = 1e100
"""Beyond it values are clipped, so that their squares stay finite."""


@dataclass(frozen=True)
class Records:
    channels: tuple[str, ...]
    named: bool
    """Whether the user gave those names."""
    ids: tuple[str, ...]
    end_ages: Array
    failed: Mask
    owner: Indices
    """The history of each reading. It never falls."""
    ages: Array
    values: Array
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each channel of text, its labels in order. Its values are positions among them."""
    late_entries: Mapping[str, float] = field(default_factory=dict)
    """By id, the age at which each unit that was first seen in mid-life entered the records."""
    findings: Mapping[str, Findings] = field(default_factory=dict)
    """By id, for each unit that was inspected."""

    @property
    def onset_bounds(self) -> tuple[Array, Array]:
        """For each history, the ages between which its findings put the onset of warning. Infinite if they do not."""
        found = [self.findings.get(name, Findings()) for name in self.ids]
        return np.array([each.healthy_at for each in found]), np.array([each.warning_at for each in found])

    @property
    def entry_ages(self) -> Array:
        """For each history; 0 if it is known from new."""
        return np.array([self.late_entries.get(name, 0.0) for name in self.ids])

    @cached_property
    def starts(self) -> Indices:
        """The first row of each history, and then the number of rows."""
        return np.searchsorted(self.owner, np.arange(len(self.ids) + 1))

    @cached_property
    def follows(self) -> Mask:
        """For each row but the first, whether the row before it is of the same history."""
        return np.asarray(self.owner[1:] == self.owner[:-1])

    @property
    def blank(self) -> Mask:
        """For each row, whether all of its values are missing."""
        return np.asarray(np.isnan(self.values).all(axis=1))

    @cached_property
    def reading_interval(self) -> float | None:
        """The median time between a unit's readings, to two digits unless they keep to it."""
        gaps = np.diff(self.ages)[self.follows]
        gaps = gaps[gaps > 0]
        if not gaps.size:
            return None
        median = float(np.median(gaps))
        kept_to = np.isclose(gaps, median, rtol=1e-6, atol=0).mean() > _KEPT_TO
        return float(f"{median:.{10 if kept_to else 2}g}")

    @property
    def at_failure(self) -> Mask:
        """For each row, whether it was read at the very age at which its unit failed."""
        return np.asarray(self.failed[self.owner] & (self.ages * (1 + AGE_TOLERANCE) >= self.end_ages[self.owner]))

    @property
    def last_in_time(self) -> Indices:
        """For each failed history that has one, the last row with a value that came before the failure."""
        rows = np.flatnonzero(self.failed[self.owner] & ~self.at_failure & ~self.blank)
        return np.asarray(rows[np.diff(self.owner[rows], append=-1) != 0])

    def spans(self) -> Iterator[slice]:
        """The rows of each history."""
        return (slice(start, stop) for start, stop in pairwise(self.starts.tolist()))

    def with_values(self, values: Array) -> Self:
        return replace(self, values=values)

    def sample(self, most: int) -> Mask:
        """About so many rows, drawn alike each time; or all, if there are no more."""
        return np.random.default_rng(0).random(len(self.ages)) * len(self.ages) <= most

    def without(self, cells: Mask) -> Self:
        """With these values missing."""
        return self.with_values(np.where(cells, np.nan, self.values)) if cells.any() else self

    def departures(self, baseline_readings: int) -> Self:
        """Each unit's departures from its own level, as the filter takes them."""
        if not baseline_readings:
            return self
        empty, values = Baseline.empty(len(self.channels)), np.empty(self.values.shape)
        for rows in self.spans():
            values[rows] = empty.absorb(self.values[rows], baseline_readings)[1]
        return self.with_values(values)

    def rows(self, chosen: Mask) -> Self:
        """All histories, with only these readings."""
        if chosen.all():
            return self
        return replace(self, owner=self.owner[chosen], ages=self.ages[chosen], values=self.values[chosen])

    def columns(self, chosen: Sequence[int]) -> Self:
        if list(chosen) == list(range(len(self.channels))):
            return self
        return replace(self, channels=tuple(self.channels[at] for at in chosen), values=self.values[:, list(chosen)])

    def histories(self, chosen: Sequence[int]) -> Self:
        """Only these histories, in this order."""
        picked, ids = np.array(chosen, dtype=np.intp), tuple(self.ids[at] for at in chosen)
        counts = np.diff(self.starts)[picked]
        owner = np.repeat(np.arange(len(picked)), counts)
        rows = np.arange(len(owner)) + (self.starts[picked] - counts.cumsum() + counts)[owner]
        return replace(
            self,
            ids=ids,
            findings={name: self.findings[name] for name in ids if name in self.findings},
            end_ages=self.end_ages[picked],
            failed=self.failed[picked],
            owner=owner,
            ages=self.ages[rows],
            values=self.values[rows],
        )

    def fixed_order(self) -> list[int]:
        """An order of the histories that does not depend on how they were listed."""
        keys = [
            (bool(failed), float(end), self.ages[rows].tobytes(), name)
            for failed, end, rows, name in zip(self.failed, self.end_ages, self.spans(), self.ids, strict=True)
        ]
        return sorted(range(len(keys)), key=keys.__getitem__)


def tabulate(
    given: GivenHistories, channels: Sequence[str] | None = None, time_unit: TimeUnit | None = None
) -> Records:
    """Check the histories against each other and the limits. Without `channels`, the observations tell them.

    A frame's ages are converted to `time_unit`.
    """
    histories, channels = as_histories(given, channels, time_unit)
    if not histories:
        raise InvalidInputError("Give at least one history.", field=("histories",))
    if repeated := first_repeat([history.id for history in histories]):
        message = f"Two histories have the id '{repeated}'. Give each life of a unit its own id."
        raise InvalidInputError(message, field=("histories",))
    if repeated := first_repeat(channels or ()):
        raise InvalidInputError(f"Two channels are named '{repeated}'. Give each its own name.", field=("channels",))
    names = tuple(channels) if channels else _keys(histories)
    named = bool(names)
    if not named:
        width = next((len(row) for history in histories for row in shapes(history) if row), 1)
        names = tuple(f"channel_{n}" for n in range(1, width + 1))
    counts = [len(history.ages) for history in histories]
    check_size(len(histories), sum(counts), len(names))
    values, labels = _stacked(histories, names, named)
    records = Records(
        channels=names,
        named=named,
        ids=tuple(history.id for history in histories),
        end_ages=np.array([history.end_age for history in histories], dtype=float),
        failed=np.array([history.failed for history in histories]),
        owner=np.repeat(np.arange(len(histories)), counts),
        ages=np.concatenate([np.array(history.ages, dtype=float) for history in histories]),
        values=values,
        labels=labels,
        findings={history.id: Findings.of(history) for history in histories if history.inspections},
    )
    told = {history.id: history.entry_age for history in histories if history.entry_age is not None}
    return replace(records, late_entries={name: age for name, age in (_late_entries(records) | told).items() if age})


def _late_entries(records: Records) -> dict[str, float]:
    """The first ages that come too late for the pace of the readings. A blank reading counts as a sighting.

    If a unit is on record as failing, unread, before those ages, then the records reach back further than the readings.
    """
    gaps, read = np.diff(records.ages)[records.follows], np.diff(records.starts) > 0
    if not (gaps > 0).any():
        return {}
    soon, firsts = _LATE * np.quantile(gaps[gaps > 0], 0.9), np.zeros(len(read))
    firsts[read] = records.ages[records.starts[:-1][read]]
    late = np.flatnonzero((firsts > soon) & (firsts < records.end_ages))
    unread = records.end_ages[records.failed & ~read]
    if late.size and ((unread > soon) & (unread <= np.median(firsts[late]))).any():
        return {}
    return {records.ids[at]: float(firsts[at]) for at in late}


def shapes(history: History) -> Sequence[Row]:
    """Rows that between them show every shape that the history's observations have."""
    rows = history.observations
    if isinstance(rows, Observations):
        first = 0 if rows.absent is None else int(rows.absent.argmin())
        return rows[first : first + 1]
    return rows


def _keys(histories: Sequence[History]) -> tuple[str, ...]:
    """Sorted, because the order of an object's keys means nothing."""
    rows = (row for history in histories for row in shapes(history) if isinstance(row, dict))
    return tuple(sorted({name for row in rows for name in row}))


def _stacked(
    histories: Sequence[History], names: tuple[str, ...], named: bool
) -> tuple[Array, dict[str, tuple[str, ...]]]:
    """All values in one table, with each label replaced by its position; and the labels of each channel of text."""
    starts = np.cumsum([0, *(len(history.ages) for history in histories)])
    values = np.full((starts[-1], len(names)), np.nan)
    texts: dict[int, list[tuple[slice, dict[int, str]]]] = {}
    mixed: set[int] = set()
    for position, history in enumerate(histories):
        rows, held = slice(*starts[position : position + 2]), history.observations
        if not isinstance(held, Observations) or (columns := _columns(held, names)) is None:
            numbers, own, both = encode(_in_order(position, history, names, named), len(names))
            held, columns, mixed = Observations(numbers, own), list(range(len(names))), mixed | both
        values[rows, columns] = held.values
        for at, used in held.labels_used():
            if used:
                texts.setdefault(columns[at], []).append((rows, used))
    labels = {}
    for at, parts in sorted(texts.items()):
        labels[names[at]] = known = tuple(sorted({text for _, used in parts for text in used.values()}))
        column, positions = values[:, at], {text: position for position, text in enumerate(known)}
        if at in mixed or np.isnan(column).sum() + sum((~np.isnan(column[x])).sum() for x, _ in parts) < len(column):
            raise InvalidInputError(
                f"Channel {listed([names[at]])} holds both numbers and text, such as {listed(known[:1])}. Write a "
                "reading as a number, without quotes, and null for one that is missing.",
                field=("histories",),
            )
        for rows, used in parts:
            part, renumbered = column[rows], np.array([positions[text] for text in used.values()])
            part[~np.isnan(part)] = renumbered[np.searchsorted(list(used), part[~np.isnan(part)])]
    return values.clip(-_LARGEST_VALUE, _LARGEST_VALUE, out=values), labels


def _columns(held: Observations, names: tuple[str, ...]) -> list[int] | None:
    """The channel of each of its columns. None if they do not match."""
    if held.keys is not None:
        return [names.index(key) for key in held.keys] if set(held.keys) <= set(names) else None
    return list(range(len(names))) if held.values.shape[1] == len(names) else None


def _in_order(position: int, history: History, names: tuple[str, ...], named: bool) -> list[Sequence[object]]:
    """Each observation with a cell for every channel."""
    blank, known = (None,) * len(names), frozenset(names)
    rows: list[Sequence[object]] = []
    for at, row in enumerate(history.observations):
        fault = None
        if isinstance(row, dict):
            if not row.keys() <= known:
                fault = f"has the unknown channel '{printable(min(row.keys() - known))}'. List it in 'channels'."
            row = tuple(map(row.get, names))
        elif row is not None and len(row) != len(names):
            source = "there are" if named else "the first has"
            fault = f"has {len(row)} values, but {source} {len(names)} channels. Write null for what is missing."
        if fault:
            message = f"The observation at age {history.ages[at]:.12g} of history '{printable(history.id)}' {fault}"
            raise InvalidInputError(message, field=("histories", position, "observations", at))
        rows.append(row or blank)
    return rows
