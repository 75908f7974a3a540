"""What a sample says about the hidden state: ln(g₁/g₀), the log of its density in warning over that when healthy.

Each state has a whitening matrix W, from the Cholesky factor of its correlation matrix, so that channels may differ
by any number of orders of magnitude. The squared length of W(y − μ) is the sample's distance from that state.
A missing channel is marginalised out by projecting its column of W away, which costs little when few are missing.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from opportune.schema import Array
from opportune.system import Gaussian, Monitored

UNEXPLAINED_CHANCE = 1e-9
"""A sample is unexplained if each state would give one so far out less often than this."""

FARTHEST = 1e60
"""Standard deviations beyond which a value is clipped, so that distances stay finite."""

_CHUNK = 1 << 16


class Weighed(NamedTuple):
    log_ratio: Array
    unexplained: NDArray[np.bool_]


def cholesky(state: Gaussian) -> tuple[Array, Array]:
    """A state's standard deviations, and the lower Cholesky factor of its correlation matrix."""
    covariance = np.array(state.covariance)
    spread = np.sqrt(covariance.diagonal())
    correlation = covariance / spread / spread[:, None]
    return spread, np.asarray(np.linalg.cholesky((correlation + correlation.T) / 2), dtype=float)


class Evidence:
    """Weighs samples for one monitored unit. NaN marks a missing channel."""

    def __init__(self, monitored: Monitored) -> None:
        states = (monitored.healthy, monitored.warning)
        factors = [cholesky(state) for state in states]
        self._means = np.array([state.mean for state in states])[:, :, None]
        self._spreads = np.array([spread for spread, _ in factors])[:, :, None]
        self._whiten = np.array([np.linalg.inv(factor) for _, factor in factors])
        healthy, warning = (np.log(spread * factor.diagonal()).sum() for spread, factor in factors)
        self._log_ratio_of_peaks = float(healthy - warning)
        self._far = np.append(np.inf, chdtri(np.arange(1, monitored.channel_count + 1), UNEXPLAINED_CHANCE))
        self._far_if_complete = math.sqrt(self._far[-1])
        self._states = list(zip(self._means[:, :, 0], self._whiten / self._spreads.mT, strict=True))
        self._reach = FARTHEST * self._spreads
        self._marginal = lru_cache(maxsize=64)(self._project_out)

    def weigh(self, samples: Array) -> Weighed:
        """The log-likelihood ratio of each row, and whether neither state explains it."""
        log_ratio, unexplained = np.empty(len(samples)), np.empty(len(samples), dtype=bool)
        rows = max(1024, _CHUNK // samples.shape[1])
        for start in range(0, len(samples), rows):
            part = slice(start, start + rows)
            log_ratio[part], unexplained[part] = self._weigh_columns(np.ascontiguousarray(samples[part].T))
        return Weighed(log_ratio, unexplained)

    def weigh_one(self, sample: Array) -> tuple[float, bool]:
        """`weigh` for a single sample, several times quicker when it is complete."""
        if math.hypot(*sample.tolist()) < 1e30:  # False for NaN. Below it, nothing that follows can overflow.
            (healthy_mean, from_healthy), (warning_mean, from_warning) = self._states
            healthy = math.hypot(*from_healthy.dot(sample - healthy_mean).tolist())
            warning = math.hypot(*from_warning.dot(sample - warning_mean).tolist())
            if healthy + warning < FARTHEST:
                log_ratio = (healthy - warning) * (healthy + warning) / 2 + self._log_ratio_of_peaks
                return log_ratio, min(healthy, warning) > self._far_if_complete
        weighed = self._weigh_columns(sample[:, None])
        return float(weighed.log_ratio[0]), bool(weighed.unexplained[0])

    def by_channel(self, sample: Array) -> Array:
        """The log-likelihood ratio that each channel would give if it were the only one; 0 if it is missing."""
        healthy, warning = self._standardise(sample[:, None])[:, :, 0] ** 2 / 2 + np.log(self._spreads[:, :, 0])
        return np.asarray(np.nan_to_num(healthy - warning))

    def _standardise(self, columns: Array) -> Array:
        departures = columns - self._means
        np.clip(departures, -self._reach, self._reach, out=departures)
        departures /= self._spreads
        return np.asarray(departures)

    def _weigh_columns(self, columns: Array) -> Weighed:
        scores, missing = self._standardise(columns), np.isnan(columns)
        incomplete = np.flatnonzero(missing.any(axis=0))
        if incomplete.size:
            scores[:, missing] = 0
        whitened = self._whiten @ scores
        peaks = np.full(columns.shape[1], self._log_ratio_of_peaks)
        present = np.full(columns.shape[1], len(columns))
        groups: dict[bytes, list[int]] = {}
        for index in incomplete.tolist():
            groups.setdefault(missing[:, index].tobytes(), []).append(index)
        for pattern, group in groups.items():
            basis, shift = self._marginal(pattern)
            part = whitened[:, :, group]
            whitened[:, :, group] = part - basis @ (basis.mT @ part)
            peaks[group] += shift
            present[group] -= basis.shape[2]
        healthy, warning = np.einsum("sci,sci->si", whitened, whitened)
        log_ratio = np.where(present > 0, (healthy - warning) / 2 + peaks, 0.0)
        return Weighed(log_ratio, np.minimum(healthy, warning) > self._far[present])

    def _project_out(self, pattern: bytes) -> tuple[Array, float]:
        """For a pattern of missing channels: the directions to project away, and the change in the peaks' ratio."""
        missing = np.frombuffer(pattern, dtype=bool)
        basis, triangle = np.linalg.qr(self._whiten[:, :, missing])
        stretch = np.abs(triangle.diagonal(axis1=1, axis2=2)) / self._spreads[:, missing, 0]
        healthy, warning = np.log(stretch).sum(axis=1)
        return np.asarray(basis, dtype=float), float(healthy - warning)
