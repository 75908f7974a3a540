"""The Bayesian filter: from a unit's samples, and its survival, to a belief about its hidden condition.

Time moves a belief on, and a sample then weighs it. The filter checks its input and keeps a unit's own level. The
arithmetic belongs to the wear model, so the filter is the same for every kind.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit

from opportune.baseline import Baseline
from opportune.errors import InvalidInputError
from opportune.model.protocol import CERTAIN, WearModel
from opportune.model.two_state import TwoStates
from opportune.schema import Array
from opportune.system import Monitored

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
        self.model: WearModel = TwoStates(monitored)
        self.evidence = self.model.evidence
        self._channels = monitored.channel_count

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
        return self._belief(self.model.given_log_odds(min(max(log_odds, -CERTAIN), CERTAIN), 0.0), baseline)

    def state(self, belief: Belief) -> Array:
        """A belief as the `model` takes it."""
        return self.model.unpack((belief.log_odds, None))

    def inspected(self, belief: Belief, *, warning: bool) -> Belief:
        """The belief once an inspection has shown whether the unit is in warning. The unit keeps its level."""
        return self._belief(self.model.inspected(self.state(belief), warning=warning), belief.baseline)

    def advance(self, belief: Belief, elapsed: float) -> Belief:
        """The belief after the unit has survived `elapsed` more operating time with no sample."""
        _check_interval(elapsed)
        return self._belief(self.model.carry(self.state(belief), elapsed), belief.baseline)

    def update(self, belief: Belief, elapsed: float, sample: ArrayLike) -> Step:
        """Survive `elapsed`, then see one sample."""
        values, baseline = np.asarray(sample, dtype=float), belief.baseline
        if values.shape != (self._channels,):
            raise self._wrong_channels(values.size)
        _check_interval(elapsed)
        if baseline is not None:
            baseline, (values,) = self._departures(baseline, values[None])
        (log_odds, _), log_ratio, unexplained = self.model.step((belief.log_odds, None), elapsed, values)
        return Step(Belief(log_odds, baseline), log_ratio, unexplained)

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
        log_ratios, unexplained = self.evidence.weigh(rows)
        states = self.model.scan(self.state(belief), times, log_ratios)
        return Track(self._belief(states[..., -1], baseline), self.model.log_odds(states), unexplained)

    def drift(self, elapsed: Array) -> tuple[Array, Array]:
        """For two states: logs of the factor and the term by which surviving `elapsed` changes the odds."""
        if not isinstance(self.model, TwoStates):
            raise InvalidInputError("With stages, the odds alone do not say how a belief moves. Use `advance`.")
        return self.model.drift(elapsed)

    def evidence_by_channel(self, belief: Belief, sample: ArrayLike) -> Array:
        """How strongly each channel of a sample, taken alone, points to warning. `belief` is the one before it."""
        values = np.asarray(sample, dtype=float)
        if belief.baseline is not None:
            _, (values,) = self._departures(belief.baseline, values[None])
        return self.model.by_channel(self.state(belief), values)

    def survival(self, belief: Belief, time: ArrayLike) -> Array:
        """The chance that the unit still works after `time`, if left alone."""
        return self.model.life_curve(self.state(belief), time)

    def risk(self, belief: Belief, horizon: float) -> float:
        """The chance that the unit fails within `horizon`, if left alone."""
        return min(float(self._failure_chances(horizon) @ self.model.shares(self.state(belief))), 1.0)

    def mean_remaining_life(self, belief: Belief) -> float:
        return float(self.model.chain.mean_lives @ self.model.shares(self.state(belief)))

    def remaining_life_quantile(self, belief: Belief, share: float) -> float:
        """The time within which the unit fails with probability `share`, if left alone."""
        return self.model.life_quantiles(self.state(belief), [share])[0]

    @cached_property
    def _failure_chances(self) -> Callable[[float], Array]:
        return lru_cache(maxsize=8)(self.model.failure_chances)

    def _belief(self, state: Array, baseline: Baseline | None) -> Belief:
        return Belief(self.model.pack(state)[0], baseline)

    def _departures(self, baseline: Baseline, rows: Array) -> tuple[Baseline, Array]:
        return baseline.absorb(rows.clip(-_LARGEST_VALUE, _LARGEST_VALUE), self.monitored.baseline_readings)

    def _wrong_channels(self, given: int) -> InvalidInputError:
        message = f"A sample has {given} values, but the system has {self._channels} channels."
        return InvalidInputError(message, field=("observations",))


@lru_cache(maxsize=64)
def filter_for(monitored: Monitored) -> Filter:
    """A shared `Filter`, which saves factorising the covariances again."""
    return Filter(monitored)


def _check_interval(elapsed: float) -> None:
    if not 0 <= elapsed < math.inf:
        raise InvalidInputError(f"The interval is {elapsed}. Give a time of 0 or more.", field=("interval",))
