"""The Bayesian filter: from samples and survival to the chance that the monitored unit is in warning.

With δ = ν₀ − ν₁, surviving a time t turns the odds of warning into

    odds · e^(δt) + λ₀₁ (e^(δt) − 1)/δ,

which is odds + λ₀₁t when δ = 0. A sample then multiplies them by its likelihood ratio. All of it is done in
log-odds, so a posterior that rounds to 0 or 1 loses nothing. Certainty is the finite log-odds ±`CERTAIN`, which no
sample can move and JSON can carry.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, exprel

from opportune.baseline import Baseline
from opportune.errors import InvalidInputError
from opportune.model import closed_forms
from opportune.model.evidence import Evidence
from opportune.schema import Array
from opportune.system import Monitored

CERTAIN = 1e300
_LARGEST_VALUE = 1e150


@dataclass(frozen=True, slots=True)
class Belief:
    """All that is known of one working unit. Get it from a `Filter`, and keep it with `to_record`."""

    log_odds: float
    baseline: Baseline | None = None

    @property
    def posterior(self) -> float:
        """The probability of warning."""
        odds = math.exp(-abs(self.log_odds))
        return 1 / (1 + odds) if self.log_odds > 0 else odds / (1 + odds)

    def to_record(self) -> dict[str, Any]:
        """Plain JSON values, which `from_record` takes back without loss."""
        if self.baseline is None:
            return {"log_odds": self.log_odds}
        return {"log_odds": self.log_odds, "baseline": self.baseline.model_dump(mode="json")}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        baseline = record.get("baseline")
        return cls(record["log_odds"], None if baseline is None else Baseline.model_validate(baseline))


class Step(NamedTuple):
    """The outcome of one sample."""

    belief: Belief
    log_ratio: float
    unexplained: bool


@dataclass(frozen=True)
class Track:
    """The outcome of many samples: the last belief, and one entry for each sample."""

    belief: Belief
    log_odds: Array
    unexplained: NDArray[np.bool_]

    @property
    def posteriors(self) -> Array:
        return np.asarray(expit(self.log_odds))


class Filter:
    """Updates beliefs about units of one design. It holds no state of its own. NaN marks a missing channel."""

    def __init__(self, monitored: Monitored) -> None:
        self.monitored = monitored
        self.evidence = Evidence(monitored)
        self._channels = monitored.channel_count
        self._onset = monitored.rates.healthy_to_warning
        self._gap = monitored.rates.leaving_healthy - monitored.rates.warning_to_failed

    def start(
        self, posterior: float = 0.0, *, log_odds: float | None = None, baseline: Baseline | None = None
    ) -> Belief:
        """The belief about a new unit or, given a prior, about one in service. `log_odds` outranks `posterior`."""
        if log_odds is None:
            if not 0 <= posterior <= 1:
                raise InvalidInputError(f"The prior is {posterior}. Give a probability.", field=("prior",))
            log_odds = math.log(posterior / (1 - posterior)) if 0 < posterior < 1 else (2 * posterior - 1) * CERTAIN
        if math.isnan(log_odds):
            raise InvalidInputError("The prior log-odds are NaN. Give a number.", field=("prior_log_odds",))
        if baseline is None and self.monitored.baseline_readings:
            baseline = Baseline.empty(self._channels)
        if baseline is not None and len(baseline.level) != self._channels:
            message = f"The baseline has {len(baseline.level)} channels, but the system has {self._channels}."
            raise InvalidInputError(message, field=("baseline",))
        return Belief(min(max(log_odds, -CERTAIN), CERTAIN), baseline)

    def inspected(self, belief: Belief, *, warning: bool) -> Belief:
        """The belief once an inspection has shown the true state. The unit keeps its level."""
        return Belief(CERTAIN if warning else -CERTAIN, belief.baseline)

    def advance(self, belief: Belief, elapsed: float) -> Belief:
        """The belief after the unit has survived `elapsed` more operating time with no sample."""
        return Belief(self._carry(belief.log_odds, elapsed), belief.baseline)

    def update(self, belief: Belief, elapsed: float, sample: ArrayLike) -> Step:
        """Survive `elapsed`, then see one sample."""
        values, baseline = np.asarray(sample, dtype=float), belief.baseline
        if values.shape != (self._channels,):
            raise self._wrong_channels(values.size)
        if baseline is not None:
            baseline, (values,) = self._departures(baseline, values[None])
        log_ratio, unexplained = self.evidence.weigh_one(values)
        return Step(Belief(self._carry(belief.log_odds, elapsed) + log_ratio, baseline), log_ratio, unexplained)

    def run(self, belief: Belief, intervals: ArrayLike, samples: ArrayLike) -> Track:
        """`update` for each row of `samples` in turn. `intervals` is one time, or the time before each row."""
        rows, times = np.asarray(samples, dtype=float), np.asarray(intervals, dtype=float)
        if len(rows) == 0:
            return Track(belief, np.empty(0), np.empty(0, dtype=bool))
        if rows.ndim != 2 or rows.shape[1] != self._channels:
            raise self._wrong_channels(rows[0].size)
        if times.shape not in ((), (len(rows),)) or not np.all((times >= 0) & np.isfinite(times)):
            message = f"Give one interval, or one for each of the {len(rows)} observations, and none below 0."
            raise InvalidInputError(message, field=("interval",))
        baseline = belief.baseline
        if baseline is not None:
            baseline, rows = self._departures(baseline, rows)
        log_ratio, unexplained = self.evidence.weigh(rows)
        growth, inflow = self.drift(times)
        log_odds = _scan(belief.log_odds, growth + log_ratio, inflow + log_ratio)
        return Track(Belief(float(log_odds[-1]), baseline), log_odds, unexplained)

    def drift(self, elapsed: Array) -> tuple[Array, Array]:
        """Logs of the factor and the term by which surviving `elapsed` changes the odds."""
        growth = self._gap * elapsed
        with np.errstate(divide="ignore"):
            return growth, np.log(self._onset * elapsed * exprel(-np.abs(growth))) + np.maximum(growth, 0)

    def evidence_by_channel(self, belief: Belief, sample: ArrayLike) -> Array:
        """How strongly each channel of a sample, taken alone, points to warning. `belief` is the one before it."""
        values = np.asarray(sample, dtype=float)
        if belief.baseline is not None:
            _, (values,) = self._departures(belief.baseline, values[None])
        return self.evidence.by_channel(values)

    def survival(self, belief: Belief, time: ArrayLike) -> Array:
        """The chance that the unit still works after `time`, if left alone."""
        return closed_forms.survival(self.monitored.rates, belief.posterior, time)

    def mean_remaining_life(self, belief: Belief) -> float:
        return closed_forms.mean_life(self.monitored.rates, belief.posterior)

    def remaining_life_quantile(self, belief: Belief, share: float) -> float:
        """The time within which the unit fails with probability `share`, if left alone."""
        return closed_forms.time_to_survival(self.monitored.rates, belief.posterior, 1 - share)

    def _carry(self, log_odds: float, elapsed: float) -> float:
        if not 0 <= elapsed < math.inf:
            raise InvalidInputError(f"The interval is {elapsed}. Give a time of 0 or more.", field=("interval",))
        growth = self._gap * elapsed
        term = self._onset * elapsed * (math.expm1(-abs(growth)) / -abs(growth) if growth else 1.0)
        return _log_add(log_odds + growth, math.log(term) + max(growth, 0)) if term else log_odds

    def _departures(self, baseline: Baseline, rows: Array) -> tuple[Baseline, Array]:
        return baseline.absorb(rows.clip(-_LARGEST_VALUE, _LARGEST_VALUE), self.monitored.baseline_readings)

    def _wrong_channels(self, given: int) -> InvalidInputError:
        message = f"A sample has {given} values, but the system has {self._channels} channels."
        return InvalidInputError(message, field=("observations",))


@lru_cache(maxsize=64)
def filter_for(monitored: Monitored) -> Filter:
    """A shared `Filter`, which saves factorising the covariances again."""
    return Filter(monitored)


def _log_add(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


def _scan(start: float, factor: Array, term: Array) -> Array:
    """Solve odds[n] = e^factor[n] · odds[n − 1] + e^term[n], in logs.

    Two such steps make one of the same form. So pair them up, solve the problem of half the length, and fill in the
    steps between: twice the arithmetic of a loop, but in whole arrays, and with no running total to lose digits in.
    """
    result = np.empty(len(factor))
    if len(factor) <= 16:
        for index, (grown, added) in enumerate(zip(factor.tolist(), term.tolist(), strict=True)):
            result[index] = start = _log_add(start + grown, added)
        return result
    first, second = slice(0, len(factor) - 1, 2), slice(1, None, 2)
    paired_term = np.logaddexp(term[first] + factor[second], term[second])
    result[second] = _scan(start, factor[first] + factor[second], paired_term)
    before = np.append(start, result[1:-1:2])
    result[::2] = np.logaddexp(before + factor[::2], term[::2])
    return result
