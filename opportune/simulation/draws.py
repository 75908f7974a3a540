"""Random draws of the secondary unit's lives."""

import numpy as np

from opportune.lifetimes import Exponential, Gamma, Lognormal, Weibull
from opportune.schema import Array
from opportune.system import Secondary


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
