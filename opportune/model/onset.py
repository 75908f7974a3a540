"""The likelihood of histories, summed over the moment at which each unit entered warning.

Warning is never left but by failure, so a history's hidden path is one number: the age τ of onset, if there is one.
The readings cut a life into *slots*. Within a slot the same readings follow τ, so the integral over it is elementary.
With δ = ν₀ − λ₁₂, a life that ends at T, and f = 1 if it ends in failure, the slot from a to a + w has the weight

    λ₀₁ λ₁₂ᶠ e^(−λ₁₂T) · e^(−δa) w exprel(−δw) · Π g₁/g₀ over the readings after it,

and a life with no onset has λ₀₂ᶠ e^(−ν₀T). All are relative to every reading being healthy. So forward-backward
reduces to cumulative sums, with no loop over readings or histories.

An inspection bounds τ: the slots are cut to the ages between the last healthy finding and the first of warning, and a
unit that was found in warning cannot have had no onset.

A unit that entered the records late is there only because it had survived. So its likelihood is divided by that of a
life with no readings that is suspended at the age of entry.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from opportune.histories.records import Indices, Mask, Records
from opportune.schema import Array

ONSET, SUDDEN, WORN = 0, 1, 2
"""Positions in an array of rates: healthy to warning, healthy to failed, warning to failed."""

_NEGLIGIBLE = 1e-40
_LEAST_EXPOSURE = 0.05
_IMPOSSIBLE = -1e300
_AT_ONCE = 1e-6
"""The share of its life within which a unit that was found in warning when new had its onset."""


class Expectation(NamedTuple):
    """What the histories say of their hidden paths, at given rates."""

    log_likelihood: float
    events: Array
    """The expected number of each transition."""
    exposure: Array
    """The expected time at risk of each."""
    chances: Array
    """That the onset fell in each slot."""


@dataclass(frozen=True)
class Slots:
    end_ages: Array
    failed: Array
    counts: Indices
    """How many slots each history has."""
    begins: Array
    widths: Array
    """Each distinct width once, as sampling is mostly regular."""
    width_of: NDArray[np.integer]
    evidence: Array
    """The sum of the log-likelihood ratios of the readings after each slot."""
    before_entry: "Slots | None" = None
    """One slot for each unit that entered late, from new to then."""
    warned: Mask | bool = False
    """Which units were found in warning."""

    @classmethod
    def of(cls, records: Records) -> Self:
        """The slots of these histories, with no evidence yet. One ends at each reading, and one at each life's end."""
        begins = np.insert(records.ages, records.starts[:-1], 0.0)
        ends = np.insert(records.ages, records.starts[1:], records.end_ages)
        counts = np.diff(records.starts) + 1
        earliest, latest = records.onset_bounds
        warned = np.isfinite(latest) & (records.end_ages > 0)
        if records.findings:
            latest = np.where(latest > 0, latest, _AT_ONCE * records.end_ages)
            for ages in (begins, ends):
                ages.clip(earliest.repeat(counts), latest.repeat(counts), out=ages)
        ends -= begins
        widths = np.unique(ends)
        width_of = widths.searchsorted(ends).astype(np.min_scalar_type(len(widths)))
        failed, evidence = records.failed.astype(float), np.broadcast_to(0.0, len(begins))
        entries = records.entry_ages
        before_entry = cls._unread(entries[entries > 0]) if entries.any() else None
        return cls(records.end_ages, failed, counts, begins, widths, width_of, evidence, before_entry, warned)

    @classmethod
    def _unread(cls, ages: Array) -> Self:
        each, none = np.arange(len(ages)), np.zeros(len(ages))
        return cls(ages, none, np.ones_like(each), none, ages, each, none)

    @cached_property
    def _firsts(self) -> Indices:
        return np.asarray(self.counts.cumsum() - self.counts)

    @cached_property
    def _ending_in_a_reading(self) -> Mask:
        ending = np.ones(len(self.begins), dtype=bool)
        ending[self._firsts + self.counts - 1] = False
        return ending

    def given(self, log_ratios: Array) -> Self:
        """The same slots, with each reading's log-likelihood ratio."""
        before = np.zeros(len(self.begins) + 1)
        terms = before[1:]
        terms[self._ending_in_a_reading] = log_ratios
        totals = np.add.reduceat(terms, self._firsts)
        # Each history's last slot cancels its total, so that the running sum loses no digits to earlier histories.
        terms[self._firsts + self.counts - 1] = -totals
        terms.cumsum(out=terms)
        evidence = (totals + before[self._firsts]).repeat(self.counts)
        evidence -= before[:-1]
        return replace(self, evidence=evidence)

    def expect(self, rates: Array) -> Expectation:
        whole = self._expect_from_new(rates)
        if self.before_entry is None:
            return whole
        early = self.before_entry.expect(rates)
        # The slope of the log-likelihood is events / rate − exposure. It stays right, and both stay positive.
        exposure = whole.exposure - early.exposure + early.events / np.maximum(rates, 1e-300)
        short = np.maximum(_LEAST_EXPOSURE * whole.exposure - exposure, 0)
        log_likelihood = whole.log_likelihood - early.log_likelihood
        return Expectation(log_likelihood, whole.events + short * rates, exposure + short, whole.chances)

    def _expect_from_new(self, rates: Array) -> Expectation:
        leaving = rates[ONSET] + rates[SUDDEN]
        gap = leaving - rates[WORN]
        tilt = gap * self.widths
        with np.errstate(divide="ignore"):
            logs = np.log(rates).clip(_IMPOSSIBLE, None)
            across = np.log(self.widths * exprel(-np.abs(tilt))) + np.maximum(-tilt, 0)
        through_warning = logs[ONSET] + self.failed * logs[WORN] - rates[WORN] * self.end_ages
        # The slots are many, so their weights become their chances in place.
        chances = through_warning.repeat(self.counts)
        chances -= gap * self.begins
        chances += across[self.width_of]
        chances += self.evidence
        without = np.where(self.warned, -np.inf, self.failed * logs[SUDDEN] - leaving * self.end_ages)

        peaks = np.maximum(np.maximum.reduceat(chances, self._firsts), without)
        chances -= peaks.repeat(self.counts)
        np.exp(np.maximum(chances, -700, out=chances), out=chances)
        never = np.exp(without - peaks)
        totals = np.add.reduceat(chances, self._firsts) + never
        chances /= totals.repeat(self.counts)
        never /= totals

        onsets = np.add.reduceat(chances, self._firsts)
        onset_ages = (self.widths * _mean_share(tilt))[self.width_of]
        onset_ages += self.begins
        healthy = chances @ onset_ages + never @ self.end_ages
        in_warning = max(onsets @ self.end_ages - chances @ onset_ages, 1e-12 * healthy)
        return Expectation(
            log_likelihood=float((peaks + np.log(totals)).sum()),
            events=np.array([onsets.sum(), never @ self.failed, onsets @ self.failed]),
            exposure=np.array([healthy, healthy, in_warning]),
            chances=chances,
        )

    def in_warning(self, expectation: Expectation) -> Array:
        """The chance that the unit was in warning at each reading, given its whole history."""
        within = expectation.chances.cumsum()
        within -= np.append(0.0, within[self._firsts[1:] - 1]).repeat(self.counts)
        return within.clip(0, 1, out=within)[self._ending_in_a_reading]

    def plausible(self, expectation: Expectation) -> Self:
        """Only the slots that matter near these rates. The result serves `expect` alone."""
        chances = expectation.chances
        keep = chances >= (_NEGLIGIBLE * np.maximum.reduceat(chances, self._firsts)).repeat(self.counts)
        used = np.unique(self.width_of[keep])
        width_of = used.searchsorted(self.width_of[keep]).astype(self.width_of.dtype)
        return replace(
            self,
            counts=np.add.reduceat(keep, self._firsts, dtype=np.intp),
            begins=self.begins[keep],
            widths=self.widths[used],
            width_of=width_of,
            evidence=self.evidence[keep],
        )


def _mean_share(tilt: Array) -> Array:
    """The mean of a density proportional to e^(−tilt·x) on [0, 1]."""
    small = np.abs(tilt) < 1e-4
    safe = np.where(small, 1.0, tilt)
    return np.where(small, 0.5 - tilt / 12, 1 / safe - 1 / np.expm1(np.minimum(safe, 700)))
