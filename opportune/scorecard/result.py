"""What a scorecard says."""

from typing import Literal

from pydantic import Field

from opportune.errors import Notice
from opportune.schema import Result
from opportune.system import TimeUnit

Verdict = Literal["paying", "not_paying", "too_early"]


class Count(Result):
    """How many there were, beside how many the model expected."""

    expected: float | None = Field(description="Null only if the policy is too much work to simulate.")
    observed: int


class TestedCount(Count):
    """A count that is tested for drift."""

    expected: float
    drifted: bool = Field(description="Whether the difference is beyond chance, and large enough to matter.")


class FindingCount(TestedCount):
    """Inspections that found warning, beside the sum of the chances of warning just before each inspection."""

    inspections: int = Field(description="Those that count here. One that has only a date does not.")


class Wear(Result):
    """How fast the monitored units use up their lives, by their readings, findings and failures."""

    pace: float = Field(description="The remaining life that they have lost, over the time run. The model says 1.")
    drifted: bool


class ChannelCheck(Result):
    """One channel's healthy readings, against the model."""

    channel: str
    readings: int
    shift: float = Field(description="Their mean less the model's, in standard deviations.")
    spread: float = Field(description="Their standard deviation over the model's.")
    drifted: bool


class LikelyRange(Result):
    """A figure, with a range that holds 19 outcomes in 20."""

    mean: float
    low: float
    high: float


class CostComparison(Result):
    """The cost so far, against what the model gives for the same operating time."""

    expected: LikelyRange = Field(description="The prediction, if the policy is followed.")
    replacement_age: float | None = Field(description="The best age. Null if running to failure is cheaper than any.")
    age_replacement: float = Field(description="The mean cost of replacing at that age, with no readings.")
    expected_saving: float = Field(description="`age_replacement` less the prediction.")
    saving: LikelyRange = Field(description="`age_replacement` less `at_system_costs`, so both use the same prices.")
    verdict: Verdict = Field(description="It is `too_early` while the range of the saving includes 0.")


class Cost(Result):
    """What the fleet has cost so far."""

    observed: float = Field(description="At the system's costs, except where an event gave its own `cost`.")
    at_system_costs: float
    own_costs: int = Field(description="The number of events that gave their own `cost`.")
    comparison: CostComparison | None = Field(description="Null with no operating time, or if it is too much work.")


class Scorecard(Result):
    """A fleet's record, against what its model expected over the time that it was watched."""

    assets: int
    time_unit: TimeUnit
    operating_time: float = Field(description="The time watched, summed over the assets.")
    failures: TestedCount = Field(description="Expected from each unit's own readings, whatever work was done.")
    secondary_failures: TestedCount | None = Field(description="Null for a system with no secondary unit.")
    findings: FindingCount
    wear: Wear | None = Field(description="Null with no operating time, or if much of the work has only a date.")
    alarms: Count = Field(description="Readings that called for an inspection or a new monitored unit.")
    inspections: Count = Field(description="Like alarms and replacements, expected if the policy is followed.")
    replacements: Count = Field(description="Those of the monitored unit, before it failed.")
    overdue_failures: float = Field(description="The part of the expected failures that fell while work was overdue.")
    cost: Cost
    channels: tuple[ChannelCheck, ...]
    warnings: tuple[Notice, ...] = ()
