"""The answer to an optimisation."""

from typing import Self

from pydantic import Field

from opportune.errors import Notice
from opportune.performance import Alternative, Performance
from opportune.policy import AdaptivePolicy, Policy
from opportune.schema import Result


class Alternatives(Result):
    """Simpler policies, each the best of its kind. The age limit holds for all."""

    without_opportunistic_limit: Alternative
    without_sampling: Alternative = Field(
        description="No readings, but an inspection when the secondary fails, or a replacement age, if that pays."
    )
    age_replacement: Alternative = Field(description="No readings and no inspections.")
    run_to_failure: Alternative
    constant_limits: Alternative | None = Field(default=None, description="Given beside an adaptive or a risk policy.")


class IntervalResult(Result):
    """The best policy at one sampling interval."""

    sampling_interval: float | None
    cost_rate: float
    policy: Policy | None = Field(description="Null for an adaptive policy, whose table is given only for the best.")
    performance: Performance

    @classmethod
    def of(cls, policy: Policy, performance: Performance) -> Self:
        return cls(
            sampling_interval=policy.sampling_interval,
            cost_rate=performance.cost_rate,
            policy=None if isinstance(policy, AdaptivePolicy) else policy,
            performance=performance,
        )


class Saving(Result):
    """How much cheaper one policy is than another."""

    cost_rate: float = Field(description="The difference in cost per unit of time.")
    share: float = Field(description="The same, as a share of the dearer cost rate.")


class LimitRange(Result):
    """The values of one limit, the other held at its best, that cost at most 1% more. 1 stands for never."""

    low: float
    high: float


class Trust(Result):
    """How far the answer can be relied on."""

    numerical_error: float = Field(description="Estimated error of `cost_rate`, as a share of it.")
    varied_limits: tuple[str, str] = Field(
        default=("control_limit", "opportunistic_limit"),
        description="The two fields that the ranges and the cost surface are about: those of the best constant limits, "
        "or of a risk policy the first to be reached at a reading, and at an opportunity.",
    )
    control_limit_range: LimitRange | None = Field(description="For the first of them. Null with no readings.")
    opportunistic_limit_range: LimitRange | None = Field(description="For the second. Null with no secondary unit.")
    perfect_sensor_cost_rate: float = Field(
        description="The least cost if each reading showed the true state, at the same interval and price."
    )
    perfect_sensor_saving: Saving


class CostSurface(Result):
    """The cost rate over the two `trust.varied_limits`, at their best interval. A limit of 1 stands for never."""

    sampling_interval: float
    control_limits: tuple[float, ...]
    opportunistic_limits: tuple[float, ...]
    cost_rates: tuple[tuple[float, ...], ...] = Field(description="One row for each control limit.")


class Sensitivity(Result):
    """What follows if one input is wrong by a given share."""

    input: str = Field(description="Its path in the system, such as `costs.setup`.")
    change: float = Field(description="The share by which it is changed: −0.2 is 20% lower.")
    value: float = Field(description="Its changed value. For the rates of all stages, the factor on them.")
    policy: Policy | None = Field(description="The best policy then. Null for an adaptive policy.")
    sampling_interval: float | None = Field(description="That policy's interval.")
    cost_rate: float = Field(description="That policy's cost rate.")
    kept_cost_rate: float = Field(description="The cost rate then, if the present policy is kept.")
    loss: Saving = Field(description="What keeping the present policy then loses.")


class Optimization(Result):
    """The cheapest policy, what it is cheaper than, and how far to trust it."""

    policy: Policy
    performance: Performance
    lower_bound: float | None = Field(
        default=None,
        description="For a policy that was found by simulation: a cost rate that no policy at its interval can beat.",
    )
    alternatives: Alternatives
    by_interval: tuple[IntervalResult, ...]
    saving_over_limits: Saving | None = Field(
        default=None, description="What an adaptive or a risk policy saves over the best constant limits."
    )
    trust: Trust
    cost_surface: CostSurface | None = None
    sensitivity: tuple[Sensitivity, ...] | None = None
    warnings: tuple[Notice, ...] = ()
