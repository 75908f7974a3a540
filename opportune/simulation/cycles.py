"""Many cycles, lived side by side.

Samples fall at the same monitored ages in every cycle, so all move from one sampling age to the next. Between two, each
cycle lives through its own secondary failures and its own monitored failure, at their exact instants.

A *life* is all that chance decides: a hidden path, its samples, and the lives of the secondary units. Several policies
may be run on each life, so that their costs differ only by what they do. With N lives, cycle p · N + n is that of
policy p on life n.

With a lead time, a sample that calls for work places an *order*, and the cycle *waits*:

- It takes no samples, up to and including the instant at which the work starts. Later ones keep to their usual ages.
- A secondary failure brings the work forward into its own stop. If the policy wants more at that failure than was
  ordered, the greater work is done. Work that a secondary failure calls for is never delayed.
- The final age is not delayed, and an order that would start then or later lapses.
- A risk policy's renewal of the secondary is not delayed either. It is a stop for the secondary alone: it brings no
  work forward, and a sample at the same instant is judged with the secondary new.
- Every action in an adaptive policy's table is called for by a sample, and is delayed.
"""

import math
from collections.abc import Sequence
from itertools import count

import numpy as np

from opportune.filter import filter_for
from opportune.ledger import Ledger
from opportune.policy import AGE_TOLERANCE, Policy, Rule, final_age, renewal_age
from opportune.policy.rule import CONTINUE, INSPECT, REPLACE_MONITORED, REPLACE_SECONDARY
from opportune.progress import Progress
from opportune.schema import Array, Indices
from opportune.simulation.beliefs import Beliefs, distinct
from opportune.simulation.draws import SecondaryLives
from opportune.simulation.luck import Luck
from opportune.system import System

_EXTENT = np.argsort([CONTINUE, REPLACE_SECONDARY, INSPECT, REPLACE_MONITORED])
"""By an action's code, its rank from the least work to the most."""


class Process:
    """A system under some policies, which differ only in their limits."""

    def __init__(self, system: System, policies: Sequence[Policy], seed: int) -> None:
        engine, first = filter_for(system.monitored), policies[0]
        self.system, self.policies = system, len(policies)
        self.interval = first.sampling_interval or math.inf
        self.final_age = final_age(first, system.monitored.age_limit)
        self.model, self.gauge, self.rule = engine.model, engine.gauge(first), Rule(*policies)
        self.random = np.random.default_rng(seed)
        self.renewal_ages = np.array([renewal_age(policy) for policy in policies])

    def work_starts(self, ordered_at: float) -> float:
        """A start that is a sampling age or the final age, but for rounding, is made exactly that."""
        start = ordered_at + self.system.lead_time
        if start * (1 + AGE_TOLERANCE) >= self.final_age:
            return self.final_age
        nearest = round(start / self.interval) * self.interval
        return nearest if math.isclose(start, nearest, rel_tol=AGE_TOLERANCE) else start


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
        self._delays = process.system.lead_time > 0
        self._order, self._order_starts = np.full(size, CONTINUE), np.full(size, math.inf)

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
        units = np.flatnonzero((self._secondary_until < age) | (self._order_starts < age))
        while (units := units[self._stops_first(units, age)]).size:
            on_time = self._order_starts[units] <= self._secondary_until[units]
            if (ready := units[on_time]).size:
                ages = self._order_starts[ready]
                self._stop(ready, self._take_orders(ready), ages)
            if (broken := units[~on_time]).size:
                self._secondary_fails(broken)
            self._progress(1 - self._cycle.size / self._size)
        failed = np.flatnonzero((self._failure <= age) & ~self._over)
        self._end(failed, self._failure[failed], self._ledger.failures)
        if self._over.any():
            self._keep(np.flatnonzero(~self._over))
        self._column = self._beliefs.keep(self._column)

    def _stops_first(self, units: Indices, age: float) -> Indices:
        """Those whose secondary fails, or whose work starts, before `age` and before the monitored unit fails."""
        stops_at = np.minimum(self._secondary_until[units], self._order_starts[units])
        in_time = stops_at < np.minimum(self._failure[units], age)
        return np.flatnonzero(in_time & ~self._over[units])

    def _secondary_fails(self, units: Indices) -> None:
        process, ages = self._process, self._secondary_until[units]
        self._ledger.secondary_failures[self._cycle[units]] += 1
        self._renew_secondary(units, ages)
        work = self._take_orders(units)
        if process.rule.takes_opportunities:
            levels = process.gauge.levels(self._beliefs.at(self._column[units], ages))
            due, codes = process.rule.due(levels, ages, ages * 0, secondary_failed=True, which=self._policy[units])
            work[due] = np.where(_EXTENT[codes] > _EXTENT[work[due]], codes, work[due])
        for code in (INSPECT, REPLACE_MONITORED):
            if (chosen := work == code).any():
                self._act(code, units[chosen], ages[chosen])

    def _sample(self, age: float) -> None:
        process, beliefs = self._process, self._beliefs
        lives, places = distinct(beliefs.lives, self._lives)
        samples = process.model.evidence.draw(self._paths.stage(lives, age), process.random)
        beliefs.see(age, process.interval, process.model.evidence.weigh(samples).log_ratio.take(places, axis=-1))
        self._samples_taken += 1
        levels = process.gauge.levels(beliefs.states, samples[places] if process.gauge.reads_a_signal else None)
        if self._delays:
            self._renew_by_age(age)
        due, codes = process.rule.due(levels[self._column], age, age - self._secondary_since, which=self._policy)
        if self._delays:
            self._place_orders(due, codes, age)
        else:
            self._stop(due, codes, np.full(due.size, age))

    def _renew_by_age(self, age: float) -> None:
        """Renewals that were ordered ahead. Other work that starts at this very age renews the secondary anyway."""
        reached = (age - self._secondary_since) * (1 + AGE_TOLERANCE) >= self._process.renewal_ages[self._policy]
        units = np.flatnonzero(reached & (self._order_starts != age))
        self._stop(units, np.full(units.size, REPLACE_SECONDARY), np.full(units.size, age))

    def _place_orders(self, units: Indices, codes: Indices, age: float) -> None:
        """Cycles that are waiting already have not taken this sample, so it orders nothing for them."""
        waiting = self._order != CONTINUE
        self._ledger.samples[self._cycle[waiting]] -= 1
        units, codes = units[~waiting[units]], codes[~waiting[units]]
        if units.size:
            self._order[units], self._order_starts[units] = codes, self._process.work_starts(age)
            self._column[units] = self._beliefs.wait(self._column[units], waiting=True)

    def _take_orders(self, units: Indices) -> Indices:
        """The work that these cycles were waiting for, if any. They wait no more."""
        codes = self._order[units]
        if (waiting := units[codes != CONTINUE]).size:
            self._order[waiting], self._order_starts[waiting] = CONTINUE, math.inf
            self._column[waiting] = self._beliefs.wait(self._column[waiting], waiting=False)
        return codes

    def _stop(self, units: Indices, codes: Indices, ages: Array) -> None:
        """A planned stop for each of these cycles."""
        for code in np.unique(codes):
            chosen = codes == code
            self._ledger.planned_stops[self._cycle[units[chosen]]] += 1
            self._renew_secondary(units[chosen], ages[chosen])
            self._act(code, units[chosen], ages[chosen])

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
        self._ledger.samples[cycles] += self._samples_taken
        self._over[units] = True
        if self._luck is not None:
            self._luck.secondary_ran(cycles, ages - self._secondary_since[units])
            risks_run = self._beliefs.risks_run[self._column[units]]
            self._luck.cycles_ended(cycles, ages, self._paths, risks_run, self._interval_ends)

    def _keep(self, units: Indices) -> None:
        self._cycle, self._over, self._policy = self._cycle[units], self._over[units], self._policy[units]
        self._column, self._failure = self._column[units], self._failure[units]
        self._secondary_since, self._secondary_until = self._secondary_since[units], self._secondary_until[units]
        self._order, self._order_starts = self._order[units], self._order_starts[units]
