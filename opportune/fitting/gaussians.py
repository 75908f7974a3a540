"""Densities and weighted moments of Gaussian readings with missing values.

With K the inverse covariance and r a residual whose missing entries m are set to 0, those entries have the conditional
mean −K_mm⁻¹(Kr)_m and covariance K_mm⁻¹. Filling in the mean leaves rᵀKr equal to the distance over the channels that
are present. Rows that miss equally many channels are solved together, and each pattern once.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from opportune.histories.records import Indices, Mask
from opportune.schema import Array

_BLOCK_ENTRIES = 1 << 20
_COMMON = 200
"""A pattern with so many rows gets a block to itself."""


class Moments(NamedTuple):
    mean: Array
    covariance: Array


class Residuals(NamedTuple):
    """All readings as seen from one state."""

    state: Moments
    precision: Array
    filled: Array
    """Departures from the state's mean, with each missing one at its conditional mean."""
    distances: Array
    log_densities: Array


class _Block(NamedTuple):
    rows: Indices
    patterns: Indices
    """The missing channels, one pattern to a row."""
    pattern_of: Indices

    def part(self, matrix: Array) -> Array:
        return matrix[self.patterns[:, :, None], self.patterns[:, None, :]]


class Readings:
    """Rows of standardised values, none wholly missing."""

    def __init__(self, values: Array) -> None:
        missing = np.isnan(values)
        self._missing = np.flatnonzero(missing)
        self._values = np.ascontiguousarray(np.where(missing, 0.0, values))
        self._blocks = list(_blocks(missing))
        self.present = values.shape[1] - missing.sum(axis=1)
        self.count, self.channels = values.shape
        self.work: int = self.count * (self.channels**2 + 30 * self.channels + 300) + sum(
            4 * block.rows.size * block.patterns.shape[1] ** 2
            + 4 * len(block.patterns) * (block.patterns.shape[1] + 8) ** 3
            for block in self._blocks
        )
        """Roughly the arithmetic of one pass."""

    def seen_from(self, state: Moments) -> Residuals:
        factor = np.linalg.cholesky(state.covariance)
        whiten = np.linalg.inv(factor)
        precision = whiten.T @ whiten
        filled = self._values - state.mean
        log_volumes = np.full(self.count, 2 * np.log(factor.diagonal()).sum())
        if self._blocks:
            filled.put(self._missing, 0.0)
        for block in self._blocks:
            part, columns = block.part(precision), block.patterns[block.pattern_of]
            pull = np.take_along_axis(filled[block.rows] @ precision, columns, axis=1)
            inverse = np.linalg.inv(part)
            if len(inverse) == 1:
                filled[block.rows[:, None], columns] = -pull @ inverse[0]
            else:
                filled[block.rows[:, None], columns] = -np.einsum("rij,rj->ri", inverse[block.pattern_of], pull)
            log_volumes[block.rows] += np.linalg.slogdet(part).logabsdet[block.pattern_of]
        whitened = filled @ whiten.T
        distances = np.einsum("rc,rc->r", whitened, whitened)
        log_densities = -(distances + log_volumes + self.present * math.log(2 * math.pi)) / 2
        return Residuals(state, precision, filled, distances, log_densities)

    def moments(self, residuals: Residuals, weights: Array) -> Moments:
        """The weighted mean and covariance, in expectation over the missing values."""
        weights = np.where(weights > 1e-30, weights, 0.0)  # Subnormal numbers are slow.
        total = weights.sum()
        if total < 1e-9:
            return residuals.state
        scaled = residuals.filled * np.sqrt(weights)[:, None]
        shift, scatter = weights @ residuals.filled / total, scaled.T @ scaled
        for block in self._blocks:
            shares = np.bincount(block.pattern_of, weights[block.rows])
            unseen = np.linalg.inv(block.part(residuals.precision)) * shares[:, None, None]
            cells = block.patterns[:, :, None] * self.channels + block.patterns[:, None, :]
            scatter += np.bincount(cells.ravel(), unseen.ravel(), scatter.size).reshape(scatter.shape)
        return Moments(residuals.state.mean + shift, scatter / total - np.outer(shift, shift))


def at_least(covariance: Array, floor: Array) -> Array:
    """The most likely covariance that is nowhere thinner than independent noise of the variances `floor`."""
    scale = np.sqrt(np.outer(floor, floor))
    symmetric = (covariance + covariance.T) / 2
    spreads, directions = np.linalg.eigh(symmetric / scale)
    return np.asarray(symmetric + (directions * np.maximum(1 - spreads, 0)) @ directions.T * scale)


def _blocks(missing: Mask) -> Iterator[_Block]:
    counts = missing.sum(axis=1)
    for count in np.unique(counts[counts > 0]).tolist():
        rows = np.flatnonzero(counts == count)
        packed = np.ascontiguousarray(np.packbits(missing[rows], axis=1))
        keys = packed.view(f"V{packed.shape[1]}").ravel()
        _, firsts, pattern_of, sizes = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
        patterns = np.nonzero(missing[rows[firsts]])[1].reshape(-1, count)
        for common in np.flatnonzero(sizes >= _COMMON).tolist():
            members = rows[pattern_of == common]
            yield _Block(members, patterns[common : common + 1], np.zeros(len(members), dtype=np.intp))
        rare = np.flatnonzero(sizes[pattern_of] < _COMMON)
        rare = rare[np.argsort(pattern_of[rare], kind="stable")]
        length = max(1, _BLOCK_ENTRIES // count**2)
        for start in range(0, len(rare), length):
            part = rare[start : start + length]
            used, which = np.unique(pattern_of[part], return_inverse=True)
            yield _Block(rows[part], patterns[used], which)
