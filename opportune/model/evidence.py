"""The Gaussian samples of each hidden state: how likely a sample is under each, and random draws.

Each state has a whitening matrix W, from the Cholesky factor of its correlation matrix, so that channels may differ
by any number of orders of magnitude. The squared length of W(y − μ) is the sample's distance from that state.
A missing channel is marginalised out by projecting its column of W away, which costs little when few are missing.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from opportune.schema import Array, Indices, Mask
from opportune.system import Gaussian

UNEXPLAINED_CHANCE = 1e-9
"""A sample is unexplained if each state would give one so far out less often than this."""

FARTHEST = 1e60
"""Standard deviations beyond which a value is clipped, so that distances stay finite."""

_CHUNK = 1 << 17


class Weighed(NamedTuple):
    """Samples lie along the last axis of both."""

    log_ratio: Array
    unexplained: Mask


def cholesky(state: Gaussian) -> tuple[Array, Array]:
    """A state's standard deviations, and the lower Cholesky factor of its correlation matrix."""
    covariance = np.array(state.covariance)
    spread = np.sqrt(covariance.diagonal())
    correlation = covariance / spread / spread[:, None]
    return spread, np.asarray(np.linalg.cholesky((correlation + correlation.T) / 2), dtype=float)


class Evidence:
    """Weighs and draws samples. A sample is a row, in which NaN marks a missing channel."""

    def __init__(self, states: Sequence[Gaussian]) -> None:
        spreads, factors = map(np.array, zip(*map(cholesky, states), strict=True))
        self.means: Array = np.array([state.mean for state in states])
        self.spreads: Array = spreads
        """Both by state and channel."""
        self._factors = spreads[:, :, None] * factors
        self._whiten = np.linalg.inv(factors)
        self._scaled_whiten = self._whiten / spreads[:, None, :]
        self._log_peaks = -np.log(spreads * factors.diagonal(axis1=1, axis2=2)).sum(axis=1)
        self._far = np.append(np.inf, chdtri(np.arange(1, spreads.shape[1] + 1), UNEXPLAINED_CHANCE))
        self._marginal = lru_cache(maxsize=64)(self._project_out)

    def weigh(self, samples: Array) -> Weighed:
        """By state and sample, the log of the density over the likeliest state's; and whether no state explains it."""
        rows = max(256, _CHUNK // self.means.size)
        parts = [
            self._weigh_columns(np.ascontiguousarray(samples[start : start + rows].T))
            for start in range(0, max(len(samples), 1), rows)
        ]
        return parts[0] if len(parts) == 1 else Weighed(*(np.concatenate(x, axis=-1) for x in zip(*parts, strict=True)))

    def weigh_row(self, sample: Array) -> tuple[Array, bool]:
        """`weigh` for a single sample, several times quicker when it is complete."""
        if math.hypot(*sample.tolist()) < 1e30:  # False for NaN. Below it, nothing that follows can overflow.
            if len(sample) == 1:
                distances = np.square((sample.item() - self.means[:, 0]) / self.spreads[:, 0])
            else:
                whitened = np.einsum("sij,sj->si", self._scaled_whiten, sample - self.means)
                distances = np.einsum("si,si->s", whitened, whitened)
            return self._relative(self._log_peaks - distances / 2), bool(distances[distances.argmin()] > self._far[-1])
        log_ratio, unexplained = self._weigh_columns(sample[:, None])
        return log_ratio[..., 0], bool(unexplained[0])

    def densities_by_channel(self, sample: Array) -> Array:
        """By state and channel, the log-density of that value alone, up to a constant. NaN if it is missing."""
        return np.asarray(-(self._standardise(sample[:, None])[:, :, 0] ** 2) / 2 - np.log(self.spreads))

    def draw(self, states: Indices, random: np.random.Generator) -> Array:
        """One sample from each of these states."""
        count, channels = self.means.shape
        noise = random.standard_normal((channels, len(states)))
        if count > channels:
            return np.asarray(np.einsum("icj,ji->ic", self._factors[states], noise) + self.means[states])
        columns = self._factors[0] @ noise + self.means[0, :, None]
        for state in range(1, count):
            chosen = np.flatnonzero(states == state)
            columns[:, chosen] = self._factors[state] @ noise[:, chosen] + self.means[state, :, None]
        return np.asarray(columns.T)

    def _relative(self, log_densities: Array) -> Array:
        return np.asarray(log_densities - log_densities.max(axis=0))

    def _standardise(self, columns: Array) -> Array:
        departures, spreads = columns - self.means[:, :, None], self.spreads[:, :, None]
        np.clip(departures, -FARTHEST * spreads, FARTHEST * spreads, out=departures)
        departures /= spreads
        return np.asarray(departures)

    def _weigh_columns(self, columns: Array) -> Weighed:
        scores, missing = self._standardise(columns), np.isnan(columns)
        incomplete = np.flatnonzero(missing.any(axis=0))
        if incomplete.size:
            scores[:, missing] = 0
        whitened = self._whiten @ scores if len(columns) > 1 else scores
        peaks = np.repeat(self._log_peaks[:, None], columns.shape[1] if incomplete.size else 1, axis=1)
        present = np.full(peaks.shape[1], len(columns))
        groups: dict[bytes, list[int]] = {}
        for index in incomplete.tolist():
            groups.setdefault(missing[:, index].tobytes(), []).append(index)
        for pattern, group in groups.items():
            basis, shift = self._marginal(pattern)
            present[group] -= basis.shape[2]
            if basis.shape[2] == len(columns):
                peaks[:, group] = 0
            else:
                part = whitened[:, :, group]
                whitened[:, :, group] = part - basis @ (basis.mT @ part)
                peaks[:, group] += shift[:, None]
        distances = np.einsum("sci,sci->si", whitened, whitened)
        return Weighed(self._relative(peaks - distances / 2), distances.min(axis=0) > self._far[present])

    def _project_out(self, pattern: bytes) -> tuple[Array, Array]:
        """For a pattern of missing channels: the directions to project away, and the change in each state's peak."""
        missing = np.frombuffer(pattern, dtype=bool)
        basis, triangle = np.linalg.qr(self._whiten[:, :, missing])
        stretch = np.abs(triangle.diagonal(axis1=1, axis2=2)) / self.spreads[:, missing]
        return np.asarray(basis, dtype=float), -np.log(stretch).sum(axis=1)
