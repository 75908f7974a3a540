"""What a plant knows without any histories."""

from typing import Self

from pydantic import Field, model_validator

from opportune.schema import Input, Positive
from opportune.system import Costs, Durations, Gaussian, Monitored, Rates, Secondary, System, TimeUnit

_ANY_STATE = Gaussian(mean=(0.0,), covariance=((1.0,),))
_ANY_RATES = Rates(healthy_to_warning=1.0, healthy_to_failed=0.0, warning_to_failed=1.0)


class Plant(Input):
    """A system, less the model of its monitored unit. The histories' ages are in `time_unit` too."""

    time_unit: TimeUnit
    costs: Costs
    durations: Durations = Durations()
    secondary: Secondary | None = None
    age_limit: Positive | None = Field(default=None, description="The age at which the monitored unit must go.")

    @model_validator(mode="after")
    def _check_as_a_system(self) -> Self:
        self.system(Monitored(rates=_ANY_RATES, healthy=_ANY_STATE, warning=_ANY_STATE))
        return self

    def system(self, monitored: Monitored) -> System:
        """The whole system, given the model."""
        return System(
            time_unit=self.time_unit,
            monitored=monitored.model_copy(update={"age_limit": self.age_limit}),
            secondary=self.secondary,
            costs=self.costs,
            durations=self.durations,
        )
