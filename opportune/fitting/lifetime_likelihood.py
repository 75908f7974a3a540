"""The likelihood of lifetime records in each family, and its maximum.

A unit watched from age e to age t adds log f(t) − log S(e) if it failed, and log S(t) − log S(e) if it still worked.
If it was only found failed at t, having last worked at l, it adds log(S(l) − S(t)) − log S(e).
Each two-parameter family is searched over a location and a spread on the scale of log age, so that the unit of time
does not matter. The likelihood may have no peak: it grows for ever as the spread shrinks if every failure could fall at
one age that no unit outlived, and with left truncation it can rise for ever along a ridge. Then there is no estimate.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize, special

from opportune.schema import Array

_NARROWEST = 1e-3
_FARTHEST = 40.0
_LEVEL = 1e-3
_SLIVER = 1e-3
"""An interval that holds less than this share of its tail is integrated, as a difference would lose its digits."""

REACH = 200.0
"""No bound lies farther than this from its estimate, on the scale of log age."""


class Sample(NamedTuple):
    """Distinct ages, as logarithms, each with its number of units. An entry counts as a negative survivor."""

    failure_ages: Array
    failures: Array
    survivor_ages: Array
    survivors: Array
    found_ages: Array
    """At which units were found to have failed."""
    found_widths: Array
    """How far back they last worked, in log age. It is infinite if that was when new."""
    found: Array

    @classmethod
    def of(cls, ages: Array, failed: Array, entries: Array, counts: Array, last_ok: Array) -> Self:
        failures, exact = counts * failed, last_ok == ages
        found = ~exact & (failures > 0)
        spans, position = np.unique(last_ok[found] + 1j * ages[found], return_inverse=True)
        with np.errstate(divide="ignore", over="ignore"):
            widths = np.log1p((spans.imag - spans.real) / spans.real)
        return cls(
            *_tally(ages, failures * exact),
            *_tally(np.r_[ages, entries], np.r_[counts * (1 - failed), -counts]),
            np.log(spans.imag),
            widths,
            np.bincount(position, failures[found]).astype(float),
        )

    @property
    def all_failures(self) -> float:
        return float(self.failures.sum() + self.found.sum())

    @property
    def oldest(self) -> float:
        return float(np.r_[self.failure_ages, self.survivor_ages, self.found_ages].max())

    @property
    def shows_spread(self) -> bool:
        """Whether some unit outlived another's failure. If none did, a life of one fixed length explains them best."""
        worked = np.r_[self.failure_ages, self.survivor_ages[self.survivors > 0], self.found_ages - self.found_widths]
        return bool(worked.max() > np.r_[self.failure_ages, self.found_ages].min() + 1e-12)


def _tally(ages: Array, counts: Array) -> tuple[Array, Array]:
    """Each distinct log age with its total count. Age 0 says nothing: every unit survives it."""
    distinct, position = np.unique(ages, return_inverse=True)
    totals = np.bincount(position, counts).astype(float)
    kept = (distinct > 0) & (totals != 0)
    return np.log(distinct[kept]), totals[kept]


class Form(NamedTuple):
    """A family, in terms of y = log age − location and the spread. The density is that of y."""

    log_density: Callable[[Array, float], Array]
    log_survival: Callable[[Array, float], Array]
    log_failed: Callable[[Array, float], Array]
    widest: float


class Peak(NamedTuple):
    """The maximum, at (location, log spread), with the covariance of those two."""

    point: Array
    covariance: Array
    log_likelihood: float


def _gamma_log_density(y: Array, spread: float) -> Array:
    shape = spread**-2
    return np.asarray(shape * (math.log(shape) + y - np.exp(y)) - math.lgamma(shape))


def _gamma_log_survival(y: Array, spread: float) -> Array:
    shape = spread**-2
    x = shape * np.exp(y)
    result: Array = np.log(special.gammaincc(shape, x))
    if (far := result < -600).any():  # Legendre's continued fraction takes over before the tail underflows.
        fraction = x[far]
        for term in range(8, 0, -1):
            fraction = x[far] + 2 * term - 1 - shape - term * (term - shape) / fraction
        result[far] = _gamma_log_density(y[far], spread) - np.log(fraction)
    return result


def _gamma_log_failed(y: Array, spread: float) -> Array:
    shape = spread**-2
    x = shape * np.exp(y)
    result: Array = np.log(special.gammainc(shape, x))
    if (far := (result < -600) | (x < 1e-300)).any():  # Kummer's series, likewise.
        result[far] = _gamma_log_density(y[far], spread) + np.log(special.hyp1f1(1, shape + 1, x[far]) / shape)
    return result


# Location and spread are log scale and 1/shape; mu and sigma; log mean and 1/√shape.
WEIBULL = Form(
    lambda y, s: y / s - np.exp(y / s) - math.log(s),
    lambda y, s: -np.exp(y / s),
    lambda y, s: np.where(y / s < -40, y / s, np.log(-np.expm1(-np.exp(y / s)))),
    widest=20,
)
LOGNORMAL = Form(
    lambda y, s: -((y / s) ** 2) / 2 - math.log(s * math.sqrt(2 * math.pi)),
    lambda y, s: special.log_ndtr(-y / s),
    lambda y, s: special.log_ndtr(y / s),
    widest=20,
)
GAMMA = Form(_gamma_log_density, _gamma_log_survival, _gamma_log_failed, widest=math.sqrt(20))


def log_between(form: Form, ends: Array, widths: Array, spread: float) -> Array:
    """The log of the chance of failing within each width before its end, from the tail in which that interval lies."""
    starts, tail, rest = ends - widths, np.empty_like(ends), np.empty_like(ends)
    late, early = starts > 0, starts <= 0
    tail[late], rest[late] = form.log_survival(starts[late], spread), form.log_survival(ends[late], spread)
    tail[early], rest[early] = form.log_failed(ends[early], spread), form.log_failed(starts[early], spread)
    result: Array = tail + np.log(-np.expm1(rest - tail))
    if (thin := tail - rest < _SLIVER).any():  # By Gauss's rule with two points.
        halves = widths[thin] / 2
        points = (ends[thin] - halves * (1 + side / math.sqrt(3)) for side in (-1, 1))
        result[thin] = np.log(halves) + np.logaddexp(*(form.log_density(point, spread) for point in points))
    return result


def log_likelihood(form: Form, sample: Sample, location: float, spread: float) -> float:
    with np.errstate(all="ignore"):
        failed = form.log_density(sample.failure_ages - location, spread) - sample.failure_ages
        survived = form.log_survival(sample.survivor_ages - location, spread)
        total = float(sample.failures @ failed + sample.survivors @ survived)
        if sample.found.size:
            total += float(sample.found @ log_between(form, sample.found_ages - location, sample.found_widths, spread))
        # An entry's term cancels most of its unit's. Far from the peak both are huge, and their sum is noise.
        noise = 1e-15 * float(np.abs(sample.survivors) @ np.abs(survived))
    return total if math.isfinite(total) and noise < 1e-7 * max(sample.all_failures, 1) else -math.inf


class HeldSpread:
    """The likelihood as a function of the location alone."""

    def __init__(self, form: Form, sample: Sample, spread: float, on_step: Callable[[], None] = lambda: None) -> None:
        def height(location: float) -> float:
            on_step()
            return log_likelihood(form, sample, location, spread)

        self.height, self._spread = cache(height), spread
        self.start = sample.oldest
        """No age overflows here."""

    def peak(self) -> float | None:
        """Its location. The search only compares heights, so an overflow on one side does no harm."""
        at, step = self.start, self._spread
        while step > 1e-9 * self._spread:
            best = max((at, at - step, at + step), key=self.height)
            at, step = best, step / 4 if best == at else 2 * step
            if abs(at - self.start) > REACH:
                return None
        return at if math.isfinite(self.height(at)) else None

    def crossing(self, level: float, start: float, direction: int) -> float:
        """The location, that way from `start`, at which the log-likelihood passes `level`."""

        def excess(distance: float) -> float:
            return max(self.height(start + direction * distance) - level, -1e3)

        near, far = 0.0, self._spread
        while (excess(far) > 0) == (excess(0) > 0):
            if far == REACH:
                return start + direction * REACH
            near, far = far, min(2 * far, REACH)
        return start + direction * float(optimize.brentq(excess, near, far, xtol=1e-10 * self._spread))


def find_peak(form: Form, sample: Sample, start: float, on_step: Callable[[], None]) -> Peak | None:
    """The maximum of the likelihood, searched from the location `start`. None if it has none within reach."""
    if not sample.shows_spread:
        return None
    failures = sample.all_failures

    def is_within(point: Array, margin: float) -> bool:
        offset, log_spread = point
        lowest, highest = math.log(_NARROWEST), math.log(form.widest)
        return bool(abs(offset) < _FARTHEST - margin and lowest + margin < log_spread < highest - margin)

    def loss(point: Array) -> float:
        on_step()
        if not is_within(point, 0):
            return 1e300
        return min(-log_likelihood(form, sample, start + point[0], math.exp(point[1])) / failures, 1e300)

    # A gross age overflows a narrow start, and a flat start gives the search no direction.
    point = min((np.array([0.0, log_spread]) for log_spread in (0.0, 1.0)), key=loss)
    for size in (0.4, 0.01):  # A simplex can collapse early on a ridge; a fresh one gets it moving again.
        options = {"initial_simplex": point + size * np.array([[0, 0], [1, 0], [0, -1]]), "xatol": 1e-8, "maxfev": 1000}
        point = optimize.minimize(loss, point, method="Nelder-Mead", options=options).x  # type: ignore[call-overload]
    if not is_within(point, 0.05) or loss(point) == 1e300:
        return None
    with np.errstate(over="ignore"):
        curvature = failures * _hessian(loss, point, 1e-3 * np.array([math.exp(point[1]), 1.0]))
    if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature)[0] <= 1e-6:
        return None
    peak = Peak(np.array([start + point[0], point[1]]), np.linalg.inv(curvature).astype(float), -failures * loss(point))
    return None if sample.found.size and _is_on_a_ridge(form, sample, peak, on_step) else peak


def _is_on_a_ridge(form: Form, sample: Sample, peak: Peak, on_step: Callable[[], None]) -> bool:
    """Whether half or twice the spread does as well. On a level ridge, the curvature found is only noise."""
    curves = (HeldSpread(form, sample, factor * math.exp(peak.point[1]), on_step) for factor in (0.5, 2))
    return any((at := curve.peak()) is not None and curve.height(at) > peak.log_likelihood - _LEVEL for curve in curves)


def _hessian(function: Callable[[Array], float], point: Array, steps: Array) -> Array:
    def second(a: Array, b: Array) -> float:
        return function(point + a + b) - function(point + a - b) - function(point - a + b) + function(point - a - b)

    moves = np.diag(steps)
    with np.errstate(all="ignore"):
        return np.asarray(np.array([[second(a, b) for b in moves] for a in moves]) / (4 * np.outer(steps, steps)))
