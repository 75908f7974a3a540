"""Healthy readings, each against what the model foretold for it.

Whether a unit is healthy is itself inferred from its readings, and choosing readings because they look healthy would
make them look too healthy. So a reading is chosen by what was known *before* it. Its value is then placed in the
mixture of Gaussians that this belief foretold, and the place is turned into a normal score. If the model holds, the
scores are standard normal and independent, whatever the units' true stages and whatever the plant did.

A wear index has no Gaussian for each channel. It has the mean and spread of each over the first half of a life, so the
readings from the middle of that half are set against those.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from opportune.filter import Belief
from opportune.schema import Array, Indices, Mask
from opportune.system import Staged
from opportune.tracking.plan import Plan, Strategy
from opportune.tracking.reports import TimedSample
from opportune.tracking.timeline import Stretch, see

_LIKELY_HEALTHY = 0.5
_FARTHEST = 4.0
"""Scores are clipped here, so that a few wild values do not pass for drift."""
_FIRST_READINGS = 3
_YOUNG = (0.15, 0.35)
"""Of the mean life."""
_RECENT = 1 / 3


class Residuals(NamedTuple):
    """One row for each healthy reading of one asset."""

    scores: Array
    """By reading and channel, in standard deviations. NaN if the value was not used."""
    lives: Indices
    recent: Mask
    first: Mask
    """Whether it is among the first of its life. A filter over many stages soon takes a shift for wear."""


class _Seen(NamedTuple):
    before: Belief
    elapsed: float
    values: Array
    age: float
    life: int
    first: bool


def has_index(strategy: Strategy) -> bool:
    monitored = strategy.system.monitored
    return isinstance(monitored, Staged) and monitored.index is not None


def residuals_of(plan: Plan, stretch: Stretch) -> Residuals | None:
    """None if the stretch has no reading that the filter used."""
    if not (seen := _replay(plan, stretch)):
        return None
    strategy, engine = plan.strategy, plan.strategy.filter
    beliefs, *columns = zip(*seen, strict=True)
    elapsed, values, ages, lives, first = map(np.array, columns)
    shares = engine.model.shares(engine.model.carry(np.array(list(map(engine.state, beliefs))).T, elapsed))
    healthy = shares[: engine.model.chain.warning_from].sum(axis=0) >= _LIKELY_HEALTHY
    monitored = strategy.system.monitored
    if isinstance(monitored, Staged) and monitored.index is not None:
        centre, spread = np.array(monitored.index.healthy).T
        scores, first = (values - centre) / spread, np.zeros_like(first)
        healthy &= (ages >= _YOUNG[0] * strategy.mean_life) & (ages <= _YOUNG[1] * strategy.mean_life)
    else:
        stages = zip(shares, engine.evidence.means, engine.evidence.spreads, strict=True)
        places = sum(share[:, None] * ndtr((values - mean) / spread) for share, mean, spread in stages)
        scores = ndtri(np.clip(places, 0, 1))
    recent = np.arange(len(seen)) >= (1 - _RECENT) * len(seen)
    return Residuals(scores.clip(-_FARTHEST, _FARTHEST)[healthy], lives[healthy], recent[healthy], first[healthy])


def _replay(plan: Plan, stretch: Stretch) -> list[_Seen]:
    """The readings as the model saw them: with conditions and the unit's level taken out, and no faulty sensor."""
    strategy, state, seen = plan.strategy, stretch.state.copy(), []
    indexed, life = has_index(strategy), 0
    in_life = 0 if state.sampled_from == state.monitored_from else _FIRST_READINGS
    for entry in stretch.entries(plan):
        before, since, renewed, ran = state.belief, state.at, state.renewed, state.running
        see(plan, state, entry)
        values = state.belief.signals
        if state.renewed != renewed:
            life, in_life = life + 1, 0
        elif isinstance(entry, TimedSample) and ran and values is not None and state.belief is not before:
            if indexed:
                values = strategy.filter.conditioner.adjusted(before, strategy.sample(entry.values))
            if state.watch is not None and state.watch.troubled:
                values = values.copy()
                values[list(state.watch.withheld)] = np.nan
            elapsed, age = (state.at - since) / plan.scale, state.monitored_age(plan)
            seen.append(_Seen(before, elapsed, values, age, life, in_life < _FIRST_READINGS))
            in_life += not np.isnan(values).all()
    return seen
