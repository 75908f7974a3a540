"""Many cycles, lived side by side.

Samples fall at the same monitored ages in every cycle, so all move from one sampling age to the next. Between two, each
cycle lives through its own secondary failures and its own monitored failure, at their exact instants.

A *life* is all that chance decides: a hidden path, its samples, and the lives of the secondary units. Several policies
may be run on each life, so that their costs differ only by what they do. With N lives, cycle p · N + n is that of
policy p on life n.
"""

import math
from collections.abc import Sequence
from itertools import count

import numpy as np

from opportune.filter import filter_for
from opportune.ledger import Ledger
from opportune.policy import AGE_TOLERANCE, Policy, Rule, final_age
from opportune.policy.rule import INSPECT, REPLACE_MONITORED
from opportune.progress import Progress
from opportune.schema import Array, Indices
from opportune.simulation.beliefs import Beliefs, distinct
from opportune.simulation.draws import SecondaryLives
from opportune.simulation.luck import Luck
from opportune.system import System


class Process:
    """A system under some policies, which differ only in their limits."""

    def __init__(self, system: System, policies: Sequence[Policy], seed: int) -> None:
        engine, first = filter_for(system.monitored), policies[0]
        self.system, self.policies = system, len(policies)
        self.interval = first.sampling_interval or math.inf
        self.final_age = final_age(first, system.monitored.age_limit)
        self.model, self.gauge, self.rule = engine.model, engine.gauge(first), Rule(*policies)
        self.random = np.random.default_rng(seed)


class Cycles:
    """The cycles still under way, with one entry in each array for each. All times are monitored ages."""

    def __init__(self, process: Process, lives: int, progress: Progress, luck: Luck | None = None) -> None:
        self._process, self._lives, self._progress, self._luck = process, lives, progress, luck
        self._size = size = lives * process.policies
        self._ledger, self._samples_taken, self._interval_ends = Ledger.blank(size), 0, 0.0
        self._paths = process.model.draw_paths(lives, process.random)
        self._beliefs = Beliefs(process.model, lives)
        self._secondary_lives = SecondaryLives(process.system.secondary, lives, process.policies, process.random)
        self._cycle, self._over = np.arange(size), np.zeros(size, dtype=bool)
        self._policy, self._column = np.divmod(self._cycle, lives)
        self._failure = self._paths.failure[self._column]
        self._secondary_since, self._secondary_until = np.zeros(size), self._secondary_lives.next(self._cycle)

    def run(self) -> Ledger:
        """Live every cycle to its end."""
        process = self._process
        for step in count(1):
            age = step * process.interval
            is_final = age * (1 + AGE_TOLERANCE) >= process.final_age
            if is_final:
                self._operate(process.final_age - self._interval_ends, process.final_age)
            else:
                self._operate(process.interval, age)
            if is_final or not self._cycle.size:
                break
            self._sample(age)
        survivors = np.arange(self._cycle.size)
        self._ledger.planned_stops[self._cycle] += 1
        self._end(survivors, np.full(survivors.size, process.final_age), self._ledger.replacements)
        return self._ledger

    def _operate(self, span: float, age: float) -> None:
        """Run for `span`, until `age`."""
        self._progress(1 - self._cycle.size / self._size)
        self._interval_ends = age
        if self._luck is not None:
            self._beliefs.risks_run += self._luck.risks(self._beliefs.states, span)
        units = np.flatnonzero(self._secondary_until < age)
        while (units := units[self._secondary_fails_first(units, age)]).size:
            self._secondary_fails(units)
            self._progress(1 - self._cycle.size / self._size)
        failed = np.flatnonzero((self._failure <= age) & ~self._over)
        self._end(failed, self._failure[failed], self._ledger.failures)
        if self._over.any():
            self._keep(np.flatnonzero(~self._over))
        self._column = self._beliefs.keep(self._column)

    def _secondary_fails_first(self, units: Indices, age: float) -> Indices:
        in_time = self._secondary_until[units] < np.minimum(self._failure[units], age)
        return np.flatnonzero(in_time & ~self._over[units])

    def _secondary_fails(self, units: Indices) -> None:
        process, ages = self._process, self._secondary_until[units]
        self._ledger.secondary_failures[self._cycle[units]] += 1
        self._renew_secondary(units, ages)
        if not process.rule.takes_opportunities:
            return
        levels = process.gauge.levels(self._beliefs.at(self._column[units], ages))
        due, codes = process.rule.due(levels, ages, ages * 0, secondary_failed=True, which=self._policy[units])
        for code in np.unique(codes):
            self._act(code, units[due[codes == code]], ages[due[codes == code]])

    def _sample(self, age: float) -> None:
        process, beliefs = self._process, self._beliefs
        lives, places = distinct(beliefs.lives, self._lives)
        samples = process.model.evidence.draw(self._paths.stage(lives, age), process.random)
        beliefs.see(age, process.interval, process.model.evidence.weigh(samples).log_ratio.take(places, axis=-1))
        self._samples_taken += 1
        levels = process.gauge.levels(beliefs.states, samples[places] if process.gauge.reads_a_signal else None)
        due, codes = process.rule.due(levels[self._column], age, age - self._secondary_since, which=self._policy)
        for code in np.unique(codes):
            units = due[codes == code]
            ages = np.full(units.size, age)
            self._ledger.planned_stops[self._cycle[units]] += 1
            self._renew_secondary(units, ages)
            self._act(code, units, ages)

    def _act(self, code: int, units: Indices, ages: Array) -> None:
        """Work on the monitored unit, during a stop that has already been counted."""
        if self._luck is not None and code in (INSPECT, REPLACE_MONITORED):
            self._luck.unit_stopped(self._cycle[units], ages, self._paths, self._beliefs.at(self._column[units], ages))
        if code == INSPECT:
            self._ledger.inspections[self._cycle[units]] += 1
            found = self._paths.in_warning(self._cycle[units] % self._lives, ages)
            self._end(units[found], ages[found], self._ledger.replacements)
            if (healthy := units[~found]).size:
                self._column[healthy] = self._beliefs.found_healthy(self._column[healthy], ages[~found])
        elif code == REPLACE_MONITORED:
            self._end(units, ages, self._ledger.replacements)

    def _renew_secondary(self, units: Indices, ages: Array) -> None:
        if self._luck is not None:
            self._luck.secondary_ran(self._cycle[units], ages - self._secondary_since[units])
        lives = self._secondary_lives.next(self._cycle[units])
        self._secondary_since[units], self._secondary_until[units] = ages, ages + lives

    def _end(self, units: Indices, ages: Array, outcome: Array) -> None:
        if not units.size:
            return
        cycles = self._cycle[units]
        outcome[cycles] = 1
        self._ledger.operating_time[cycles] = ages
        self._ledger.samples[cycles] = self._samples_taken
        self._over[units] = True
        if self._luck is not None:
            self._luck.secondary_ran(cycles, ages - self._secondary_since[units])
            risks_run = self._beliefs.risks_run[self._column[units]]
            self._luck.cycles_ended(cycles, ages, self._paths, risks_run, self._interval_ends)

    def _keep(self, units: Indices) -> None:
        self._cycle, self._over, self._policy = self._cycle[units], self._over[units], self._policy[units]
        self._column, self._failure = self._column[units], self._failure[units]
        self._secondary_since, self._secondary_until = self._secondary_since[units], self._secondary_until[units]
