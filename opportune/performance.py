"""What a policy achieves in the long run."""

from pydantic import Field

from opportune.policy import Policy
from opportune.schema import Result


class CostBreakdown(Result):
    """The cost rate, split by the entry of `costs` that causes it."""

    sample: float
    inspection: float
    downtime: float
    setup: float
    monitored_preventive: float
    monitored_failure: float
    secondary_preventive: float
    secondary_failure: float


class Performance(Result):
    """Long-run averages. A cycle runs from a new monitored unit to its replacement, stops included."""

    cost_rate: float = Field(description="Cost per unit of time: a cycle's expected cost over its expected length.")
    availability: float = Field(description="The share of time in operation.")
    cycle_length: float
    failure_probability: float = Field(description="The share of lives that end in a monitored failure.")
    inspections_per_cycle: float
    secondary_failures_per_cycle: float
    cost_breakdown: CostBreakdown


class Alternative(Result):
    """A policy with its performance."""

    policy: Policy
    performance: Performance
