"""The answer to a study."""

from pydantic import Field

from opportune.backtesting.result import Backtest, Verdict
from opportune.errors import Notice
from opportune.fitting.result import Fit
from opportune.optimization.result import Optimization
from opportune.performance import Performance
from opportune.policy import Policy
from opportune.schema import Result
from opportune.system import Rates, System


class Fold(Result):
    """One part of the histories, replayed under a policy that was learnt from the others."""

    histories: tuple[str, ...] = Field(description="The ids of those that were held out.")
    rates: Rates
    policy: Policy | None = Field(description="Null for an adaptive policy, whose table is given only for the whole.")
    replacement_age: float | None = Field(description="The best age on the other histories. Null if none pays.")


class Study(Result):
    """From histories and costs to a policy, with the evidence for it."""

    verdict: Verdict
    system: System = Field(description="With `policy`, ready to store.")
    policy: Policy = Field(description="Learnt from all the histories.")
    fit: Fit
    optimization: Optimization = Field(
        description="What the model promises. After `limit_raised`, its policy and performance have the raised limit."
    )
    backtest: Backtest = Field(description="What the histories show, each under a policy learnt without it.")
    cross_validated_age_replacement: Performance = Field(
        description="Age replacement on equal terms with the policy: each history under an age chosen without it."
    )
    folds: tuple[Fold, ...]
    warnings: tuple[Notice, ...] = Field(description="The study's own, and those of its three parts that still stand.")
