"""The answer to learning again."""

from typing import Literal

from pydantic import Field

from opportune.backtesting.result import Range, ReplayedSaving
from opportune.errors import Notice
from opportune.performance import Performance
from opportune.policy import Policy
from opportune.relearning.estimation import RateName
from opportune.schema import Result
from opportune.system import Secondary, System


class RelearningVerdict(Result):
    """Whether the change is worth making."""

    code: Literal["new_is_cheaper", "new_fits_better", "too_close_to_call", "present_is_better", "nothing_learnt"]
    message: str = Field(description="The same in plain words, with the figures.")


class LivesUsed(Result):
    """What was learnt from."""

    lives: int
    failed: int
    removed: int = Field(description="Replaced while they worked.")
    running: int
    entered_late: int = Field(description="Those whose first readings were never sent, or have left the window.")
    readings: int
    findings: int
    secondary_lives: int
    secondary_failures: int


class RateChange(Result):
    """One rate of the monitored unit, per unit of operating time. With stages, it is a mean over them."""

    name: RateName
    present: float
    new: float
    learnt: bool = Field(description="False if the records say too little, so that it is kept.")
    events: float = Field(description="How often it happened. Wear is hidden, so this is itself an estimate.")
    expected_events: float = Field(description="How often it would have, at the present rate.")


class SignalChange(Result):
    """How one channel reads in the first or the last stage, once conditions and the unit's level are taken out."""

    name: str
    state: Literal["healthy", "warning"]
    present_mean: float
    new_mean: float
    present_spread: float = Field(description="A standard deviation.")
    new_spread: float


class Contender(Result):
    """A model and its policy, backtested."""

    performance: Performance
    cost_rate_interval: Range
    beyond_records: float = Field(
        description="The share of lives in which it would have waited longer than the plant did. "
        "The new model prices what would have followed."
    )


class Comparison(Result):
    """Both on the same lives. Each life is replayed under a new model that was learnt without it."""

    present: Contender
    new: Contender
    saving: ReplayedSaving | None = Field(description="Of the new over the present. Null if that costs nothing.")
    better_fit: float = Field(
        description="By how many standard errors the new model makes the recorded lives likelier. From 2 up, it is "
        "clearly the better one."
    )


class Relearning(Result):
    """A new model and policy, beside the present ones."""

    verdict: RelearningVerdict
    system: System = Field(description="The present system, with the new model.")
    policy: Policy
    used: LivesUsed
    rates: tuple[RateChange, ...]
    signals: tuple[SignalChange, ...]
    present_mean_life: float = Field(description="Of a monitored unit that is left alone.")
    new_mean_life: float
    present_secondary: Secondary | None = Field(description="The new one is in `system`.")
    comparison: Comparison | None = Field(description="Null if nothing was learnt.")
    warnings: tuple[Notice, ...] = ()
