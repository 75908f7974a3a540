"""The answer to a backtest."""

from typing import Literal

from pydantic import Field

from opportune.errors import Notice
from opportune.histories.provenance import Learnt
from opportune.performance import Performance
from opportune.policy import Policy
from opportune.schema import Result

Outcome = Literal["replaced_on_alarm", "replaced_at_age", "failed", "suspended"]


class Range(Result):
    """A 95% interval, from resampling the histories."""

    low: float
    high: float


class ReplayedSaving(Result):
    """What the policy saves, as a share of an alternative's cost rate. Below 0, the policy is dearer."""

    share: float
    interval: Range


class ReplayedAlternative(Result):
    """Another way to run the same units."""

    policy: Policy | None = Field(description="Null for hindsight, which no plant can follow.")
    performance: Performance
    cost_rate_interval: Range
    saving: ReplayedSaving | None = Field(description="Null if the alternative costs nothing.")


class ReplayedAlternatives(Result):
    """None takes samples. The age limit holds for all."""

    run_to_failure: ReplayedAlternative
    age_replacement: ReplayedAlternative = Field(description="At the age that is cheapest on these very histories.")
    hindsight: ReplayedAlternative = Field(
        description="Call for a replacement at the last reading in time to prevent each failure."
    )


class ReplayedHistory(Result):
    """What the policy would have done with one unit, if each inspection found the likelier state."""

    id: str
    end_age: float = Field(description="As recorded.")
    failed: bool = Field(description="As recorded.")
    outcome: Outcome
    outcome_age: float
    outcome_chance: float = Field(
        description="Below 1 if a finding is in doubt. The cost rates then count the other outcomes too, by chance."
    )
    first_alarm_age: float | None = Field(description="When the policy first called for work on the monitored unit.")
    warning_time: float | None = Field(
        description="From the alarm on which it was replaced to its recorded failure. Null without both."
    )
    samples: int
    inspections: int
    false_alarms: int = Field(description="Inspections that found it healthy.")
    cost: float


class Counts(Result):
    """How the lives end under the policy. A finding in doubt counts by its chance, so these need not be whole."""

    replaced_on_alarm: float
    replaced_at_age: float
    failed: float
    suspended: float
    false_alarms: float


class Verdict(Result):
    """What the histories say of the policy."""

    code: Literal["policy_wins", "too_close_to_call", "age_replacement_wins", "run_to_failure_wins"]
    message: str = Field(description="The same in plain words, with the figures.")


class Backtest(Learnt):
    """What a policy would have cost on a plant's own histories."""

    verdict: Verdict
    performance: Performance
    cost_rate_interval: Range
    cost_rate_if_every_alarm_replaces: float = Field(
        description="The cost rate if every inspection ended in a replacement, which needs no judgement of findings."
    )
    alternatives: ReplayedAlternatives
    counts: Counts
    histories: tuple[ReplayedHistory, ...] = Field(description="In the order given.")
    warnings: tuple[Notice, ...] = ()
