"""The times of the two-state model, in closed form.

Healthy is left at rate ν₀ = λ₀₁ + λ₀₂ and warning at ν₁ = λ₁₂. Then P₀₀ = e^(−ν₀t), P₁₁ = e^(−ν₁t) and

    P₀₁ = λ₀₁ t e^(−min(ν₀, ν₁) t) · exprel(−|ν₀ − ν₁| t),    exprel(x) = (eˣ − 1)/x,

which neither overflows nor becomes 0/0 when the two rates are equal.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from opportune.schema import Array
from opportune.system import Rates

_MOST_STEPS = 200


def occupancy(rates: Rates, posterior: ArrayLike, time: ArrayLike) -> tuple[Array, Array]:
    """The chances that a working unit with this posterior is healthy, and in warning, after `time`."""
    p, t = np.asarray(posterior, dtype=float), np.asarray(time, dtype=float)
    first, second = rates.leaving_healthy, rates.warning_to_failed
    onset = rates.healthy_to_warning * t * np.exp(-min(first, second) * t) * exprel(-abs(first - second) * t)
    return (1 - p) * np.exp(-first * t), (1 - p) * onset + p * np.exp(-second * t)


def survival(rates: Rates, posterior: ArrayLike, time: ArrayLike) -> Array:
    """The chance that it still works after `time`, if left alone."""
    healthy, warning = occupancy(rates, posterior, time)
    return healthy + warning


def time_worked(rates: Rates, posterior: ArrayLike, time: ArrayLike) -> tuple[Array, Array]:
    """The expected time that it spends healthy, and in warning, within `time`."""
    p, t = np.asarray(posterior, dtype=float), np.asarray(time, dtype=float)
    slow, fast = sorted((rates.leaving_healthy, rates.warning_to_failed))
    # ∫P₀₁ is a divided difference that cancels for short times; there its series takes over.
    spread = (exprel(-slow * t) - np.exp(-slow * t) * exprel((slow - fast) * t)) * t / fast
    series = t * t * (1 / 2 - (slow + fast) * t / 6)
    onset = rates.healthy_to_warning * np.where(fast * t < 1e-5, series, spread)
    healthy = t * exprel(-rates.leaving_healthy * t)
    return (1 - p) * healthy, (1 - p) * onset + p * t * exprel(-rates.warning_to_failed * t)


def failure_chance(rates: Rates, posterior: ArrayLike, time: ArrayLike) -> Array:
    """One minus `survival`, but exact when it is tiny."""
    healthy, warning = time_worked(rates, posterior, time)
    return np.minimum(rates.healthy_to_failed * healthy + rates.warning_to_failed * warning, 1.0)


def mean_life(rates: Rates, posterior: float = 0.0) -> float:
    """The mean time to failure, if left alone."""
    from_warning = 1 / rates.warning_to_failed
    from_healthy = (1 + rates.healthy_to_warning * from_warning) / rates.leaving_healthy
    return (1 - posterior) * from_healthy + posterior * from_warning


def time_to_survival(rates: Rates, posterior: float, chance: float, guess: float = 0.0) -> float:
    """The time at which `survival` has fallen to `chance`: the 1 − `chance` quantile of the remaining life.

    The hazard only rises or only falls, so the logarithm of survival bends one way, and Newton's method on it converges
    from anywhere.
    """
    onset, sudden, worn = rates.healthy_to_warning, rates.healthy_to_failed, rates.warning_to_failed
    slow, gap, target = min(onset + sudden, worn), abs(onset + sudden - worn), math.log(chance)
    time = guess or -target * mean_life(rates, posterior)
    for _ in range(_MOST_STEPS):
        # The chances of each state, over e^(−slow · time).
        healthy = (1 - posterior) * math.exp((slow - onset - sudden) * time)
        arrived = (1 - posterior) * onset * (-math.expm1(-gap * time) / gap if gap else time)
        warning = arrived + posterior * math.exp((slow - worn) * time)
        if not (failing := sudden * healthy + worn * warning):
            return time
        step = (math.log(healthy + warning) - slow * time - target) * (healthy + warning) / failing
        if abs(step) <= 1e-7 * time:  # What is left is about its square.
            return time + step
        time = max(time + step, time / 1024)
    return time
