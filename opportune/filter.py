"""The Bayesian filter: from a unit's samples, and its survival, to a belief about its hidden condition.

Time moves a belief on, and a sample then weighs it. `signals` prepares each sample, and the arithmetic belongs to the
wear model, so the filter is the same for every kind.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from opportune.baseline import Baseline
from opportune.belief import Belief
from opportune.errors import InvalidInputError
from opportune.gauge import Gauge
from opportune.model.protocol import CERTAIN, WearModel
from opportune.model.stages import Stages
from opportune.model.two_state import TwoStates
from opportune.policy import Action, Policy, rule_for
from opportune.schema import Array, Mask
from opportune.signals import Conditioner
from opportune.system import MonitoredUnit, Staged

__all__ = ["Belief", "Filter", "Step", "Track", "filter_for"]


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
    unexplained: Mask
    states: Array = field(default_factory=lambda: np.empty(0), repr=False)
    signals: Array | None = field(default=None, repr=False)
    """These two are what a `Gauge` reads."""

    @property
    def posteriors(self) -> Array:
        return np.asarray(expit(self.log_odds))


class Filter:
    """Updates beliefs about units of one design. It holds no state of its own.

    A sample has a value for each channel. NaN or None marks a missing one, and a condition may be given as text.
    """

    def __init__(self, monitored: MonitoredUnit) -> None:
        self.monitored = monitored
        self.model: WearModel = Stages(monitored) if isinstance(monitored, Staged) else TwoStates(monitored)
        self.evidence = self.model.evidence
        self.conditioner = Conditioner(monitored)
        self._channels = monitored.channel_count
        self._failure_chances = lru_cache(maxsize=8)(self.model.failure_chances)
        self._gauge = lru_cache(maxsize=8)(lambda policy: Gauge(monitored, self.model, policy))

    def start(
        self,
        posterior: float = 0.0,
        *,
        log_odds: float | None = None,
        baseline: Baseline | None = None,
        age: float = 0.0,
    ) -> Belief:
        """The belief about a new unit or, given a prior, about one in service. `log_odds` outranks `posterior`.

        With stages, a prior says only part of what a belief does. The rest is as is usual at that `age`.
        """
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
        _check_interval(age)
        log_odds, stages = self.model.pack(self.model.given_log_odds(min(max(log_odds, -CERTAIN), CERTAIN), age))
        return Belief(log_odds, baseline, stages, self.conditioner.new_memory(age))

    def fits(self, belief: Belief) -> bool:
        """Whether a belief has the shape of this filter's own."""
        return _shape(belief) == _shape(self._new)

    def state(self, belief: Belief) -> Array:
        """A belief as the `model` takes it."""
        return self.model.unpack((belief.log_odds, belief.stages))

    def inspected(self, belief: Belief, *, warning: bool) -> Belief:
        """The belief once an inspection has shown whether the unit is in warning. The unit keeps its level."""
        log_odds, stages = self.model.pack(self.model.inspected(self.state(belief), warning=warning))
        return Belief(log_odds, belief.baseline, stages, belief.memory)

    def advance(self, belief: Belief, elapsed: float) -> Belief:
        """The belief after the unit has survived `elapsed` more operating time with no sample."""
        _check_interval(elapsed)
        log_odds, stages = self.model.pack(self.model.carry(self.state(belief), elapsed))
        memory = belief.memory and (belief.memory[0] + elapsed, *belief.memory[1:])
        return Belief(log_odds, belief.baseline, stages, memory)

    def update(self, belief: Belief, elapsed: float, sample: ArrayLike | Sequence[Any]) -> Step:
        """Survive `elapsed`, then see one sample."""
        values = self.conditioner.numbers(sample)
        if values.shape != (self._channels,):
            raise self._wrong_channels(values.size)
        _check_interval(elapsed)
        signals, unfamiliar, baseline, memory = self.conditioner.of_one(belief, elapsed, values)
        (log_odds, stages), log_ratio, unexplained = self.model.step((belief.log_odds, belief.stages), elapsed, signals)
        return Step(Belief(log_odds, baseline, stages, memory, signals), log_ratio, bool(unexplained or unfamiliar))

    def run(self, belief: Belief, intervals: ArrayLike, samples: ArrayLike | Sequence[Any]) -> Track:
        """`update` for each row of `samples` in turn. `intervals` is one time, or the time before each row."""
        rows, times = self.conditioner.numbers(samples), np.asarray(intervals, dtype=float)
        if len(rows) == 0:
            return Track(belief, np.empty(0), np.empty(0, dtype=bool))
        if rows.ndim != 2 or rows.shape[1] != self._channels:
            raise self._wrong_channels(rows[0].size)
        if times.shape not in ((), (len(rows),)) or not np.all((times >= 0) & np.isfinite(times)):
            message = f"Give one interval, or one for each of the {len(rows)} observations, and none below 0."
            raise InvalidInputError(message, field=("interval",))
        signals, unfamiliar, baseline, memory = self.conditioner.of_many(belief, times, rows)
        log_ratios, unexplained = self.evidence.weigh(signals)
        states = self.model.scan(self.state(belief), times, log_ratios)
        log_odds, stages = self.model.pack(states[..., -1])
        last = Belief(log_odds, baseline, stages, memory, signals[-1])
        return Track(last, self.model.log_odds(states), unexplained | unfamiliar, states, signals)

    def gauge(self, policy: Policy) -> Gauge:
        """What reads this policy's level from beliefs."""
        return self._gauge(policy)

    def decide(
        self,
        policy: Policy,
        belief: Belief,
        *,
        monitored_age: float = 0.0,
        secondary_age: float = 0.0,
        secondary_failed: bool = False,
    ) -> Action:
        """The action of a policy of any kind: at a sample, or at the moment the secondary unit fails."""
        rule, level = rule_for(policy, self.monitored.age_limit), self.gauge(policy).level(belief)
        return rule.action(level, monitored_age, secondary_age, secondary_failed=secondary_failed)

    def drift(self, elapsed: Array) -> tuple[Array, Array]:
        """For two states: logs of the factor and the term by which surviving `elapsed` changes the odds."""
        if not isinstance(self.model, TwoStates):
            raise InvalidInputError("With stages, the odds alone do not say how a belief moves. Use `advance`.")
        return self.model.drift(elapsed)

    def evidence_by_channel(self, belief: Belief, sample: ArrayLike | Sequence[Any]) -> Array:
        """How strongly each channel of a recent sample points to wear."""
        adjusted = self.conditioner.adjusted(belief, self.conditioner.numbers(sample))
        pushes = self.conditioner.index_by_channel(belief, adjusted)
        return self.model.by_channel(self.state(belief), adjusted) if pushes is None else pushes

    def survival(self, belief: Belief, time: ArrayLike) -> Array:
        """The chance that the unit still works after `time`, if left alone."""
        return self.model.life_curve(self.state(belief), time)

    def risk(self, belief: Belief, horizon: float) -> float:
        """The chance that the unit fails within `horizon`, if left alone."""
        return min(self._whole(belief).expect(self._failure_chances(horizon)), 1.0)

    def mean_remaining_life(self, belief: Belief) -> float:
        return self._whole(belief).expect(self.model.chain.mean_lives)

    def remaining_life_quantile(self, belief: Belief, share: float) -> float:
        """The time within which the unit fails with probability `share`, if left alone."""
        return self.remaining_life_quantiles(belief, [share])[0]

    def remaining_life_quantiles(self, belief: Belief, shares: Sequence[float]) -> list[float]:
        return self.model.life_quantiles(self.state(belief), shares)

    @cached_property
    def _new(self) -> Belief:
        return self.start()

    def _whole(self, belief: Belief) -> Belief:
        """A belief that gives a model of stages only its log-odds is filled in."""
        return belief if belief.stages is not None or self._new.stages is None else self.advance(belief, 0.0)

    def _wrong_channels(self, given: int) -> InvalidInputError:
        message = f"A reading has {given} values, but the system has {self._channels} channels."
        return InvalidInputError(message, field=("observations",))


@lru_cache(maxsize=64)
def filter_for(monitored: MonitoredUnit) -> Filter:
    """A shared `Filter`, which saves factorising the covariances again."""
    return Filter(monitored)


def _shape(belief: Belief) -> tuple[int, ...]:
    return len(belief.baseline.level if belief.baseline else ()), len(belief.stages or ()), len(belief.memory or ())


def _check_interval(elapsed: float) -> None:
    if not 0 <= elapsed < math.inf:
        raise InvalidInputError(f"The interval is {elapsed}. Give a time of 0 or more.", field=("interval",))
