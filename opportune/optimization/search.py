"""The best policy of each kind for one system, each found once and then remembered."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal

from opportune.optimization.age import best_replacement_age
from opportune.optimization.landscape import Landscape
from opportune.optimization.line_search import TIE
from opportune.performance import Alternative
from opportune.policy import AdaptivePolicy, LimitsPolicy, Policy
from opportune.progress import Progress
from opportune.solver.evaluation import Evaluation, evaluate_with, lattice_for
from opportune.solver.induction import Induced, induce
from opportune.solver.sensor import Sensor
from opportune.system import System

PolicyKind = Literal["limits", "adaptive", "risk"]

_CONTENDER = 1.05  # An interval whose first scan is dearer than the best one's by more than this cannot win.


@dataclass(frozen=True)
class Priced:
    """A policy with its full evaluation."""

    policy: Policy
    evaluation: Evaluation

    @property
    def cost_rate(self) -> float:
        return self.evaluation.performance.cost_rate

    def as_kind(self, kind: PolicyKind) -> "Priced":
        """For the adaptive kind, constant limits are written as a table."""
        if kind == "adaptive" and isinstance(self.policy, LimitsPolicy) and self.policy.sampling_interval:
            return Priced(AdaptivePolicy.from_limits(self.policy), self.evaluation)
        return self

    def alternative(self) -> Alternative:
        return Alternative(policy=self.policy, performance=self.evaluation.performance)


def least(candidates: Iterable[Priced]) -> Priced:
    """The cheapest. Ties go to the first."""
    listed = list(candidates)
    lowest = min(candidate.cost_rate for candidate in listed)
    return next(candidate for candidate in listed if candidate.cost_rate <= lowest * (1 + TIE))


class Search:
    """`pulse` is called often, with the share that is done of the solver's present pass."""

    def __init__(self, system: System, sensor: Sensor, pulse: Progress) -> None:
        self.system, self.sensor, self.pulse = system, sensor, pulse
        self.price = cache(self._price)
        self.landscape = cache(self._landscape)
        self.limits = cache(self._limits)
        self.induced = cache(self._induced)

    def best(self, kind: PolicyKind, interval: float | None) -> Priced:
        """The best policy of a kind at one interval."""
        if kind == "limits" or interval is None:
            return self.limits(interval)
        # Adapting may gain less than the table's rounding loses.
        return least([self.price(self.induced(interval).policy), self.limits(interval).as_kind(kind)])

    def rough_cost_rate(self, kind: PolicyKind, interval: float | None) -> float:
        """Enough to rank intervals by, for less work than `best`."""
        return self.induced(interval).cost_rate if kind == "adaptive" and interval else self.limits(interval).cost_rate

    def without_opportunistic_limit(self, intervals: Sequence[float | None]) -> Priced:
        candidates = [self.age_replacement] if None in intervals else []
        rough = {x: self.landscape(x).rough_least(opportunistic=False) for x in intervals if x is not None}
        ceiling = _CONTENDER * min(rough.values(), default=0)
        found = [self.landscape(x).best(opportunistic=False) for x in sorted(rough) if rough[x] <= ceiling]
        # Those that never inspect differ only in their samples, of which the longest interval takes fewest.
        idle = [policy for policy in found if policy.control_limit is None]
        return least([*candidates, *(self.price(policy) for policy in found if policy not in idle[:-1])])

    @cached_property
    def run_to_failure(self) -> Priced:
        return self.price(LimitsPolicy())

    @cached_property
    def age_replacement(self) -> Priced:
        aged = LimitsPolicy(replacement_age=best_replacement_age(self.system))
        return min(self.run_to_failure, self.price(aged), key=lambda priced: priced.cost_rate)

    @cached_property
    def without_sampling(self) -> Priced:
        candidates = [self.age_replacement]
        if self.system.secondary is not None:
            for age in dict.fromkeys([None, self.age_replacement.policy.replacement_age]):
                landscape = Landscape(self.system, self.sensor, None, self.pulse, replacement_age=age)
                candidates.append(self.price(landscape.best()))
        return least(candidates)

    def _price(self, policy: Policy) -> Priced:
        return Priced(policy, evaluate_with(self.system, self.sensor, policy, self.pulse))

    def _landscape(self, interval: float | None) -> Landscape:
        return Landscape(self.system, self.sensor, interval, self.pulse)

    def _limits(self, interval: float | None) -> Priced:
        return self.without_sampling if interval is None else self.price(self.landscape(interval).best())

    def _induced(self, interval: float) -> Induced:
        constant = self.limits(interval).as_kind("adaptive")
        lattice = lattice_for(self.system, constant.policy, fineness=1)
        return induce(self.system, self.sensor, lattice, interval, constant.evaluation.performance, self.pulse)
