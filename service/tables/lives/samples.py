"""A life's rows as a history: one sample for each time, with a value for each channel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opportune.histories import History, Observations
from opportune.schema import Array, Indices
from service.tables.lives.findings import Found
from service.tables.lives.gathering import Gathering
from service.tables.lives.rows import Rows

_JOINED_WITHIN = 0.1


class Life(NamedTuple):
    """Its times are on the tables' clock."""

    unit: str
    rows: Indices
    """In order of time."""
    start: float
    end: float
    failed: bool
    entry: float | None = None
    """How long after its start it entered the records, where that is known."""
    findings: Sequence[tuple[float, Found]] = ()
    """Those that are not in its rows."""


def as_history(name: str, life: Life, rows: Rows, gathering: Gathering) -> History:
    divisor, channels = gathering.clock.divisor, gathering.channels
    read = life.rows[rows.has_values[life.rows]]
    # A mean that reaches back into the life before is of neither.
    read = read if rows.firsts is None else read[rows.firsts[read] >= life.start]
    ages, values = (rows.times[read] - life.start) / divisor, rows.values.take(read, axis=0)
    if len(gathering.series) > 1:
        positions = [[channels[channel] for channel in series] for series in gathering.series]
        ages, values = _joined(ages, rows.series[read], values, positions, len(channels))
    found = life.rows[rows.findings[life.rows] != 0]
    findings = sorted({*zip(rows.times[found].tolist(), rows.findings[found].tolist(), strict=True), *life.findings})
    labels = {channels[channel]: own.names for channel, own in gathering.labels.items() if own is not None}
    return History.model_validate(
        {
            "id": name,
            "ages": ages,
            "observations": Observations(values, labels),
            "end_age": (life.end - life.start) / divisor,
            "failed": life.failed,
            "entry_age": None if life.entry is None else life.entry / divisor,
            "inspections": [
                {"age": (at - life.start) / divisor, "found": Found(what).name.lower()} for at, what in findings
            ],
        }
    )


def _joined(
    ages: Array, series: NDArray[np.int32], values: Array, positions: list[list[int]], width: int
) -> tuple[Array, Array]:
    """Rows of different series are one sample if they lie within a tenth of the usual time between a series' rows."""
    rows_of = {each: np.flatnonzero(series == each) for each in np.flatnonzero(np.bincount(series)).tolist()}
    gaps = np.concatenate([np.zeros(0), *(np.diff(ages[rows]) for rows in rows_of.values())])
    tolerance = _JOINED_WITHIN * float(np.median(gaps)) if gaps.size else 0.0
    opens = np.diff(ages, prepend=-np.inf) > tolerance
    sample_of = opens.cumsum() - 1
    has_repeats = any((np.diff(sample_of[rows]) == 0).any() for rows in rows_of.values())
    if has_repeats or (ages - ages[opens][sample_of] > tolerance).any():
        sample_of = _row_by_row(ages, series, tolerance)
    count = int(sample_of.max(initial=-1)) + 1
    joined, joined_ages = np.full((count, width), np.nan), np.zeros(count)
    for each, rows in rows_of.items():
        for column, own in zip(positions[each], values[rows].T, strict=False):
            is_there = ~np.isnan(own)
            joined[sample_of[rows[is_there]], column] = own[is_there]
    np.maximum.at(joined_ages, sample_of, ages)
    return joined_ages, joined


def _row_by_row(ages: Array, series: NDArray[np.int32], tolerance: float) -> Indices:
    """Where rows do not fall into clear clusters: a sample closes when a series comes again, or its time is up."""
    sample_of, sample, opened, seen = [], -1, -np.inf, set[int]()
    for age, each in zip(ages.tolist(), series.tolist(), strict=True):
        if each in seen or age - opened > tolerance:
            sample, opened, seen = sample + 1, age, set()
        seen.add(each)
        sample_of.append(sample)
    return np.array(sample_of)
