"""The features of every reading, as a learnt index reads them (see `opportune.model.features`), and their scales."""

from dataclasses import dataclass

import numpy as np

from opportune.fitting.regression import Formula
from opportune.histories.records import Mask, Records
from opportune.model.features import Features
from opportune.model.index import IndexInput, LearntIndex, Neuron
from opportune.progress import Progress
from opportune.schema import Array

SPANS = (0.015, 0.05, 0.2)
FIRST_LEVEL = 0.12
"""Shares of the mean life: what the moving averages look back over, and what sets an input's first level."""

ROWS = 2 * len(SPANS) + 2
VALUE, SLOW_AVERAGE, QUICK_TREND = 0, len(SPANS), len(SPANS) + 1
"""The number of features of each input, and the positions of some."""

_LINEAR_OVER = 4.0
_LEAST_SPREAD = 0.02
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class Scale:
    """asinh((value − centre) / width). A negative width turns it round."""

    centre: float
    width: float

    @classmethod
    def of(cls, column: Array, young: Mask) -> "Scale":
        """About linear over a young unit's values. A count that mostly rests is scaled by its smaller moves."""
        values = of_young_units(column, young)
        centre = float(np.median(values))
        width, moves = _LINEAR_OVER * np.quantile(np.abs(values - centre), 0.75), np.abs(column - centre)
        moves = moves[moves > 1e-9 * np.nanmax(moves)]
        return cls(centre, float(np.clip(width if width > moves.min() else np.quantile(moves, 0.1), 1e-100, 1e100)))

    def levels(self, values: Array) -> Array:
        return np.asarray(np.arcsinh((values - self.centre) / self.width))

    def values(self, levels: Array) -> Array:
        return np.asarray(self.centre + self.width * np.sinh(levels))

    def stretch(self, levels: Array) -> Array:
        """The change of value for a unit change of level."""
        return np.asarray(abs(self.width) * np.cosh(levels))


def of_young_units(column: Array, young: Mask) -> Array:
    """The values in these rows or, if they have none, in all."""
    present = ~np.isnan(column)
    return np.asarray(column[present & young] if (present & young).any() else column[present])


class FeatureTable:
    """`values` has a row for each reading: each input's features, one kind after another, and then age."""

    def __init__(self, records: Records, scales: dict[int, Scale], life: float, progress: Progress) -> None:
        self.columns, self._life = list(scales), life
        self._inputs = tuple(
            IndexInput(channel=records.channels[at], centre=scale.centre, scale=scale.width)
            for at, scale in scales.items()
        )
        interval = records.reading_interval or life
        self._spans = tuple(max(share * life, interval * 2 ** (at - 1)) for at, share in enumerate(SPANS))
        self._first_readings = int(np.clip(FIRST_LEVEL * life / interval + 1e-6, 1, 100_000))
        self.step = interval / self._spans[0]
        """The time between readings, in the unit of the quick trend."""
        centres, widths = np.array([(scale.centre, scale.width) for scale in scales.values()]).T
        features, inputs = Features(centres, widths, self._spans, self._first_readings), records.values[:, self.columns]
        self.read: Mask = np.asarray(~np.isnan(inputs).all(axis=1))
        self.values = np.zeros((len(records.ages), ROWS * len(scales) + 1), dtype=np.float32)
        for span in records.spans():
            progress(span.start / len(records.ages))
            memory, read = np.zeros(features.memory_size), span.start + np.flatnonzero(self.read[span])
            for start in range(0, len(read), _ROWS_AT_ONCE):
                rows = read[start : start + _ROWS_AT_ONCE]
                memory, table = features.read(memory, records.ages[rows], inputs[rows])
                self.values[rows, :-1] = table.reshape(len(rows), -1)
        self.values[:, -1] = np.arcsinh(records.ages / life)

    def combined(self, shares: Array) -> Array:
        """By reading and input, the sum of its features with one share for each kind."""
        by_kind = self.values[:, :-1].reshape(len(self.values), ROWS, -1)
        return np.asarray(sum(share * by_kind[:, at] for at, share in enumerate(shares.tolist()) if share), dtype=float)

    def index(self, formula: Formula, healthy: tuple[tuple[float, float], ...]) -> LearntIndex:
        neurons = zip(formula.offsets.tolist(), formula.inner.T, formula.outputs.tolist(), strict=True)
        return LearntIndex(
            healthy=healthy,
            inputs=self._inputs,
            spans=self._spans,
            first_readings=self._first_readings,
            age_scale=self._life,
            bias=formula.bias,
            weights=_short(formula.weights),
            neurons=tuple(Neuron(bias=bias, weights=_short(own), output=output) for bias, own, output in neurons),
        )


@dataclass(frozen=True)
class Standardised:
    """Some rows of a table, with each feature's mean and spread taken out. One that hardly moves is not magnified."""

    values: Array
    means: Array
    spreads: Array

    @classmethod
    def of(cls, rows: Array) -> "Standardised":
        means, spreads = rows.mean(axis=0), np.maximum(rows.std(axis=0), _LEAST_SPREAD)
        return cls((rows - means) / spreads, means, spreads)

    def undo(self, formula: Formula) -> Formula:
        """The same formula, for the table's own features."""
        weights, inner = formula.weights / self.spreads, formula.inner / self.spreads[:, None]
        bias, offsets = formula.bias - float(self.means @ weights), formula.offsets - self.means @ inner
        return Formula(bias, weights, inner, offsets, formula.outputs)


def _short(weights: Array) -> tuple[float, ...]:
    """Six digits are ample, and halve the size of a stored system."""
    return tuple(float(f"{weight:.6g}") for weight in weights.tolist())
