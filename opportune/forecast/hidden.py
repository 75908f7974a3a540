"""What no one sees of a machine in service: the stage that it is truly in, and when its secondary unit will fail."""

import numpy as np
from scipy import special

from opportune.lifetimes import Exponential, Gamma, Lognormal, Weibull
from opportune.model.chain import Chain
from opportune.schema import Array, Indices
from opportune.system import Secondary


class Wear:
    """The true stages of many units. A stage has no memory, so the time already spent in it does not matter."""

    def __init__(self, chain: Chain, shares: Array, random: np.random.Generator) -> None:
        """`shares` has the probability of each stage, along its first axis, for each unit."""
        self._chain, self._random = chain, random
        draws = random.random(shares.shape[1])
        self.stage: Indices = (shares.cumsum(axis=0)[:-1] <= draws).sum(axis=0)
        self._leaves_at = self._stays(self.stage)

    def run_until(self, times: Array) -> tuple[Indices, Array]:
        """Wear each unit until its own time. Returns those that fail before, and when."""
        chain, failed = self._chain, [np.empty(0, dtype=np.intp)]
        units = np.flatnonzero(self._leaves_at < times)
        while units.size:
            stages = self.stage[units]
            fails = self._random.random(units.size) * chain.leaving[stages] >= chain.onward[stages]
            failed.append(units[fails])
            units = units[~fails]
            self.stage[units] += 1
            self._leaves_at[units] += self._stays(self.stage[units])
            units = units[self._leaves_at[units] < times[units]]
        units = np.concatenate(failed)
        return units, self._leaves_at[units]

    def renew(self, units: Indices, times: Array) -> None:
        self.stage[units] = self._chain.start.cumsum()[:-1].searchsorted(self._random.random(units.size), side="right")
        self._leaves_at[units] = times + self._stays(self.stage[units])

    def keep(self, units: Indices) -> None:
        self.stage, self._leaves_at = self.stage[units], self._leaves_at[units]

    def _stays(self, stages: Indices) -> Array:
        return np.asarray(self._random.standard_exponential(stages.size) / self._chain.leaving[stages])


def draw_lives_left(secondary: Secondary | None, ages: Array, random: np.random.Generator) -> Array:
    """How much longer secondary units of these ages last: until each has run through a further, random, hazard."""
    hazard = random.standard_exponential(ages.size)
    with np.errstate(divide="ignore", over="ignore"):
        match secondary.lifetime if secondary else None:
            case Exponential(scale=scale):
                lives = ages + scale * hazard
            case Weibull(shape=shape, scale=scale):
                lives = scale * np.exp(np.logaddexp(shape * np.log(ages / scale), np.log(hazard)) / shape)
            case Gamma(shape=shape, scale=scale):
                # So far out that survival underflows, the rate of failure is close to its limit.
                survival = special.gammaincc(shape, ages / scale) * np.exp(-hazard)
                lives = np.where(
                    survival > 1e-300, scale * special.gammainccinv(shape, survival), ages + scale * hazard
                )
            case Lognormal(mu=mu, sigma=sigma):
                log_survival = special.log_ndtr((mu - np.log(ages)) / sigma) - hazard
                lives = np.exp(mu - sigma * special.ndtri_exp(log_survival))
            case _:
                lives = np.full(ages.size, np.inf)
    return np.asarray(np.maximum(lives - ages, 0.0))
