"""The beliefs of many cycles, each held once however many policies share it.

Policies that are run on the same life see the same samples. So they hold the same belief, until an inspection tells one
of them more, or one of them stops sampling to wait for work. Moving a belief on is most of a simulation's work, and
sharing it makes a further policy nearly free.
"""

import numpy as np

from opportune.model.protocol import WearModel
from opportune.schema import Array, Indices


class Beliefs:
    """Each array has one *column*, along its last axis, for each belief. All times are monitored ages."""

    def __init__(self, model: WearModel, lives: int) -> None:
        self._model, self._last_sample_at = model, 0.0
        self.lives = np.arange(lives)
        self.states = model.new()[..., None].repeat(lives, axis=-1)
        self.risks_run = np.zeros(lives)
        """The sum of the chances of failure that it gave for each interval so far, for a caller who keeps count."""
        self._known_at, self._waiting = np.zeros(lives), np.zeros(lives, dtype=bool)

    def at(self, columns: Indices, ages: Array) -> Array:
        """These beliefs, carried forward."""
        columns, ages, copies = _once_each(columns, ages)
        return self._carried(columns, ages).take(copies, axis=-1)

    def found_healthy(self, columns: Indices, ages: Array) -> Indices:
        """New columns for these beliefs, after an inspection has found no warning."""
        columns, ages, copies = _once_each(columns, ages)
        states = self._model.inspected(self._carried(columns, ages), warning=False)
        return self._branch(columns, states, ages, waiting=False) + copies

    def wait(self, columns: Indices, *, waiting: bool) -> Indices:
        """New columns for these beliefs, which see no samples while they are `waiting` for work."""
        columns, copies = distinct(columns, len(self.lives))
        states = self.states.take(columns, axis=-1)
        return self._branch(columns, states, self._known_at[columns], waiting=waiting) + copies

    def see(self, age: float, interval: float, log_ratios: Array) -> None:
        """Take in the sample at `age`, which is weighed for each column."""
        states = self._model.carry(self.states, interval)
        if (inspected := np.flatnonzero(self._known_at > self._last_sample_at)).size:
            states[..., inspected] = self._carried(inspected, np.full(inspected.size, age))
        if self._waiting.any():
            log_ratios = np.where(self._waiting, 0.0, log_ratios)
        self.states, self._last_sample_at = self._model.absorb(states, log_ratios), age
        self._known_at.fill(age)

    def keep(self, columns: Indices) -> Indices:
        """Forget all but these columns, and give their new numbers."""
        kept, renumbered = distinct(columns, len(self.lives))
        if len(kept) < len(self.lives):
            self.lives, self.states = self.lives[kept], self.states.take(kept, axis=-1)
            self.risks_run, self._known_at = self.risks_run[kept], self._known_at[kept]
            self._waiting = self._waiting[kept]
        return renumbered

    def _branch(self, columns: Indices, states: Array, known_at: Array, *, waiting: bool) -> int:
        """Add a column for each of these, and give the number of the first."""
        first = len(self.lives)
        self.states = np.concatenate([self.states, states], axis=-1)
        self.lives = np.append(self.lives, self.lives[columns])
        self.risks_run = np.append(self.risks_run, self.risks_run[columns])
        self._known_at = np.append(self._known_at, known_at)
        self._waiting = np.append(self._waiting, np.full(len(columns), waiting))
        return first

    def _carried(self, columns: Indices, ages: Array) -> Array:
        states, elapsed = self.states.take(columns, axis=-1), ages - self._known_at[columns]
        return self._model.carry(states, elapsed) if elapsed.any() else states


def _once_each(columns: Indices, ages: Array) -> tuple[Indices, Array, Indices]:
    """The different pairs of a column and an age, and each pair's place among those."""
    keys, places = np.unique(columns + 1j * ages, return_inverse=True)
    return keys.real.astype(np.intp), keys.imag, places


def distinct(numbers: Indices, count: int) -> tuple[Indices, Indices]:
    """The different ones among some numbers below `count`, and each number's place among those. It needs no sort."""
    present, places = np.zeros(count, dtype=bool), np.empty(count, dtype=np.intp)
    present[numbers] = True
    different = np.flatnonzero(present)
    places[different] = np.arange(len(different))
    return different, places[numbers]
