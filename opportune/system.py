"""A system: two units in series, with what their upkeep costs and how long it takes."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from opportune.lifetimes import Lifetime
from opportune.monitored import (
    MAX_BASELINE_READINGS,
    MAX_CHANNELS,
    ChannelName,
    Gaussian,
    Monitored,
    MonitoredUnit,
    Rates,
    Stage,
    Staged,
)
from opportune.schema import Input, NonNegative, reject
from opportune.validity import KnownRanges, KnownRunning, RunningRule, ValidRanges, check_ranges, is_idle

__all__ = [
    "MAX_BASELINE_READINGS",
    "MAX_CHANNELS",
    "ChannelName",
    "Costs",
    "Durations",
    "Gaussian",
    "Monitored",
    "MonitoredUnit",
    "Rates",
    "RunningRule",
    "Secondary",
    "Stage",
    "Staged",
    "System",
    "TimeUnit",
    "ValidRanges",
]

TimeUnit = Literal["second", "minute", "hour", "day", "week", "year", "cycle"]
SECONDS = {"second": 1.0, "minute": 60.0, "hour": 3600.0, "day": 86400.0, "week": 604800.0, "year": 31557600.0}


LeadTime = Annotated[
    NonNegative,
    Field(
        exclude_if=lambda time: time == 0,
        description="The operating time from a reading that calls for work to the start of that work.",
    ),
]


class Secondary(Input):
    """The unit that has only an age."""

    lifetime: Lifetime


class Costs(Input):
    """What each event costs, in any one currency."""

    sample: NonNegative = Field(default=0.0, description="Taking one reading.")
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
    monitored: MonitoredUnit
    secondary: Secondary | None = Field(default=None, description="Without one, the secondary costs are not charged.")
    costs: Costs
    durations: Durations = Durations()
    lead_time: LeadTime = 0.0
    valid_ranges: KnownRanges = None
    running_when: KnownRunning = None

    def is_idle(self, value: float | str | None) -> bool:
        """Whether this value of the running channel shows a standing machine. One that is not valid shows nothing."""
        return is_idle(value, self.running_when, self.valid_ranges)

    @model_validator(mode="after")
    def _check_valid_ranges(self) -> Self:
        check_ranges(self.valid_ranges, self.monitored.channel_names, self.running_when)
        return self

    @model_validator(mode="after")
    def _check_secondary_costs(self) -> Self:
        if self.secondary is not None:
            for name in ("secondary_preventive", "secondary_failure"):
                if name not in self.costs.model_fields_set:
                    reject(("costs", name), f"A system with a secondary unit needs '{name}'. It may be 0.")
        return self
