"""What stays fixed while reports come in: a system with its policy, and one machine's clock and installation."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, Self

import numpy as np

from opportune.errors import InvalidInputError
from opportune.filter import filter_for
from opportune.policy import Policy, Rule, final_age
from opportune.schema import Array
from opportune.screen import screen_for
from opportune.signals import label_number
from opportune.system import SECONDS, System, TimeUnit
from opportune.tracking.basis import Basis, digest
from opportune.tracking.reports import Values

Clock = Literal["meter", "calendar"]

WITHDRAW_AFTER = 6
"""Sampling intervals for which the evidence must be against an order, unless its system says otherwise."""

_JOIN_SHARE = 0.05
_SHORTEST_JOIN, _LONGEST_JOIN = 1.0, 300.0


class Strategy:
    """A system and the policy that it runs under, with what all of their assets share."""

    def __init__(
        self, system: System, policy: Policy, horizon: float | None = None, withdraw_after: float | None = None
    ) -> None:
        monitored = system.monitored
        self.system = system
        self.policy = policy
        self.filter = filter_for(monitored)
        self.channels = monitored.channel_names
        self.labels = {self.channels[at]: labels for at, labels in self.filter.conditioner.labels.items()}
        """For each condition that is given as text, the number of each label."""
        self.basis = Basis.of(monitored)
        self.model_digest = digest([monitored.model_dump(exclude={"age_limit"}), system.secondary])[:8]
        """It changes with whatever says when units fail, and not with costs or the policy."""
        self.failure_chances = lru_cache(maxsize=512)(self.filter.model.failure_chances)
        self.gauge, self.rule = self.filter.gauge(policy), Rule(policy)
        chain = self.filter.model.chain
        self.mean_life = chain.mean_life
        self.final_age = final_age(policy, monitored.age_limit)
        self.ordering_age = max(self.final_age - system.lead_time, 0.0)
        """The age at which the replacement for age is ordered."""
        self.shortest_stay = float(
            min(chain.mean_stays[: chain.warning_from].sum(), chain.mean_lives[chain.warning_from])
        )
        """The mean time spent healthy or in warning, whichever is less."""
        self.horizon = horizon or policy.sampling_interval or self.mean_life / 10
        self.interval = policy.sampling_interval or self.mean_life / 100
        """The usual time between samples, even for a policy that asks for none."""
        self.withdraw_after = withdraw_after or WITHDRAW_AFTER * self.interval
        self.screen, self.running_when = screen_for(system, policy), system.running_when
        self.inputs = tuple(
            dict.fromkeys([*self.channels, *([self.running_when.channel] if self.running_when else [])])
        )
        """The channels and, if it is none of them, the one that tells whether the machine runs."""
        self._channel_set = frozenset(self.channels)

    def is_whole(self, values: Values) -> bool:
        """Whether every channel was reported, if only as missing."""
        return values.keys() >= self._channel_set

    def is_idle(self, values: Values) -> bool:
        """Whether the system's running rule says that the machine stood still."""
        return self.running_when is not None and self.system.is_idle(values.get(self.running_when.channel))

    def is_running(self, values: Values) -> bool:
        """Whether it says that the machine ran. Without a rule, or its channel, it says neither."""
        rule = self.running_when
        return rule is not None and values.get(rule.channel) is not None and not self.is_idle(values)

    def sample(self, values: Values) -> Array:
        """Values as the filter takes them. Text that an earlier system took for a label counts as missing."""
        row: list[Any] = list(map(values.get, self.channels))
        if self.labels:
            for at, labels in self.filter.conditioner.labels.items():
                row[at] = label_number(row[at], labels)
        if str in map(type, row):
            row = [None if isinstance(value, str) else value for value in row]
        return np.array(row, float)


@dataclass(frozen=True, slots=True)
class Plan:
    """One machine under a strategy. Its times are on its clock, which takes `scale` ticks to the system's time unit."""

    strategy: Strategy
    calendar: bool
    scale: float
    installed_at: float
    secondary_installed_at: float
    join_tolerance: float
    live_from: float = -math.inf
    upgraded_at: float = -math.inf
    """Reports up to here were taken in by a release that had no screen, and in which orders never rose or lapsed.
    They are replayed as they were, so that an upgrade changes no order."""

    @classmethod
    def of(
        cls,
        strategy: Strategy,
        clock: Clock,
        installed_at: float,
        *,
        secondary_installed_at: float | None = None,
        join_tolerance: float | None = None,
        meter_unit: TimeUnit | None = None,
        live_from: float | None = None,
        upgraded_at: float | None = None,
    ) -> Self:
        """`join_tolerance` is in the system's time unit."""
        calendar = clock == "calendar"
        if calendar and strategy.system.time_unit not in SECONDS:
            message = "The system counts in cycles, which a calendar cannot tell. Use the clock 'meter'."
            raise InvalidInputError(message, field=("clock",))
        scale = ticks_per_unit("second" if calendar else meter_unit, strategy.system.time_unit)
        if join_tolerance is not None:
            tolerance = join_tolerance * scale
        else:
            tolerance = _JOIN_SHARE * strategy.interval * scale
            if calendar:
                tolerance = min(max(tolerance, _SHORTEST_JOIN), _LONGEST_JOIN)
        secondary = installed_at if secondary_installed_at is None else secondary_installed_at
        live_from, upgraded_at = (-math.inf if at is None else at for at in (live_from, upgraded_at))
        return cls(strategy, calendar, scale, installed_at, secondary, tolerance, live_from, upgraded_at)

    @property
    def interval(self) -> float:
        """The usual time between samples, on this clock."""
        return self.strategy.interval * self.scale

    @property
    def seconds_per_tick(self) -> float | None:
        """While the machine runs. None for a meter that counts cycles."""
        seconds = SECONDS.get(self.strategy.system.time_unit)
        return seconds and seconds / self.scale

    def present(self, latest: float, now: float) -> float:
        """The present on this clock, given the latest report and the time of day. A meter moves only by reports."""
        return max(latest, now) if self.calendar else latest


def ticks_per_unit(tick: TimeUnit | None, unit: TimeUnit) -> float:
    if tick is None or tick == unit:
        return 1.0
    if tick not in SECONDS or unit not in SECONDS:
        message = f"A meter that counts {tick}s cannot tell {unit}s, in which the system counts."
        raise InvalidInputError(message, field=("meter_unit",))
    return SECONDS[unit] / SECONDS[tick]
