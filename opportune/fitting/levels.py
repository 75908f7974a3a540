"""Stages as levels of a wear index.

Wear never falls, so a unit's *path* is the rising curve that lies closest to its index values. The range of the paths
is cut into stages. A stage's onward rate comes from the time that units took to cross it, and its failure rate from the
levels at which units failed, each spread as in `margins`. Nothing is iterated, so the stages keep following the index.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import isotonic_regression
from scipy.special import stdtr

from opportune.fitting import margins
from opportune.histories.records import Mask, Records
from opportune.schema import Array

STAGES = 80

_BY_TIME, _BY_FAILURES = 0.15, 0.15
"""The shares of the stages that go where units spend their time, and where they fail. The rest are spread evenly."""

_BORROWED_CROSSINGS = 3
_FEWEST_PASSING = 0.2
_WIDER = 1.7
"""Than the spread about a peak. A filter knows only the past, so it lags behind a path that speeds up."""

_NOISE_ALLOWANCE = 1.5
"""Residuals understate the noise: the path was fitted to them, and they are correlated."""


class _Path(NamedTuple):
    ages: Array
    levels: Array
    residuals: Array
    end_age: float
    failed: bool
    from_new: bool
    id: str


@dataclass(frozen=True)
class Levels:
    """Each array has an entry for each stage."""

    centres: Array
    spreads: Array
    onward: Array
    failure: Array
    start: Array


def cut_into_levels(records: Records, index: Array) -> Levels | None:
    """`index` has a value for each row. None if it did not rise in any unit, or no failure came after a value."""
    paths = list(_paths(records, index))
    if not any(path.failed for path in paths) or not np.ptp(edges := _edges(paths)) > 1e-9:
        return None
    widths, (crossed, spent) = np.diff(edges), np.zeros((2, STAGES))
    for path in paths:
        crossed += np.diff(edges.clip(path.levels[0], path.levels[-1])) / widths
        spent += np.diff(np.interp(edges[1:-1], path.levels, path.ages), prepend=path.ages[0], append=path.ages[-1])
    if not crossed.any() or not spent.any():
        return None
    # A stage that few units crossed borrows from its neighbours.
    onward = (crossed + _BORROWED_CROSSINGS) / (spent + _BORROWED_CROSSINGS * _nearby(spent, crossed, reach=1.5))
    onward = onward.clip(1e-3 / spent.sum(), 1e6 / records.end_ages.max())
    new = np.clip([path.levels[0] for path in paths if path.from_new] or edges[:1], edges[0], edges[-1])
    start = gaussian_filter1d(np.histogram(new, edges)[0] / len(new), 1.0)
    return Levels(
        centres=edges[:-1] + widths / 2,
        spreads=np.maximum(_noise(paths, edges), widths / 2),
        onward=np.append(onward[:-1], 0.0),
        failure=_failure_rates(paths, edges, onward),
        start=start / start.sum(),
    )


def inspected_levels(records: Records, index: Array) -> tuple[Array, Mask]:
    """The level of its unit's path at each finding, and whether that was of warning.

    Beyond the readings a path is only bounded, so a finding there counts only if it holds for the nearest reading too,
    or is within one interval of it.
    """
    seen, reach = [], records.reading_interval or 0.0
    for path in _paths(records, index) if records.findings else ():
        for each in records.findings[path.id].inspections if path.id in records.findings else ():
            warning = each.found == "warning"
            if each.age <= path.ages[-1] + reach if warning else each.age >= path.ages[0] - reach:
                seen.append((np.interp(each.age, path.ages, path.levels), warning))
    levels, warnings = np.reshape(seen, (-1, 2)).T
    return levels, warnings > 0


def _paths(records: Records, index: Array) -> Iterator[_Path]:
    usable = ~(np.isnan(index) | records.at_failure)
    ends, fates = records.end_ages.tolist(), records.failed.tolist()
    for rows, end_age, failed, entry, name in zip(
        records.spans(), ends, fates, records.entry_ages, records.ids, strict=True
    ):
        if (values := index[rows][usable[rows]]).size:
            levels = isotonic_regression(values).x
            yield _Path(records.ages[rows][usable[rows]], levels, values - levels, end_age, failed, not entry, name)


def _edges(paths: list[_Path]) -> Array:
    levels = np.concatenate([path.levels for path in paths])
    finals = np.array([path.levels[-1] for path in paths if path.failed])
    low = min(np.quantile([path.levels[0] for path in paths], 0.1), np.quantile(levels, 0.02))
    high = low + 1.1 * max(np.quantile(finals, 0.98) - low, 1e-10, 1e-12 * abs(low))
    grid = np.linspace(low, high, 4 * STAGES + 1)
    density = np.full(4 * STAGES, (1 - _BY_TIME - _BY_FAILURES) / (4 * STAGES))
    for share, values in ((_BY_TIME, levels), (_BY_FAILURES, finals)):
        density += share * gaussian_filter1d(np.histogram(values.clip(low, high), grid)[0] / len(values), 12.0)
    return np.asarray(np.interp(np.linspace(0, 1, STAGES + 1), np.append(0, density.cumsum() / density.sum()), grid))


def _failure_rates(paths: list[_Path], edges: Array, onward: Array) -> Array:
    """A stage's two rates are as the units that fail in it are to those that pass it. They are then made to rise."""
    finals, gaps = np.array([(path.levels[-1], path.end_age - path.ages[-1]) for path in paths if path.failed]).T
    # A unit wears on, at the usual pace, from its last reading until it fails.
    ages = np.append(0.0, (1 / onward).cumsum())
    failed_at = np.interp(np.interp(finals, edges, ages) + gaps, ages, edges)
    width = max(_WIDER * margins.bandwidth(finals), 1e-3 * float(np.ptp(edges)))
    failed_below = stdtr(margins.FREEDOM, (edges[1:, None] - failed_at) / width).sum(axis=1)
    began_below = np.sort([path.levels[0] for path in paths]).searchsorted(edges[1:], side="right")
    left_below = np.sort([path.levels[-1] for path in paths if not path.failed]).searchsorted(edges[1:])
    passing = np.maximum(began_below - left_below - failed_below, _FEWEST_PASSING)
    rates = onward * (np.diff(failed_below, prepend=0) + 1e-9) / passing
    rates[-1] = max(rates[-1], onward[-1])
    return np.asarray(isotonic_regression(rates, weights=passing / onward).x)


def _noise(paths: list[_Path], edges: Array) -> Array:
    stage = edges[1:-1].searchsorted(np.concatenate([path.levels for path in paths]))
    squares = np.bincount(stage, np.concatenate([path.residuals for path in paths]) ** 2, STAGES).astype(float)
    counts = np.bincount(stage, minlength=STAGES).astype(float)
    return np.asarray(_NOISE_ALLOWANCE * np.sqrt(_nearby(squares, counts, reach=6)))


def _nearby(totals: Array, counts: Array, *, reach: float) -> Array:
    """For each stage, the ratio of the two over the stages within about `reach` of it."""
    near = np.exp(-np.abs(np.arange(STAGES)[:, None] - np.arange(STAGES)) / reach)
    return np.asarray((near @ totals) / (near @ counts))
