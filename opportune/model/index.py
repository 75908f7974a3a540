"""A wear index: one number, made from a unit's readings, whose levels are the stages.

It is either one channel as it reads, or learnt. With f the features of a reading (see `features`) laid out row by row,
and then asinh(age / age_scale), a learnt index is

    bias + weights · f + Σ output · tanh(neuron's bias + neuron's weights · f)

Rows have a column for each of the system's C channels, and NaN marks what is missing.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from opportune.model.conditions import Name, Value
from opportune.model.features import Features
from opportune.schema import Array, Input, Number, Positive, printable, reject

MAX_INPUTS = 32
MAX_NEURONS = 64
MAX_SPANS = 4

_MOST_CHANNELS = 500
_MOST_FEATURES = (2 * MAX_SPANS + 2) * MAX_INPUTS + 1
_LARGEST = 1e100
_ROWS_AT_ONCE = 4096

Scale = Annotated[Number, Field(ge=1e-100, le=_LARGEST)]
Weight = Annotated[Number, Field(ge=-1e30, le=1e30)]
Weights = Annotated[tuple[Weight, ...], Field(max_length=_MOST_FEATURES)]


class _Index(Input):
    healthy: Annotated[tuple[tuple[Value, Scale], ...], Field(min_length=1, max_length=_MOST_CHANNELS)] = Field(
        description="For each of the system's channels, the mean and standard deviation of its healthy readings."
    )

    def _check(self, names: Sequence[str], channels: Sequence[str]) -> None:
        for name in names:
            if name not in channels:
                reject(("index",), f"The index reads '{printable(name)}', which is not one of the channels.")
        if len(self.healthy) != len(channels):
            reject(("index", "healthy"), f"Give a mean and a standard deviation for each of {len(channels)} channels.")


class ChannelIndex(_Index):
    """One channel, in its own unit."""

    kind: Literal["channel"] = "channel"
    channel: Name
    falls: bool = Field(default=False, strict=True, description="Whether wear lowers it.")

    def check(self, channels: Sequence[str]) -> None:
        """From inside a system's validator, reject what does not match its channels."""
        self._check([self.channel], channels)

    def reader(self, channels: Sequence[str]) -> "ChannelReader":
        return ChannelReader(self, channels)


class IndexInput(Input):
    """A channel that a learnt index reads, as asinh((value - centre) / scale)."""

    channel: Name
    centre: Value
    scale: Scale


class Neuron(Input):
    """One curved term of a learnt index."""

    bias: Weight
    weights: Weights
    output: Weight


class LearntIndex(_Index):
    """A function of the readings so far and of age, which rises as failure nears."""

    kind: Literal["learnt"] = "learnt"
    inputs: Annotated[tuple[IndexInput, ...], Field(min_length=1, max_length=MAX_INPUTS)]
    spans: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=MAX_SPANS)] = Field(
        description="The operating time that each moving average looks back."
    )
    first_readings: Annotated[int, Field(strict=True, ge=1, le=100_000)] = Field(
        description="So many readings set an input's first level."
    )
    age_scale: Positive
    bias: Weight
    weights: Weights
    neurons: Annotated[tuple[Neuron, ...], Field(max_length=MAX_NEURONS)] = ()

    @property
    def channel(self) -> None:
        """It is no channel's own reading."""
        return None

    @property
    def weighed(self) -> set[str]:
        """The inputs that have some weight."""
        weights = np.array([self.weights, *(neuron.weights for neuron in self.neurons)])[:, :-1]
        counts = np.count_nonzero(weights.reshape(-1, len(self.inputs)), axis=0)
        return {entry.channel for entry, yes in zip(self.inputs, counts, strict=True) if yes}

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        if len({entry.channel for entry in self.inputs}) < len(self.inputs):
            reject(("inputs",), "Name each input once.")
        count = (2 * len(self.spans) + 2) * len(self.inputs) + 1
        if any(len(weights) != count for weights in (self.weights, *(neuron.weights for neuron in self.neurons))):
            reject(("weights",), f"These inputs and spans need {count} weights, in the index and in each neuron.")
        return self

    def check(self, channels: Sequence[str]) -> None:
        """From inside a system's validator, reject what does not match its channels."""
        self._check([entry.channel for entry in self.inputs], channels)

    def reader(self, channels: Sequence[str]) -> "LearntReader":
        return LearntReader(self, channels)


def _kind(index: Any) -> Any:
    return index.get("kind") if isinstance(index, dict) else getattr(index, "kind", None)


WearIndex = Annotated[
    Annotated[ChannelIndex, Tag("channel")] | Annotated[LearntIndex, Tag("learnt")],
    Discriminator(
        _kind, custom_error_type="index_kind", custom_error_message="An index's 'kind' is 'channel' or 'learnt'."
    ),
]


class ChannelReader:
    """Reads a `ChannelIndex`, which needs no memory. The methods are those of `LearntReader`."""

    memory_size = 0

    def __init__(self, index: ChannelIndex, channels: Sequence[str]) -> None:
        self._at = channels.index(index.channel)
        self._healthy, self._sign = index.healthy[self._at][0], -1 if index.falls else 1

    def start(self) -> Array:
        return np.zeros(0)

    def read(self, memory: Array, ages: Array, rows: Array) -> tuple[Array, Array]:
        return memory, rows[:, self._at].clip(-_LARGEST, _LARGEST)

    def read_one(self, memory: Array, age: float, row: Array) -> tuple[Array, float]:
        value = float(row[self._at])
        return memory, math.copysign(_LARGEST, value) if abs(value) > _LARGEST else value

    def by_channel(self, memory: Array, age: float, row: Array) -> Array:
        pushes, value = np.zeros(len(row)), self.read_one(memory, age, row)[1]
        pushes[self._at] = 0.0 if math.isnan(value) else self._sign * (value - self._healthy)
        return pushes


class LearntReader:
    """Reads a `LearntIndex`. A row with none of its inputs has a NaN index, and leaves the memory as it was."""

    def __init__(self, index: LearntIndex, channels: Sequence[str]) -> None:
        self._columns = np.array([channels.index(entry.channel) for entry in index.inputs])
        centres, scales = np.array([(entry.centre, entry.scale) for entry in index.inputs]).T
        self._features = Features(centres, scales, index.spans, index.first_readings)
        self.memory_size = self._features.memory_size
        # The first column is the straight term, and the others are the neurons.
        weights = np.array([index.weights, *(neuron.weights for neuron in index.neurons)]).T
        self._weights, self._by_age, self._age_scale = weights[:-1].copy(), weights[-1].copy(), index.age_scale
        self._biases = np.array([index.bias, *(neuron.bias for neuron in index.neurons)])
        self._outputs = np.array([0.0, *(neuron.output for neuron in index.neurons)])

    def start(self) -> Array:
        """The memory of a new unit."""
        return np.zeros(self.memory_size)

    def read(self, memory: Array, ages: Array, rows: Array) -> tuple[Array, Array]:
        """The memory after these rows [n, C], and the index of each."""
        values, index = rows[:, self._columns], np.full(len(rows), np.nan)
        read = np.flatnonzero(~np.isnan(values).all(axis=1))
        for start in range(0, len(read), _ROWS_AT_ONCE):
            part = read[start : start + _ROWS_AT_ONCE]
            memory, table = self._features.read(memory, ages[part], values[part])
            aged = np.arcsinh(ages[part] / self._age_scale)[:, None] * self._by_age
            index[part] = self._index(table.reshape(len(part), -1) @ self._weights + aged + self._biases)
        return memory, index

    def read_one(self, memory: Array, age: float, row: Array) -> tuple[Array, float]:
        """The same for one row, but quicker."""
        values = row[self._columns]
        present = ~np.isnan(values)
        if not np.count_nonzero(present):
            return memory, math.nan
        memory = self._features.read_one(memory, age, values, present)
        sums = self._sums(self._features.recall(memory), age)
        return memory, float(sums[0] + np.tanh(sums) @ self._outputs)

    def by_channel(self, memory: Array, age: float, row: Array) -> Array:
        """For each channel, how much lower the index would be had it always read healthy. `memory` includes `row`."""
        table, pushes = self._features.recall(memory), np.zeros(len(row))
        sums = self._sums(table, age)
        own = np.einsum("fi,fin->in", table, self._weights.reshape(*table.shape, -1))
        pushes[self._columns] = self._index(sums) - self._index(sums - own)
        return pushes

    def _sums(self, table: Array, age: float) -> Array:
        aged = math.asinh(age / self._age_scale) * self._by_age
        return np.asarray(table.ravel() @ self._weights + aged + self._biases)

    def _index(self, sums: Array) -> Array:
        return np.asarray(sums[..., 0] + np.tanh(sums) @ self._outputs)
