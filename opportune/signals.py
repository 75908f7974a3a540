"""From a sample as it is sent to its *signals*, the values that a wear model's Gaussians describe.

There are up to three steps, in this order: the operating conditions are taken out, the unit's own level is subtracted,
and the wear index is read. A system with none of them has its channels as its signals. NaN marks what is missing.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from opportune.baseline import Baseline
from opportune.belief import Belief
from opportune.model.conditions import UNKNOWN_LABEL, Remover
from opportune.schema import Array, Mask
from opportune.system import MonitoredUnit, Staged

_LARGEST_VALUE = 1e150


class Signals(NamedTuple):
    """Of one sample or of many, with what the unit's belief must hold afterwards."""

    values: Array
    unfamiliar: Mask | bool
    """Whether values went unused, because the conditions were missing or unlike any that the model knows."""
    baseline: Baseline | None
    memory: tuple[float, ...] | None


class Conditioner:
    """Works out the signals for units of one design."""

    def __init__(self, monitored: MonitoredUnit) -> None:
        names, self._baseline_readings = monitored.channel_names, monitored.baseline_readings
        self._index = monitored.index if isinstance(monitored, Staged) else None
        self._remover = None if monitored.conditions is None else monitored.conditions.remover(names)
        self._reader = None if self._index is None else self._index.reader(names)
        self._first_state = monitored.states[0]
        given = () if monitored.conditions is None else monitored.conditions.given
        self.labels = {names.index(each.channel): _positions(each.labels) for each in given if each.labels}
        """For each channel that is a condition given as text, the number of each label."""

    def numbers(self, samples: Any) -> Array:
        """One sample or many, with each label as its number. An array of floats has numbers already."""
        if self.labels and not (isinstance(samples, np.ndarray) and samples.dtype.kind == "f"):
            samples = np.array(samples, dtype=object)
            for row in np.atleast_2d(samples):
                for at, positions in self.labels.items():
                    if at < len(row):
                        row[at] = label_number(row[at], positions)
        return np.asarray(samples, dtype=float)

    def new_memory(self, age: float) -> tuple[float, ...] | None:
        """That of a unit which has had no sample."""
        return None if self._reader is None else (age, *self._reader.start().tolist())

    def of_one(self, belief: Belief, elapsed: float, sample: Array) -> Signals:
        """For a sample that comes `elapsed` after the belief."""
        baseline, memory, unfamiliar = belief.baseline, belief.memory, False
        if self._remover is not None:
            sample, unfamiliar = self._at_reference(self._remover, sample)
        if baseline is not None:
            baseline, (sample,) = self._departures(baseline, sample[None])
        if self._reader is not None:
            age, recalled = self._recall(belief)
            recalled, index = self._reader.read_one(recalled, age + elapsed, sample)
            sample, memory = np.array([index]), (age + elapsed, *recalled.tolist())
        return Signals(sample, unfamiliar, baseline, memory)

    def of_many(self, belief: Belief, intervals: Array, samples: Array) -> Signals:
        """`of_one` for each row in turn."""
        baseline, memory, unfamiliar = belief.baseline, belief.memory, np.zeros(len(samples), dtype=bool)
        if self._remover is not None:
            empty = np.isnan(samples).all(axis=1)
            samples, unfamiliar = self._remover.remove(samples)
            unfamiliar &= ~empty
        if baseline is not None:
            baseline, samples = self._departures(baseline, samples)
        if self._reader is not None:
            age, recalled = self._recall(belief)
            ages = np.append(age, np.broadcast_to(intervals, len(samples))).cumsum()
            recalled, index = self._reader.read(recalled, ages[1:], samples)
            samples, memory = index[:, None], (float(ages[-1]), *recalled.tolist())
        return Signals(samples, unfamiliar, baseline, memory)

    def is_unfamiliar(self, sample: Array) -> bool:
        """See `Signals.unfamiliar`."""
        return self._remover is not None and self._at_reference(self._remover, sample)[1]

    def adjusted(self, belief: Belief, sample: Array) -> Array:
        """A sample after the first two steps, which keep its channels."""
        if self._remover is not None:
            sample, _ = self._remover.remove_one(sample)
        return sample if belief.baseline is None else np.asarray(self._departures(belief.baseline, sample[None])[1][0])

    def index_by_channel(self, belief: Belief, adjusted: Array) -> Array | None:
        """How much each channel raises the wear index. None if there is no index."""
        if self._reader is None:
            return None
        age, recalled = self._recall(belief)
        return self._reader.by_channel(recalled, age, adjusted)

    def healthy_range(self, belief: Belief, sample: Array, deviations: float) -> tuple[Array, Array]:
        """What each channel of this unit would read if it were healthy, under the conditions of `sample`.

        It is NaN for a condition, and where the unit's level is not yet known.
        """
        if self._index is not None:
            centre, spread = np.array(self._index.healthy).T
        else:
            first = self._first_state
            centre, spread = np.array(first.mean), np.sqrt([row[at] for at, row in enumerate(first.covariance)])
        if (baseline := belief.baseline) is not None:
            centre += np.where(np.array(baseline.readings) >= self._baseline_readings, baseline.level, np.nan)
        low, high = centre - deviations * spread, centre + deviations * spread
        if self._remover is None:
            return low, high
        unknown = np.where(np.isnan(self._remover.remove_one(np.where(np.isnan(sample), centre, sample))[0]), np.nan, 0)
        return self._remover.restore(sample, low) + unknown, self._remover.restore(sample, high) + unknown

    @staticmethod
    def _at_reference(remover: Remover, sample: Array) -> tuple[Array, bool]:
        adjusted, unfamiliar = remover.remove_one(sample)
        return adjusted, unfamiliar and not np.isnan(sample).all()

    def _recall(self, belief: Belief) -> tuple[float, Array]:
        memory = belief.memory or self.new_memory(0.0) or ()
        return memory[0], np.fromiter(memory, float, len(memory))[1:]

    def _departures(self, baseline: Baseline, rows: Array) -> tuple[Baseline, Array]:
        return baseline.absorb(rows.clip(-_LARGEST_VALUE, _LARGEST_VALUE), self._baseline_readings)


def _positions(labels: Sequence[str]) -> dict[str, float]:
    exact = {label: float(at) for at, label in enumerate(labels)}
    return {label.strip().casefold(): at for label, at in exact.items()} | exact


def label_number(value: Any, positions: dict[str, float]) -> float:
    """Case counts only to tell two labels apart. A label such as "2" may come as a number, and "true" as True."""
    if value is None or value != value:
        return np.nan
    text = str(value) if isinstance(value, str | int) else f"{value:.15g}"
    return positions.get(text, positions.get(text.strip().casefold(), UNKNOWN_LABEL))
