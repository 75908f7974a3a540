"""From the decisions of a backward sweep to a small table.

The best rule changes quickly just before the age limit and hardly at all far from it, so brackets grow geometrically
with the samples that are left. Neighbouring rules that differ too little to matter are then merged. Cost is flat
around the best threshold, so this loses far less than it seems to; the table is evaluated afresh in any case.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from opportune.policy import Action, AdaptivePolicy, AgeBracket, Band, SampleRule, limit_bands
from opportune.schema import Array
from opportune.solver.grid import rounded_limit
from opportune.solver.lattice import Lattice

_STAGE_GROWTH = 1.4
_ALIKE_LOG_ODDS = 0.08
_MOST_RULES = 256

Rule = tuple[float, tuple[Band, ...]]


def cheapest_bands(posterior: Array, values: Mapping[Action, Array]) -> tuple[Band, ...]:
    """The action of least value along rising posteriors, changing where two values cross. Ties go to the first."""
    actions, table = list(values), np.array(list(values.values()))
    table += np.arange(len(actions))[:, None] * 1e-10 * np.abs(table).max()
    best = table.argmin(axis=0)
    bands = {0.0: actions[best[0]]}
    for at in np.flatnonzero(np.diff(best)):
        before, after = table[best[at + 1], at : at + 2] - table[best[at], at : at + 2]
        crossing = posterior[at] + (posterior[at + 1] - posterior[at]) * before / (before - after)
        bands[rounded_limit(float(crossing), digits=3)] = actions[best[at + 1]]
    return tuple(band for band in bands.items() if band[0] < 1)[:16]


class TableBuilder:
    """Collects the rules at one sample in the middle of each bracket."""

    def __init__(self, lattice: Lattice, interval: float) -> None:
        self._interval = interval
        self._lead = lattice.block // 2 * lattice.step
        self._start_of = _brackets(lattice)
        self._at_sample: dict[int, list[Rule]] = {}
        self._at_failure: dict[int, tuple[Band, ...]] = {}

    def wants(self, sample: int) -> bool:
        return sample in self._start_of

    def at_sample(self, sample: int, ages: Sequence[float], rules: Sequence[tuple[Band, ...]]) -> None:
        """Record a rule for each of the secondary's rising ages. Each holds for the block around its age."""
        kept: list[Rule] = [(0.0, rules[0])]
        for age, bands in zip(ages[1:], rules[1:], strict=False):
            if not _alike(bands, kept[-1][1]):
                kept.append((_tidy(age - self._lead), bands))
        self._at_sample[sample] = kept[:_MOST_RULES]

    def at_secondary_failure(self, sample: int, bands: tuple[Band, ...]) -> None:
        self._at_failure[sample] = bands

    def policy(self) -> AdaptivePolicy:
        never = limit_bands(None)
        brackets: list[AgeBracket] = []
        for sample, start in sorted(self._start_of.items()):
            rules = self._at_sample.get(sample, [(0.0, never)])
            bracket = AgeBracket(
                monitored_age=_tidy(start * self._interval),
                at_sample=tuple(SampleRule(secondary_age=age, bands=bands) for age, bands in rules),
                at_secondary_failure=self._at_failure.get(sample, never),
            )
            if not brackets or not self._brackets_alike(bracket, brackets[-1]):
                brackets.append(bracket)
        return AdaptivePolicy(sampling_interval=self._interval, table=tuple(brackets))

    def _brackets_alike(self, one: AgeBracket, other: AgeBracket) -> bool:
        ages = {rule.secondary_age for rule in one.at_sample + other.at_sample}
        return _alike(one.at_secondary_failure, other.at_secondary_failure) and all(
            _alike(one.bands(age), other.bands(age)) for age in ages
        )


def _brackets(lattice: Lattice) -> dict[int, int]:
    """The first sample of each bracket, keyed by the sample whose rules stand for it."""
    end = lattice.samples + 1
    if not lattice.ends_at_age_limit or end == 1:
        return {min(1, lattice.samples): 0}
    left = [0]
    while left[-1] < lattice.samples:
        left.append(min(max(left[-1] + 1, round(left[-1] * _STAGE_GROWTH)), lattice.samples))
    brackets = {end - round(math.sqrt((near + 1) * far)): end - far for near, far in pairwise(left)}
    return {sample: 0 if start == 1 else start for sample, start in brackets.items()}


def _alike(one: tuple[Band, ...], other: tuple[Band, ...]) -> bool:
    return [action for _, action in one] == [action for _, action in other] and all(
        abs(math.log(a / (1 - a) / b * (1 - b))) <= _ALIKE_LOG_ODDS
        for (a, _), (b, _) in zip(one[1:], other[1:], strict=True)
    )


def _tidy(age: float) -> float:
    return float(f"{age:.12g}")
