"""An asset's reports, as the lives of its two units.

The reports go through the same fold as in service, and this only takes notes. So ages, stops, meters, the running rule
and the screen are as the asset itself has them. A reading is noted as its signals, which is how the model saw it.

The watch begins at the first reading that is kept. Lives that ended before it are left out whether they failed or not.
The unit then in service enters late, with the belief that the fold has of it. Its age alone would not do: under a
policy, an old unit is one that has not looked worn.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from pydantic import Field

from opportune.histories import History, Inspection
from opportune.histories.records import Records, tabulate
from opportune.schema import Array, Probability
from opportune.system import MonitoredUnit, Staged, System
from opportune.tracking.fold import carried
from opportune.tracking.plan import Plan
from opportune.tracking.reports import Entry, Event, EventType, TimedSample
from opportune.tracking.state import State
from opportune.tracking.timeline import Stretch, see

_SOON = 2.5
"""Sampling intervals. A unit that is first read within so many has been watched from new."""

_AN_INSTANT = 1e-6
"""Sampling intervals. Reports at one count of a meter lie a rounding error apart, and no life lies between them."""


class Life(History):
    """The history of a unit in service. Its observations are signals."""

    entry_stages: tuple[Probability, ...] | None = Field(
        default=None, description="If it entered late, the chance of each stage then."
    )
    removed: bool = Field(default=False, description="Whether it was replaced while it worked.")


class SecondaryLife(NamedTuple):
    entry_age: float
    end_age: float
    failed: bool


class Lives(NamedTuple):
    monitored: list[Life]
    secondary: list[SecondaryLife]
    troubled: int
    """The readings of which the screen withheld a value."""


class Walk:
    """Through a stretch of one asset's reports. Of more than `most` readings, only the latest are noted."""

    def __init__(self, name: str, plan: Plan, stretch: Stretch, most: int | None = None) -> None:
        self._plan, self._state, self._notes = plan, stretch.state.copy(), _Notes(name, plan)
        self.readings = len(stretch.readings)
        entries = [entry for entry in stretch.entries(plan) if entry.at >= plan.installed_at]
        self._left, self._most = deque(entries), most if most and self.readings else len(entries)
        if not self.readings:
            self._notes.begin(self._state)

    def step(self) -> bool:
        """Take the next report, if there is one. A caller that must not be long can do other work between steps."""
        if not self._left:
            return False
        entry, before = self._left.popleft(), self._state.copy()
        see(self._plan, self._state, entry)
        if len(self._left) < self._most:
            self._notes.take(entry, before, self._state)
        return True

    def lives(self, now: float) -> Lives:
        """Walk to the end. A life that still runs ends at the last report.

        An asset that has no readings reports only when something happens, so its lives run until `now`.
        """
        while self.step():
            pass
        plan, state = self._plan, self._state
        return self._notes.finish(state if self.readings else carried(plan, state, plan.present(state.at, now)))


def in_signals(system: System) -> System:
    """The same system for readings that are its signals already."""
    monitored = system.monitored
    plain = {"channels": monitored.signal_names, "conditions": None, "baseline_readings": 0}
    monitored = monitored.model_copy(update=plain | ({"index": None} if isinstance(monitored, Staged) else {}))
    return system.model_copy(update={"monitored": monitored, "valid_ranges": None, "running_when": None})


@dataclass(frozen=True)
class Cohort:
    """Many lives, in arrays."""

    records: Records
    entry_stages: Array
    """By life and stage. NaN for one that is known from new."""
    removed: Array

    @classmethod
    def of(cls, lives: Sequence[Life], monitored: MonitoredUnit) -> "Cohort":
        from_new = (np.nan,) * len(monitored.states)
        stages = np.array([life.entry_stages or from_new for life in lives])
        return cls(tabulate(lives, monitored.signal_names), stages, np.array([life.removed for life in lives]))

    def __len__(self) -> int:
        return len(self.records.ids)

    def only(self, chosen: Sequence[int]) -> "Cohort":
        return Cohort(self.records.histories(chosen), self.entry_stages[list(chosen)], self.removed[list(chosen)])

    def with_records(self, records: Records) -> "Cohort":
        return replace(self, records=records)


@dataclass
class _Open:
    """A monitored unit's life so far."""

    entry_age: float
    entry_stages: tuple[float, ...] | None
    ages: list[float] = field(default_factory=list)
    signals: list[Array] = field(default_factory=list)
    inspections: list[Inspection] = field(default_factory=list)
    age: float = 0.0

    def reach(self, age: float) -> float:
        """A stop can move an age back by a rounding error, which a history does not allow."""
        self.age = max(self.age, self.entry_age, age)
        return self.age


class _Notes:
    def __init__(self, name: str, plan: Plan) -> None:
        self._name, self._plan, self._instant = name, plan, _AN_INSTANT * plan.strategy.interval
        self._monitored: list[Life] = []
        self._secondary: list[SecondaryLife] = []
        self._life: _Open | None = None
        self._secondary_entry: float | None = None
        """None until the watch has begun."""
        self._troubled = 0

    def begin(self, state: State, *, from_new: bool = False) -> None:
        self._secondary_entry = state.secondary_age(self._plan)
        if state.failure is None:
            self._open(state, 0.0 if from_new else state.monitored_age(self._plan))

    def take(self, entry: Entry, before: State, state: State) -> None:
        """Note what one report did, given the state before it and after."""
        plan = self._plan
        was_read = isinstance(entry, TimedSample) and state.idle_at != entry.at
        if self._secondary_entry is None:
            if not was_read:
                return
            self.begin(state, from_new=state.monitored_age(plan) <= _SOON * plan.strategy.interval)
            if self._life is None or self._life.entry_age:
                return  # The belief with which it enters has weighed this reading.
        else:
            self._note_renewals(entry, before, state)
        if (life := self._life) is None:
            return
        age = life.reach(state.monitored_age(plan))
        if state.failure is not None:
            self._close(age, failed=True)
        elif isinstance(entry, Event) and entry.type is EventType.INSPECTED:
            life.inspections.append(Inspection(age=age, found=entry.found or "healthy"))
        elif was_read and not any(event.type is EventType.MONITORED_REPLACED for event in state.dated):
            # On the day of a replacement that has only a date, nobody knows which unit was read.
            self._troubled += state.sensor_trouble
            if (signals := state.belief.signals) is not None and not np.isnan(signals).all():
                life.ages.append(age)
                life.signals.append(signals)

    def finish(self, state: State) -> Lives:
        self._close(state.monitored_age(self._plan))
        self._close_secondary(state.secondary_age(self._plan), failed=False)
        return Lives(self._monitored, self._secondary, self._troubled)

    def _note_renewals(self, entry: Entry, before: State, state: State) -> None:
        plan, kind = self._plan, entry.type if isinstance(entry, Event) else None
        renewed = state.renewed != before.renewed
        if not renewed and state.secondary_from == before.secondary_from:
            return
        until = carried(plan, before, entry.at)
        if renewed:
            self._close(until.monitored_age(plan), removed=True)
            self._open(state, state.monitored_age(plan) if kind is EventType.MONITORED_REPLACED else 0.0)
        if before.failure is not None and until.failure is None:  # Both were taken to be new, at the failure.
            self._close_secondary(before.secondary_age(plan), failed=False)
        if state.secondary_from > until.secondary_from:
            self._close_secondary(until.secondary_age(plan), failed=kind is EventType.SECONDARY_FAILED)

    def _open(self, state: State, age: float) -> None:
        engine = self._plan.strategy.filter
        stages = tuple(engine.model.shares(engine.state(state.belief)).clip(0, 1).tolist()) if age > 0 else None
        self._life = _Open(max(age, 0.0), stages)

    def _close(self, age: float, *, failed: bool = False, removed: bool = False) -> None:
        life, self._life = self._life, None
        if life is None or life.reach(age) <= life.entry_age + self._instant:
            return
        width = len(self._plan.strategy.system.monitored.signal_names)
        fields = {
            "id": f"{self._name} #{len(self._monitored) + 1}",
            "ages": np.array(life.ages),
            "observations": np.reshape(life.signals, (-1, width)),
            "end_age": life.age,
            "entry_age": life.entry_age,
            "entry_stages": life.entry_stages,
            "inspections": life.inspections,
        }
        self._monitored.append(Life.model_validate(fields | {"failed": failed, "removed": removed}))

    def _close_secondary(self, age: float, *, failed: bool) -> None:
        entry, self._secondary_entry = self._secondary_entry, 0.0
        if entry is not None and age > entry + self._instant and self._plan.strategy.system.secondary is not None:
            self._secondary.append(SecondaryLife(entry, age, failed))
