"""What stays fixed while reports come in: a system with its policy, and one machine's clock and installation."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from opportune.errors import InvalidInputError
from opportune.filter import filter_for
from opportune.policy import Policy, Rule, final_age
from opportune.schema import Array
from opportune.signals import label_number
from opportune.system import System
from opportune.tracking.basis import Basis
from opportune.tracking.reports import Values

Clock = Literal["meter", "calendar"]

SECONDS = {"second": 1.0, "minute": 60.0, "hour": 3600.0, "day": 86400.0, "week": 604800.0, "year": 31557600.0}

_JOIN_SHARE = 0.05
_SHORTEST_JOIN, _LONGEST_JOIN = 1.0, 300.0


class Strategy:
    """A system and the policy that it runs under, with what all of their assets share."""

    def __init__(self, system: System, policy: Policy, horizon: float | None = None) -> None:
        monitored = system.monitored
        self.system = system
        self.policy = policy
        self.filter = filter_for(monitored)
        self.channels = monitored.channel_names
        self.labels = {self.channels[at]: labels for at, labels in self.filter.conditioner.labels.items()}
        """For each condition that is given as text, the number of each label."""
        self.basis = Basis.of(monitored)
        self.gauge, self.rule = self.filter.gauge(policy), Rule(policy)
        chain = self.filter.model.chain
        self.mean_life = chain.mean_life
        self.final_age = final_age(policy, monitored.age_limit)
        self.shortest_stay = float(
            min(chain.mean_stays[: chain.warning_from].sum(), chain.mean_lives[chain.warning_from])
        )
        """The mean time spent healthy or in warning, whichever is less."""
        self.horizon = horizon or policy.sampling_interval or self.mean_life / 10
        self._channel_set = frozenset(self.channels)

    def is_whole(self, values: Values) -> bool:
        """Whether every channel was reported, if only as missing."""
        return values.keys() >= self._channel_set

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

    @classmethod
    def of(
        cls,
        strategy: Strategy,
        clock: Clock,
        installed_at: float,
        *,
        secondary_installed_at: float | None = None,
        join_tolerance: float | None = None,
    ) -> Self:
        """`join_tolerance` is in the system's time unit."""
        calendar = clock == "calendar"
        if calendar and strategy.system.time_unit not in SECONDS:
            message = "The system counts in cycles, which a calendar cannot tell. Use the clock 'meter'."
            raise InvalidInputError(message, field=("clock",))
        scale = SECONDS[strategy.system.time_unit] if calendar else 1.0
        if join_tolerance is not None:
            tolerance = join_tolerance * scale
        else:
            tolerance = _JOIN_SHARE * (strategy.policy.sampling_interval or strategy.mean_life / 100) * scale
            if calendar:
                tolerance = min(max(tolerance, _SHORTEST_JOIN), _LONGEST_JOIN)
        secondary = installed_at if secondary_installed_at is None else secondary_installed_at
        return cls(strategy, calendar, scale, installed_at, secondary, tolerance)

    def present(self, latest: float, now: float) -> float:
        """The present on this clock, given the latest report and the time of day. A meter moves only by reports."""
        return max(latest, now) if self.calendar else latest
