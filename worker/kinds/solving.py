"""The jobs that take a known system: optimize, evaluate and simulate."""

from typing import Annotated, Any

from pydantic import Field, ValidationInfo, field_validator

from opportune.errors import LimitExceededError
from opportune.optimization import (
    MAX_INTERVALS,
    MAX_SENSITIVITY,
    Optimization,
    PolicyKind,
    check_optimization,
    optimize,
)
from opportune.optimization.request import needs_simulation
from opportune.policy import Policy
from opportune.schema import Input, Number, Positive
from opportune.simulation import MAX_CYCLES, Simulation, check_simulation, simulate
from opportune.solver import Evaluation, check_evaluation, evaluate
from opportune.system import System
from worker.examples import example_system
from worker.kinds.kind import JobKind, Whole

EXAMPLE_POLICY = {"sampling_interval": 2, "control_limit": 0.3, "opportunistic_limit": 0.1}

Intervals = Annotated[tuple[Positive | None, ...], Field(min_length=1, max_length=MAX_INTERVALS)]


class OptimizeRequest(Input):
    """Find the cheapest policy for a system."""

    system: System
    sampling_intervals: Intervals | None = Field(
        default=None, description="The intervals to try; null among them means no readings. Left out, a range is found."
    )
    inspections: bool = Field(default=True, strict=True, description="If false, the policy only replaces unseen.")
    policy_kind: PolicyKind | None = Field(
        default=None,
        validate_default=True,
        description="Left out, it is `limits` for two states, and whichever is cheapest for stages.",
    )
    cost_surface: bool = Field(default=False, strict=True, description="Add the cost rate over both limits.")
    sensitivity: Annotated[Number, Field(gt=0, le=MAX_SENSITIVITY)] | None = Field(
        default=None, description="Add what follows if each input is off by this share, such as 0.2."
    )

    @field_validator("policy_kind")
    @classmethod
    def _settle_kind(cls, kind: PolicyKind | None, info: ValidationInfo) -> PolicyKind | None:
        system, inspections = info.data.get("system"), info.data.get("inspections", True)
        return kind or (None if system is None or needs_simulation(system, kind, inspections) else "limits")

    @field_validator("sampling_intervals")
    @classmethod
    def _settle_order(cls, intervals: tuple[float | None, ...] | None) -> tuple[float | None, ...] | None:
        return intervals and tuple(sorted(set(intervals), key=lambda interval: (interval is None, interval)))


class EvaluateRequest(Input):
    """Compute what a policy achieves."""

    system: System
    policy: Policy


class SimulateRequest(EvaluateRequest):
    """Simulate a policy, event by event."""

    cycles: Annotated[Whole, Field(ge=2, le=MAX_CYCLES)] | None = Field(
        default=None, description="Left out, the number suits the work of one cycle."
    )
    seed: Annotated[Whole, Field(ge=0, lt=2**64)] = 0


def _check_optimization(request: OptimizeRequest) -> None:
    try:
        check_optimization(**dict(request))
    except LimitExceededError as error:
        match error.field, request.sampling_intervals:
            case ("sampling_intervals", int(index)), tuple(intervals):
                # The list has been sorted, so its index would point the caller at the wrong entry.
                raise LimitExceededError(f"At {intervals[index]}: {error}", field=("sampling_intervals",)) from None
        raise


def _policy_example() -> dict[str, Any]:
    return {"system": example_system("pump"), "policy": EXAMPLE_POLICY}


OPTIMIZE = JobKind(
    name="optimize",
    summary="Find the cheapest policy",
    request=OptimizeRequest,
    result=Optimization,
    check=_check_optimization,
    run=lambda request, progress: optimize(**dict(request), progress=progress),
    example=lambda: {"system": example_system("pump"), "sampling_intervals": [1, 2, 4]},
)
EVALUATE = JobKind(
    name="evaluate",
    summary="Compute a policy's performance",
    request=EvaluateRequest,
    result=Evaluation,
    check=lambda request: check_evaluation(request.system, request.policy),
    run=lambda request, progress: evaluate(request.system, request.policy, progress=progress),
    example=_policy_example,
)
SIMULATE = JobKind(
    name="simulate",
    summary="Simulate a policy",
    request=SimulateRequest,
    result=Simulation,
    check=lambda request: check_simulation(request.system, request.policy, cycles=request.cycles),
    run=lambda request, progress: simulate(**dict(request), progress=progress),
    example=lambda: {**_policy_example(), "cycles": 20_000, "seed": 1},
)

KINDS: tuple[JobKind[Any, Any], ...] = (OPTIMIZE, EVALUATE, SIMULATE)
