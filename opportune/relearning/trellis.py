"""Forward-backward over many lives at once, for any chain of stages. Two states are the case K = 2.

A life is a row of *steps*: its readings, its findings and its end. Each comes after a gap g, over which the weights of
the stages are multiplied by e^(Qg), and then weighs them. A unit that was removed because it looked worn needs no
special term: the removal followed from readings and findings that are all among its steps.

With α before a gap and β after it, the time spent in stage i and the moves from i to j are Jᵢᵢ and Qᵢⱼ Jᵢⱼ, where
J = ∫ e^(Qᵀs) αβᵀ e^(Qᵀ(g − s)) ds. That is a corner of one matrix exponential (Van Loan), and is linear in αβᵀ. So gaps
are rounded to a few classes, and each class takes one exponential.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from opportune.model.chain import Chain
from opportune.relearning.lives import Cohort
from opportune.schema import Array, Indices

_CLASSES = 32
"""Gaps are rounded to so many parts of the usual one or, if they are longer, of themselves."""

_UNLIKELY = 1e-30
"""The least weight of a stage at any step, so that a finding which the model holds impossible can still be believed."""

_TINY = 1e-250


class Reckoning(NamedTuple):
    """What the lives say under one model."""

    log_likelihoods: Array
    """For each life."""
    at_readings: Array
    """By reading and stage, the chance of being there, given the whole life."""
    at_ends: Array
    """The same by life, at its end."""
    time: Array
    moves: Array
    failures: Array
    """These three by stage: the time spent there, the moves on from it, and the failures in it."""


class Trellis:
    """The steps of some lives. The first steps of all lie together, then the second, with the longest life first."""

    def __init__(self, cohort: Cohort) -> None:
        records, lives = cohort.records, np.arange(len(cohort))
        found = [
            (at, each.age, each.found == "warning")
            for at, name in enumerate(records.ids)
            if name in records.findings
            for each in records.findings[name].inspections
        ]
        found_in, found_at, self._found_warning = np.reshape(found, (-1, 3)).T
        owner = np.concatenate([records.owner, found_in.astype(np.intp), lives])
        ages = np.concatenate([records.ages, found_at, records.end_ages])
        order, counts = np.lexsort((ages, owner)), np.bincount(owner)
        firsts = counts.cumsum() - counts
        gaps = np.diff(ages[order], prepend=0.0)
        gaps[firsts] = ages[order][firsts] - records.entry_ages

        self._longest_first = np.argsort(-counts, kind="stable")
        step = np.arange(len(order)) - firsts.repeat(counts)
        edges = np.append(0, np.bincount(step).cumsum())
        self._steps = [slice(*pair) for pair in pairwise(edges.tolist())]
        rows = np.empty(len(order), dtype=np.intp)
        rows[order] = in_order = edges[step] + np.argsort(self._longest_first).repeat(counts)
        self._readings, self._findings, self._ends = np.split(rows, [len(records.ages), len(rows) - len(lives)])
        self._owner, self._classes = np.empty((2, len(rows)), dtype=np.intp)
        self._owner[rows] = owner
        self._gaps, self._classes[in_order] = _rounded(gaps)
        self._usual = int(np.bincount(self._classes).argmax())
        self._odd = [np.flatnonzero(self._classes[rows] != self._usual) for rows in self._steps]
        self._failed, self._entry_stages = records.failed, cohort.entry_stages

    def reckon(self, chain: Chain, log_densities: Array) -> Reckoning:
        """`log_densities` is by reading and stage."""
        rates = chain.generator[:-1, :-1]
        matrices = np.maximum(expm(rates * self._gaps[:, None, None]), 0)
        weights, log_scales = self._weights(chain, log_densities)
        before, after, totals = self._forward(chain, matrices, weights)
        self._backward(np.ascontiguousarray(matrices.mT), weights, after, totals)

        integral, size = np.zeros_like(rates), len(rates)
        by_class = np.split(np.argsort(self._classes, kind="stable"), np.bincount(self._classes).cumsum()[:-1])
        for gap, rows in zip(self._gaps.tolist(), by_class, strict=True):
            pairs = np.triu(before[rows].T @ weights[rows])
            if gap and (scale := pairs.max()) > 0:
                block = np.block([[rates.T, pairs / scale], [np.zeros_like(rates), rates.T]])
                integral += np.maximum(expm(block * gap)[:size, size:], 0) * scale
        at_ends = after[self._ends]
        return Reckoning(
            log_likelihoods=np.bincount(self._owner, np.log(totals) + log_scales).astype(float),
            at_readings=after[self._readings],
            at_ends=at_ends,
            time=integral.diagonal(),
            moves=np.append(integral.diagonal(1), 0.0) * chain.onward,
            failures=self._failed @ at_ends,
        )

    def _weights(self, chain: Chain, log_densities: Array) -> tuple[Array, Array]:
        """By step and stage, the likelihood over that of the likeliest stage; and the log of the latter."""
        size = len(chain.start)
        weights, log_scales = np.ones((len(self._owner), size)), np.zeros(len(self._owner))
        log_scales[self._readings] = peaks = log_densities.max(axis=1)
        weights[self._readings] = np.exp(np.maximum(log_densities - peaks[:, None], np.log(_UNLIKELY)))
        weights[self._findings] = (np.arange(size) >= chain.warning_from) == self._found_warning[:, None]
        weights[self._ends[self._failed]] = chain.failure / chain.failure.max()
        log_scales[self._ends[self._failed]] = np.log(chain.failure.max())
        return np.maximum(weights, _UNLIKELY, out=weights), log_scales

    def _forward(self, chain: Chain, matrices: Array, weights: Array) -> tuple[Array, Array, Array]:
        """The filter's belief before each step's gap and after the step, and how likely the step was."""
        before, after, totals = np.empty_like(weights), np.empty_like(weights), np.empty(len(weights))
        belief = np.where(np.isnan(self._entry_stages), chain.start, self._entry_stages)[self._longest_first]
        for rows, odd in zip(self._steps, self._odd, strict=True):
            before[rows] = belief = belief[: rows.stop - rows.start]
            belief = self._carried(belief, matrices, rows, odd) * weights[rows] + _TINY
            totals[rows] = total = belief.sum(axis=1)
            after[rows] = belief = belief / total[:, None]
        return before, after, totals

    def _backward(self, transposed: Array, weights: Array, after: Array, totals: Array) -> None:
        """In place: `after` comes to rest on the whole life, and `weights` become each gap's β."""
        later = np.ones((len(self._ends), weights.shape[1]))
        for rows, odd in zip(reversed(self._steps), reversed(self._odd), strict=True):
            own = later[: rows.stop - rows.start]
            after[rows] *= own
            total = after[rows].sum(axis=1, keepdims=True)
            after[rows] /= total
            weights[rows] *= own
            own[:] = self._carried(weights[rows], transposed, rows, odd) + _TINY
            own /= own.max(axis=1, keepdims=True)
            weights[rows] /= np.maximum(total * totals[rows, None], _TINY)

    def _carried(self, vectors: Array, matrices: Array, rows: slice, odd: Indices) -> Array:
        moved: Array = vectors @ matrices[self._usual]
        if odd.size:
            moved[odd] = (vectors[odd, None] @ matrices[self._classes[rows][odd]])[:, 0]
        return moved


def _rounded(gaps: Array) -> tuple[Array, Indices]:
    """The length of each class of gaps, and the class of each gap. The lengths add up to what the gaps did."""
    ratios = gaps / np.median(gaps[gaps > 0])
    marks = np.round(_CLASSES * (np.minimum(ratios, 1) + np.log(np.maximum(ratios, 1))))
    classes = np.unique(marks, return_inverse=True)[1]
    return np.bincount(classes, gaps) / np.bincount(classes), classes
