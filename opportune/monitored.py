"""The monitored unit as a user describes it: with two hidden states, or with wear in stages."""

from collections import Counter
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, WrapValidator, model_validator

from opportune.model.conditions import Conditions
from opportune.model.index import WearIndex
from opportune.schema import SMALLEST, Input, NonNegative, Number, Positive, Probability, is_absent, printable, reject

MAX_CHANNELS = 500
MAX_BASELINE_READINGS = 100_000
MAX_STAGES = 200
MAX_COVARIANCES = 500_000
"""Entries in all of a model's covariances: the number of stages, times the square of the number of channels."""
MAX_LIFE_SPREAD = 3.0

WEAR_INDEX = "wear_index"
"""The name of a learnt index, as a signal."""

ChannelName = Annotated[str, Field(min_length=1, max_length=200)]
Vector = Annotated[
    tuple[Annotated[Number, Field(ge=-1e100, le=1e100)], ...], Field(min_length=1, max_length=MAX_CHANNELS)
]

# Both apply to the correlation matrix, so the channels' units do not matter.
_ASYMMETRY = 1e-6
_SMALLEST_EIGENVALUE = 1e-11

_ROUNDED_SUM = 2e-3


class Rates(Input):
    """Transitions of the monitored unit's hidden condition, per unit of operating time."""

    healthy_to_warning: Positive
    healthy_to_failed: NonNegative
    warning_to_failed: Positive

    @property
    def leaving_healthy(self) -> float:
        return self.healthy_to_warning + self.healthy_to_failed


class Gaussian(Input):
    """The distribution of a sample in one hidden state."""

    mean: Vector
    covariance: Annotated[tuple[Vector, ...], Field(min_length=1, max_length=MAX_CHANNELS)]

    @model_validator(mode="after")
    def _check_covariance(self) -> Self:
        size = len(self.mean)
        if len(self.covariance) != size or any(len(row) != size for row in self.covariance):
            reject(("covariance",), f"The mean has {size} channels, so the covariance must be {size} by {size}.")
        matrix = np.array(self.covariance)
        variances = matrix.diagonal()
        if variances.min() < 1e-100:
            at = int(variances.argmin())
            reject(
                ("covariance", at, at),
                f"The covariance is singular: the variance of channel {at} is {variances[at]:g}. "
                "Give a positive variance, or drop the channel.",
            )
        spread = np.sqrt(variances)
        correlation = matrix / spread / spread[:, None]
        gap = np.abs(correlation - correlation.T)
        if gap.max() > _ASYMMETRY:
            row, column = divmod(int(gap.argmax()), size)
            reject(
                ("covariance", row, column),
                f"The covariance is not symmetric: [{row}][{column}] is {matrix[row, column]:g}, "
                f"but [{column}][{row}] is {matrix[column, row]:g}. Make them equal.",
            )
        if np.linalg.eigvalsh(correlation + correlation.T)[0] < 2 * _SMALLEST_EIGENVALUE:
            reject(
                ("covariance",),
                "The covariance is singular or not positive definite. Drop any channel that repeats others, "
                "and check that no covariance exceeds the product of its two standard deviations.",
            )
        return self


ChannelNames = Annotated[tuple[ChannelName, ...], Field(max_length=MAX_CHANNELS)]
AgeLimit = Annotated[Positive | None, Field(description="The age at which it must be replaced.")]
BaselineReadings = Annotated[
    int,
    Field(
        strict=True,
        ge=0,
        le=MAX_BASELINE_READINGS,
        description="If above 0, the mean of a unit's first so many readings is its own level, "
        "and the states describe departures from that level.",
    ),
]
KnownConditions = Annotated[
    Conditions | None,
    Field(description="How readings depend on the way that the machine is run. A fit works it out."),
]


class Monitored(Input):
    """The unit with sensors. It is healthy, in warning or failed, and shows only its failure."""

    kind: Literal["two_state"] = Field(default="two_state", exclude=True)
    channels: ChannelNames | None = Field(default=None, description="The channels' names, in the order of the means.")
    rates: Rates
    healthy: Gaussian
    warning: Gaussian
    age_limit: AgeLimit = None
    baseline_readings: BaselineReadings = 0
    conditions: KnownConditions = Field(default=None, exclude_if=is_absent)

    @property
    def states(self) -> tuple[Gaussian, ...]:
        return self.healthy, self.warning

    @property
    def channel_count(self) -> int:
        return len(self.healthy.mean)

    @property
    def channel_names(self) -> tuple[str, ...]:
        """The given names, or else `channel_1`, `channel_2`, …"""
        return self.channels or _numbered(self.channel_count)

    @property
    def signal_names(self) -> tuple[str, ...]:
        """The names of the values that the states describe."""
        return self.channel_names

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        count = self.channel_count
        if len(self.warning.mean) != count:
            reject(
                ("warning", "mean"),
                f"The healthy state has {count} channels and the warning state {len(self.warning.mean)}. "
                "Give both the same channels.",
            )
        _check_names(self, count)
        return self


class Stage(Gaussian):
    """One stage of wear: the distribution of a sample in it, and the rates at which it is left."""

    onward: NonNegative = Field(default=0.0, description="The rate of moving to the next stage; 0 in the last.")
    failure: NonNegative = Field(default=0.0, description="The rate of failing in this stage.")

    @model_validator(mode="after")
    def _check_rates(self) -> Self:
        if self.onward + self.failure < SMALLEST:
            reject(("failure",), "A unit would stay in this stage for ever. Give an 'onward' or a 'failure' rate.")
        return self


class Staged(Input):
    """A unit with sensors that wears through hidden stages, in order, and shows only its failure."""

    kind: Literal["stages"] = "stages"
    channels: ChannelNames | None = Field(default=None, description="The names of a sample's values, in order.")
    stages: Annotated[tuple[Stage, ...], Field(min_length=2, max_length=MAX_STAGES)]
    warning_from: Annotated[int, Field(strict=True, ge=1)] = Field(
        description="The first stage that an inspection would find in warning. Stages count from 0."
    )
    start: Annotated[tuple[Probability, ...], Field(max_length=MAX_STAGES)] | None = Field(
        default=None, description="The chance that a new unit starts in each stage. By default it starts in the first."
    )
    age_limit: AgeLimit = None
    baseline_readings: BaselineReadings = 0
    conditions: KnownConditions = Field(default=None, exclude_if=is_absent)
    index: WearIndex | None = Field(
        default=None,
        exclude_if=is_absent,
        description="What turns readings into one wear index, which the stages then describe. A fit works it out.",
    )
    life_spread: Annotated[Number, Field(ge=0, le=MAX_LIFE_SPREAD)] = Field(
        default=0.0,
        description="How much units differ in their speed of wear: the standard deviation of its logarithm. "
        "It widens the quantiles of the remaining life, and changes no decision.",
    )

    @property
    def states(self) -> tuple[Gaussian, ...]:
        return self.stages

    @property
    def channel_count(self) -> int:
        return len(self.channels or self.stages[0].mean)

    @property
    def channel_names(self) -> tuple[str, ...]:
        """The given names, or else `channel_1`, `channel_2`, …"""
        return self.channels or _numbered(self.channel_count)

    @property
    def signal_names(self) -> tuple[str, ...]:
        """The names of the values that the stages describe."""
        return self.channel_names if self.index is None else (self.index.channel or WEAR_INDEX,)

    @model_validator(mode="before")
    @classmethod
    def _check_size(cls, data: Any) -> Any:
        """Before the stages are looked at one by one, which takes long if they are large."""
        match data:
            case {"stages": [*stages]} if len(stages) > MAX_STAGES:
                reject(("stages",), f"There are {len(stages):,} stages, and the limit is {MAX_STAGES}. Merge some.")
            case {"stages": [*stages]}:
                means = (
                    stage.get("mean") if isinstance(stage, dict) else getattr(stage, "mean", ()) for stage in stages
                )
                if (size := sum(len(mean) ** 2 for mean in means if isinstance(mean, list | tuple))) > MAX_COVARIANCES:
                    message = f"The stages' covariances have {size:,} entries, and the limit is {MAX_COVARIANCES:,}."
                    reject(("stages",), f"{message} Use fewer stages, or fewer channels.")
        return data

    @model_validator(mode="after")
    def _check_stages(self) -> Self:
        count, signals = len(self.stages), 1 if self.index else len(self.stages[0].mean)
        for at, stage in enumerate(self.stages):
            if len(stage.mean) != signals:
                source = "the wear index is one number" if self.index else f"the first stage's has {signals}"
                reject(("stages", at, "mean"), f"This mean has {len(stage.mean)} entries, but {source}.")
        if self.stages[-1].onward:
            reject(("stages", count - 1, "onward"), "No stage follows the last. Give it an 'onward' rate of 0.")
        if self.warning_from >= count:
            reject(("warning_from",), f"Stages count from 0, so give a number from 1 to {count - 1}.")
        if self.start is not None and (len(self.start) != count or abs(sum(self.start) - 1) > _ROUNDED_SUM):
            reject(("start",), f"Give one chance for each of the {count} stages. They must add up to 1.")
        if self.index is not None:
            if not self.channels:
                reject(("channels",), "A wear index reads channels by name. Give their names.")
            self.index.check(self.channels)
        _check_names(self, self.channel_count if self.index else signals)
        return self


def _numbered(channels: int) -> tuple[str, ...]:
    return tuple(f"channel_{n}" for n in range(1, channels + 1))


def _check_names(unit: Monitored | Staged, count: int) -> None:
    if unit.channels is not None:
        if len(unit.channels) != count:
            reject(("channels",), f"There are {len(unit.channels)} names for {count} channels. Name each once.")
        name, times = Counter(unit.channels).most_common(1)[0]
        if times > 1:
            reject(("channels",), f"{times} channels are named '{printable(name)}'. Give each its own name.")
    if unit.conditions is not None:
        unit.conditions.check(unit.channel_names)


def _by_kind(unit: Any, _as_either: object) -> Monitored | Staged:
    """Choosing here keeps the kind out of an error's path, and the other kind's faults out of the errors."""
    if isinstance(unit, Monitored | Staged):
        return unit
    kind = unit.get("kind", "stages" if "stages" in unit else "two_state") if isinstance(unit, dict) else "two_state"
    if kind not in ("two_state", "stages"):
        reject(("kind",), "A monitored unit's 'kind' is 'stages' or, by default, 'two_state'.")
    return (Staged if kind == "stages" else Monitored).model_validate(unit)


MonitoredUnit = Annotated[Monitored | Staged, WrapValidator(_by_kind)]
