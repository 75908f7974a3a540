"""Means of readings over a span, taken block by block, so that a table of any length fits in memory.

A mean is stamped with the time of its last reading, when it would have been known. Means of means, weighted, are the
means of the whole, so each block is averaged as it comes and the results are averaged again.
"""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from opportune.codes import are_codes
from opportune.errors import InvalidInputError
from opportune.schema import Array, Indices, Mask, printable
from opportune.validity import RunningRule, ValidRanges
from service.tables.lives.ages import Clock
from service.tables.lives.rows import Rows
from service.tables.measures import factor, split_unit, time_unit
from service.tables.values import parse_value

_SHORT_FORMS = {"m": "min"}


class Rules(NamedTuple):
    """What a plant knows of its readings. They must hold before a mean is taken, or one bad value would spoil it."""

    valid_ranges: ValidRanges | None = None
    running_when: RunningRule | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return () if self.running_when is None else (self.running_when.channel,)


NO_RULES = Rules()


def span_on(clock: Clock, text: str) -> float:
    """A span such as `1h`, in the clock's own unit. A bare number is in the unit of the ages."""
    digits, unit = split_unit(text.strip().replace("w", "week") if text.strip().endswith("w") else text.strip())
    number, unit = parse_value(digits, "point"), _SHORT_FORMS.get(unit, unit)
    size = (
        clock.divisor
        if not unit
        else factor(unit, clock.own_unit or clock.time_unit or "")
        if time_unit(unit)
        else None
    )
    if number is None or not 1e-9 < number < 1e12 or size is None:
        raise InvalidInputError(
            f"'{printable(text)}' is no span on this table's clock. Give `average_over` as 15min, 1h or 1d, or as a "
            "bare number in the unit of the ages.",
            field=("average_over",),
        )
    return number * size


@dataclass
class Averager:
    span: float
    is_calendar: bool
    rules: Rules
    left_out: Counter[str] = field(default_factory=Counter)
    """For each channel, how many values were faults."""
    idle: int = 0

    def screen(self, name: str, values: Array) -> Array:
        """Without what is out of range, or is a logger's code that lies far from the block's other values."""
        low, high = (self.rules.valid_ranges or ValidRanges({})).ends(name)
        is_bad, is_code = (values < low) | (values > high), are_codes(values)
        if is_code.any():
            others = values[~is_code & ~is_bad & ~np.isnan(values)]
            least, most = np.quantile(others, [0.001, 0.999]) if others.size else (np.inf, np.inf)
            reach = most - least if others.size else 0.0
            is_bad |= is_code & ((values < least - reach) | (values > most + reach))
        self.left_out[name] += int(is_bad.sum())
        return np.where(is_bad, np.nan, values)

    def drop_idle(self, names: list[str], values: Array) -> None:
        if (rule := self.rules.running_when) is not None and rule.channel in names:
            is_idle = rule.idle(values[:, names.index(rule.channel)])
            values[is_idle], self.idle = np.nan, self.idle + int(is_idle.sum())

    def __call__(self, rows: Rows, labelled: Mask) -> Rows:
        """`labelled` tells, for each series and column, whether it holds labels. Each label has its own means."""
        # On a calendar the order of the rows means nothing. Ages may start again, so there it must be kept.
        order = np.lexsort((rows.times if self.is_calendar else rows.places, rows.series, rows.units))
        rows = rows.take(order)
        breaks = np.diff(np.floor(rows.times / self.span + 1e-9)) != 0
        for same in (rows.units, rows.series, rows.marks, rows.findings):
            breaks |= np.diff(same) != 0
        for bound in (rows.starts, rows.ends, rows.entries):
            breaks |= False if bound is None else np.diff(np.nan_to_num(bound, nan=-1.0)) != 0
        groups, labelled = np.r_[0, breaks.cumsum()], labelled[:, : rows.values.shape[1]]
        for column in np.flatnonzero(labelled.any(axis=0)).tolist():
            labels = np.nan_to_num(np.where(labelled[rows.series, column], rows.values[:, column] + 1, 0)).astype(int)
            groups = groups * (labels.max() + 1) + labels
            regrouped = np.argsort(groups, kind="stable")
            rows, groups = rows.take(regrouped), np.unique(groups[regrouped], return_inverse=True)[1]
        means = _means(rows, np.flatnonzero(np.diff(groups, prepend=-1)))
        return means.take(np.argsort(means.places, kind="stable"))


def _means(rows: Rows, starts: Indices) -> Rows:
    missing = np.isnan(rows.values)
    weights = (~missing).astype(np.float32) if rows.weights is None else rows.weights
    totals = np.add.reduceat(weights, starts, dtype=float)
    sums = np.add.reduceat(np.where(missing, 0, rows.values) * weights, starts)
    return replace(
        rows.take(starts),
        times=np.maximum.reduceat(rows.times, starts),
        firsts=np.minimum.reduceat(rows.first_times, starts),
        places=np.maximum.reduceat(rows.places, starts),
        values=np.divide(sums, totals, out=np.full_like(sums, np.nan), where=totals > 0),
        weights=totals.astype(np.float32),
        remaining=None if rows.remaining is None else np.fmin.reduceat(rows.remaining, starts),
    )
