"""A unit that wears through K hidden stages. Its state is a log-weight for each stage, of which the greatest is 0.

A stage's probability is its weight over the sum of all. Time multiplies the weights by the matrix of `transitions`, and
a sample multiplies each by that stage's density. They are kept as logarithms, so that a stage which one wild sample has
all but ruled out comes back when later samples speak for it.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_expit, logsumexp

from opportune.histories.records import Records
from opportune.model.chain import Chain, Paths
from opportune.model.evidence import Evidence
from opportune.model.life_table import LifeTable
from opportune.model.protocol import CERTAIN, Packed
from opportune.model.transitions import Transitions, exp_or_zero, greatest, shared_part
from opportune.schema import Array
from opportune.system import Staged

_FINDING_WEIGHT = 1e6


class Stages:
    """A `WearModel`."""

    def __init__(self, monitored: Staged) -> None:
        stages = monitored.stages
        start = np.array(monitored.start) if monitored.start else np.eye(len(stages))[0]
        self.evidence = Evidence(stages)
        self.chain = Chain(
            start=start / start.sum(),
            onward=np.array([stage.onward for stage in stages]),
            failure=np.array([stage.failure for stage in stages]),
            warning_from=monitored.warning_from,
        )
        self._transitions, self._life_spread = Transitions(self.chain), monitored.life_spread
        self._parts = np.array([0, monitored.warning_from])
        self._in_warning = np.arange(len(stages)) >= monitored.warning_from

    def new(self) -> Array:
        return _scaled(_logs(self.chain.start))

    def given_log_odds(self, log_odds: float, age: float) -> Array:
        """Among the healthy stages, and among those in warning, the unit is taken to be like any other of its age."""
        if log_odds <= -CERTAIN and not age:
            return self.new()
        usual = self.carry(self.new(), age) if age else _logs(self.chain.mean_stays)
        healthy, warning = (self.inspected(usual, warning=found) for found in (False, True))
        healthy += log_expit(-log_odds) - logsumexp(healthy)
        warning += log_expit(log_odds) - logsumexp(warning)
        return _scaled(np.where(self._in_warning, warning, healthy))

    def pack(self, state: Array) -> Packed:
        return self._log_odds_of_one(state), tuple(state.tolist())

    def unpack(self, packed: Packed) -> Array:
        log_odds, weights = packed
        return self.given_log_odds(log_odds, 0.0) if weights is None else np.fromiter(weights, float, len(weights))

    def log_odds(self, states: Array) -> Array:
        totals = []
        for part in np.split(states, self._parts[1:]):
            top = part.max(axis=0)
            totals.append(top + np.log(exp_or_zero(part - top).sum(axis=0)))
        return np.asarray(totals[1] - totals[0])

    def shares(self, states: Array) -> Array:
        weights = exp_or_zero(states)
        weights /= np.add.reduce(weights)
        return weights

    def carry(self, states: Array, elapsed: Array | float) -> Array:
        return _scaled(self._transitions.forward(states, elapsed))

    def absorb(self, states: Array, log_ratios: Array) -> Array:
        return _scaled(states + log_ratios)

    def inspected(self, states: Array, *, warning: bool) -> Array:
        """A finding that was held impossible puts the unit in the nearest stage that agrees with it."""
        found = states.copy()
        found[self._in_warning != warning] = -CERTAIN
        nearest = self.chain.warning_from - (not warning)
        found[nearest] = np.where(found.max(axis=0) > -CERTAIN / 2, found[nearest], 0.0)
        return _scaled(found)

    def step(self, packed: Packed, elapsed: float, sample: Array) -> tuple[Packed, float, bool]:
        before = _scaled(self._transitions.forward(self.unpack(packed), elapsed))
        log_ratios, unexplained = self.evidence.weigh_row(sample)
        after = self.pack(_scaled(before + log_ratios))
        return after, after[0] - self._log_odds_of_one(before), unexplained

    def scan(self, state: Array, intervals: Array, log_ratios: Array) -> Array:
        states = np.ascontiguousarray(log_ratios.T).copy()
        for row, elapsed in zip(states, np.broadcast_to(intervals, len(states)).tolist(), strict=True):
            row[:] = state = _scaled(self.carry(state, elapsed) + row)
        return states.T

    def in_hindsight(self, records: Records, log_ratios: Array) -> Array:
        """Forward-backward. Going back, times are rounded by under 1%, so that uneven ages share matrices."""
        chances = np.empty(len(records.ages))
        lives = zip(records.spans(), records.end_ages, records.failed, *records.onset_bounds, strict=True)
        for rows, end, failed, healthy_at, warning_at in lives:
            ages, ratios, read = records.ages[rows], log_ratios[:, rows], np.ones(rows.stop - rows.start, dtype=bool)
            for age, warning in ((healthy_at, False), (warning_at, True)):
                if np.isfinite(age):  # A finding is one more reading, which rules out the other stages.
                    at, ruled_out = ages.searchsorted(age), np.where(self._in_warning == warning, 0.0, -_FINDING_WEIGHT)
                    ages, read = np.insert(ages, at, age), np.insert(read, at, False)
                    ratios = np.insert(ratios, at, ruled_out, axis=1)
            gaps = np.diff(ages, prepend=0.0, append=end)
            states = self.scan(self.new(), gaps[:-1], ratios)
            later = _logs(self.chain.failure) if failed else np.zeros(len(states))
            for step in reversed(range(len(ages))):
                later = _scaled(self._transitions.over(shared_part(gaps[step + 1])).backward(later))
                states[:, step] += later
                later += ratios[:, step]
            chances[rows] = (self._in_warning @ self.shares(_scaled(states)))[read]
        return chances

    def by_channel(self, state: Array, sample: Array) -> Array:
        """The log of each value's density for this unit, over that for a new one."""
        densities = np.nan_to_num(self.evidence.densities_by_channel(sample))
        own, new = (logsumexp(densities + (x - logsumexp(x))[:, None], axis=0) for x in (state, self.new()))
        return np.asarray(own - new)

    def survival(self, state: Array, times: ArrayLike) -> Array:
        return np.asarray(np.minimum(self._working(state, times).sum(axis=-1), 1.0))

    def failed_by(self, state: Array, times: ArrayLike) -> Array:
        return 1 - self.survival(state, times)

    def oldest(self, share: float) -> float:
        low, high = 0.1 * (1 - share) / self.chain.failure.max(), 3 * (1 - np.log(share)) * self.chain.mean_lives.max()
        while high > 1.01 * low:
            ages = np.geomspace(low, high, 33)
            after = int(np.clip((self.survival(self.new(), ages) > share).sum(), 1, 32))
            low, high = ages[after - 1 : after + 1]
        return float(high)

    def time_worked(self, state: Array, times: ArrayLike) -> Array:
        working, spans = self._working(state, times), np.asarray(times, dtype=float)
        worked = (self.shares(state) - working) @ self.chain.mean_lives
        return np.asarray(np.clip(worked, spans * working.sum(axis=-1), spans))  # Short times lose digits above.

    def failure_chances(self, time: float) -> Array:
        return np.minimum(self._transitions.over(time).failure, 1.0)

    def life_curve(self, state: Array, times: ArrayLike) -> Array:
        if not self._life_spread:
            return self.survival(state, times)
        return self._lives.survival(self.shares(state), np.asarray(times, dtype=float))

    def life_quantiles(self, state: Array, shares: Sequence[float]) -> list[float]:
        return self._lives.quantiles(self.shares(state), shares)

    def draw_paths(self, count: int, random: np.random.Generator) -> Paths:
        chain = self.chain
        first = random.choice(len(chain.start), count, p=chain.start)
        entries, age, failure = np.empty((len(chain.start), count)), np.zeros(count), np.zeros(count)
        for stage, leaving in enumerate(chain.leaving):
            entries[stage] = age
            age = age + (first <= stage) * random.exponential(1 / leaving, count)
            fails = (first <= stage) & (age < np.inf) & (random.random(count) * leaving >= chain.onward[stage])
            failure[fails], age[fails] = age[fails], np.inf
        return Paths(chain, entries, failure)

    @cached_property
    def _lives(self) -> LifeTable:
        return LifeTable(self.chain, self._transitions, self._life_spread)

    def _log_odds_of_one(self, state: Array) -> float:
        healthy, warning = np.logaddexp.reduceat(state, self._parts).tolist()
        return float(warning - healthy)

    def _working(self, state: Array, times: ArrayLike) -> Array:
        """By time and then stage, the chance of being there and still working."""
        spans = np.minimum(np.asarray(times, dtype=float), 1000 * self.chain.mean_lives.max())
        weights = (state - logsumexp(state))[:, None].repeat(spans.size, axis=1)
        return exp_or_zero(self._transitions.forward(weights, spans.ravel())).T.reshape(*spans.shape, len(state))


def _logs(weights: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(np.maximum(np.log(weights), -CERTAIN))


def _scaled(weights: Array) -> Array:
    return np.asarray(np.maximum(weights - greatest(weights), -CERTAIN))
