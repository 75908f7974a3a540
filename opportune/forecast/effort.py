"""How many futures a forecast can afford, known before it starts.

Work is counted in microseconds of a modest core, by a formula and never by a clock, so that the same fleet always gets
the same answer. Each round of a batch has a fixed price, and each future in it adds its own.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from opportune.errors import LimitExceededError
from opportune.filter import filter_for
from opportune.forecast.machines import Group
from opportune.policy import final_age
from opportune.simulation.draws import draw_secondary_lives
from opportune.simulation.effort import batch_size
from opportune.system import Staged
from opportune.wording import amount

MOST_EVENTS = 20_000
"""Readings and stops of one machine within the horizon."""
FUTURES, FUTURES_EACH = 20_000, 40
"""What is simulated if it can be afforded: so many futures in all, or so many for each machine if that is more."""
FEWEST_EACH = 4
"""With fewer than these for each machine, a sample of the machines stands for all."""

_FEWEST_FUTURES = 400
_USUAL_WORK, _MOST_WORK = 4e6, 25e6
_WORK_OF_A_GROUP = 50e3
_LARGEST_BATCH = 1 << 15
_TRIAL_DRAWS = 1_024


class Allowance(NamedTuple):
    """So many of a group's machines are simulated, each so many times."""

    machines: int
    each: int


class _Effort:
    """That of one group over a horizon."""

    def __init__(self, group: Group, horizon: float) -> None:
        system, monitored = group.system, group.system.monitored
        states, channels = len(monitored.states), len(monitored.signal_names)
        mean_life = filter_for(monitored).model.chain.mean_life
        life = min(mean_life, final_age(group.policy, monitored.age_limit))
        lives = draw_secondary_lives(system.secondary, _TRIAL_DRAWS, np.random.default_rng(0))
        stops = horizon / life + (horizon / float(np.minimum(lives, life).mean()) if system.secondary else 0.0)
        readings, moves = horizon / (group.policy.sampling_interval or math.inf), horizon * states / mean_life
        reading, stop, one_round = 0.13 + 0.025 * channels + channels**2 / 10_000, 0.6, 350.0
        if isinstance(monitored, Staged):
            reading, stop, one_round = 2 * reading + states * (0.025 + 0.006 * channels), 2 + states / 4, 800.0
        self.events = readings + stops
        self.of_a_future = (readings + 1) * reading + (stops + 1) * stop + moves / 20
        self.least = _WORK_OF_A_GROUP + self.events * one_round + moves * 30 + _FEWEST_FUTURES * self.of_a_future


def largest_batch(group: Group) -> int:
    return min(batch_size(group.system), _LARGEST_BATCH)


def check_forecast(group: Group, horizon: float) -> None:
    """Refuse a horizon, in the system's own unit, that is too long for even one of its machines."""
    effort = _Effort(group, horizon)
    excess = max(effort.events / MOST_EVENTS, effort.least / _MOST_WORK)
    if excess > 1:
        unit = group.system.time_unit
        raise LimitExceededError(
            f"In {amount(horizon)} {unit}s, each machine would have about {amount(effort.events, 2)} readings and "
            f"stops, which is too many to simulate. Ask for a horizon of at most {_within(horizon / excess)} {unit}s.",
            field=("horizon",),
        )


def allow(groups: Sequence[Group], horizons: Sequence[float], futures: int | None) -> list[Allowance]:
    """Share the futures among the groups by their numbers of machines, but give a small group enough to judge it by."""
    for group, horizon in zip(groups, horizons, strict=True):
        check_forecast(group, horizon)
    efforts, sizes = list(map(_Effort, groups, horizons)), [len(group.machines) for group in groups]
    if sum(effort.least for effort in efforts) > _MOST_WORK:
        raise LimitExceededError(
            f"These assets have {len(groups):,} systems, which is too many to simulate at once over this horizon. "
            "Ask for one system at a time, or for a shorter horizon.",
            field=("system",),
        )
    if futures is not None:
        return [_allowance(size, size * futures / sum(sizes)) for size in sizes]
    prices = np.array([effort.of_a_future for effort in efforts])
    each = min(max(FUTURES / sum(sizes), FUTURES_EACH), _USUAL_WORK / float(prices @ sizes))
    fewest = max(min(FUTURES / len(groups), _USUAL_WORK / float(prices.sum())), _FEWEST_FUTURES)
    return [_allowance(size, max(size * each, fewest)) for size in sizes]


def _allowance(size: int, futures: float) -> Allowance:
    if (each := round(futures / size)) >= FEWEST_EACH:
        return Allowance(size, each)
    return Allowance(min(max(int(futures / FEWEST_EACH), 2), size), FEWEST_EACH)


def _within(limit: float) -> str:
    """A round figure that is safely below a limit."""
    step = 10.0 ** (math.floor(math.log10(limit)) - 1)
    return amount(math.floor(0.99 * limit / step) * step)
