"""What the model says of the policy that a study hands over, kept apart from what it says of its own optimum."""

from typing import NamedTuple

from opportune.optimization import Optimization
from opportune.policy import Policy
from opportune.solver import evaluate
from opportune.system import System

_ABOUT_THE_OPTIMUM = {"monitoring_does_not_pay", "interval_at_edge", "constant_limits_cheaper", "inspection_assumed"}


class Promise(NamedTuple):
    optimization: Optimization
    model_optimum: Optimization | None
    """None if the policy is the model's own optimum."""


def promise(found: Optimization, system: System, policy: Policy) -> Promise:
    """`found` is the optimization of the system's model, perhaps with a raised limit."""
    own = _before_raising(found)
    if own.policy == policy:
        return Promise(own, None)
    is_raised = found.policy == policy
    dropped = _ABOUT_THE_OPTIMUM if is_raised else {*_ABOUT_THE_OPTIMUM, "limit_raised"}
    changes = {
        "policy": policy,
        "performance": found.performance if is_raised else evaluate(system, policy).performance,
        "trust": found.trust.model_copy(update={"control_limit_range": None, "opportunistic_limit_range": None}),
        "sensitivity": None if found.sensitivity is None else (),
        "lower_bound": None,
        "saving_over_limits": None,
        "warnings": tuple(notice for notice in found.warnings if notice.code not in dropped),
    }
    return Promise(found.model_copy(update=changes), own)


def _before_raising(found: Optimization) -> Optimization:
    kept = tuple(notice for notice in found.warnings if notice.code != "limit_raised")
    if kept == found.warnings:
        return found
    best = next(row for row in found.by_interval if row.sampling_interval == found.policy.sampling_interval)
    return found.model_copy(update={"policy": best.policy, "performance": best.performance, "warnings": kept})
