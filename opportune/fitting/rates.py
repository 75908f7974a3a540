"""The three rates alone, with the readings' evidence held fixed: their maximum, and their profile likelihood.

The search runs in u = 2√(rate × exposure), in which a count of events has a standard error near 1 whatever its size
and the unit of time.
"""

import math

import numpy as np
from scipy.optimize import brentq, minimize

from opportune.model.onset import SUDDEN, Slots
from opportune.schema import Array

_DROP = 3.841458820694124 / 2
"""The fall in log-likelihood that bounds a 95% interval."""

_NO_LOSS = 1e-6


def bounds(slots: Slots) -> tuple[Array, Array]:
    """Rates beyond which the histories can tell nothing: a sliver of an event in all, or a hundred in one slot."""
    widths = slots.widths[slots.width_of]
    slowest = np.array([1e-2, 1e-10, 1e-2]) / slots.end_ages.sum()
    widths = widths[widths > 0] if widths.any() else slots.end_ages[slots.end_ages > 0]
    return slowest, np.full(3, 100 / np.median(widths))


class RateSearch:
    def __init__(self, slots: Slots, limits: tuple[Array, Array], near: Array) -> None:
        expectation = slots.expect(near)
        self._slots, self.at_start = slots.plausible(expectation), expectation.log_likelihood
        self._exposure = np.maximum(expectation.exposure, 1e-6 * slots.end_ages.sum())
        self._low, self._high = (self._to_scale(limit) for limit in limits)
        self._start = np.maximum(self._to_scale(near), [0, 1, 0]).clip(self._low, self._high)

    def maximum(self) -> tuple[Array, float]:
        """The best rates and their log-likelihood. Sudden failures get a rate of exactly 0 if none is more likely."""
        point, best = self._climb(self._start, self._low, self._high)
        rates = self._to_rates(point)
        without = np.where(np.arange(3) == SUDDEN, 0.0, rates)
        at_zero = self._slots.expect(without).log_likelihood
        return (without, at_zero) if at_zero > best - _NO_LOSS else (rates, best)

    def interval(self, which: int, rates: Array, widening: float) -> tuple[float, float | None]:
        """The 95% profile interval about the best `rates`, for a variance so many times the one seen here."""
        centre = self._to_scale(rates).clip(self._low, self._high)
        peak, reach = self._slots.expect(rates).log_likelihood, math.sqrt(_DROP * widening)
        start = np.maximum(centre, [0, 1, 0]).clip(self._low, self._high)
        seen = {float(centre[which]): -reach}

        def excess(value: float) -> float:
            if value not in seen:
                held = np.arange(3) == which
                _, best = self._climb(*(np.where(held, value, free) for free in (start, self._low, self._high)))
                seen[value] = math.sqrt(max(peak - best, 0)) - reach
            return seen[value]

        def crossing(edge: float) -> float | None:
            inner, step = float(centre[which]), math.copysign(1.6 * reach, edge - centre[which])
            while inner != edge:
                outer = inner + step if abs(step) < abs(edge - inner) else edge
                if excess(outer) > 0:
                    return float(brentq(excess, inner, outer, xtol=2e-3) ** 2 / 4 / self._exposure[which])
                inner, step = outer, 2 * step
            return None

        return crossing(float(self._low[which])) or 0.0, crossing(float(self._high[which]))

    def _climb(self, start: Array, low: Array, high: Array) -> tuple[Array, float]:
        level = self._slots.expect(self._to_rates(start)).log_likelihood

        def loss(point: Array) -> tuple[float, Array]:
            rates = self._to_rates(point)
            found = self._slots.expect(rates)
            return level - found.log_likelihood, 2 * (rates * found.exposure - found.events) / point

        limits = list(zip(low.tolist(), high.tolist(), strict=True))
        result = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=limits, options={"gtol": 1e-4})
        return result.x, level - float(result.fun)

    def _to_scale(self, rates: Array) -> Array:
        return np.asarray(2 * np.sqrt(rates * self._exposure))

    def _to_rates(self, point: Array) -> Array:
        return np.asarray(point**2 / 4 / self._exposure)
