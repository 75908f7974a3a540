"""Machines that live one event at a time, to check forecasts against. They share only the filter and the rule.

Each runs from new for a random time, with its truth drawn and its belief filtered. A forecast is told what a plant
would know by then. The machine then lives on, with the same truth.
"""

import math
import random
from collections import Counter

import numpy as np

from opportune import AdaptivePolicy, AlarmPolicy, LimitsPolicy, RiskPolicy
from opportune.filter import filter_for
from opportune.forecast import Group, Machine, Order, forecast
from opportune.policy import Action, final_age
from tests.reference import staged_system, system
from tests.service.fleet.plant import ADAPTIVE

MEASURES = ("replacements", "failures", "inspections", "secondary_replacements", "secondary_failures", "cost")
_RISKS = {"inspect_limit": 0.01, "replace_limit": 0.08, "opportunistic_replace_limit": 0.01}
_LIMITS = LimitsPolicy(sampling_interval=14, control_limit=0.2, opportunistic_limit=0.03)
CASES = {
    "two states, limits": (system("pump"), _LIMITS),
    "two states, adaptive, lead time": (
        system("pump", lead_time=14),
        AdaptivePolicy.model_validate(ADAPTIVE | {"sampling_interval": 14}),
    ),
    "two states, no readings": (system("pump"), LimitsPolicy(opportunistic_limit=0.05, replacement_age=200)),
    "stages, risk, lead time": (
        staged_system("gradual", lead_time=20),
        RiskPolicy(sampling_interval=14, secondary_renewal_age=90, **_RISKS),
    ),
    "stages, alarm": (
        staged_system("gradual"),
        AlarmPolicy(sampling_interval=14, channel=staged_system("gradual").monitored.channel_names[0], above=2.5),
    ),
}
_BY_EXTENT = [Action.CONTINUE, Action.REPLACE_SECONDARY, Action.INSPECT, Action.REPLACE_MONITORED]


class Lived:
    """`age` is that of the monitored unit, and every other instant but `clock` is counted by it."""

    def __init__(self, system, policy, dice):
        self.system, self.policy, self.dice, self.filter = system, policy, dice, filter_for(system.monitored)
        self.interval, self.final = policy.sampling_interval or math.inf, final_age(policy, system.monitored.age_limit)
        self.gaussians = [(np.array(x.mean), np.linalg.cholesky(x.covariance)) for x in system.monitored.states]
        self.new, self.counts = self.filter.start(), Counter()
        self._new_unit()

    def known(self):
        order = self.work and Order(self.work, self.work_at - self.age)
        return Machine(self._belief(), self.age, self.age - self.secondary_from, order=order)

    def run(self, time):
        """What happens within this time."""
        self.counts = Counter()
        while True:
            events = [
                (self.final, 0, self._too_old),
                (self.readings * self.interval + self.interval if self.readings else self.interval, 1, self._read),
                (self.work_at, 2, self._planned_stop),
                (self.secondary_until, 3, self._secondary_fails),
                (self.leaves, 4, self._wears),
            ]
            at, _, happen = min(events)
            if at - self.age > time:
                self.age += time
                return [self.counts[name] for name in MEASURES]
            time, self.age = time - (at - self.age), at
            happen()

    def _new_unit(self):
        chain = self.filter.model.chain
        self.age = self.known_at = self.readings = 0
        self.belief, self.work, self.work_at = self.new, None, math.inf
        self.stage = self.dice.choices(range(len(chain.start)), chain.start)[0]
        self.leaves = self.dice.expovariate(chain.leaving[self.stage])
        self._new_secondary()

    def _new_secondary(self):
        self.secondary_from = self.age
        self.secondary_until = self.age + self.system.secondary.lifetime.quantile(self.dice.random())

    def _belief(self):
        return self.filter.advance(self.belief, self.age - self.known_at)

    def _decide(self, belief, **occasion):
        ages = {"monitored_age": self.age, "secondary_age": self.age - self.secondary_from}
        return self.filter.decide(self.policy, belief, **ages, **occasion)

    def _stop(self, secondary_cost):
        self.counts.update(secondary_replacements=1, cost=self.system.costs.setup + secondary_cost)
        self._new_secondary()

    def _pay(self, cost, duration, **counts):
        self.counts.update(counts, cost=cost + duration * self.system.costs.downtime_rate)

    def _wears(self):
        chain, costs = self.filter.model.chain, self.system.costs
        if self.dice.random() * chain.leaving[self.stage] < chain.onward[self.stage]:
            self.stage += 1
            self.leaves += self.dice.expovariate(chain.leaving[self.stage])
        else:
            self._stop(costs.secondary_preventive)
            self._pay(costs.monitored_failure, self.system.durations.failure, failures=1, replacements=1)
            self._new_unit()

    def _read(self):
        self.readings += 1
        renewal_age = getattr(self.policy, "secondary_renewal_age", None) or math.inf
        if self.system.lead_time and self.age - self.secondary_from >= renewal_age and self.work_at != self.age:
            self._stop(self.system.costs.secondary_preventive)
        if self.work is None:
            mean, factor = self.gaussians[self.stage]
            values = mean + factor @ [self.dice.gauss() for _ in mean]
            self.belief = self.filter.update(self.belief, self.age - self.known_at, values).belief
            self.known_at = self.age
            self._pay(self.system.costs.sample, 0)
            if (action := self._decide(self.belief)) is not Action.CONTINUE:
                self.work, self.work_at = action, self.age + self.system.lead_time

    def _too_old(self):
        self.work = Action.REPLACE_MONITORED
        self._planned_stop()

    def _planned_stop(self):
        self._stop(self.system.costs.secondary_preventive)
        self._do(self.work)

    def _secondary_fails(self):
        self.counts.update(secondary_failures=1)
        self._stop(self.system.costs.secondary_failure)
        wanted = self._decide(self._belief(), secondary_failed=True)
        self._do(max(wanted, self.work or wanted, key=_BY_EXTENT.index))

    def _do(self, action):
        costs, takes, worn = self.system.costs, self.system.durations, self.filter.model.chain.warning_from
        self.work, self.work_at = None, math.inf
        if action is Action.INSPECT:
            self._pay(costs.inspection, takes.inspection, inspections=1)
            self.belief, self.known_at = self.filter.inspected(self._belief(), warning=False), self.age
        if action is Action.REPLACE_MONITORED or (action is Action.INSPECT and self.stage >= worn):
            self._pay(costs.monitored_preventive, takes.preventive, replacements=1)
            self._new_unit()


def lived_fleet(case, size, horizon, periods, seed):
    """The fleet as a plant knows it, and what then happens, by period and measure."""
    dice, machines, outcomes = random.Random(f"{case} {seed}"), [], np.zeros((periods, len(MEASURES)))
    for _ in range(size):
        machine = Lived(*CASES[case], dice)
        machine.run(dice.uniform(0, 200))
        machines.append(machine.known())
        outcomes += [machine.run(horizon / periods) for _ in range(periods)]
    return Group(*CASES[case], machines), outcomes


def trial(case, size, horizon, periods, seed, futures=None):
    """By span and measure: the outcome, and the forecast's mean, low, high and coverage. Span 0 is the horizon."""
    group, outcomes = lived_fleet(case, size, horizon, periods, seed)
    result = forecast([group], horizon, periods=periods, futures=futures, seed=seed)
    figures = [[getattr(span, name) for name in MEASURES] for span in (result, *result.periods)]
    parts = ([[getattr(x, part) for x in row] for row in figures] for part in ("mean", "low", "high", "coverage"))
    return np.array([np.vstack([outcomes.sum(axis=0), outcomes]).round(6), *parts])
