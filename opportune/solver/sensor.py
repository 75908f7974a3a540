"""The distribution of a sample's log-likelihood ratio L = ln(g₁/g₀), which is all the solver needs of a sensor.

In coordinates where a healthy sample is standard normal and the warning covariance is diagonal,

    L = Σ (aᵢ zᵢ² + bᵢ zᵢ) + c,

an indefinite quadratic form whose moment generating function M is known in closed form. No difference of inverse
covariances is inverted, so equal covariances (a = 0) and equal means (b = 0) need no care.

Both distribution functions come from M by one FFT each. With s > 0, e^(sl)·P(L > l | healthy) has the transform
M(s + it)/(s + it), and e^(−sl)·P(L ≤ l | warning) has M(1 − s + it)/(s − it). At s = ½ both decay like e^(−|l|/2)
whatever the sensor, so one window serves every system; a weak sensor, whose L is tiny, only needs it zoomed. With
one or two channels the density has a singular point and M decays slowly. A smooth taper confines the resulting
error to a few table entries around that point.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from opportune.model.evidence import cholesky
from opportune.schema import Array
from opportune.system import Gaussian

REACH = 32.0
"""Ratios beyond ±REACH count as conclusive."""

_POINTS = 1 << 15
_WEAKEST = 1e-7


@dataclass(frozen=True, eq=False)
class Sensor:
    """P(L ≤ ratio) in each state, tabulated at evenly spaced ratios from −`reach` to `reach`."""

    reach: float
    healthy: Array
    warning: Array
    separation: float
    """√8 × the root of the Bhattacharyya distance. For equal covariances, the standard deviation of L."""

    def cdf(self, ratio: Array) -> tuple[Array, Array]:
        """P(L ≤ ratio) when healthy, and in warning."""
        last = len(self.healthy) - 1
        position = (ratio.clip(-self.reach, self.reach) + self.reach) * (last / (2 * self.reach))
        index = np.minimum(position.astype(np.intp), last - 1)
        position -= index
        healthy, warning = self.healthy[index], self.warning[index]
        index += 1
        return (
            healthy + position * (self.healthy[index] - healthy),
            warning + position * (self.warning[index] - warning),
        )


PERFECT = Sensor(REACH, np.ones(2), np.zeros(2), math.inf)
"""A sensor that shows the true state."""

BLIND = Sensor(_WEAKEST, np.array([0.0, 1.0]), np.array([0.0, 1.0]), 0.0)
"""A sensor that tells nothing."""


@lru_cache(maxsize=16)
def tabulate(healthy: Gaussian, warning: Gaussian) -> Sensor:
    """The sensor whose samples have these distributions."""
    form = _QuadraticForm(healthy, warning)
    if form.deviation < _WEAKEST:
        return BLIND
    zoom = max(1.0, 0.5 / form.deviation)
    damping, reach = zoom / 2, REACH / zoom
    period = 4 * reach
    frequency = np.arange(_POINTS // 2 + 1, dtype=np.float64) * (2 * math.pi / period)
    taper = np.exp(-36 * np.square(np.square(np.square(frequency / frequency[-1]))))
    ratio = np.linspace(-reach, reach, _POINTS // 2 + 1)

    def invert(transform: NDArray[np.complex128]) -> Array:
        values = np.fft.irfft(np.conj(transform) * taper) * (_POINTS / period)
        return np.roll(values, _POINTS // 4)[: len(ratio)]

    near = form.moments(damping, frequency)
    far = near if zoom == 1 else form.moments(1 - damping, frequency)
    above_if_healthy = invert(near / (damping + 1j * frequency)) * np.exp(-damping * ratio)
    below_if_warning = invert(far / (damping - 1j * frequency)) * np.exp(damping * ratio)
    distance = -float(form.log_moments(np.array([0.5 + 0j]))[0].real)
    return Sensor(
        reach,
        1 - np.maximum.accumulate(above_if_healthy.clip(0, 1)[::-1])[::-1],
        np.maximum.accumulate(below_if_warning.clip(0, 1)),
        math.sqrt(8 * max(distance, 0)),
    )


class _QuadraticForm:
    """L as a function of a healthy sample: in each coordinate, warning is N(shift, variance) against N(0, 1)."""

    def __init__(self, healthy: Gaussian, warning: Gaussian) -> None:
        (spread, factor), (other_spread, other_factor) = cholesky(healthy), cholesky(warning)
        stretch = (other_spread / spread).clip(1e-30, 1e30)
        rotation, deviations, _ = np.linalg.svd(np.linalg.solve(factor, stretch[:, None] * other_factor))
        distance = ((np.array(warning.mean) - healthy.mean) / spread).clip(-1e30, 1e30)
        self.shift: Array = rotation.T @ np.linalg.solve(factor, distance)
        self.variance: Array = deviations.clip(1e-30, None) ** 2
        square, linear = (1 - 1 / self.variance) / 2, self.shift / self.variance
        self.deviation = math.hypot(*(math.sqrt(2) * square), *linear)

    def log_moments(self, order: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """ln E[e^(order · L)], which is ln ∫ g₀^(1 − order) g₁^order."""
        total = np.zeros_like(order)
        for shift, variance in zip(self.shift.tolist(), self.variance.tolist(), strict=True):
            blend = variance + order * (1 - variance)
            log_blend = np.log(np.abs(blend)) + 1j * np.angle(blend)  # Several times quicker than a complex log.
            total += (1 - order) * math.log(variance) - log_blend - order * (1 - order) * shift**2 / blend
        return total / 2

    def moments(self, real: float, frequency: Array) -> NDArray[np.complex128]:
        """M(real + i · frequency). Its size only falls with frequency, so the negligible part is skipped."""
        stride = 256
        alive = self.log_moments(real + 1j * frequency[::stride]).real > -60
        count = int(alive.sum()) * stride
        values = np.zeros(len(frequency), dtype=complex)
        values[:count] = np.exp(self.log_moments(real + 1j * frequency[:count]))
        return values
