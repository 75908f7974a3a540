"""Densities and weighted moments of Gaussian readings with missing values.

With K the inverse covariance and r a residual whose missing entries m are set to 0, those entries have the conditional
mean −K_mm⁻¹(Kr)_m and covariance K_mm⁻¹. Filling in the mean leaves rᵀKr equal to the distance over the channels that
are present. Rows that miss equally many channels are solved together, and each pattern once.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opportune.histories.records import Indices, Mask
from opportune.schema import Array

_BLOCK_ENTRIES = 1 << 20
_PART_ENTRIES = 1 << 16
_COMMON = 200
"""A pattern with so many rows gets a block to itself."""


class Moments(NamedTuple):
    mean: Array
    covariance: Array


class Residuals(NamedTuple):
    """All readings as seen from one state."""

    state: Moments
    precision: Array
    imputed: Array
    """For each missing value, row by row, its conditional departure from the state's mean."""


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
        self._values, self._missing = values, np.flatnonzero(missing)
        self.count, self.channels = values.shape
        absent = missing.sum(axis=1, dtype=np.int16)
        self._blocks, self.present = list(_blocks(missing, absent)), self.channels - absent
        length = _PART_ENTRIES // max(self.channels, 1)
        self._parts = [slice(start, start + length) for start in range(0, self.count, length)]

    def seen_from(self, state: Moments) -> tuple[Residuals, Array]:
        """With the log-density of each reading."""
        factor = np.linalg.cholesky(state.covariance)
        whiten = np.linalg.inv(factor)
        precision = whiten.T @ whiten
        imputed = np.empty(len(self._missing))
        log_densities = np.full(self.count, 2 * np.log(factor.diagonal()).sum())
        for block in self._blocks:
            part, columns = block.part(precision), block.patterns[block.pattern_of]
            departures = self._values[block.rows] - state.mean
            np.put_along_axis(departures, columns, 0.0, axis=1)
            pull = np.take_along_axis(departures @ precision, columns, axis=1)
            inverse = np.linalg.inv(part)
            places = self._missing.searchsorted(block.rows * self.channels)[:, None] + np.arange(columns.shape[1])
            if len(inverse) == 1:
                imputed[places] = -pull @ inverse[0]
            else:
                imputed[places] = -np.einsum("rij,rj->ri", inverse[block.pattern_of], pull)
            log_densities[block.rows] += np.linalg.slogdet(part).logabsdet[block.pattern_of]
        seen = Residuals(state, precision, imputed)
        for rows, filled in self.filled(seen):
            whitened = filled @ whiten.T
            distances = np.einsum("rc,rc->r", whitened, whitened)
            log_densities[rows] = -(distances + log_densities[rows] + self.present[rows] * math.log(2 * math.pi)) / 2
        return seen, log_densities

    def filled(self, residuals: Residuals) -> Iterator[tuple[slice, Array]]:
        """Departures from the state's mean, with each missing one at its conditional mean, some rows at a time."""
        for rows in self._parts:
            filled, offset = self._values[rows] - residuals.state.mean, rows.start * self.channels
            own = slice(*self._missing.searchsorted([offset, offset + filled.size]))
            filled.put(self._missing[own] - offset, residuals.imputed[own])
            yield rows, filled

    def surprises(self, state: Moments) -> tuple[Array, Indices]:
        """For each reading, its squared distance from the state, and the channel that the others least predict."""
        seen, distances, worst = self.seen_from(state)[0], np.empty(self.count), np.empty(self.count, dtype=np.intp)
        for rows, filled in self.filled(seen):
            pull = filled @ seen.precision
            distances[rows] = np.einsum("rc,rc->r", pull, filled)
            worst[rows] = (np.abs(pull) / np.sqrt(seen.precision.diagonal())).argmax(axis=1)
        return distances, worst

    def moments(self, residuals: Residuals, weights: Array) -> Moments:
        """The weighted mean and covariance, in expectation over the missing values."""
        weights = np.where(weights > 1e-30, weights, 0.0)  # Subnormal numbers are slow.
        total = weights.sum()
        if total < 1e-9:
            return residuals.state
        shift, scatter = np.zeros(self.channels), np.zeros((self.channels, self.channels))
        for rows, filled in self.filled(residuals):
            shift += weights[rows] @ filled / total
            filled *= np.sqrt(weights[rows])[:, None]
            scatter += filled.T @ filled
        for block in self._blocks:
            shares = np.bincount(block.pattern_of, weights[block.rows])
            unseen = np.linalg.inv(block.part(residuals.precision)) * shares[:, None, None]
            cells = block.patterns[:, :, None] * self.channels + block.patterns[:, None, :]
            scatter += np.bincount(cells.ravel(), unseen.ravel(), scatter.size).reshape(scatter.shape)
        return Moments(residuals.state.mean + shift, scatter / total - np.outer(shift, shift))


def pass_work(missing: Mask) -> int:
    """Roughly the arithmetic of one pass over readings that lack these values."""
    count, channels = missing.shape
    work: int = count * (channels**2 + 30 * channels + 300)
    for block in _blocks(missing, missing.sum(axis=1, dtype=np.int16)):
        patterns, absent = block.patterns.shape
        work += 4 * block.rows.size * absent**2 + 4 * patterns * (absent + 8) ** 3
    return work


def at_least(covariance: Array, floor: Array) -> Array:
    """The most likely covariance that is nowhere thinner than independent noise of the variances `floor`."""
    scale = np.sqrt(np.outer(floor, floor))
    symmetric = (covariance + covariance.T) / 2
    spreads, directions = np.linalg.eigh(symmetric / scale)
    return np.asarray(symmetric + (directions * np.maximum(1 - spreads, 0)) @ directions.T * scale)


def _blocks(missing: Mask, counts: NDArray[np.int16]) -> Iterator[_Block]:
    for count in np.unique(counts[counts > 0]).tolist():
        rows = np.flatnonzero(counts == count)
        packed = np.ascontiguousarray(np.packbits(missing[rows], axis=1))
        keys = packed.view(f"V{packed.shape[1]}").ravel()
        _, firsts, pattern_of, sizes = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
        patterns = np.nonzero(missing[rows[firsts]])[1].reshape(-1, count)
        for common in np.flatnonzero(sizes >= _COMMON).tolist():
            members = rows[pattern_of == common]
            for some in np.array_split(members, 1 + len(members) * missing.shape[1] // _BLOCK_ENTRIES):
                yield _Block(some, patterns[common : common + 1], np.broadcast_to(np.intp(0), len(some)))
        rare = np.flatnonzero(sizes[pattern_of] < _COMMON)
        rare = rare[np.argsort(pattern_of[rare], kind="stable")]
        length = max(1, _BLOCK_ENTRIES // count**2)
        for start in range(0, len(rare), length):
            part = rare[start : start + length]
            used, which = np.unique(pattern_of[part], return_inverse=True)
            yield _Block(rows[part], patterns[used], which)
