"""Many cycles, lived side by side.

Samples fall at the same monitored ages in every cycle, so the batch moves from one sampling age to the next. Between
two, each cycle lives through its own secondary failures and its own monitored failure, at their exact instants.
"""

import math
from itertools import count

import numpy as np
from scipy.special import expit

from opportune.filter import filter_for
from opportune.ledger import Ledger
from opportune.policy import AGE_TOLERANCE, Action, Policy, final_age
from opportune.policy.rule import ACTIONS, Rule
from opportune.progress import Progress
from opportune.schema import Array
from opportune.schema import Indices as Units
from opportune.simulation.draws import draw_secondary_lives
from opportune.system import System


class Process:
    """A system under a policy: all that batches have in common."""

    def __init__(self, system: System, policy: Policy, seed: int) -> None:
        self.system = system
        self.interval = policy.sampling_interval or math.inf
        self.final_age = final_age(policy, system.monitored.age_limit)
        self.model = filter_for(system.monitored).model
        self.rule = Rule(policy)
        self.random = np.random.default_rng(seed)

    def due(self, states: Array, ages: Array | float, secondary_ages: Array, failed: bool) -> dict[Action, Units]:
        levels = expit(self.model.log_odds(states))
        units, codes = self.rule.due(levels, ages, secondary_ages, secondary_failed=failed)
        return {ACTIONS[code]: units[codes == code] for code in np.unique(codes)}


class Batch:
    """The cycles still under way, with one entry in each array for each. All times are monitored ages."""

    def __init__(self, process: Process, size: int, progress: Progress) -> None:
        self._process, self._size, self._progress = process, size, progress
        self._ledger = Ledger.blank(size)
        self._samples_taken, self._last_sample_at = 0, 0.0
        self._cycle = np.arange(size)
        self._over = np.zeros(size, dtype=bool)
        self._paths = process.model.draw_paths(size, process.random)
        self._failure = self._paths.failure
        self._log_odds, self._known_at = process.model.new()[..., None].repeat(size, axis=-1), np.zeros(size)
        self._secondary_since = np.zeros(size)
        self._secondary_until = draw_secondary_lives(process.system.secondary, size, process.random)

    def run(self) -> Ledger:
        """Live every cycle to its end."""
        process = self._process
        for step in count(1):
            age = step * process.interval
            is_final = age * (1 + AGE_TOLERANCE) >= process.final_age
            self._operate_until(process.final_age if is_final else age)
            if is_final or not self._cycle.size:
                break
            self._sample(age)
        survivors = np.arange(self._cycle.size)
        self._ledger.planned_stops[self._cycle] += 1
        self._end(survivors, np.full(survivors.size, process.final_age), self._ledger.replacements)
        return self._ledger

    def _operate_until(self, age: float) -> None:
        self._progress(1 - self._cycle.size / self._size)
        units = np.flatnonzero(self._secondary_until < age)
        while (units := units[self._secondary_fails_first(units, age)]).size:
            self._secondary_fails(units)
            self._progress(1 - self._cycle.size / self._size)
        failed = np.flatnonzero((self._failure <= age) & ~self._over)
        self._end(failed, self._failure[failed], self._ledger.failures)
        if self._over.any():
            self._keep(np.flatnonzero(~self._over))

    def _secondary_fails_first(self, units: Units, age: float) -> Units:
        in_time = self._secondary_until[units] < np.minimum(self._failure[units], age)
        return np.flatnonzero(in_time & ~self._over[units])

    def _secondary_fails(self, units: Units) -> None:
        ages = self._secondary_until[units]
        self._ledger.secondary_failures[self._cycle[units]] += 1
        self._renew_secondary(units, ages)
        log_odds = self._process.model.carry(self._log_odds[units], ages - self._known_at[units])
        for action, chosen in self._process.due(log_odds, ages, ages * 0, True).items():
            self._act(action, units[chosen], ages[chosen])

    def _sample(self, age: float) -> None:
        process = self._process
        log_odds = process.model.carry(self._log_odds, process.interval)
        inspected = np.flatnonzero(self._known_at > self._last_sample_at)
        if inspected.size:
            log_odds[inspected] = process.model.carry(self._log_odds[inspected], age - self._known_at[inspected])
        samples = process.model.evidence.draw(self._paths.stage(self._cycle, age), process.random)
        self._log_odds = process.model.absorb(log_odds, process.model.evidence.weigh(samples).log_ratio)
        self._known_at.fill(age)
        self._samples_taken, self._last_sample_at = self._samples_taken + 1, age
        for action, units in process.due(self._log_odds, age, age - self._secondary_since, False).items():
            ages = np.full(units.size, age)
            self._ledger.planned_stops[self._cycle[units]] += 1
            self._renew_secondary(units, ages)
            self._act(action, units, ages)

    def _act(self, action: Action, units: Units, ages: Array) -> None:
        """Work on the monitored unit, during a stop that has already been counted."""
        if action is Action.INSPECT:
            self._ledger.inspections[self._cycle[units]] += 1
            self._log_odds[units] = self._process.model.inspected(self._log_odds[units], warning=False)
            self._known_at[units] = ages
            found = self._paths.in_warning(self._cycle[units], ages)
            self._end(units[found], ages[found], self._ledger.replacements)
        elif action is Action.REPLACE_MONITORED:
            self._end(units, ages, self._ledger.replacements)

    def _renew_secondary(self, units: Units, ages: Array) -> None:
        lives = draw_secondary_lives(self._process.system.secondary, units.size, self._process.random)
        self._secondary_since[units], self._secondary_until[units] = ages, ages + lives

    def _end(self, units: Units, ages: Array, outcome: Array) -> None:
        cycles = self._cycle[units]
        outcome[cycles] = 1
        self._ledger.operating_time[cycles] = ages
        self._ledger.samples[cycles] = self._samples_taken
        self._over[units] = True

    def _keep(self, units: Units) -> None:
        self._cycle, self._over = self._cycle[units], self._over[units]
        self._failure = self._failure[units]
        self._log_odds, self._known_at = self._log_odds[units], self._known_at[units]
        self._secondary_since, self._secondary_until = self._secondary_since[units], self._secondary_until[units]
