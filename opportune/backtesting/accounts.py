"""From the courses of single lives to long-run averages, and their intervals.

A suspended life has not shown how it ends, and a late one has not shown how it began. Each counts for the ages at which
it was watched, with its weight in the Kaplan-Meier estimate. With neither, the cost rate is total cost over total
time. Intervals come from a Bayesian bootstrap: the same sums, with a random weight on each history.
"""

from collections.abc import Sequence
from dataclasses import fields
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from opportune.backtesting.replay import Course, Replay
from opportune.backtesting.starts import Start
from opportune.ledger import Ledger
from opportune.life_table import LifeTable
from opportune.optimization.notices import replacement_is_free
from opportune.performance import Performance
from opportune.schema import Array
from opportune.solver.secondary import expected_failures
from opportune.system import System

_RENEWAL_CELLS = 8192
_RESAMPLES = 2000
_RESAMPLED_ENTRIES = 4_000_000
_ENTRIES_AT_ONCE = 250_000


class Tariff:
    """Turns events into entries of a ledger, for lives no longer than `oldest`."""

    def __init__(self, system: System, oldest: float) -> None:
        self.system = system
        self._ages = np.linspace(0, oldest, _RENEWAL_CELLS + 1)
        self._renewals = np.zeros_like(self._ages)
        if system.secondary is not None:
            self._renewals = expected_failures(system.secondary.lifetime, oldest, _RENEWAL_CELLS)
        self.replacement_is_free = replacement_is_free(system)
        """Then replacing without end would be best. So every planned replacement is charged an inspection."""
        planned, failure = self.endings(np.array([1.0, 0.0]), np.array([0.0, 1.0])).costs(system).tolist()
        self.failure_premium = max(failure - planned, 0.0)

    def secondary_failures(self, ages: ArrayLike) -> Array:
        """How many are expected within so long a run from a new secondary unit."""
        return np.asarray(np.interp(np.asarray(ages, dtype=float), self._ages, self._renewals))

    def secondary_failures_between(self, stops: ArrayLike, age: float) -> float:
        """How many are expected up to `age`, if it is renewed at each of the stops before that."""
        renewed = np.asarray(stops, dtype=float)
        return float(self.secondary_failures(np.diff(renewed[renewed <= age], prepend=0.0, append=age)).sum())

    def endings(self, replacements: Array, failures: Array, *, inspected: ArrayLike | None = None) -> Ledger:
        """The entries for how lives end. By default, those of replacements that no inspection called for."""
        ledger = Ledger.blank(len(failures))
        ledger.planned_stops[:] = ledger.replacements[:] = replacements
        ledger.failures[:] = failures
        ledger.inspections[:] = replacements * self.replacement_is_free if inspected is None else inspected
        return ledger


def resamples(histories: int, random: np.random.Generator) -> Array:
    """A row of random weights for each resample of the histories."""
    return random.standard_exponential((min(_RESAMPLES, _RESAMPLED_ENTRIES // histories), histories))


class Account:
    """One way of running the histories, with an entry for each course that one may take."""

    def __init__(self, tariff: Tariff, courses: Sequence[Course], starts: Sequence[Start]) -> None:
        """One course for each history, and the start from which it counts."""
        self._owners, self._chances = np.arange(len(courses)), np.ones(len(courses))
        self._system, self._premium = tariff.system, tariff.failure_premium
        outcomes = np.array([course.outcome for course in courses])
        self._ages = np.array([course.age for course in courses])
        failed, ended = outcomes == "failed", outcomes != "suspended"
        replaced = ended & ~failed
        inspected = replaced & (np.array([course.confirmed for course in courses]) | tariff.replacement_is_free)
        self._ending = tariff.endings(replaced * 1.0, failed * 1.0, inspected=inspected)
        self._running = running = Ledger.blank(len(courses))
        running.operating_time[:] = self._ages
        running.samples[:] = [course.samples for course in courses]
        running.inspections[:] = [course.false_alarms for course in courses]
        running.planned_stops[:] = [len(course.stops) for course in courses]
        running.secondary_failures[:] = tariff.secondary_failures(self._ages)
        for at, course in enumerate(courses):
            if len(course.stops) and tariff.system.secondary is not None:
                running.secondary_failures[at] = tariff.secondary_failures_between(course.stops, course.age)
        self._costs = running.costs(self._system) + self._ending.costs(self._system)
        for at, (course, start) in enumerate(zip(courses, starts, strict=True)):
            if 0 < start.age < course.age:
                self._pace_from(start, course, tariff, at)
        self._table = LifeTable(self._ages, ended, np.array([start.age for start in starts]))
        # Late entries make the weights of early life heavy, and that is when a new secondary unit seldom fails.
        # So where no stop renews it, its failures are weighed at the ages at which they are due.
        self._renewal_clock, self._renewals = tariff.secondary_failures, np.zeros(len(courses))
        if any(start.age for start in starts):
            unstopped = np.array([not len(course.stops) for course in courses])
            self._renewals = tariff.secondary_failures(self._ages) * unstopped
            running.secondary_failures[unstopped] = 0

    def _pace_from(self, start: Start, course: Course, tariff: Tariff, at: int) -> None:
        """Fill in a late life as if it had run throughout as it did from its start."""
        running, stretch = self._running, course.age / (course.age - start.age)
        stops = np.count_nonzero(np.asarray(course.stops) > start.age)
        running.samples[at] = stretch * max(course.samples - start.samples, 0)
        running.planned_stops[at] = stretch * stops
        running.inspections[at] *= stretch * stops / max(len(course.stops), 1)
        before = tariff.secondary_failures_between(course.stops, start.age)
        running.secondary_failures[at] = stretch * (running.secondary_failures[at] - before)

    @classmethod
    def of(cls, tariff: Tariff, replays: Sequence[Replay], starts: Sequence[Start]) -> Self:
        """Every branch of each replay, by its chance."""
        branches = [branch for replay in replays for branch in replay.branches]
        owners = np.repeat(np.arange(len(replays)), [len(replay.branches) for replay in replays])
        account = cls(tariff, [branch.course for branch in branches], [starts[at] for at in owners.tolist()])
        account._owners = owners
        account._chances = np.array([branch.chance for branch in branches])
        return account

    @property
    def _histories(self) -> int:
        return int(self._owners[-1]) + 1

    def costs(self) -> Array:
        """What each course cost."""
        return self._costs

    def performance(self) -> Performance:
        total = self._weighted(np.ones((1, self._histories)))
        return total.performance(self._system, (total.replacements + total.failures).item() or self._histories)

    def share_unfinished(self) -> float:
        """The share of lives that outlast every history."""
        total = self._weighted(np.ones((1, self._histories)))
        return 1 - (total.replacements + total.failures).item() / self._histories

    def share_thin(self) -> float:
        """How much of it rests on ages at which too few units were under watch."""
        return self._table.weigh(self._chances[None]).thin.item()

    def resampled(self, weights: Array, unseen_failures: Array | float = 0.0) -> tuple[Array, Array]:
        """The cost rate for each row of weights; and the same if so many of the replacements had come too late."""
        parts = min(len(weights), 1 + len(weights) * len(self._ages) // _ENTRIES_AT_ONCE)
        total = Ledger.join(*map(self._weighted, np.array_split(weights, parts)))
        costs, lengths = total.costs(self._system), total.lengths(self._system)
        late = total.replacements * unseen_failures / (weights.sum(axis=1) + unseen_failures)
        return costs / lengths, (costs + late * self._premium) / lengths

    def _weighted(self, weights: Array) -> Ledger:
        """The totals for each row of weights."""
        # What happens along a life is spread evenly over it, so it takes the life's mean weight.
        own = weights[:, self._owners] * self._chances
        along, at_end, _ = self._table.weigh(own)
        names = (entry.name for entry in fields(Ledger))
        total = Ledger(*(along @ getattr(self._running, name) + at_end @ getattr(self._ending, name) for name in names))
        if self._renewals.any():
            total.secondary_failures[:] += self._table.weigh(own, self._renewal_clock).along @ self._renewals
        return total
