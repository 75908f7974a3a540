"""SVG paths on a square grid. However many points go in, no more come out than the eye can tell apart."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from service.pages.charts.scales import Scale

Point = tuple[float, float | None]
"""A y of None is a gap."""

GRID = 2000

_Run = NDArray[np.int64]
"""Points with no gap between them, one to a row."""


def line(x: Scale, y: Scale, points: Iterable[Point], grain: int) -> str:
    """A lone point is a stroke of no length, which a round cap makes a dot."""
    return "".join(f"M{_joined(run)}{'h0' * (len(run) == 1)}" for run in _runs(x, y, points, grain))


def band(x: Scale, y: Scale, lower: Iterable[Point], upper: Iterable[Point], grain: int) -> str:
    pairs = zip(_runs(x, y, lower, grain), _runs(x, y, upper, grain), strict=True)
    return "".join(f"M{_joined(low)} {_joined(high[::-1])}Z" for low, high in pairs)


def _runs(x: Scale, y: Scale, points: Iterable[Point], grain: int) -> list[_Run]:
    across, up = np.array(list(points), dtype=float).reshape(-1, 2).T
    known = np.flatnonzero(~np.isnan(up))
    placed = np.rint(GRID * np.column_stack([x.place(across[known]), 1 - y.place(up[known])])).astype(np.int64)
    return [_thinned(run, grain) for run in np.split(placed, np.flatnonzero(np.diff(known) > 1) + 1) if len(run)]


def _thinned(run: _Run, grain: int) -> _Run:
    """Of a long run, its ends and the highest and lowest in each of `grain` columns. Of a level stretch, its ends."""
    if len(run) > grain:
        columns = run[:, 0] * grain // GRID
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
