"""Observations as a live asset would take them, for a request that asks for the screen."""

from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from opportune.belief import Belief
from opportune.errors import InvalidInputError, Notice
from opportune.schema import Array
from opportune.screen import Watch, screen_for
from opportune.validity import is_idle
from service.scoring.schemas import Steps
from service.scoring.scorer import Decider, Scorer


class Screened(NamedTuple):
    samples: Array
    watch: Watch | None
    withheld: list[int]
    """The observations that had a value withheld."""
    troubles: list[Notice]
    """Those that stand after the last."""


def take_out_idle(scorer: Scorer, observations: list[Any]) -> set[int]:
    """The observations of a standing machine. They are not validated yet, and lose a channel that the model lacks."""
    if (rule := scorer.system.running_when) is None:
        return set()
    names, idle = scorer.monitored.channel_names, set()
    at = names.index(rule.channel) if rule.channel in names else None
    for index, observation in enumerate(observations):
        value = None
        if isinstance(observation, dict):
            value = observation.pop(rule.channel, None) if at is None else observation.get(rule.channel)
        elif isinstance(observation, list) and at is not None and at < len(observation):
            value = observation[at]
        if isinstance(value, int | float | str) and is_idle(value, rule, scorer.system.valid_ranges):
            idle.add(index)
    return idle


def screen_all(
    scorer: Scorer,
    decider: Decider | None,
    steps: Steps,
    belief: Belief,
    interval: float | list[float],
    samples: Array,
    idle: set[int],
) -> Screened:
    """What the screen passes depends on the belief, so that is followed too."""
    screen, watch = screen_for(scorer.system, decider.policy if decider else None), None
    if steps.belief is not None and steps.belief.watch is not None:
        watch = Watch.from_numbers(steps.belief.watch)
        if watch is None or not screen.fits(watch):
            message = "The watch is not one of this system's. Send an answer's 'belief' unchanged."
            raise InvalidInputError(message, field=("belief", "watch"))
    passed, withheld = np.full_like(samples, np.nan), []
    for index, elapsed in zip(
        range(len(samples)), interval if isinstance(interval, list) else repeat(interval), strict=False
    ):
        if index not in idle and steps.observations[index] is not None:
            passed[index], watch = screen.check(watch, belief, samples[index])
            if watch.withheld:
                withheld.append(index)
        if index + 1 < len(samples):
            belief = scorer.filter.update(belief, elapsed, passed[index]).belief
    return Screened(passed, watch, withheld, screen.troubles(watch))
