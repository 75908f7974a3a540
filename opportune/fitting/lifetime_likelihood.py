"""The likelihood of lifetime records in each family, and its maximum.

A unit watched from age e to age t adds log f(t) − log S(e) if it failed, and log S(t) − log S(e) if it still worked.
Each two-parameter family is searched over a location and a spread on the scale of log age, so that the unit of time
does not matter. The likelihood may have no peak: it grows without bound if every failure falls at the greatest age,
and with left truncation it can rise for ever along a ridge. Such a family has no estimate.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from opportune.schema import Array

_NARROWEST = 1e-3
_FARTHEST = 40.0


class Sample(NamedTuple):
    """Distinct ages, as logarithms, each with its number of units. An entry counts as a negative survivor."""

    failure_ages: Array
    failures: Array
    survivor_ages: Array
    survivors: Array


class Form(NamedTuple):
    """A family, in terms of y = log age − location and the spread. The density is that of y."""

    log_density: Callable[[Array, float], Array]
    log_survival: Callable[[Array, float], Array]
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


# Location and spread are log scale and 1/shape; mu and sigma; log mean and 1/√shape.
WEIBULL = Form(lambda y, s: y / s - np.exp(y / s) - math.log(s), lambda y, s: -np.exp(y / s), widest=20)
LOGNORMAL = Form(
    lambda y, s: -((y / s) ** 2) / 2 - math.log(s * math.sqrt(2 * math.pi)),
    lambda y, s: special.log_ndtr(-y / s),
    widest=20,
)
GAMMA = Form(_gamma_log_density, _gamma_log_survival, widest=math.sqrt(20))


def log_likelihood(form: Form, sample: Sample, location: float, spread: float) -> float:
    with np.errstate(all="ignore"):
        failed = form.log_density(sample.failure_ages - location, spread) - sample.failure_ages
        survived = form.log_survival(sample.survivor_ages - location, spread)
        total = float(sample.failures @ failed + sample.survivors @ survived)
        # An entry's term cancels most of its unit's. Far from the peak both are huge, and their sum is noise.
        noise = 1e-15 * float(np.abs(sample.survivors) @ np.abs(survived))
    return total if math.isfinite(total) and noise < 1e-7 * sample.failures.sum() else -math.inf


def find_peak(form: Form, sample: Sample, start: float, on_step: Callable[[], None]) -> Peak | None:
    """The maximum of the likelihood, searched from the location `start`. None if it has none within reach."""
    failures = float(sample.failures.sum())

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
    curvature = failures * _hessian(loss, point, 1e-3 * np.array([math.exp(point[1]), 1.0]))
    if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature)[0] <= 1e-6:
        return None
    return Peak(np.array([start + point[0], point[1]]), np.linalg.inv(curvature).astype(float), -failures * loss(point))


def _hessian(function: Callable[[Array], float], point: Array, steps: Array) -> Array:
    def second(a: Array, b: Array) -> float:
        return function(point + a + b) - function(point + a - b) - function(point - a + b) + function(point - a - b)

    moves = np.diag(steps)
    with np.errstate(all="ignore"):
        return np.asarray(np.array([[second(a, b) for b in moves] for a in moves]) / (4 * np.outer(steps, steps)))
