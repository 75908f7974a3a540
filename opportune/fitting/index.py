"""Learns the wear index. No one form suits every plant, so six are tried, from the plainest to the most flexible:

    the channel that tells most, as it reads; and carried one reading ahead by its trend
    all channels pooled, carried ahead likewise; and pooled, less half of their slow average
    a ridge regression of the nearness of failure on every feature; and small neural networks

Each is judged by what a limit on it would cost (see `margins`). The regressions are judged, and later cut into stages,
on values from units that they did not see. The cheapest form is averaged with each other that makes it cheaper still.
Of all that then cost about the least, the index is the one that best follows the remaining life.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from opportune.fitting import regression
from opportune.fitting.feature_table import (
    QUICK_TREND,
    ROWS,
    SLOW_AVERAGE,
    VALUE,
    FeatureTable,
    Scale,
    Standardised,
    of_young_units,
)
from opportune.fitting.margins import Limit, Pricing, best_age, best_limit
from opportune.fitting.regression import Examples, Formula
from opportune.fitting.sifting import Screened
from opportune.histories.records import Mask
from opportune.model.index import MAX_INPUTS, ChannelIndex, LearntIndex
from opportune.progress import Progress, portion
from opportune.schema import Array

MEMBERS = 5
HORIZON = 0.7
"""The share of the mean life from which failure counts as near at all."""

AS_CHEAP = 0.025
"""Costs that differ by less than this share are about the same."""

_LAST_STRETCH = 0.05
"""Nearness is logarithmic in the time left, down to this share of the horizon."""

_EXAMPLES, _STRESS = 30_000, 30
_MOST_FEATURE_VALUES = 60_000_000


@dataclass(frozen=True)
class Indicator:
    """An index, with what it shows on the histories."""

    index: ChannelIndex | LearntIndex
    levels: Array
    """For each row, as for a unit that the index was not learnt from. They rise with wear."""
    limit: Limit
    beats_age: bool
    """Whether that limit is cheaper than going by age alone."""
    scale: Scale | None = None
    """What turns a channel's values into levels. A learnt index is its own level."""


class _Form(NamedTuple):
    formula: Formula
    levels: Array
    limit: Limit


class IndexSearch:
    """Some unit that failed must have a reading in time."""

    def __init__(self, screened: Screened, pricing: Pricing) -> None:
        self._records = records = screened.records
        self._pricing, self._life = pricing, float(records.end_ages[records.failed].mean())
        self._young = records.ages <= (records.end_ages + records.entry_ages)[records.owner] / 2
        self._scales = {at: Scale.of(records.values[:, at], self._young) for at in screened.sound}
        self._healthy = tuple(_healthy(column, self._young) for column in records.values.T)
        finals = records.values[records.last_in_time]
        shifts = {at: abs(np.nansum(scale.levels(finals[:, at]))) for at, scale in self._scales.items()}
        self._telling = sorted(shifts, key=lambda at: -shifts[at])[:MAX_INPUTS]

    @cached_property
    def channel(self) -> Indicator:
        """The one that tells most, as it reads."""
        return min(self._channels(), key=lambda indicator: indicator.limit.cost_rate)

    def best(self, progress: Progress) -> Indicator:
        records, bare = self._records, self.channel
        first = records.channels.index(bare.index.channel or "")
        room = max(_MOST_FEATURE_VALUES // (len(records.ages) * ROWS), 1)
        inputs = [first, *(at for at in self._telling if at != first)][:room]
        table = FeatureTable(records, {at: self._scales[at] for at in inputs}, self._life, portion(progress, 0, 0.3))
        plain = [self._form(table, formula, formula(table.values)) for formula in self._plain_formulas(table)]
        forms = [*plain, *self._regressions(table, portion(progress, 0.3, 1))]
        best, *others = sorted(forms, key=lambda form: form.limit.cost_rate)
        parts = [best]
        for form in others:
            formulas, levels, _ = zip(*parts, form, strict=True)
            blend = self._form(table, Formula.mean(list(formulas)), np.mean(levels, axis=0))
            if blend.limit.cost_rate < (1 - 1e-6) * best.limit.cost_rate:
                best, parts = blend, [*parts, form]
                forms.append(blend)
        close = [form for form in forms if form.limit.cost_rate <= (1 + AS_CHEAP) * best.limit.cost_rate]
        chosen = min(close, key=self._life_error)
        if chosen is plain[0] or not np.isfinite(chosen.limit.cost_rate):
            return bare
        return Indicator(
            table.index(chosen.formula, self._healthy), chosen.levels, chosen.limit, self._beats_age(chosen.limit)
        )

    def _life_error(self, form: _Form) -> float:
        """Of the closest curve by which the time left, up to the horizon, falls as the level rises."""
        rows = np.flatnonzero(~np.isnan(form.levels + self._left))
        left = self._left[rows[np.argsort(form.levels[rows].astype(np.float32), kind="stable")]]
        return float(np.square(isotonic_regression(left, increasing=False).x - left).sum()) / max(len(left), 1)

    @cached_property
    def _left(self) -> Array:
        """The time to failure, as a share of the horizon, and at most 1. NaN where a suspension hides it."""
        records = self._records
        left = np.minimum((records.end_ages[records.owner] - records.ages) / (HORIZON * self._life), 1)
        return np.where((records.failed[records.owner] | (left == 1)) & ~records.at_failure, left, np.nan)

    def _channels(self) -> Iterator[Indicator]:
        records = self._records
        for at in self._telling:
            for sign in (1, -1):
                scale = Scale(self._scales[at].centre, sign * self._scales[at].width)
                levels = scale.levels(records.values[:, at])
                index = ChannelIndex(channel=records.channels[at], falls=sign < 0, healthy=self._healthy)
                limit = best_limit(records, levels, self._pricing)
                yield Indicator(index, levels, limit, self._beats_age(limit), scale)

    def _beats_age(self, limit: Limit) -> bool:
        return limit.cost_rate * (1 + AS_CHEAP) < self._by_age

    @cached_property
    def _by_age(self) -> float:
        """The cost rate of the best age, kept exactly or at the next reading."""
        records = self._records
        at_readings = best_limit(records, np.log(np.maximum(records.ages, 1e-9 * self._life)), self._pricing)
        return min(best_age(records, self._pricing).cost_rate, at_readings.cost_rate)

    def _form(self, table: FeatureTable, formula: Formula, levels: Array) -> _Form:
        """On a scale that all forms share: 0 for the median reading, and 1 for the mean of the last before failure."""
        levels = np.where(table.read, levels, np.nan)
        zero, finals = float(np.nanmedian(levels)), levels[self._records.last_in_time]
        rise = float(np.nansum(finals - zero)) / len(finals)
        unit = max(rise, 0.1 * float(np.nanstd(levels)), 1e-9)
        levels = (levels - zero) / unit
        return _Form(formula.rescaled(zero, unit), levels, best_limit(self._records, levels, self._pricing))

    def _plain_formulas(self, table: FeatureTable) -> Iterator[Formula]:
        """The table's first input is the channel that tells most."""
        kinds = np.eye(ROWS)
        ahead, risen = kinds[VALUE] + table.step * kinds[QUICK_TREND], kinds[VALUE] - kinds[SLOW_AVERAGE] / 2
        assert self.channel.scale is not None
        alone = np.sign(self.channel.scale.width) * np.eye(len(table.columns))[0]
        for shares, inputs in ((kinds[VALUE], alone), (ahead, alone), (ahead, None), (risen, None)):
            weights = np.outer(shares, self._pool(table, shares) if inputs is None else inputs)
            yield Formula.straight(0.0, np.append(weights, 0.0))

    def _pool(self, table: FeatureTable, shares: Array) -> Array:
        """A weight for each input, by how clearly it alone tells a unit at its end from a young one.

        It ignores how the inputs go together, so there is little in it that a few units could get wrong.
        """
        values = table.combined(shares)
        worn, young = values[self._records.last_in_time], values[self._young if self._young.any() else table.read]
        shift = worn.mean(axis=0) - young.mean(axis=0)
        weights = shift * (shift / (worn.var(axis=0) + young.var(axis=0) + 1e-6)) ** 2
        return np.asarray(weights / max(np.abs(weights).sum(), 1e-300))

    def _regressions(self, table: FeatureTable, progress: Progress) -> Iterator[_Form]:
        records = self._records
        nearness = 1 - np.log1p(self._left / _LAST_STRETCH) / np.log1p(1 / _LAST_STRETCH)
        known = np.flatnonzero(table.read & ~np.isnan(nearness))
        if (members := min(MEMBERS, len(np.unique(records.owner[known])))) < 2:
            return
        # The last readings decide the cost, so they are drawn more often.
        weights = (1 + _STRESS * nearness[known] ** 2).cumsum()
        rows = known[weights.searchsorted((np.arange(_EXAMPLES) + 0.5) / _EXAMPLES * weights[-1])]
        fold = (np.argsort(np.lexsort((records.end_ages, ~records.failed))) % members)[records.owner]
        standard = Standardised.of(table.values[rows].astype(float))
        examples = Examples(standard.values, nearness[rows], fold[rows], members)
        for found in (regression.ridge(examples), regression.networks(examples, progress)):
            committee, levels = [standard.undo(formula) for formula in found], np.empty(len(fold))
            for member, formula in enumerate(committee):
                levels[fold == member] = formula(table.values[fold == member])
            yield self._form(table, Formula.mean(committee), levels)


def _healthy(column: Array, young: Mask) -> tuple[float, float]:
    """A channel that never moves gets a wide spread, so that it raises no flag if it comes alive."""
    if not (values := of_young_units(column, young)).size:
        return 0.0, 1.0
    mean, spread = float(values.mean()), float(values.std())
    return mean, spread if spread > max(1e-12 * abs(mean), 1e-100) else max(abs(mean), 1.0)
