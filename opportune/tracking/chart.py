"""An asset's past as a control chart, and its future as a survival curve."""

import math
from typing import NamedTuple

import numpy as np

from opportune.policy import Action, Band
from opportune.tracking.plan import Plan, Strategy
from opportune.tracking.reasons import HEALTHY_SPREAD, healthy_level
from opportune.tracking.reports import Event, TimedSample
from opportune.tracking.state import Remark, State, carried
from opportune.tracking.timeline import Stretch, see

_CURVE_POINTS = 101
_CURVE_SHARE = 0.95


class SamplePoint(NamedTuple):
    """One sample on the chart. `values`, `low` and `high` are in the order of the channels."""

    at: float
    monitored_age: float
    posterior: float
    control_limit: float | None
    opportunistic_limit: float | None
    alarm: bool
    weighed: bool
    values: list[float | None]
    low: list[float | None]
    high: list[float | None]


class EventPoint(NamedTuple):
    event: Event
    posterior_before: float
    posterior: float


def control_chart(plan: Plan, stretch: Stretch) -> tuple[list[SamplePoint], list[EventPoint]]:
    """Replay a stretch, and note where each report left the posterior and the limits."""
    strategy, state = plan.strategy, stretch.state.copy()
    samples, events = [], []
    baseline, healthy = state.belief.baseline, _healthy_range(strategy, state)
    for entry in stretch.entries(plan):
        if not isinstance(entry, TimedSample):
            before = carried(plan, state, entry.at).belief.posterior
            see(plan, state, entry)
            events.append(EventPoint(entry, before, state.belief.posterior))
            continue
        weighed = see(plan, state, entry) is not Remark.NOT_RUNNING
        if state.belief.baseline != baseline:
            baseline, healthy = state.belief.baseline, _healthy_range(strategy, state)
        ages = state.monitored_age(plan), state.secondary_age(plan)
        control = _least_for_work(strategy.policy.bands(*ages))
        opportunistic = _least_for_work(strategy.policy.bands(*ages, secondary_failed=True))
        samples.append(
            SamplePoint(
                entry.at,
                ages[0],
                state.belief.posterior,
                control,
                None if strategy.system.secondary is None else opportunistic,
                state.alarm is not None and state.alarm.raised == entry.position,
                weighed,
                [entry.values.get(name) for name in strategy.channels],
                *healthy,
            )
        )
    return samples, events


def survival_curve(strategy: Strategy, state: State) -> tuple[list[float], list[float], list[float]]:
    """Operating times from now, the chance that the monitored unit outlives each, and that of a new unit."""
    new = strategy.filter.start()
    times = np.linspace(0, strategy.filter.remaining_life_quantile(state.belief, _CURVE_SHARE), _CURVE_POINTS)
    survival = strategy.filter.survival(state.belief, times) * (state.failure is None)
    return times.tolist(), survival.tolist(), strategy.filter.survival(new, times).tolist()


def _least_for_work(bands: tuple[Band, ...]) -> float | None:
    """The least posterior at which these bands call for work on the monitored unit."""
    return next((start for start, action in bands if action in (Action.INSPECT, Action.REPLACE_MONITORED)), None)


def _healthy_range(strategy: Strategy, state: State) -> list[list[float | None]]:
    centre, spread = healthy_level(strategy, state.belief)
    bounds = centre - HEALTHY_SPREAD * spread, centre + HEALTHY_SPREAD * spread
    return [[None if math.isnan(value) else value for value in bound.tolist()] for bound in bounds]
