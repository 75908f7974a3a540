"""One step from histories and costs to a policy: fit, optimise, and backtest by cross-validation over units."""

from opportune.study.plant import Plant
from opportune.study.result import Study
from opportune.study.run import MAX_FOLDS, MIN_FOLDS, check_study, run_study

__all__ = ["MAX_FOLDS", "MIN_FOLDS", "Plant", "Study", "check_study", "run_study"]
