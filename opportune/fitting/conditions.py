"""Learns how readings depend on operating conditions (see `opportune.model.conditions`).

Text, and numbers that switch between a few levels within a life, make regimes. Any other number acts through a slope,
and a curvature too if it varies within a life. Each channel is regressed on these over the first half of each history,
beside terms for age and the share of life used, so that a condition that grows with age is not credited with the wear.

A channel is adjusted only if that predicts the healthy readings of other units better, and does not scatter the levels
at which units fail. The second test matters where each unit keeps one condition: a cold battery starts with less
capacity, but is spent at the same capacity as a warm one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opportune.errors import InvalidInputError, LimitExceededError, Notice
from opportune.histories.history import first_repeat
from opportune.histories.outliers import gross_values
from opportune.histories.records import Indices, Mask, Records, listed
from opportune.model.conditions import (
    MAX_CONDITIONS,
    MAX_REGIMES,
    Adjusted,
    Condition,
    Conditions,
    Effect,
    Regime,
)
from opportune.progress import Progress
from opportune.schema import Array

_FOLDS = 5
_FEWEST_ROWS, _MOST_ROWS, _MOST_WORK = 3_000, 30_000, 6_000_000
"""The readings that are learnt from. Work is readings, times channels, times the regressions that each needs."""

_FEWEST_IN_REGIME = 3
_GAP, _TIGHT, _MOST_LEVELS = 0.04, 0.2, 12
"""Levels lie this share of a condition's range apart, and together fill no more than that share."""

_REACH = 0.5
"""A slope is trusted this share of the range that was seen beyond it."""

_WORTH_ADJUSTING, _WORTH_KEEPING = 0.9, 1.02
"""Ratios of squared errors on units that were held out."""

_SCATTER_ALLOWED = 1.25
_PRIOR_READINGS = 30
_WIDEST_GAIN = 20.0


def check_conditions(records: Records, names: Sequence[str]) -> None:
    field = ("conditions",)
    if repeated := first_repeat(names):
        raise InvalidInputError(f"The condition '{repeated}' is named twice. Name it once.", field=field)
    if len(names) > MAX_CONDITIONS:
        raise LimitExceededError(
            f"There are {len(names):,} conditions, and the limit is {MAX_CONDITIONS}.", field=field
        )
    if unknown := [name for name in names if name not in records.channels]:
        message = f"The conditions name {listed(unknown)}, but the channels are {listed(records.channels, most=30)}."
        raise InvalidInputError(message, field=field)
    if names and len(names) == len(records.channels):
        raise InvalidInputError("Every channel is named as a condition, so none is left to show wear.", field=field)
    for name, labels in records.labels.items():
        if name not in names:
            raise InvalidInputError(
                f"Channel {listed([name])} holds text, such as {listed(labels[:1])}. If it says how the machine is "
                "run, name it in `conditions`. Otherwise give numbers, or leave it out.",
                field=("histories",),
            )
        if len(labels) > MAX_REGIMES:
            message = f"The condition {listed([name])} has {len(labels):,} labels, and the limit is {MAX_REGIMES}."
            raise LimitExceededError(f"{message} Merge those that are alike.", field=field)


@dataclass(frozen=True)
class Corrected:
    records: Records
    """At the reference condition. The conditions' own columns are NaN."""
    conditions: Conditions | None
    warnings: tuple[Notice, ...]

    @property
    def sensors(self) -> list[int]:
        """The channels that are not conditions."""
        names = self.conditions.channels if self.conditions else ()
        return [at for at, name in enumerate(self.records.channels) if name not in names]


def take_out_conditions(records: Records, names: Sequence[str], progress: Progress) -> Corrected:
    if not names:
        return Corrected(records, None, ())
    conditions = _Effects(records, names, progress).learn()
    values, unfamiliar = conditions.remover(records.channels).remove(records.values)
    warnings = []
    if not conditions.adjusted:
        message = (
            f"No reading is adjusted for {listed(names)}: that would not make healthy units more alike, or it would "
            "scatter the levels at which they fail. The conditions are only kept from counting as signs of wear."
        )
        warnings.append(Notice(code="conditions_without_effect", message=message))
    if count := np.count_nonzero(unfamiliar & ~records.blank):
        message = (
            f"In {count:,} of {len(values):,} readings the conditions are missing, or too rare to learn from. The "
            "channels that depend on them count as missing there."
        )
        warnings.append(Notice(code="unfamiliar_conditions", message=message))
    return Corrected(records.with_values(values), conditions, tuple(warnings))


@dataclass(frozen=True)
class _Setting:
    """One condition, as the histories have it."""

    values: Array
    ranges: Array
    """Low and high, for each level. A continuous condition has one row."""
    varies: bool
    """Within a life."""

    @classmethod
    def of(cls, records: Records, column: int) -> "_Setting | None":
        """None if it never changes."""
        values = records.values[:, column]
        present = ~np.isnan(values)
        distinct, owner = np.unique(values[present]), records.owner[present]
        if len(distinct) < 2:
            return None
        means = np.bincount(owner, values[present]) / np.maximum(np.bincount(owner), 1)
        varies = bool((values[present] - means[owner]).var() > 0.05 * values[present].var())
        if records.channels[column] in records.labels:
            return cls(values, np.column_stack([distinct, distinct]), varies)
        cuts = np.flatnonzero(np.diff(distinct) > _GAP * np.ptp(distinct))
        lows, highs = distinct[np.append(0, cuts + 1)], distinct[np.append(cuts, -1)]
        if varies and len(lows) <= _MOST_LEVELS and (highs - lows).sum() < _TIGHT * np.ptp(distinct):
            margins = np.pad(lows[1:] - highs[:-1], 1, mode="edge") / 3
            return cls(values, np.column_stack([lows - margins[:-1], highs + margins[1:]]), varies)
        values = np.where(gross_values(records.columns([column]), own_levels=False)[:, 0], np.nan, values)
        low, high = np.nanmin(values), np.nanmax(values)
        return cls(values, np.array([[low - _REACH * (high - low), high + _REACH * (high - low)]]), varies)

    @property
    def half_width(self) -> float:
        return float(np.ptp(self.ranges)) / 2

    def level(self) -> Indices:
        return np.searchsorted(self.ranges[:, 0], self.values, side="right") - 1


@dataclass(frozen=True)
class _Design:
    """A regression on some of the conditions. Its columns are the regimes, the terms, and then wear."""

    rows: Indices
    regime: Indices
    """Of each of those rows."""
    levels: Indices
    """For each regime, the level of each condition."""
    terms: list[tuple[int, int]]
    """A condition and its power."""
    matrix: Array


class _Effects:
    def __init__(self, records: Records, names: Sequence[str], progress: Progress) -> None:
        self._records, self._progress = records, progress
        self._given = tuple(Condition(channel=name, labels=records.labels.get(name)) for name in names)
        self._sensors = [at for at, name in enumerate(records.channels) if name not in names]
        settings = {at: _Setting.of(records, records.channels.index(name)) for at, name in enumerate(names)}
        self._settings = {at: setting for at, setting in settings.items() if setting}
        position = np.arange(len(records.owner)) - records.starts[records.owner]
        early = np.flatnonzero((2 * position < np.diff(records.starts)[records.owner]) & ~records.at_failure)
        most = np.clip(_MOST_WORK // (len(self._sensors) * (len(names) + 2)), _FEWEST_ROWS, _MOST_ROWS)
        self._early = np.sort(np.random.default_rng(0).permutation(early)[:most])

    def learn(self) -> Conditions:
        active, plain = list(self._settings), self._errors([])
        errors = self._errors(active)
        for at in reversed(active.copy()):
            fewer = self._errors([other for other in active if other != at])
            helped = np.minimum(errors, fewer) < _WORTH_ADJUSTING * plain
            if (fewer <= _WORTH_KEEPING * errors + 1e-12 * plain)[helped].all():
                active.remove(at)
                errors = fewer
        helped = errors < _WORTH_ADJUSTING * plain
        chosen = [channel for channel, yes in zip(self._sensors, helped, strict=True) if yes]
        if chosen:
            allowed = _SCATTER_ALLOWED if any(self._settings[at].varies for at in active) else 1.0
            chosen = self._keeping_failures_alike(self._describe(active, chosen), chosen, allowed)
        return self._describe(active, chosen) if chosen else Conditions(given=self._given)

    def _design(self, active: list[int]) -> _Design:
        records, settings, rows = self._records, [self._settings[at] for at in active], self._early
        for setting in settings:
            rows = rows[~np.isnan(setting.values[rows])]
        codes = np.column_stack([np.zeros(len(rows), np.intp), *(setting.level()[rows] for setting in settings)])
        levels, regime, counts = np.unique(codes, axis=0, return_inverse=True, return_counts=True)
        common = np.argsort(-counts, kind="stable")[: min(MAX_REGIMES, np.count_nonzero(counts >= _FEWEST_IN_REGIME))]
        rank = np.full(len(counts), -1)
        rank[common] = np.arange(len(common))
        regime = rank[regime.ravel()]
        rows, regime = rows[regime >= 0], regime[regime >= 0]
        terms = [
            (at, power)
            for at, setting in zip(active, settings, strict=True)
            if len(setting.ranges) == 1 and setting.half_width > 0
            for power in range(1, 2 + setting.varies)
        ]
        columns = [
            ((self._settings[at].values[rows] - self._settings[at].ranges.mean()) / self._settings[at].half_width) ** p
            for at, p in terms
        ]
        ages, owner = records.ages[rows], records.owner[rows]
        used = records.failed[owner] * ages / np.maximum(records.end_ages[owner], 1e-300)
        wear = (used, used**2, ages / records.end_ages.max())
        matrix = np.column_stack([regime[:, None] == np.arange(len(common)), *columns, *wear])
        return _Design(rows, regime, levels[common, 1:], terms, matrix)

    def _departures(self, design: _Design, channel: int) -> tuple[Mask, Array, Array]:
        """Which rows have the channel; each regime's median; and the departures from it, with wild ones reined in."""
        values = self._records.values[design.rows, channel]
        present = ~np.isnan(values)
        values, regime = values[present], design.regime[present]
        medians = np.full(len(design.levels), np.median(values) if values.size else 0.0)
        for at in np.unique(regime).tolist():
            own = regime == at
            medians[at] = np.median(values[own])
            distance = np.abs(values[own] - medians[at])
            values[own] = np.where(distance > 20 * np.quantile(distance, 0.9), medians[at], values[own])
        return present, medians, values - medians[regime]

    def _errors(self, active: list[int]) -> Array:
        """For each sensor, the mean squared error on units that were held out. Infinite if that cannot be told."""
        design, errors = self._design(active), np.full(len(self._sensors), np.inf)
        for at, channel in enumerate(self._sensors):
            self._progress(0.0)
            present, medians, departures = self._departures(design, channel)
            matrix, fold = design.matrix[present], self._records.owner[design.rows[present]] % _FOLDS
            if len(np.unique(fold)) > 1:
                levels = medians[design.regime[present]]
                values = departures + (levels - levels[0]) - (departures + (levels - levels[0])).mean()
                gram, moment, error = matrix.T @ matrix, matrix.T @ values, 0.0
                for part in (fold == number for number in range(_FOLDS)):
                    own = matrix[part]
                    weights = _solve(gram - own.T @ own, moment - own.T @ values[part])
                    error += float(np.square(values[part] - own @ weights).sum())
                errors[at] = error / len(values)
        return errors

    def _describe(self, active: list[int], channels: list[int]) -> Conditions:
        design = self._design(active)
        effects, references = zip(*(self._effects(design, active, channel) for channel in channels), strict=True)
        regimes = []
        for number, levels in enumerate(design.levels.tolist()):
            ranges = {at: self._settings[at].ranges[level].tolist() for at, level in zip(active, levels, strict=True)}
            regimes.append(
                Regime(
                    ranges=tuple(ranges.get(at) for at in range(len(self._given))),
                    effects=tuple(effect[number] for effect in effects),
                )
            )
        names = (self._records.channels[at] for at in channels)
        adjusted = (Adjusted(channel=name, reference=level) for name, level in zip(names, references, strict=True))
        return Conditions(given=self._given, adjusted=tuple(adjusted), regimes=tuple(regimes))

    def _effects(self, design: _Design, active: list[int], channel: int) -> tuple[list[Effect], float]:
        """The effect of each regime, and the healthy level in the commonest, which is the reference."""
        present, medians, departures = self._departures(design, channel)
        matrix, regime, count = design.matrix[present], design.regime[present], len(medians)
        weights = _solve(matrix.T @ matrix, matrix.T @ departures)
        # Levels are those of the middle of the readings' wear, where they are best known.
        levels = medians + weights[:count] + matrix[:, count + len(design.terms) :].mean(axis=0) @ weights[-3:]
        gains, squares = np.ones(count), np.square(departures - matrix @ weights)
        sums, sizes = np.bincount(regime, squares, count), np.bincount(regime, minlength=count)
        if any(self._settings[at].varies for at in active) and (sums[sizes > 0] > 1e-6 * squares.sum()).all():
            logs = np.log(np.where(sizes > 0, sums / np.maximum(sizes, 1), squares.mean()) / squares.mean())
            logs *= sizes / (sizes + _PRIOR_READINGS)
            gains = np.exp((logs[0] - logs) / 2).clip(1 / _WIDEST_GAIN, _WIDEST_GAIN)
        terms = np.zeros((2, len(self._given)))
        for (at, power), weight in zip(design.terms, weights[count:], strict=False):
            terms[power - 1, at] = weight / self._settings[at].half_width ** power
        slopes, curvatures = (tuple(row.tolist()) if row.any() else () for row in terms)
        effects = [
            Effect(level=level, gain=gain, slopes=slopes, curvatures=curvatures)
            for level, gain in zip(levels.tolist(), gains.tolist(), strict=True)
        ]
        return effects, effects[0].level

    def _keeping_failures_alike(self, conditions: Conditions, channels: list[int], allowed: float) -> list[int]:
        records = self._records
        before = records.values[records.last_in_time]
        after = conditions.remover(records.channels).remove(before)[0]

        def scatter(values: Array) -> float:
            values = values[~np.isnan(values)]
            return float(np.abs(values - np.median(values)).mean()) if len(values) > 2 else 0.0

        return [at for at in channels if scatter(after[:, at]) <= allowed * scatter(before[:, at])]


def _solve(gram: Array, moment: Array) -> Array:
    return np.asarray(np.linalg.lstsq(gram, moment, rcond=1e-10)[0])
