"""One step from histories and costs to a policy: fit, optimise, and backtest by cross-validation over units."""

from opportune.study.plant import Plant
from opportune.study.result import Study

__all__ = ["Plant", "Study"]
