"""The semi-Markov decision process over the posterior and both ages. `docs/solver.md` tells how the parts fit."""

from opportune.solver.evaluation import Evaluation, check_evaluation, evaluate

SOLVER_VERSION = "2"
"""Part of every cache key. Change it with any change that can move a result."""

__all__ = ["SOLVER_VERSION", "Evaluation", "check_evaluation", "evaluate"]
