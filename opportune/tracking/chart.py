"""An asset's past as a control chart, and its future as a survival curve."""

import math
from typing import NamedTuple

import numpy as np

from opportune.filter import Belief
from opportune.policy import Action, AlarmPolicy
from opportune.tracking.fold import carried
from opportune.tracking.plan import Plan, Strategy
from opportune.tracking.reasons import HEALTHY_SPREAD, least_for_work
from opportune.tracking.reports import Event, TimedSample, Value, Values
from opportune.tracking.state import State
from opportune.tracking.timeline import Stretch, see

_CURVE_POINTS = 101
_CURVE_SHARE = 0.95


class SamplePoint(NamedTuple):
    """One sample on the chart. The limits are on the `level`. The last three are in the order of the channels."""

    at: float
    monitored_age: float
    posterior: float
    level: float | None
    control_limit: float | None
    replace_limit: float | None
    opportunistic_limit: float | None
    mean_remaining_life: float
    remaining_life_low: float
    remaining_life_high: float
    alarm: bool
    weighed: bool
    values: list[Value]
    low: list[float | None]
    high: list[float | None]


class EventPoint(NamedTuple):
    event: Event
    posterior_before: float
    posterior: float
    level_before: float | None
    level: float | None


def control_chart(plan: Plan, stretch: Stretch) -> tuple[list[SamplePoint], list[EventPoint]]:
    """Replay a stretch, and note where each report left the policy's level and its limits."""
    strategy, state = plan.strategy, stretch.state.copy()
    samples, events = [], []
    baseline, healthy = state.belief.baseline, _healthy_range(strategy, state.belief, {})
    for entry in stretch.entries(plan):
        if not isinstance(entry, TimedSample):
            before = carried(plan, state, entry.at).belief
            see(plan, state, entry)
            levels = (level(strategy, belief, at_sample=False) for belief in (before, state.belief))
            events.append(EventPoint(entry, before.posterior, state.belief.posterior, *levels))
            continue
        see(plan, state, entry)
        weighed = entry.at >= plan.installed_at and state.idle_at != entry.at
        if state.belief.baseline != baseline or strategy.basis.conditions is not None:
            baseline, healthy = state.belief.baseline, _healthy_range(strategy, state.belief, entry.values)
        samples.append(
            SamplePoint(
                entry.at,
                state.monitored_age(plan),
                state.belief.posterior,
                level(strategy, state.belief, at_sample=weighed),
                *_limits(plan, state),
                *_remaining_life(strategy, state),
                state.alarm is not None and state.alarm.raised == entry.position,
                weighed,
                [entry.values.get(name) for name in strategy.channels],
                *healthy,
            )
        )
    return samples, events


def level(strategy: Strategy, belief: Belief, *, at_sample: bool) -> float | None:
    """The policy's level as people read it. A signal keeps its own sign, and has a value only at a sample."""
    value = strategy.gauge.level(belief)
    if not isinstance(strategy.policy, AlarmPolicy):
        return min(value, 1.0)
    return strategy.policy.sign * value if at_sample and not math.isnan(value) else None


def survival_curve(strategy: Strategy, state: State) -> tuple[list[float], list[float], list[float]]:
    """Operating times from now, the chance that the monitored unit outlives each, and that of a new unit."""
    new = strategy.filter.start()
    times = np.linspace(0, strategy.filter.remaining_life_quantile(state.belief, _CURVE_SHARE), _CURVE_POINTS)
    survival = strategy.filter.survival(state.belief, times) * (state.failure is None)
    return times.tolist(), survival.tolist(), strategy.filter.survival(new, times).tolist()


def _limits(plan: Plan, state: State) -> tuple[float | None, float | None, float | None]:
    """The level that calls for any work on the monitored unit, for replacing it unseen, and for opportune work."""
    policy, ages = plan.strategy.policy, (state.monitored_age(plan), state.secondary_age(plan))
    if isinstance(policy, AlarmPolicy):
        return policy.limit, policy.limit, None
    bands, opportune = policy.bands(*ages), policy.bands(*ages, secondary_failed=True)
    opportunistic = None if plan.strategy.system.secondary is None else least_for_work(opportune)
    return least_for_work(bands), least_for_work(bands, [Action.REPLACE_MONITORED]), opportunistic


def _remaining_life(strategy: Strategy, state: State) -> tuple[float, float, float]:
    """Its mean, and the ends of its 80% interval."""
    if state.failure is not None:
        return 0.0, 0.0, 0.0
    low, high = strategy.filter.remaining_life_quantiles(state.belief, (0.1, 0.9))
    return strategy.filter.mean_remaining_life(state.belief), low, high


def _healthy_range(strategy: Strategy, belief: Belief, values: Values) -> list[list[float | None]]:
    bounds = strategy.filter.conditioner.healthy_range(belief, strategy.sample(values), HEALTHY_SPREAD)
    return [[None if math.isnan(value) else value for value in bound.tolist()] for bound in bounds]
