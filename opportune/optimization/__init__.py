"""The search for the cheapest policy. `docs/solver.md` tells how it goes."""

from opportune.optimization.look_ahead import look_ahead_policy
from opportune.optimization.optimizer import optimize
from opportune.optimization.request import MAX_INTERVALS, MAX_SENSITIVITY, check_optimization
from opportune.optimization.result import Optimization
from opportune.optimization.search import PolicyKind

__all__ = [
    "MAX_INTERVALS",
    "MAX_SENSITIVITY",
    "Optimization",
    "PolicyKind",
    "check_optimization",
    "look_ahead_policy",
    "optimize",
]
