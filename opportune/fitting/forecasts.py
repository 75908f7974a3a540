"""Forecasts of the remaining life, set against what the units then did.

A forecast's *rank* is the chance that it gave to a life shorter than the true one. If forecasts are honest, ranks are
uniform. A suspension shows only that the rank is above some value, and counts by the share of the range that is left.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from opportune.histories.records import Indices, Mask, Records
from opportune.model.life_table import LifeTable
from opportune.model.stages import Stages
from opportune.model.transitions import Transitions
from opportune.schema import Array
from opportune.system import Staged

INTERVAL = (0.1, 0.9)

_MOMENTS = 8
"""In each life."""
_MOST_ROWS, _FEWEST_UNITS = 12_000, 10
_SPREADS = np.arange(31) / 20
_SCORES = np.linspace(-3.5, 3.5, 29)


class Moments(NamedTuple):
    """Some readings of one unit, spread evenly over its record."""

    rows: Indices
    """All that came before its end."""
    chosen: Indices
    """Positions among them."""
    remaining: Array
    failed: bool


def moments(records: Records, most_rows: int = _MOST_ROWS) -> Iterator[Moments]:
    """For all units or, if the readings are many, for an even part of them."""
    stride = max(min(len(records.ages) // most_rows, int(records.failed.sum()) // _FEWEST_UNITS), 1)
    for at in np.lexsort((records.end_ages, records.failed))[stride // 2 :: stride].tolist():
        rows = np.arange(records.starts[at], records.starts[at + 1])
        if (rows := rows[records.ages[rows] < records.end_ages[at]]).size:
            chosen = np.unique(((np.arange(_MOMENTS) + 0.5) / _MOMENTS * len(rows)).astype(np.intp))
            yield Moments(rows, chosen, records.end_ages[at] - records.ages[rows[chosen]], bool(records.failed[at]))


def share_held(ranks: Array, failed: Mask) -> float:
    """How often the truth lay within the forecast's `INTERVAL`."""
    low, high = INTERVAL
    if_suspended = np.maximum(high - np.maximum(ranks, low), 0) / np.maximum(1 - ranks, 1e-9)
    return float(np.where(failed, (ranks >= low) & (ranks <= high), if_suspended).mean())


def life_spread(monitored: Staged, records: Records, signal: Array) -> float:
    """The least spread at which the intervals hold as often as they should, or else the one that comes nearest."""
    model = Stages(monitored)
    table, curves, remaining, failed = LifeTable(model.chain, Transitions(model.chain), 0.0), [], [], []
    for unit in moments(records):
        log_ratios, _ = model.evidence.weigh(signal[unit.rows, None])
        states = model.scan(model.new(), np.diff(records.ages[unit.rows], prepend=0), log_ratios)
        curves += list((table.failed @ model.shares(states[:, unit.chosen])).T)
        remaining += unit.remaining.tolist()
        failed += [unit.failed] * len(unit.chosen)
    factors = np.exp(_SPREADS[:, None] ** 2 / 2 - _SPREADS[:, None] * _SCORES)
    weights = np.exp(-(_SCORES**2) / 2)
    ranks = np.array([np.interp(life * factors, table.times, own) for life, own in zip(remaining, curves, strict=True)])
    held = np.array([share_held(row, np.array(failed)) for row in (ranks @ weights / weights.sum()).T])
    return float(_SPREADS[np.minimum(held, np.ptp(INTERVAL)).argmax()])
