"""The answer to a fit."""

from pydantic import Field

from opportune.errors import Notice
from opportune.histories.provenance import Learnt
from opportune.schema import Result
from opportune.system import MonitoredUnit

_MISFITS = frozenset(
    {"gradual_wear", "lifetimes_too_regular", "autocorrelated_residuals", "heavy_tails", "no_warning_phase"}
)


class Interval(Result):
    """A 95% confidence interval."""

    low: float
    high: float | None = Field(description="Null if the data set no upper bound.")


class RateIntervals(Result):
    """How closely the histories fix each rate."""

    healthy_to_warning: Interval
    healthy_to_failed: Interval
    warning_to_failed: Interval


class ChannelFit(Result):
    """What one channel contributes."""

    name: str
    used: bool = Field(description="If false, the model gives it no weight.")
    shift: float = Field(
        description="How far its mean moves in warning (with stages, by the end), in healthy standard deviations."
    )
    spread_ratio: float = Field(description="Its standard deviation in warning, over that when healthy.")
    autocorrelation: float | None = Field(description="Of successive residuals. Two states take it to be 0.")


class Outlier(Result):
    """A value that was left out of the fit."""

    history: str
    age: float
    channel: str
    value: float


class Fit(Learnt):
    """The model of the monitored unit, and how far to trust it."""

    monitored: MonitoredUnit = Field(description="Ready to go into a system. It keeps every channel of the histories.")
    log_likelihood: float | None = Field(
        description="Of the lives, and of the values that were used, in their own units. Null for stages.",
    )
    converged: bool
    iterations: int = Field(description="Passes over the readings, from all starting points.")
    rate_intervals: RateIntervals | None = Field(description="Null for stages.")
    channels: tuple[ChannelFit, ...]
    histories: int
    failures: int
    readings: int
    reading_interval: float | None = Field(description="The median time between a unit's readings.")
    outliers: tuple[Outlier, ...] = Field(description="The first 100.")
    warnings: tuple[Notice, ...] = ()

    @property
    def shows_wear(self) -> bool:
        """Whether the readings tell anything of a coming failure."""
        return all(notice.code not in ("no_warning_phase", "no_sign_of_wear") for notice in self.warnings)

    @property
    def describes_histories(self) -> bool:
        """Whether it has two states, which the histories show and do not contradict."""
        return self.rate_intervals is not None and _MISFITS.isdisjoint(notice.code for notice in self.warnings)
