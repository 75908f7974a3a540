"""Lives each history again under a policy.

The policy sees only the readings up to the present, through the screen, the filter and the rule, as a live asset does.
The rest of a history serves for one thing: to judge what an inspection would have found. Where that is in doubt, the
life branches, and each branch counts by its chance. Taking the likelier finding would flatter the policy: with a weak
sensor, it would find the warning only when failure is near.

With a lead time, work waits as it does in `simulation.cycles`. A life that ends first ends as it was recorded.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opportune.backtesting.findings import CHANCE_STEPS, chances_of_warning
from opportune.backtesting.result import Counts, Outcome
from opportune.filter import Filter, filter_for
from opportune.histories.records import Mask, Records
from opportune.policy import AGE_TOLERANCE, Policy, final_age, renewal_age, rule_for
from opportune.policy.rule import ACTIONS, CONTINUE, INSPECT, REPLACE_MONITORED, REPLACE_SECONDARY
from opportune.progress import Progress, portion
from opportune.schema import Array
from opportune.screen import Passed, Screen, Trouble, many, screen_for
from opportune.system import System

SIMILAR_PACE = 1.5
"""Readings that come within this factor of the policy's interval are taken as its samples, as they are."""

_FIRST_STRIDE, _LONGEST_STRIDE = 16, 4096
_FAR_OUT = np.isin(list(Trouble), [Trouble.IMPOSSIBLE, Trouble.LEAP, Trouble.NOT_WEAR])


@dataclass(frozen=True)
class Course:
    """How one life went."""

    outcome: Outcome
    age: float
    samples: int = 0
    false_alarms: int = 0
    confirmed: bool = False
    """Whether it ended with an inspection that found the warning."""
    stops: Array | tuple[()] = ()
    """The ages of the planned stops after which the unit ran on."""
    alarm_age: float | None = None
    """That of the sample which called for the work that ended it, or for work that it did not live to see."""

    @classmethod
    def undisturbed(cls, end_age: float, failed: bool, replace_at: float) -> "Course":
        """A unit that fails at the very age of its replacement has failed."""
        if replace_at < end_age or (replace_at == end_age and not failed):
            return cls("replaced_at_age", replace_at)
        return cls("failed" if failed else "suspended", end_age)


class Branch(NamedTuple):
    course: Course
    chance: float


@dataclass(frozen=True)
class Replay:
    branches: tuple[Branch, ...]
    """The ways in which the life may have gone, from the shortest to the longest."""
    first_alarm: Course | None
    """The course if the work for the first alarm had ended it."""
    unexplained: int
    withheld: NDArray[np.int64] | None = None
    """By trouble and channel, how many values the screen withheld in the longest course. None if it withheld none."""

    @property
    def median(self) -> Branch:
        """The one that ends at the first alarm at which warning is the likelier state."""
        reached = accumulate(branch.chance for branch in self.branches)
        return next(branch for branch, chance in zip(self.branches, reached, strict=True) if chance >= 0.5)


def count(replays: Sequence[Replay]) -> Counts:
    totals = dict.fromkeys(Counts.model_fields, 0.0)
    for replay in replays:
        for course, chance in replay.branches:
            totals[course.outcome] += chance
            totals["false_alarms"] += chance * course.false_alarms
    return Counts(**totals)


class Shared:
    """What replays of the same records have in common, if their policies differ only in a limit."""

    def __init__(self, system: System, records: Records) -> None:
        self._ages = records.ages
        self._in_warning = cache(lambda: chances_of_warning(system, records))  # Only an inspection needs it.
        self.passed: dict[tuple[Screen, int], Passed] = {}
        """By screen and history."""

    def finding(self, rows: slice, age: float) -> float:
        """The chance that an inspection at this age finds the warning, in the history with these rows."""
        chance = np.interp(age, self._ages[rows], self._in_warning()[rows])
        return round(float(chance) * CHANCE_STEPS) / CHANCE_STEPS


def replay_all(
    system: System,
    policy: Policy,
    records: Records,
    progress: Progress,
    pace: float | None,
    shared: Shared | None = None,
) -> Iterator[Replay]:
    """`pace` is the usual time between readings."""
    monitored, screen = system.monitored, screen_for(system, policy)
    engine, replace_at = filter_for(monitored), final_age(policy, monitored.age_limit)
    taken = taken_as_samples(records, policy.sampling_interval, pace, replace_at)
    shared = shared or Shared(system, records)
    for at, rows in enumerate(records.spans()):
        chosen = rows.start + np.flatnonzero(taken[rows])
        natural = Course.undisturbed(float(records.end_ages[at]), bool(records.failed[at]), replace_at)
        report = portion(progress, rows.start / (len(taken) + 1), rows.stop / (len(taken) + 1))
        passed = shared.passed[screen, at] = shared.passed.get((screen, at)) or many(screen, records.values[chosen])
        unit = _Unit(engine, policy, system.lead_time, records.ages[chosen], passed)
        yield unit.live(natural, partial(shared.finding, rows), report)


def taken_as_samples(records: Records, interval: float | None, pace: float | None, replace_at: float) -> Mask:
    """The readings in time to act on. If they come faster than the policy samples, the first from each due age on."""
    if interval is None:
        return np.zeros(len(records.ages), dtype=bool)
    ages = records.ages * (1 + AGE_TOLERANCE)
    taken = (ages < replace_at) & ~records.at_failure
    if interval >= SIMILAR_PACE * (pace or math.inf):
        taken &= ~records.blank
        rows = np.flatnonzero(taken)
        due = np.floor(ages[rows] / interval)
        taken[rows] = (due > 0) & ((np.diff(due, prepend=0) != 0) | (np.diff(records.owner[rows], prepend=-1) != 0))
    return np.asarray(taken)


class _Unit:
    """One unit's samples, filtered a stride at a time because an inspection changes all that follows."""

    def __init__(self, engine: Filter, policy: Policy, lead_time: float, ages: Array, passed: Passed) -> None:
        self._filter, self._gauge = engine, engine.gauge(policy)
        self._rule = rule_for(policy, engine.monitored.age_limit)
        self._lead_time, self._renewal_age = lead_time, renewal_age(policy)
        self._ages, (self._values, self._troubles) = ages, passed
        self._far_out = np.asarray(_FAR_OUT[self._troubles].any(axis=1))
        self._intervals = np.diff(self._ages, prepend=0.0)

    def live(self, natural: Course, finding: Callable[[float], float], progress: Progress) -> Replay:
        """Follow the life as if every inspection found it healthy, until one must have found the warning."""
        belief, stride = self._filter.start(), _FIRST_STRIDE
        done = skipped = false_alarms = unexplained = 0
        stops, found = _Stops(2 * len(self._ages)), 0.0
        first_alarm, branches, pending = None, [], None
        while done < len(self._ages):
            progress(done / len(self._ages))
            start, part = done, slice(done, done + stride)
            track, ages = self._filter.run(belief, self._intervals[part], self._values[part]), self._ages[part]
            levels = self._gauge.levels(track.states, track.signals)
            due, codes = self._rule.due(levels, ages, ages - stops.last)
            taken = int(due[0]) + 1 if due.size else len(ages)
            done, unexplained = (
                start + taken,
                unexplained + int((track.unexplained | self._far_out[part])[:taken].sum()),
            )
            if not due.size:
                belief, stride = track.belief, min(4 * stride, _LONGEST_STRIDE)
                continue
            age, code = float(ages[taken - 1]), int(codes[0])
            if self._lead_time and self._renews(stops, age):
                code = ACTIONS.index(self._rule.action(float(levels[taken - 1]), age, 0.0))
            starts, inspects = age + self._lead_time * (code != CONTINUE), code == INSPECT
            if starts > age:
                resumes = self._wait(stops, done, starts)
                done, skipped = resumes, skipped + resumes - done
                if starts * (1 + AGE_TOLERANCE) >= natural.age:
                    pending = None if code == REPLACE_SECONDARY else age
                    break
            if code in (INSPECT, REPLACE_MONITORED):
                alarm = Course("replaced_on_alarm", starts, done - skipped, false_alarms, inspects, stops.ages, age)
                first_alarm = first_alarm or alarm
                if (by_now := finding(starts) if inspects else 1.0) > found:
                    branches.append(Branch(alarm, by_now - found))
                    found = by_now
                if found == 1:
                    return Replay(tuple(branches), first_alarm, unexplained, self._withheld(done))
            if taken < len(ages):  # The belief must not learn from the rest of the stride.
                seen = slice(start, start + taken)
                track = self._filter.run(belief, self._intervals[seen], self._values[seen])
            belief = self._filter.advance(track.belief, starts - age) if starts > age else track.belief
            belief = self._filter.inspected(belief, warning=False) if inspects else belief
            if code != CONTINUE:
                stops.add(starts)
            false_alarms, stride = false_alarms + inspects, taken
        course = replace(
            natural, samples=done - skipped, false_alarms=false_alarms, stops=stops.ages, alarm_age=pending
        )
        first_alarm = first_alarm or (None if pending is None else course)
        return Replay((*branches, Branch(course, 1 - found)), first_alarm, unexplained, self._withheld(done))

    def _renews(self, stops: "_Stops", age: float) -> bool:
        """Renew the secondary unit if its age is due. That was ordered ahead."""
        if due := (age - stops.last) * (1 + AGE_TOLERANCE) >= self._renewal_age:
            stops.add(age)
        return due

    def _wait(self, stops: "_Stops", done: int, until: float) -> int:
        """Pass over the samples up to this age, and give the number of the next."""
        resumes = int(self._ages.searchsorted(until * (1 + AGE_TOLERANCE), side="right"))
        if math.isfinite(self._renewal_age):
            for age in self._ages[done : self._ages.searchsorted(until * (1 - AGE_TOLERANCE))].tolist():
                self._renews(stops, age)
        if resumes < len(self._ages):
            self._intervals[resumes] = self._ages[resumes] - until
        return resumes

    def _withheld(self, samples: int) -> NDArray[np.int64] | None:
        if not (troubles := self._troubles[:samples]).any():
            return None
        return np.array([np.count_nonzero(troubles == trouble, axis=0) for trouble in Trouble])


class _Stops:
    """The ages of a life's planned stops so far. Each of its branches keeps a view of them, and not a copy."""

    def __init__(self, most: int) -> None:
        self._all, self._count, self.last = np.empty(most), 0, 0.0

    @property
    def ages(self) -> Array:
        return self._all[: self._count]

    def add(self, age: float) -> None:
        self._all[self._count], self._count, self.last = age, self._count + 1, age
