"""Random draws from a system: its hidden condition, its secondary lives and its samples."""

import numpy as np
from numpy.typing import NDArray

from opportune.lifetimes import Exponential, Gamma, Lognormal, Weibull
from opportune.model.evidence import cholesky
from opportune.schema import Array
from opportune.system import Monitored, Rates, Secondary


def draw_condition(rates: Rates, count: int, random: np.random.Generator) -> tuple[Array, Array]:
    """The ages at which new monitored units enter warning (infinite if they never do), and at which they fail."""
    leaves = random.exponential(1 / rates.leaving_healthy, count)
    warns = random.random(count) * rates.leaving_healthy < rates.healthy_to_warning
    lingers = random.exponential(1 / rates.warning_to_failed, count)
    return np.where(warns, leaves, np.inf), np.where(warns, leaves + lingers, leaves)


def draw_secondary_lives(secondary: Secondary | None, count: int, random: np.random.Generator) -> Array:
    """Lives of new secondary units. A system without one never sees it fail."""
    match secondary.lifetime if secondary else None:
        case Exponential(scale=scale):
            return random.exponential(scale, count)
        case Weibull(shape=shape, scale=scale):
            return scale * random.weibull(shape, count)
        case Gamma(shape=shape, scale=scale):
            return random.gamma(shape, scale, count)
        case Lognormal(mu=mu, sigma=sigma):
            return random.lognormal(mu, sigma, count)
    return np.full(count, np.inf)


class Sensor:
    """Draws sample vectors, each from the distribution of its unit's true state."""

    def __init__(self, monitored: Monitored) -> None:
        states = (monitored.healthy, monitored.warning)
        self._means = [np.array(state.mean)[:, None] for state in states]
        self._factors = [spread[:, None] * factor for spread, factor in map(cholesky, states)]

    def draw(self, in_warning: NDArray[np.bool_], random: np.random.Generator) -> Array:
        """One row for each unit."""
        noise = random.standard_normal((len(self._means[0]), len(in_warning)))
        columns = self._factors[0] @ noise + self._means[0]
        warning = np.flatnonzero(in_warning)
        columns[:, warning] = self._factors[1] @ noise[:, warning] + self._means[1]
        return np.asarray(columns.T)
