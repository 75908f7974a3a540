"""SVG paths on a square grid. However many points go in, no more come out than the eye can tell apart."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from service.pages.charts.scales import Scale

Point = tuple[float, float | None]
"""A y of None is a gap."""

GRID = 2000

_COLUMNS = 400

_Run = NDArray[np.int64]
"""Points with no gap between them, one to a row."""


def line(x: Scale, y: Scale, points: Iterable[Point]) -> str:
    """A lone point is a stroke of no length, which a round cap makes a dot."""
    return "".join(f"M{_joined(run)}{'h0' * (len(run) == 1)}" for run in _runs(x, y, points))


def band(x: Scale, y: Scale, lower: Iterable[Point], upper: Iterable[Point]) -> str:
    pairs = zip(_runs(x, y, lower), _runs(x, y, upper), strict=True)
    return "".join(f"M{_joined(low)} {_joined(high[::-1])}Z" for low, high in pairs)


def _runs(x: Scale, y: Scale, points: Iterable[Point]) -> list[_Run]:
    across, up = np.array(list(points), dtype=float).reshape(-1, 2).T
    known = np.flatnonzero(~np.isnan(up))
    placed = np.rint(GRID * np.column_stack([x.place(across[known]), 1 - y.place(up[known])])).astype(np.int64)
    return [_thinned(run) for run in np.split(placed, np.flatnonzero(np.diff(known) > 1) + 1) if len(run)]


def _thinned(run: _Run) -> _Run:
    """Of a long run, its ends and each narrow column's highest and lowest. Of a level stretch, only its ends."""
    if len(run) > _COLUMNS:
        columns = run[:, 0] * _COLUMNS // GRID
        order = np.lexsort((run[:, 1], columns))
        run = run[np.union1d(order[_at_an_end(columns[order])], [0, len(run) - 1])]
    return run[_at_an_end(run[:, 1])] if len(run) > 2 else run


def _at_an_end(values: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether each is the first or the last in its stretch of equal values."""
    ends = np.ones(len(values), dtype=bool)
    ends[1:-1] = (values[1:-1] != values[:-2]) | (values[1:-1] != values[2:])
    return ends


def _joined(run: _Run) -> str:
    return " ".join(map(str, run.ravel().tolist()))
