"""The answer to a study."""

from typing import Literal

from pydantic import Field, computed_field

from opportune.backtesting.result import Backtest, Verdict
from opportune.errors import Notice
from opportune.fitting.lifetime import LifetimeFit
from opportune.fitting.result import Fit
from opportune.histories.provenance import Learnt
from opportune.optimization.result import Optimization
from opportune.performance import Performance
from opportune.policy import Policy
from opportune.schema import Result
from opportune.system import Rates, System

CandidateName = Literal[
    "run_to_failure", "age_replacement", "alarm_limit", "two_state", "two_state_unseen", "stages", "index_limit"
]
Rank = Literal[1, 2, 3]

PLAIN_WINNERS: dict[str, CandidateName] = {
    "age_replacement_wins": "age_replacement",
    "run_to_failure_wins": "run_to_failure",
}
"""By the code of the verdict that names them."""


class Caveat(Notice):
    """One of a study's warnings, with its weight."""

    model_config = Result.model_config

    rank: Rank = Field(
        default=2,
        description="1 may change the decision, 2 qualifies the figures, and 3 tells how the records were treated.",
    )
    covered_by: str | None = Field(
        default=None, description="The code of another warning whose message tells this one too. Show only that one."
    )


class Recommended(Result):
    """What the verdict advises a plant to follow."""

    candidate: CandidateName
    policy: Policy = Field(description="With the study's `system`, ready to store.")
    cost_rate: float = Field(description="What to budget by: its cost on histories that it was not learnt from.")


class Candidate(Result):
    """One way of running the units, with what it cost on histories that it was not learnt from."""

    name: CandidateName
    won: bool = Field(description="Whether it is the one that the study hands over.")
    cost_rate: float | None = Field(default=None, description="Cross-validated. Null if it was withdrawn.")
    performance: Performance | None = None
    failures: float | None = Field(default=None, description="Those that it did not prevent.")
    policy: Policy | None = Field(default=None, description="Learnt from all the histories. Null if it is adaptive.")
    withdrawn: str | None = Field(default=None, description="Why it could not be learnt.")


class LifeForecast(Result):
    """The remaining life that was forecast at one reading, and the true one."""

    history: str
    age: float
    actual: float
    low: float
    median: float
    high: float


class LifeCheck(Result):
    """How well the system's kind of model forecast the remaining life of units that it was not learnt from."""

    nominal: float = Field(description="The share of true lives that the intervals should hold.")
    coverage: float = Field(description="The share that they held. A suspended unit counts for what it shows.")
    median_error: float = Field(description="How far the median forecast typically was from the truth, in time.")
    forecasts: int = Field(description="They were made at readings spread evenly over each unit's record.")
    examples: tuple[LifeForecast, ...] = Field(description="Up to 200 of them, for units that failed.")


class Fold(Result):
    """One part of the histories, replayed under a policy that was learnt from the others."""

    histories: tuple[str, ...] = Field(description="The ids of those that were held out.")
    candidate: CandidateName = Field(default="two_state", description="The one that they were replayed under.")
    rates: Rates | None = Field(description="Null unless it has two states.")
    policy: Policy | None = Field(description="Null for an adaptive policy, whose table is given only for the whole.")
    replacement_age: float | None = Field(description="The best age on the other histories. Null if none pays.")


class LeadTimeCost(Result):
    """What the same histories would have cost with one lead time, each under a policy that was learnt without it."""

    lead_time: float
    current: bool = Field(description="Whether it is the plant's own. That row repeats the study's backtest.")
    cost_rate: float
    failures: float = Field(description="Those that would not have been prevented.")
    saving: float | None = Field(
        description="As a share of the cost rate of `cross_validated_age_replacement`, which no lead time changes. "
        "Below 0, the policy is dearer. Null if that costs nothing."
    )
    adapted: bool = Field(
        description="Whether the policy's limit was set for this lead time. If not, a policy that was could cost less."
    )


class Study(Learnt):
    """From histories and costs to a policy, with the evidence for it."""

    verdict: Verdict
    winner: CandidateName = Field(default="two_state", description="The candidate that is handed over.")
    system: System = Field(description="With `policy`, ready to store.")
    policy: Policy = Field(
        description="The winner's, learnt from all the histories. Without a contest it may lose: see `recommended`."
    )
    candidates: tuple[Candidate, ...] = Field(default=(), description="From the simplest to the most elaborate.")
    fit: Fit
    secondary_fit: LifetimeFit | None = Field(default=None, description="Null unless `secondary_lifetimes` were given.")
    optimization: Optimization = Field(
        description="What the model promises. Its policy and performance are those of the policy that is handed over."
    )
    model_optimum: Optimization | None = Field(
        default=None,
        description="The model's own best policy, with its ranges and sensitivities. Null if that is `policy`.",
    )
    backtest: Backtest = Field(
        description="What the histories show, each under a policy learnt without it. "
        "It allows for a winner having been picked."
    )
    cross_validated_age_replacement: Performance = Field(
        description="Age replacement on equal terms with the policy: each history under an age chosen without it."
    )
    remaining_life: LifeCheck | None = Field(default=None, description="Null if no failure came after a reading.")
    lead_times: tuple[LeadTimeCost, ...] = Field(
        default=(),
        description="What shorter and longer lead times would cost, from 0 up. Empty if the policy calls for no work "
        "on a reading, as no lead time then changes its cost.",
    )
    folds: tuple[Fold, ...]
    warnings: tuple[Caveat, ...] = Field(
        description="The study's own, and those of its three parts that still stand. The weightiest come first."
    )

    @computed_field(description="`policy`, unless age replacement or running to failure beats it.")  # type: ignore[prop-decorator]
    @property
    def recommended(self) -> Recommended:
        name = PLAIN_WINNERS.get(self.verdict.code, self.winner)
        if name == self.winner:
            return Recommended(candidate=name, policy=self.policy, cost_rate=self.backtest.performance.cost_rate)
        for each in self.candidates:
            if each.name == name and each.policy and each.cost_rate is not None:
                return Recommended(candidate=name, policy=each.policy, cost_rate=each.cost_rate)
        replayed = getattr(self.backtest.alternatives, name)  # A stored study may be older than `candidates`.
        return Recommended(candidate=name, policy=replayed.policy, cost_rate=replayed.performance.cost_rate)
