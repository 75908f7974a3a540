"""Operating conditions, and how they are taken out of the readings.

Conditions are the channels that say how a machine is run, and not how worn it is. They fall into regimes. In regime r,
a channel that reads x under the conditions c would, at the reference condition, read

    reference + gain_r · (x - level_r - slopes_r · (c - centre_r) - curvatures_r · (c - centre_r)²)

where centre_r is the middle of the regime's ranges. So each channel keeps its own unit. Rows have a column for each of
the system's C channels, and NaN marks what is missing.
"""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from opportune.schema import Array, Input, Number, Positive, printable, reject

MAX_CONDITIONS = 16
MAX_REGIMES = 64
MAX_LABEL_LENGTH = 200
UNKNOWN_LABEL = -1.0

_MOST_CHANNELS = 500
_LARGEST = 1e100

Name = Annotated[str, Field(min_length=1, max_length=200)]
Label = Annotated[str, Field(min_length=1, max_length=MAX_LABEL_LENGTH)]
Value = Annotated[Number, Field(ge=-_LARGEST, le=_LARGEST)]
_PerCondition = Annotated[tuple[Value, ...], Field(max_length=MAX_CONDITIONS)]


class Condition(Input):
    """A channel that says how the machine is run."""

    channel: Name
    labels: Annotated[tuple[Label, ...], Field(min_length=1, max_length=MAX_REGIMES)] | None = Field(
        default=None, description="For a condition given as text. As a number, a label is its position here, from 0."
    )


class Effect(Input):
    """What one regime does to one channel."""

    level: Value = Field(description="The healthy reading in the middle of the regime.")
    gain: Positive = Field(default=1.0, description="The spread at the reference condition, over that in the regime.")
    slopes: _PerCondition = Field(default=(), description="One for each condition, or none.")
    curvatures: _PerCondition = Field(default=(), description="One for each condition, or none.")


class Regime(Input):
    """One way of running the machine."""

    ranges: Annotated[tuple[tuple[Value, Value] | None, ...], Field(max_length=MAX_CONDITIONS)] = Field(
        description="For each condition, its lowest and highest value. Null if it does not matter."
    )
    effects: Annotated[tuple[Effect, ...], Field(max_length=_MOST_CHANNELS)] = Field(
        description="One for each adjusted channel."
    )


class Adjusted(Input):
    """A channel that depends on the conditions."""

    channel: Name
    reference: Value = Field(description="Its healthy reading at the reference condition.")


class Conditions(Input):
    """How readings depend on the way that the machine is run. Outside every regime, adjusted channels are missing."""

    given: Annotated[tuple[Condition, ...], Field(min_length=1, max_length=MAX_CONDITIONS)]
    adjusted: Annotated[tuple[Adjusted, ...], Field(max_length=_MOST_CHANNELS)] = ()
    regimes: Annotated[tuple[Regime, ...], Field(max_length=MAX_REGIMES)] = Field(
        default=(), description="A reading belongs to the first whose ranges hold its conditions."
    )

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(condition.channel for condition in self.given)

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        names = [*self.channels, *(entry.channel for entry in self.adjusted)]
        if len(set(names)) < len(names):
            reject(("given",), "Name each channel once, either as a condition or as adjusted.")
        for at, condition in enumerate(self.given):
            if condition.labels and len(set(condition.labels)) < len(condition.labels):
                reject(("given", at, "labels"), "Give each label once.")
        if self.adjusted and not self.regimes:
            reject(("regimes",), "Adjusted channels need at least one regime.")
        for at, regime in enumerate(self.regimes):
            if len(regime.ranges) != len(self.given) or any(ends and ends[0] > ends[1] for ends in regime.ranges):
                reject(("regimes", at, "ranges"), "Give each condition a range from low to high, or null.")
            if len(regime.effects) != len(self.adjusted):
                reject(("regimes", at, "effects"), "Give one effect for each adjusted channel.")
            for terms in (terms for effect in regime.effects for terms in (effect.slopes, effect.curvatures) if terms):
                if len(terms) != len(self.given) or any(t and not r for t, r in zip(terms, regime.ranges, strict=True)):
                    message = "Give a slope or curvature for each condition, and 0 for one that has no range."
                    reject(("regimes", at, "effects"), message)
        return self

    def check(self, channels: Sequence[str]) -> None:
        """From inside a system's validator, reject names that are not among its channels."""
        for name in (*self.channels, *(entry.channel for entry in self.adjusted)):
            if name not in channels:
                reject(("conditions",), f"The conditions name '{printable(name)}', which is not one of the channels.")
        if len(self.given) == len(channels):
            reject(("conditions",), "Every channel is a condition, so none is left to show wear.")

    def remover(self, channels: Sequence[str]) -> "Remover":
        return Remover(self, channels)


class Remover:
    """Applies `Conditions` to rows. Its arrays run over regimes, then adjusted channels, then conditions."""

    def __init__(self, conditions: Conditions, channels: Sequence[str]) -> None:
        regimes, count = conditions.regimes, len(conditions.given)
        shape, none = (len(regimes), len(conditions.adjusted)), (0.0,) * count
        self._given = np.array([channels.index(name) for name in conditions.channels])
        self._adjusted = np.array([channels.index(entry.channel) for entry in conditions.adjusted], dtype=np.intp)
        self._reference = np.array([entry.reference for entry in conditions.adjusted])
        ranges = np.array([[ends or (0.0, 0.0) for ends in r.ranges] for r in regimes]).reshape(-1, count, 2)
        self._low, self._high, self._centre = ranges[..., 0], ranges[..., 1], ranges.mean(axis=2)
        self._free = np.array([[ends is None for ends in r.ranges] for r in regimes], dtype=bool).reshape(-1, count)
        self._ranges = [[(at, *ends) for at, ends in enumerate(r.ranges) if ends] for r in regimes]
        effects = [effect for regime in regimes for effect in regime.effects]
        self._level = np.array([effect.level for effect in effects]).reshape(shape)
        self._gain = np.array([effect.gain for effect in effects]).reshape(shape)
        self._slopes = np.array([effect.slopes or none for effect in effects]).reshape(*shape, count)
        self._curvatures = np.array([effect.curvatures or none for effect in effects]).reshape(*shape, count)
        self._sloped = bool(self._slopes.any() or self._curvatures.any())

    def remove(self, rows: Array) -> tuple[Array, NDArray[np.bool_]]:
        """The rows at the reference condition, and for each whether its conditions are missing or were never seen."""
        result, unfamiliar = rows.copy(), np.full(len(rows), bool(self._adjusted.size))
        result[:, self._given] = result[:, self._adjusted] = np.nan
        given = rows[:, self._given]
        for regime, (low, high, free) in enumerate(zip(self._low, self._high, self._free, strict=True)):
            inside = np.flatnonzero(unfamiliar & (((given >= low) & (given <= high)) | free).all(axis=1))
            cells = np.ix_(inside, self._adjusted)
            result[cells] = self._at_reference(regime, given[inside], rows[cells])
            unfamiliar[inside] = False
        return result, unfamiliar

    def remove_one(self, row: Array) -> tuple[Array, bool]:
        """The same for one row, but quicker."""
        result, given = row.copy(), row[self._given]
        result[self._given] = np.nan
        regime = self._regime(given)
        result[self._adjusted] = np.nan if regime is None else self._at_reference(regime, given, row[self._adjusted])
        return result, regime is None and bool(self._adjusted.size)

    def restore(self, row: Array, adjusted: Array) -> Array:
        """What values at the reference condition would read under the conditions of `row`. NaN if those are unknown."""
        result, given = adjusted.copy(), row[self._given]
        result[self._given] = given
        if (regime := self._regime(given)) is None:
            result[self._adjusted] = np.nan
        else:
            departures = (adjusted[self._adjusted] - self._reference) / self._gain[regime]
            result[self._adjusted] = self._expected(regime, given) + departures
        return result

    def _regime(self, given: Array) -> int | None:
        values = given.tolist()
        for regime, ranges in enumerate(self._ranges):
            for at, low, high in ranges:
                if not low <= values[at] <= high:
                    break
            else:
                return regime
        return None

    def _expected(self, regime: int, given: Array) -> Array:
        expected: Array = self._level[regime]
        if self._sloped:
            away = np.where(self._free[regime], 0.0, given - self._centre[regime])
            expected = expected + away @ self._slopes[regime].T + (away * away) @ self._curvatures[regime].T
        return expected

    def _at_reference(self, regime: int, given: Array, values: Array) -> Array:
        departures = np.minimum(np.maximum(values - self._expected(regime, given), -_LARGEST), _LARGEST)
        return np.asarray(self._reference + self._gain[regime] * departures)
