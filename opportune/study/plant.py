"""What a plant knows without any histories."""

from typing import Self

from pydantic import Field, model_validator

from opportune.fitting.run import ConditionNames, ModelKind
from opportune.schema import LARGEST, SMALLEST, Input, Positive
from opportune.system import (
    Costs,
    Durations,
    Gaussian,
    LeadTime,
    Monitored,
    MonitoredUnit,
    Rates,
    Secondary,
    System,
    TimeUnit,
)
from opportune.validity import GivenRanges, GivenRunning, KnownRanges, KnownRunning, as_rules


class Plant(Input):
    """A system, less the model of its monitored unit. The histories' ages are in `time_unit` too."""

    time_unit: TimeUnit
    costs: Costs
    durations: Durations = Durations()
    secondary: Secondary | None = None
    lead_time: LeadTime = 0.0
    age_limit: Positive | None = Field(default=None, description="The age at which the monitored unit must go.")
    model: ModelKind = Field(default="two_state", description="The model of wear. With `auto`, a contest settles it.")
    conditions: ConditionNames = ()
    valid_ranges: KnownRanges = None
    running_when: KnownRunning = None

    @model_validator(mode="after")
    def _check_as_a_system(self) -> Self:
        self.stand_in(mean_life=1.0)
        return self

    def with_rules(self, valid_ranges: GivenRanges, running_when: GivenRunning) -> Self:
        """With these in place of its own, where they are given."""
        rules = zip(("valid_ranges", "running_when"), as_rules(valid_ranges, running_when), strict=True)
        return self.model_copy(update={name: rule for name, rule in rules if rule is not None})

    def stand_in(self, *, mean_life: float) -> System:
        """A system with a made-up model, to check what does not depend on the real one."""
        rate = min(max(2 / mean_life, SMALLEST), LARGEST)
        rates = Rates(healthy_to_warning=rate, healthy_to_failed=0.0, warning_to_failed=rate)
        state = Gaussian(mean=(0.0,), covariance=((1.0,),))
        without_channels = self.model_copy(update={"valid_ranges": None, "running_when": None})
        return without_channels.system(Monitored(rates=rates, healthy=state, warning=state))

    def system(self, monitored: MonitoredUnit) -> System:
        """The whole system, given the model."""
        return System(
            time_unit=self.time_unit,
            monitored=monitored.model_copy(update={"age_limit": self.age_limit}),
            secondary=self.secondary,
            costs=self.costs,
            durations=self.durations,
            lead_time=self.lead_time,
            valid_ranges=self.valid_ranges,
            running_when=self.running_when,
        )
