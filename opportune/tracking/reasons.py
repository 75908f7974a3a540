"""Why a recommendation is what it is, in words that fit on a work order."""

import math
from collections.abc import Collection
from datetime import datetime

import numpy as np

from opportune import wording
from opportune.filter import Belief
from opportune.monitored import WEAR_INDEX
from opportune.policy import Action, AlarmPolicy, Band, LimitsPolicy, RiskPolicy
from opportune.tracking.plan import Strategy
from opportune.tracking.reports import Event, Values
from opportune.tracking.state import Due

FAILED = "Replace the monitored unit: it has failed."
FOUND_WARNING = "Replace the monitored unit: an inspection found it in warning."
AT_FAILURE = " while the failed secondary unit has the machine stopped"
AT_PLANNED_STOP = " while the machine is stopped as planned"
OPPORTUNITY_OVER = "Withdrawn: the machine runs again, and the work was worth doing only while it was stopped."

HEALTHY_SPREAD = 2.0
"""The healthy range reaches so many standard deviations from the mean."""

_ON_MONITORED = (Action.INSPECT, Action.REPLACE_MONITORED)
_MOST_CHANNELS = 3
_SHARE_OF_STRONGEST = 0.2


def percent(chance: float, limit: float = 0.5) -> str:
    """Extremes are not spelt out, unless the `limit` that the chance is set against is one too."""
    if 0 < chance < 0.001:
        return wording.chance(chance) if 0 < limit <= 0.001 else "under 0.1%"
    if 0.99 < chance < 1:
        return wording.chance(chance) if limit >= 0.999 or chance <= 0.999 else "over 99.9%"
    return f"{100 * chance:.3g}%"


def duration(time: float, strategy: Strategy) -> str:
    return wording.span(time, strategy.system.time_unit)


def of_calm(strategy: Strategy, belief: Belief) -> str:
    """Why nothing needs doing."""
    policy = strategy.policy
    if policy.kind == "alarm":
        return (
            f"The policy calls for no work: {signal_name(policy)} has not reached its limit of {_figure(policy.limit)}."
        )
    return f"The policy calls for no work: the {level_name(strategy)} is {percent(strategy.gauge.level(belief))}."


def of_waiting(posterior: float) -> str:
    return f"The chance of warning is {percent(posterior)} so far. The reading's other channels are awaited."


def of_long_calm(strategy: Strategy, belief: Belief, time: float) -> str:
    calm = of_calm(strategy, belief).removeprefix("The policy calls for no work: ")
    return f"Withdrawn: the readings have been against it for {duration(time, strategy)}, and {calm}"


def of_hold(event: Event, until: str | None) -> str:
    """`until` is the end of a deferral, in words."""
    what = "dismissed by a planner" if until is None else f"deferred by a planner until {until}"
    note = f" The note says: {event.note}" if event.note else ""
    return f"{what}. It is raised again {'then, or sooner ' * (until is not None)}if things get clearly worse.{note}"


def of_no_opportunity(strategy: Strategy, belief: Belief, *, planned: bool) -> str:
    """Why a planned stop, or the secondary's failure, is no occasion for other work."""
    policy, level = strategy.policy, strategy.gauge.level(belief)
    advice = f"{'Leave' if planned else 'Renew the secondary unit and leave'} the monitored unit alone"
    if isinstance(policy, AlarmPolicy):
        return f"{advice}: the policy replaces it only when {signal_name(policy)} reaches {_figure(policy.limit)}."
    chance = percent(level)
    if not isinstance(policy, LimitsPolicy | RiskPolicy):
        grounds = "too low at its age to pay for an inspection"
    elif (limit := least_for_work(policy.bands(0, 0, secondary_failed=True))) is None:
        grounds = "and the policy has no opportunistic limit"
    else:
        chance, grounds = percent(level, limit), f"below the opportunistic limit of {wording.chance(limit)}"
    return f"{advice}: its {level_name(strategy)} is {chance}, {grounds}."


def of_age(strategy: Strategy) -> str:
    limit = "its age limit" if strategy.final_age == strategy.system.monitored.age_limit else "the replacement age"
    if strategy.system.lead_time:
        return f"Replace the monitored unit by the time it reaches {limit} of {duration(strategy.final_age, strategy)}."
    return f"Replace the monitored unit: it has reached {limit} of {duration(strategy.final_age, strategy)}."


def of_deadline(due: Due, meter: float | None, time: datetime | None) -> str:
    """By when the work should be done: on the meter, if the asset has one, and by the time of day, if that is known."""
    if due.at_once:
        return "It is due at once."
    if meter is None:
        return f"It is due by {time:%Y-%m-%d %H:%M} UTC."
    estimate = "" if time is None else f", which should be around {time:%Y-%m-%d}"
    return f"It is due by the time the meter reads {wording.amount(meter, 8)}{estimate}."


def of_decision(strategy: Strategy, action: Action, belief: Belief, ages: tuple[float, float], occasion: str) -> str:
    """Why the policy calls for `action`, given both ages. `occasion` names a stop, and is empty at a sample."""
    policy, level, name = strategy.policy, strategy.gauge.level(belief), level_name(strategy)
    if isinstance(policy, AlarmPolicy):
        change = "rose" if policy.below is None else "fell"
        return (
            f"Replace the monitored unit uninspected: {signal_name(policy)} {change} to {_figure(policy.sign * level)}"
            f"{_as_adjusted(strategy, policy)}, against the alarm limit of {_figure(policy.limit)}."
        )
    if action is Action.REPLACE_SECONDARY:
        return (
            f"Renew the secondary unit: at an age of {duration(ages[1], strategy)} that is cheaper than waiting for it "
            f"to fail. The monitored unit needs no work, with a {name} of {percent(level)}."
        )
    bands = policy.bands(*ages, secondary_failed=bool(occasion))
    passed = max(start for start, _ in bands if start <= level)
    chance, limit = percent(level, passed), wording.chance(passed)
    if isinstance(policy, LimitsPolicy):
        threshold = f"the {'opportunistic' if occasion else 'control'} limit of {limit}"
    elif isinstance(policy, RiskPolicy):
        threshold = f"the policy's limit of {limit}"
        if not occasion and (passed, action) not in policy.bands(0, 0):
            occasion = " while the secondary unit is renewed for its age"
    else:
        threshold = f"the policy's limit of {limit} for an age of {duration(ages[0], strategy)}"
    work = "Inspect the monitored unit" if action is Action.INSPECT else "Replace the monitored unit uninspected"
    return f"{work}{occasion}: the {name} reached {chance}, against {threshold}."


def of_channels(strategy: Strategy, belief: Belief, witness: Values | None, *, unexplained: bool) -> str:
    """Which channels show the wear, from the latest sample that pointed to it."""
    engine, policy, sample = strategy.filter, strategy.policy, strategy.sample(witness or {})
    present = np.flatnonzero(~np.isnan(sample))
    if conditions := strategy.system.monitored.conditions:
        present = present[[strategy.channels[at] not in conditions.channels for at in present]]
    weights = engine.evidence_by_channel(belief, sample)
    strongest = sorted(present.tolist(), key=lambda at: -weights[at])[:_MOST_CHANNELS]
    alone = [at for at in strongest if weights[at] > max(_SHARE_OF_STRONGEST * weights[strongest[0]], 0)]
    if isinstance(policy, AlarmPolicy) and policy.channel in strategy.channels:
        alone = [strategy.channels.index(policy.channel)]
    if not alone and (not strongest or belief.memory is not None):
        return "No channel points to warning: time in service raised the chance."
    low, high = engine.conditioner.healthy_range(belief, sample, HEALTHY_SPREAD)
    *others, last = (
        f"{strategy.channels[at]} at {_against_range(sample[at], low[at], high[at])}" for at in alone or strongest
    )
    listed = f"{', '.join(others)} and {last}" if others else last
    doubt = " No state explains the latest reading, so check the sensors first." if unexplained else ""
    return f"Driven by {'' if alone else 'the combination of '}{listed}.{doubt}"


def level_name(strategy: Strategy) -> str:
    """What the policy judges a unit by."""
    policy = strategy.policy
    if policy.kind == "risk":
        return f"chance of failure within {duration(policy.looks_ahead, strategy)}"
    if policy.kind == "alarm":
        return signal_name(policy).removeprefix("the ") + _as_adjusted(strategy, policy)
    return "chance of warning"


def signal_name(policy: AlarmPolicy) -> str:
    return "the wear index" if policy.channel == WEAR_INDEX else policy.channel


def least_for_work(bands: tuple[Band, ...], works: Collection[Action] = _ON_MONITORED) -> float | None:
    """The least level at which these bands call for one of these `works`."""
    return next((start for start, action in bands if action in works), None)


def _as_adjusted(strategy: Strategy, policy: AlarmPolicy) -> str:
    """How a signal differs from what its sensor reads."""
    monitored = strategy.system.monitored
    adjusted = () if monitored.conditions is None else [entry.channel for entry in monitored.conditions.adjusted]
    steps = ["at the reference condition"] if policy.channel in adjusted else []
    if monitored.baseline_readings and policy.channel != WEAR_INDEX:
        steps.append("less the unit's own level")
    return f" ({', '.join(steps)})" if steps else ""


def _figure(value: float) -> str:
    return wording.amount(value, 5)


def _against_range(value: float, low: float, high: float) -> str:
    """With digits enough to tell the three apart, however narrow the range is for its level."""
    if not high > low:
        return f"{value:.6g}"
    digits = 3 + math.floor(math.log10(max(abs(low), abs(high), high - low) / (high - low)))
    shown, start, end = (f"{float(f'{number:.{digits}g}'):.15g}" for number in (value, low, high))
    return f"{shown} (healthy: {start} to {end})"
