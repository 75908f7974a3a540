"""What a learnt wear index remembers of a unit's readings.

Each of the I inputs is scaled to z = asinh((x - centre) / scale), which is linear near health and logarithmic far from
it. A missing value repeats the one before, and is 0 until the first comes. For each of J spans of operating time, a
moving average forgets its past by the factor span / (span + step), where step is the time since the last reading. Its
readings are then on average one span old, whatever the sampling interval. The features of a reading are a table
[2J + 2, I], whose rows are

    0            z itself
    1 … J        its moving averages
    J + 1 … 2J   its trends: each of the rows before, less the next, per span of the time between their readings
    2J + 1       its first level: the mean of its first readings

The memory is a flat array: the last age; each average's weight [J] and its readings' mean age before now [J]; the rows
0 … J; the first level [I]; and the number of readings in that level [I].
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from opportune.schema import Array

_LARGEST = 1e100
_SHRINKAGE = 0.1
"""The share of a span that is added to the time of a trend, which calms it while the readings are few."""


class Features:
    def __init__(self, centres: Array, scales: Array, spans: Sequence[float], first_readings: int) -> None:
        self._centres, self._scales, self._spans, self._first_readings = centres, scales, spans, first_readings
        inputs, count = len(centres), len(spans)
        self.shape = (2 * count + 2, inputs)
        self._head = 1 + 2 * count
        self.memory_size = self._head + (count + 3) * inputs

    def read(self, memory: Array, ages: Array, values: Array) -> tuple[Array, Array]:
        """The memory after one or more readings [n, I], and their features [n, 2J + 2, I]."""
        count, spans, before = len(self._spans), np.array(self._spans), self._body(memory)
        scaled, present = self._scaled(values), ~np.isnan(values)
        table = np.empty((len(ages), *self.shape))
        latest = np.maximum.accumulate(np.where(present, np.arange(1, len(ages) + 1)[:, None], 0), axis=0)
        table[:, 0] = np.take_along_axis(np.vstack([before[0], scaled]), latest, axis=0)

        steps = np.maximum(np.diff(ages, prepend=memory[0]), 0)[:, None]
        decays, weight = spans / (spans + steps), np.maximum(memory[1 : count + 1], 0)
        weights = _accumulate(decays, np.ones_like(decays), weight)
        kept = 1 - 1 / weights
        lags = _accumulate(kept, kept * steps, memory[count + 1 : self._head])
        table[:, 1 : count + 1] = _accumulate(kept[..., None], table[:, :1] / weights[..., None], before[1:-2])
        paces = spans / (np.abs(np.diff(lags, prepend=0, axis=1)) + _SHRINKAGE * spans)
        table[:, count + 1 : -1] = (table[:, :count] - table[:, 1 : count + 1]) * paces[..., None]

        early = present & (before[-1] + present.cumsum(axis=0) <= self._first_readings)
        counts = before[-1] + early.cumsum(axis=0)
        table[:, -1] = before[-2] + np.where(early, scaled - before[-2], 0).cumsum(axis=0) / np.maximum(counts, 1)
        parts = (ages[-1:], weights[-1], lags[-1], table[-1, : count + 1].ravel(), table[-1, -1], counts[-1])
        return np.concatenate(parts), table

    def read_one(self, memory: Array, age: float, values: Array, present: NDArray[np.bool_]) -> Array:
        """The memory after one reading [I]. `present` marks the values that are not NaN."""
        count, memory = len(self._spans), memory.copy()
        head, body = memory[: self._head].tolist(), self._body(memory)
        np.copyto(body[0], self._scaled(values), where=present)
        step, head[0] = max(age - head[0], 0.0), age
        for at, span in enumerate(self._spans, start=1):
            head[at] = max(head[at], 0.0) * span / (span + step) + 1
            head[count + at] = (head[count + at] + step) * (1 - 1 / head[at])
        memory[: self._head] = head
        body[1:-2] += (body[0] - body[1:-2]) / memory[1 : count + 1, None]
        if min(body[-1].tolist()) < self._first_readings:
            early = np.logical_and(present, body[-1] < self._first_readings)
            body[-1] += early
            body[-2] += early * (body[0] - body[-2]) / np.maximum(body[-1], 1)
        return memory

    def recall(self, memory: Array) -> Array:
        """The features [2J + 2, I] of the last reading that went into the memory."""
        count, body = len(self._spans), self._body(memory)
        lags = [0.0, *memory[count + 1 : self._head].tolist()]
        paces = [[span / (abs(lags[at + 1] - lags[at]) + _SHRINKAGE * span)] for at, span in enumerate(self._spans)]
        return np.concatenate([body[:-2], (body[:count] - body[1:-2]) * paces, body[-2:-1]])

    def _body(self, memory: Array) -> Array:
        return memory[self._head :].reshape(-1, self.shape[1])

    def _scaled(self, values: Array) -> Array:
        bounded = np.minimum(np.maximum(values, -_LARGEST), _LARGEST)
        return np.asarray(np.arcsinh((bounded - self._centres) / self._scales))


def _accumulate(factors: Array, terms: Array, start: Array) -> Array:
    """y[t] = factors[t] · y[t - 1] + terms[t], from y[-1] = start, in log n passes that each double the reach."""
    factors, sums = factors.copy(), terms.copy()
    sums[0] += factors[0] * start
    reach = 1
    while reach < len(sums):
        sums[reach:] += factors[reach:] * sums[:-reach]
        factors[reach:] = factors[reach:] * factors[:-reach]
        reach *= 2
    return sums
