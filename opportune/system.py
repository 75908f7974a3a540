"""A system: two units in series, with what their upkeep costs and how long it takes."""

from collections import Counter
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from opportune.lifetimes import Lifetime
from opportune.schema import Input, NonNegative, Number, Positive, printable, reject

MAX_CHANNELS = 500
MAX_BASELINE_READINGS = 100_000

TimeUnit = Literal["second", "minute", "hour", "day", "week", "year", "cycle"]
ChannelName = Annotated[str, Field(min_length=1, max_length=200)]
Vector = Annotated[
    tuple[Annotated[Number, Field(ge=-1e100, le=1e100)], ...], Field(min_length=1, max_length=MAX_CHANNELS)
]

# Both apply to the correlation matrix, so the channels' units do not matter.
_ASYMMETRY = 1e-6
_SMALLEST_EIGENVALUE = 1e-11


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


class Monitored(Input):
    """The unit with sensors. It is healthy, in warning or failed, and shows only its failure."""

    channels: Annotated[tuple[ChannelName, ...], Field(max_length=MAX_CHANNELS)] | None = Field(
        default=None, description="The channels' names, in the order of the means."
    )
    rates: Rates
    healthy: Gaussian
    warning: Gaussian
    age_limit: Positive | None = Field(default=None, description="The age at which it must be replaced.")
    baseline_readings: Annotated[int, Field(strict=True, ge=0, le=MAX_BASELINE_READINGS)] = Field(
        default=0,
        description="If above 0, the mean of a unit's first so many readings is its own level, "
        "and `healthy` and `warning` describe departures from that level.",
    )

    @property
    def channel_count(self) -> int:
        return len(self.healthy.mean)

    @property
    def channel_names(self) -> tuple[str, ...]:
        """The given names, or else `channel_1`, `channel_2`, …"""
        return self.channels or tuple(f"channel_{n}" for n in range(1, self.channel_count + 1))

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        count = self.channel_count
        if len(self.warning.mean) != count:
            reject(
                ("warning", "mean"),
                f"The healthy state has {count} channels and the warning state {len(self.warning.mean)}. "
                "Give both the same channels.",
            )
        if self.channels is not None:
            if len(self.channels) != count:
                reject(("channels",), f"There are {len(self.channels)} names for {count} channels. Name each once.")
            name, times = Counter(self.channels).most_common(1)[0]
            if times > 1:
                reject(("channels",), f"{times} channels are named '{printable(name)}'. Give each its own name.")
        return self


class Secondary(Input):
    """The unit that has only an age."""

    lifetime: Lifetime


class Costs(Input):
    """What each event costs, in any one currency."""

    sample: NonNegative = Field(default=0.0, description="Taking one sample.")
    inspection: NonNegative = Field(default=0.0, description="Opening the monitored unit to see its true state.")
    downtime_rate: NonNegative = Field(default=0.0, description="Lost production, per unit of time stopped.")
    setup: NonNegative = Field(default=0.0, description="Paid once for each stop, whatever is done in it.")
    monitored_preventive: NonNegative = Field(description="Replacing the monitored unit before it fails.")
    monitored_failure: NonNegative = Field(description="Replacing the monitored unit after it fails.")
    secondary_preventive: NonNegative = Field(default=0.0, description="Renewing the secondary unit before it fails.")
    secondary_failure: NonNegative = Field(default=0.0, description="Renewing the secondary unit after it fails.")


class Durations(Input):
    """How long each kind of work on the monitored unit stops the system."""

    inspection: NonNegative = 0.0
    preventive: NonNegative = 0.0
    failure: NonNegative = 0.0


class System(Input):
    """A monitored unit, optionally in series with a secondary one. Rates, ages and durations share `time_unit`."""

    time_unit: TimeUnit
    monitored: Monitored
    secondary: Secondary | None = Field(default=None, description="Without one, the secondary costs are not charged.")
    costs: Costs
    durations: Durations = Durations()

    @model_validator(mode="after")
    def _check_secondary_costs(self) -> Self:
        if self.secondary is not None:
            for name in ("secondary_preventive", "secondary_failure"):
                if name not in self.costs.model_fields_set:
                    reject(("costs", name), f"A system with a secondary unit needs '{name}'. It may be 0.")
        return self
