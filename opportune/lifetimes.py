"""Lifetime distributions for the secondary unit.

Besides survival S(t), each family gives in closed form the mean time lived up to t, ∫₀ᵗ S. The solver needs it to
place failures on a lattice without changing the mean life.
"""

import math
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import special

from opportune.schema import Array, Input, Number, Positive

Shape = Annotated[Number, Field(ge=0.05, le=1e6)]


def _weibull_hazard(age: ArrayLike, shape: float, scale: float) -> Array:
    with np.errstate(over="ignore"):
        return np.asarray((np.asarray(age, dtype=float) / scale) ** shape)


class Exponential(Input):
    """No wear: the chance of failure does not depend on age."""

    family: Literal["exponential"] = "exponential"
    scale: Positive = Field(description="The mean life.")

    @property
    def mean(self) -> float:
        return self.scale

    def survival(self, age: ArrayLike) -> Array:
        return np.asarray(np.exp(-np.asarray(age, dtype=float) / self.scale))

    def time_lived(self, age: Array) -> Array:
        return -self.scale * np.expm1(-age / self.scale)

    def quantile(self, share: float) -> float:
        return -self.scale * math.log1p(-share)


class Weibull(Input):
    """Survival exp(−(t/scale)^shape). A shape above 1 means wear, and below 1 early failures."""

    family: Literal["weibull"] = "weibull"
    shape: Shape
    scale: Positive

    @property
    def mean(self) -> float:
        return self.scale * math.gamma(1 + 1 / self.shape)

    def survival(self, age: ArrayLike) -> Array:
        return np.asarray(np.exp(-_weibull_hazard(age, self.shape, self.scale)))

    def time_lived(self, age: Array) -> Array:
        hazard = _weibull_hazard(age, self.shape, self.scale)
        return np.asarray(age * np.exp(-hazard) + self.mean * special.gammainc(1 + 1 / self.shape, hazard))

    def quantile(self, share: float) -> float:
        return self.scale * math.pow(-math.log1p(-share), 1 / self.shape)


class Gamma(Input):
    """Mean life shape × scale."""

    family: Literal["gamma"] = "gamma"
    shape: Shape
    scale: Positive

    @property
    def mean(self) -> float:
        return self.shape * self.scale

    def survival(self, age: ArrayLike) -> Array:
        return np.asarray(special.gammaincc(self.shape, np.asarray(age, dtype=float) / self.scale))

    def time_lived(self, age: Array) -> Array:
        return np.asarray(age * self.survival(age) + self.mean * special.gammainc(self.shape + 1, age / self.scale))

    def quantile(self, share: float) -> float:
        return self.scale * float(special.gammaincinv(self.shape, share))


class Lognormal(Input):
    """The natural logarithm of the life is normal, with mean `mu` and standard deviation `sigma`."""

    family: Literal["lognormal"] = "lognormal"
    mu: Annotated[Number, Field(ge=-70, le=70)]
    sigma: Annotated[Number, Field(ge=1e-6, le=20)]

    @property
    def mean(self) -> float:
        return math.exp(self.mu + self.sigma**2 / 2)

    def survival(self, age: ArrayLike) -> Array:
        return np.asarray(special.ndtr(-self._score(age)))

    def time_lived(self, age: Array) -> Array:
        return np.asarray(age * self.survival(age) + self.mean * special.ndtr(self._score(age) - self.sigma))

    def quantile(self, share: float) -> float:
        return math.exp(self.mu + self.sigma * float(special.ndtri(share)))

    def _score(self, age: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray((np.log(np.asarray(age, dtype=float)) - self.mu) / self.sigma)


Lifetime = Annotated[Gamma | Weibull | Lognormal | Exponential, Field(discriminator="family")]
