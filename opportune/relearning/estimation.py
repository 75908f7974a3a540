"""The present model, with all that a fleet's lives can tell learnt anew, by expectation-maximisation.

A fleet under a policy seldom fails, so it cannot bear a fit from nothing. The model keeps its shape, and each part of
it is either learnt by maximum likelihood or, if the lives say too little of it, kept.

The rates have four parts: moving on and failing, each while healthy and in warning. The stages of a part keep their
proportions. With two states, the three parts that exist are the three rates. Stages that share a Gaussian go on
sharing it. Those of a wear index are levels of that index, and stay where they are.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import gammainc

from opportune.backtesting.channels import weighed_channels
from opportune.filter import Filter
from opportune.fitting.gaussians import Moments, Readings, Residuals
from opportune.model.chain import Chain
from opportune.progress import Progress
from opportune.relearning.lives import Cohort
from opportune.relearning.trellis import Reckoning, Trellis
from opportune.schema import LARGEST, SMALLEST, Array, Indices, Mask
from opportune.system import Gaussian, Monitored, MonitoredUnit, Rates, Staged

RateName = Literal["healthy_to_warning", "healthy_to_failed", "onward_in_warning", "warning_to_failed"]
RATE_NAMES: tuple[RateName, ...] = ("healthy_to_warning", "healthy_to_failed", "onward_in_warning", "warning_to_failed")
_SUDDEN = 1

ENOUGH_EVENTS = 5
"""A rate is learnt if so many of its events were seen, or should have been by the present model."""

_SURPRISING, _FEWEST_SURPRISES = 1e-3, 1.5
"""So is a rate whose few events the present model would give less often than this."""

_FEWEST_EVENTS = 0.5
"""No rate is learnt as 0: that none was seen does not mean that none can come."""

_TRIED_SUDDEN = 0.1
"""The share of failures that a search first takes to be sudden, at least. It could never leave a rate of 0."""

_ENOUGH_READINGS, _READINGS_A_SIGNAL = 20, 5
_FEW_STRAYS = 0.01
_TOLERANCE, _MOST_PASSES, _USUAL_PASSES = 0.02, 200, 10


class RateEstimate(NamedTuple):
    name: RateName
    present: float
    new: float
    events: float
    expected: float
    learnt: bool


@dataclass(frozen=True)
class Estimate:
    monitored: MonitoredUnit
    rates: list[RateEstimate]
    unread: list[int]
    """The stages whose Gaussians were kept for want of readings."""
    learnt: bool
    """Whether anything was."""
    converged: bool


class Reckoner:
    """Weighs some lives under models of signals that have the shape of the `present` one."""

    def __init__(self, present: MonitoredUnit, cohort: Cohort) -> None:
        records = cohort.records
        self.signals = [at for at in weighed_channels(present) if not np.isnan(records.values[:, at]).all()]
        """Those that are learnt. The others say nothing of wear, or have no values."""
        strays = Filter(present).evidence.weigh(records.values).unexplained
        strays = strays & (strays.sum() < _FEW_STRAYS * len(strays))  # Many would be a change, and not accidents.
        records = records.rows(~(strays | np.isnan(records.values[:, self.signals]).all(axis=1)))
        self.readings = Readings(records.values[:, self.signals])
        self.trellis = Trellis(cohort.with_records(records))
        keys = [(state.mean, state.covariance) for state in present.states]
        self.leaders, self.groups = np.unique([keys.index(key) for key in keys], return_inverse=True)
        """The first stage that has each distinct Gaussian, and the Gaussian of each stage."""

    def moments(self, monitored: MonitoredUnit) -> list[Moments]:
        states, chosen = [monitored.states[at] for at in self.leaders], np.ix_(self.signals, self.signals)
        return [Moments(np.array(x.mean)[self.signals], np.array(x.covariance)[chosen]) for x in states]

    def weigh(self, gaussians: list[Moments]) -> tuple[list[Residuals], Array]:
        """The readings as seen from each Gaussian, and their log-densities by reading and stage."""
        if not self.readings.count:
            return [], np.empty((0, len(self.groups)))
        residuals, log_densities = zip(*map(self.readings.seen_from, gaussians), strict=True)
        return list(residuals), np.array(log_densities)[self.groups].T

    def reckon(self, monitored: MonitoredUnit) -> Reckoning:
        return self.trellis.reckon(Filter(monitored).model.chain, self.weigh(self.moments(monitored))[1])


def estimate(present: MonitoredUnit, cohort: Cohort, progress: Progress, *, move_gaussians: bool) -> Estimate:
    """`present` is a model of signals."""
    reckoner, parts = Reckoner(present, cohort), _Parts(Filter(present).model.chain)
    given = gaussians = reckoner.moments(present)
    residuals, log_densities = reckoner.weigh(gaussians)
    records, factors = cohort.records, parts.present.copy()
    pace = records.failed.sum() / (records.end_ages - records.entry_ages).sum()
    factors[_SUDDEN] = max(factors[_SUDDEN], _TRIED_SUDDEN * pace / parts.means[_SUDDEN])
    told, read = np.zeros(len(factors), dtype=bool), np.zeros(len(given), dtype=bool)
    log_likelihood, converged = -np.inf, False
    for passes in range(_MOST_PASSES):
        progress(passes / (passes + _USUAL_PASSES))
        found = reckoner.trellis.reckon(parts.chain(factors), log_densities)
        events, exposure = parts.count(found)
        gain, log_likelihood = found.log_likelihoods.sum() - log_likelihood, found.log_likelihoods.sum()
        if converged := abs(gain) < _TOLERANCE:
            break
        told |= parts.are_told(found)
        factors = np.where(told, np.maximum(events, _FEWEST_EVENTS) / np.maximum(exposure, 1e-300), parts.present)
        if move_gaussians and residuals:
            weights = np.array([found.at_readings[:, reckoner.groups == at].sum(axis=1) for at in range(len(given))])
            read |= weights.sum(axis=1) >= _ENOUGH_READINGS + _READINGS_A_SIGNAL * len(reckoner.signals)
            gaussians = [
                _steadied(reckoner.readings.moments(seen, own), own.sum(), former) if enough else former
                for seen, own, former, enough in zip(residuals, weights, given, read, strict=True)
            ]
            residuals, log_densities = reckoner.weigh(gaussians)

    states = [
        _with_moments(state, gaussians[group], reckoner.signals) if read[group] else state
        for state, group in zip(present.states, reckoner.groups, strict=True)
    ]
    seen, expected = parts.in_passages(found)
    rates = zip(RATE_NAMES, parts.present * parts.means, factors * parts.means, seen, expected, told, strict=True)
    return Estimate(
        monitored=rebuilt(present, parts.chain(factors), states),
        rates=[RateEstimate(*rate) for rate, exists in zip(rates, parts.means > 0, strict=True) if exists],
        unread=np.flatnonzero(~read[reckoner.groups]).tolist() if move_gaussians else [],
        learnt=bool(told.any() or read.any()),
        converged=bool(converged),
    )


def rebuilt(monitored: MonitoredUnit, chain: Chain, states: Sequence[Gaussian]) -> MonitoredUnit:
    """A model with other rates and Gaussians."""
    onward, failure = (np.where(x > 0, x.clip(SMALLEST, LARGEST), 0).tolist() for x in (chain.onward, chain.failure))
    if isinstance(monitored, Staged):
        stages = [
            {"mean": state.mean, "covariance": state.covariance, "onward": a, "failure": f}
            for state, a, f in zip(states, onward, failure, strict=True)
        ]
        return Staged.model_validate(dict(monitored) | {"stages": stages})
    rates = Rates(healthy_to_warning=onward[0], healthy_to_failed=failure[0], warning_to_failed=failure[1])
    return Monitored.model_validate(dict(monitored) | {"rates": rates, "healthy": states[0], "warning": states[1]})


class _Parts:
    """The rates as a factor on each of four shapes, in the order of `RATE_NAMES`."""

    def __init__(self, chain: Chain) -> None:
        self._chain, healthy = chain, np.arange(len(chain.start)) < chain.warning_from
        self._stages: Mask = np.array([healthy, healthy, ~healthy, ~healthy])
        self._shapes = self._stages * np.array([chain.onward, chain.failure] * 2)
        self.present = np.ones(len(RATE_NAMES))
        if not self._shapes[_SUDDEN].any():
            self._shapes[_SUDDEN], self.present[_SUDDEN] = healthy, 0.0
        stays = self._stages * np.maximum(chain.mean_stays, 1e-12 * chain.mean_life)
        self._steps: Indices = np.maximum([healthy.sum(), 1, (~healthy).sum() - 1, 1], 1)
        """The moves that take a unit through each part."""
        self.means: Array = (stays * self._shapes).sum(axis=1) / stays.sum(axis=1) / self._steps
        """For a factor of 1, the events in a unit of time spent there."""

    def chain(self, factors: Array) -> Chain:
        rates = factors[:, None] * self._shapes
        return replace(self._chain, onward=rates[0] + rates[2], failure=rates[1] + rates[3])

    def count(self, found: Reckoning) -> tuple[Array, Array]:
        """The events of each part, and those that a factor of 1 would give."""
        return (self._stages * np.array([found.moves, found.failures] * 2)).sum(axis=1), self._shapes @ found.time

    def in_passages(self, found: Reckoning) -> tuple[Array, Array]:
        """The events seen, and those that the present model expects. Moves count as one for each way through."""
        events, exposure = self.count(found)
        return events / self._steps, exposure * self.present / self._steps

    def are_told(self, found: Reckoning) -> Mask:
        seen, expected = self.in_passages(found)
        surprising = (seen >= _FEWEST_SURPRISES) & (gammainc(np.maximum(seen, 1), expected) < _SURPRISING)
        return np.asarray((np.maximum(seen, expected) >= ENOUGH_EVENTS) | surprising)


def _steadied(own: Moments, readings: float, present: Moments) -> Moments:
    """The present covariance counts as one more reading for each signal, so that the new one is never singular."""
    share = len(own.mean) / (readings + len(own.mean))
    return Moments(own.mean, own.covariance + share * (present.covariance - own.covariance))


def _with_moments(state: Gaussian, moments: Moments, signals: list[int]) -> Gaussian:
    """The signals that were not learnt stand to the others as they did: the same offset, slopes and scatter."""
    mean, covariance = np.array(state.mean), np.array(state.covariance)
    chosen = np.ix_(signals, signals)
    slopes = np.linalg.solve(covariance[chosen], covariance[signals]).T
    mean += slopes @ (moments.mean - mean[signals])
    covariance += slopes @ (moments.covariance - covariance[chosen]) @ slopes.T
    return Gaussian(mean=mean.tolist(), covariance=((covariance + covariance.T) / 2).tolist())
