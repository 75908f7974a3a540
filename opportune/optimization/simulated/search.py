"""The best policy of each family for one system, each found once and then remembered."""

import math
from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

from opportune.optimization.age import best_replacement_age
from opportune.optimization.intervals import descend as descend_rungs
from opportune.optimization.look_ahead import horizon
from opportune.optimization.search import Priced, least
from opportune.optimization.simulated import descent
from opportune.optimization.simulated.descent import CLOSE, FIRST, ROUGH, Found, Round, is_costly
from opportune.optimization.simulated.family import Family, Point, Work
from opportune.policy import LimitsPolicy, Policy, RiskPolicy
from opportune.progress import Progress
from opportune.solver.evaluation import estimate
from opportune.system import System

_STAND_IN = 4
"""An interval that is too short to search cheaply borrows its start from one so many times longer."""


Style = tuple[Work, ...]
"""What a policy may call for, at whatever interval."""

CONSTANT_LIMITS: Style = ("control",)


class Choice(NamedTuple):
    """A policy, and where it lies in its family."""

    priced: Priced
    family: Family
    point: Point

    @property
    def interval(self) -> float:
        return self.family.plain.sampling_interval or math.inf


class SimulatedSearch:
    """`pulse` is called often, so that a long search can be cancelled."""

    def __init__(self, system: System, pulse: Progress, *, inspections: bool) -> None:
        self.system, self.pulse, self._inspections = system, pulse, inspections
        self.price = cache(self._price)
        self._rough: dict[tuple[Style, float], Found] = {}

    def like(self, system: System) -> "SimulatedSearch":
        """The same search, for another system."""
        return SimulatedSearch(system, self.pulse, inspections=self._inspections)

    def family(self, style: Style, interval: float) -> Family:
        if style == CONSTANT_LIMITS:
            return Family(self.system, LimitsPolicy(sampling_interval=interval), style)
        return Family(
            self.system, RiskPolicy(sampling_interval=interval, horizon=horizon(self.system, interval)), style
        )

    def rough(self, style: Style, interval: float) -> Found:
        """Enough to rank intervals by. It starts from what was found at the nearest interval."""
        if (style, interval) not in self._rough:
            family = self.family(style, interval)
            if is_costly(family) and interval < self._longest:
                point, cost_rate = self.rough(style, _STAND_IN * interval)
                found = Found(point, cost_rate + self.system.costs.sample * (1 - 1 / _STAND_IN) / interval)
            elif near := [x for other, x in self._rough if other == style and 0.4 < x / interval < 2.5]:
                start = self._rough[style, min(near, key=lambda x: abs(math.log(x / interval)))].point
                found = descent.descend(family, start, ROUGH, self.pulse)
            else:
                found = descent.descend(family, descent.best_seed(family, self.pulse), FIRST + ROUGH, self.pulse)
            self._rough[style, interval] = found
        return self._rough[style, interval]

    def choose(self, family: Family, start: Point, rounds: Sequence[Round], rival: float = math.inf) -> Choice:
        """Descend, and price what is found on fresh lives: roughly, if that shows it to be dearer than `rival`."""
        rounds = rounds[-1:] if is_costly(family) else rounds
        point = descent.descend(family, start, rounds, self.pulse).point
        policy = family.policy(point)
        if math.isfinite(rival):
            priced = self.price(policy, True)
            if priced.cost_rate * (1 - priced.evaluation.numerical_error) > rival:
                return Choice(priced, family, point)
        return Choice(self.price(policy, False), family, point)

    def best_among(self, style: Style, intervals: Sequence[float], start: float) -> float:
        """From `start`, step to a cheaper neighbour among these rising intervals until there is none."""
        at = descend_rungs(
            lambda at: self.rough(style, intervals[at]).cost_rate, intervals.index(start), len(intervals)
        )
        return intervals[at]

    @cached_property
    def run_to_failure(self) -> Priced:
        return self.price(LimitsPolicy())

    @cached_property
    def age_replacement(self) -> Priced:
        return least([self.run_to_failure, self.price(LimitsPolicy(replacement_age=best_replacement_age(self.system)))])

    @cached_property
    def without_sampling(self) -> Priced:
        candidates = [self.age_replacement]
        if self.system.secondary is not None and self._inspections:
            for age in dict.fromkeys([None, self.age_replacement.policy.replacement_age]):
                family = Family(self.system, LimitsPolicy(replacement_age=age), CONSTANT_LIMITS)
                start = descent.best_seed(family, self.pulse)
                candidates.append(self.choose(family, start, ROUGH + CLOSE, candidates[0].cost_rate).priced)
        return least(candidates)

    @cached_property
    def _longest(self) -> float:
        return self.run_to_failure.evaluation.performance.cycle_length / 100

    def _price(self, policy: Policy, rough: bool = False) -> Priced:
        return Priced(policy, estimate(self.system, policy, self.pulse, rough=rough))
