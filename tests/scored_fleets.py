"""Fleets that follow a true model, and are tracked under a believed one. The draws share no code with the tracker."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import TypeAdapter

from opportune import Policy, System
from opportune.policy import Action
from opportune.scorecard import account_of, residuals_of, score
from opportune.tracking.fold import carried, see_event, see_sample
from opportune.tracking.plan import Plan, Strategy
from opportune.tracking.reports import Event, EventType, Reading
from opportune.tracking.timeline import Stretch
from tests.reference import staged_system, system
from tests.staged import RISK

PUMP = system("pump"), {"sampling_interval": 7, "control_limit": 0.3, "opportunistic_limit": 0.1}
GRADUAL = staged_system("gradual"), RISK


def strategy_of(believed: System, policy):
    return Strategy(believed, TypeAdapter(Policy).validate_python(policy))


@dataclass
class Truth:
    """How the plant differs from its model. `delay` is in readings, and infinite if orders are ignored."""

    failing: float = 1.0
    wearing: float = 1.0
    shift: float = 0.0
    spread: float = 1.0
    delay: float = 0
    unit_levels: float = 0.0


def _life(chain, truth, random):
    """The ages at which the unit moves on, and that at which it fails."""
    first = random.choice(len(chain.start), p=chain.start)
    age, moves = 0.0, [0.0] * first
    for onward, failure in zip(
        chain.onward[first:] * truth.wearing, chain.failure[first:] * truth.failing, strict=True
    ):
        age += random.exponential(1 / (onward + failure))
        if random.random() * (onward + failure) >= onward:
            break
        moves.append(age)
    return np.array(moves), age


def live(plan, truth, horizon, random):
    """One asset's stretch of reports, and its last state. Only the first channel is shifted or spread."""
    strategy, stretch = plan.strategy, Stretch.new(plan)
    state, chain, secondary = stretch.state.copy(), strategy.filter.model.chain, strategy.system.secondary
    means = np.array([each.mean for each in strategy.system.monitored.states])
    factors = np.linalg.cholesky([each.covariance for each in strategy.system.monitored.states])

    def report(at, kind, **details):
        stretch.put(event := Event(at, kind, **details))
        see_event(plan, state, event)

    def secondary_life():
        return secondary.lifetime.quantile(random.random()) if secondary else math.inf

    now = 0.0
    while True:
        born, (moves, life), waited, step = now, _life(chain, truth, random), 0, 1
        level, breaks = truth.unit_levels * random.standard_normal(means.shape[1]), now + secondary_life()
        end = born + min(life, math.inf if math.isinf(truth.delay) else strategy.final_age)
        while True:
            reading = born + step * (strategy.policy.sampling_interval or math.inf)
            if (now := min(reading, breaks, end)) > horizon:
                return stretch, carried(plan, state, horizon)
            stage = int(moves.searchsorted(now - born))
            if now == end:
                if end == born + life:
                    report(now, EventType.MONITORED_FAILED)
                break
            if now == breaks:
                report(now, EventType.SECONDARY_FAILED)
                breaks = now + secondary_life()
            else:
                noise = factors[stage] @ random.standard_normal(means.shape[1])
                noise[0] = noise[0] * truth.spread + truth.shift * factors[0, 0, 0]
                values = dict(zip(strategy.channels, (means[stage] + level + noise).tolist(), strict=True))
                stretch.put(Reading(now, values))
                see_sample(plan, state, now, values)
                step += 1
            waited = waited + 1 if state.alarm else 0
            if waited > truth.delay:
                waited, breaks = 0, now + secondary_life()
                if state.alarm.action is Action.REPLACE_SECONDARY:
                    report(now, EventType.SECONDARY_REPLACED)
                    continue
                if state.alarm.action is Action.INSPECT:
                    report(now, EventType.INSPECTED, found="warning" if stage >= chain.warning_from else "healthy")
                if state.alarm:
                    break
        report(now, EventType.MONITORED_REPLACED)


def scored(case, assets, lives, seed, **truth):
    """The scorecard of a fleet that has run for so many mean lives."""
    strategy, random = strategy_of(*case), np.random.default_rng(seed)
    plan = Plan.of(strategy, "meter", 0.0)
    fleet = [live(plan, Truth(**truth), lives * strategy.mean_life, random) for _ in range(assets)]
    accounts = [account_of(plan, state, stretch.events.values()) for stretch, state in fleet]
    return score(strategy, accounts, [found for stretch, _ in fleet if (found := residuals_of(plan, stretch))])


def drifts(card):
    return [warning.message for warning in card.warnings if warning.code == "model_drift"]
