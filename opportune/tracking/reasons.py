"""Why a recommendation is what it is, in words that fit on a work order."""

import math

import numpy as np

from opportune import wording
from opportune.filter import Belief
from opportune.policy import Action, LimitsPolicy
from opportune.schema import Array
from opportune.tracking.plan import Strategy
from opportune.tracking.reports import Values

FAILED = "Replace the monitored unit: it has failed."
FOUND_WARNING = "Replace the monitored unit: an inspection found it in warning."

HEALTHY_SPREAD = 2.0
"""The healthy range reaches so many standard deviations from the mean."""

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
    return wording.duration(time, strategy.system.time_unit)


def of_calm(posterior: float) -> str:
    """Why nothing needs doing."""
    return f"The policy calls for no work: the chance of warning is {percent(posterior)}."


def of_waiting(posterior: float) -> str:
    return f"The chance of warning is {percent(posterior)} so far. The sample's other channels are awaited."


def of_no_opportunity(strategy: Strategy, posterior: float) -> str:
    """Why the secondary's failure is no occasion to inspect."""
    policy, chance = strategy.policy, percent(posterior)
    if not isinstance(policy, LimitsPolicy):
        grounds = "too low at its age to pay for an inspection"
    elif (limit := policy.opportunistic_limit) is None or limit == 1:
        grounds = "and the policy has no opportunistic limit"
    else:
        chance, grounds = percent(posterior, limit), f"below the opportunistic limit of {wording.chance(limit)}"
    return f"Renew the secondary unit and leave the monitored unit alone: its chance of warning is {chance}, {grounds}."


def of_age(strategy: Strategy) -> str:
    limit = "its age limit" if strategy.final_age == strategy.system.monitored.age_limit else "the replacement age"
    return f"Replace the monitored unit: it has reached {limit} of {duration(strategy.final_age, strategy)}."


def of_decision(
    strategy: Strategy, action: Action, belief: Belief, ages: tuple[float, float], *, secondary_failed: bool
) -> str:
    """Why the policy calls for `action`, given the monitored and the secondary age."""
    if action is Action.REPLACE_SECONDARY:
        return (
            f"Renew the secondary unit: at an age of {duration(ages[1], strategy)} that is cheaper than waiting for it "
            f"to fail. The monitored unit needs no work, with a chance of warning of {percent(belief.posterior)}."
        )
    bands = strategy.policy.bands(*ages, secondary_failed=secondary_failed)
    passed = max(start for start, _ in bands if start <= belief.posterior)
    chance, limit = percent(belief.posterior, passed), wording.chance(passed)
    if isinstance(strategy.policy, LimitsPolicy):
        threshold = f"the {'opportunistic' if secondary_failed else 'control'} limit of {limit}"
    else:
        threshold = f"the policy's limit of {limit} for an age of {duration(ages[0], strategy)}"
    work = "Inspect the monitored unit" if action is Action.INSPECT else "Replace the monitored unit uninspected"
    occasion = " while the failed secondary unit has the machine stopped" if secondary_failed else ""
    return f"{work}{occasion}: the chance of warning reached {chance}, against {threshold}."


def of_channels(strategy: Strategy, belief: Belief, witness: Values | None, *, unexplained: bool) -> str:
    """Which channels drove the posterior up, from the latest sample that pointed to warning."""
    vector = np.array([(witness or {}).get(name) for name in strategy.channels], dtype=float)
    present = np.flatnonzero(~np.isnan(vector))
    if not present.size:
        return "No channel points to warning: time in service raised the chance."
    weights = strategy.filter.evidence_by_channel(belief, vector)
    strongest = sorted(present.tolist(), key=lambda index: -weights[index])[:_MOST_CHANNELS]
    alone = [index for index in strongest if weights[index] > max(_SHARE_OF_STRONGEST * weights[strongest[0]], 0)]
    centre, spread = healthy_level(strategy, belief)
    *others, last = (
        f"{strategy.channels[index]} at {_against_range(vector[index], centre[index], spread[index])}"
        for index in alone or strongest
    )
    listed = f"{', '.join(others)} and {last}" if others else last
    doubt = " Neither state explains the latest sample, so check the sensors first." if unexplained else ""
    return f"Driven by {'' if alone else 'the combination of '}{listed}.{doubt}"


def healthy_level(strategy: Strategy, belief: Belief) -> tuple[Array, Array]:
    """Each channel's mean and standard deviation on this unit when healthy. The mean is NaN until its level is set."""
    monitored = strategy.system.monitored
    centre = np.array(monitored.healthy.mean)
    if belief.baseline is not None:
        learnt = np.array(belief.baseline.readings) >= monitored.baseline_readings
        centre += np.where(learnt, belief.baseline.level, np.nan)
    return centre, np.sqrt([row[index] for index, row in enumerate(monitored.healthy.covariance)])


def _against_range(value: float, centre: float, spread: float) -> str:
    """With digits enough to tell the three apart, however narrow the range is for its level."""
    low, high = centre - HEALTHY_SPREAD * spread, centre + HEALTHY_SPREAD * spread
    if not high > low:
        return f"{value:.6g}"
    digits = 3 + math.floor(math.log10(max(abs(low), abs(high), high - low) / (high - low)))
    shown, start, end = (f"{float(f'{number:.{digits}g}'):.15g}" for number in (value, low, high))
    return f"{shown} (healthy: {start} to {end})"
