"""The mathematics of Opportune, usable from a notebook. It does no I/O. `docs/library.md` has examples."""

from opportune.backtesting import backtest
from opportune.errors import InvalidInputError, LimitExceededError, OpportuneError
from opportune.filter import Belief, Filter
from opportune.fitting import LifetimeRecords, fit, fit_lifetime
from opportune.histories import History, Inspection, histories_from_frame, histories_to_columns
from opportune.optimization import optimize
from opportune.policy import Action, AdaptivePolicy, AlarmPolicy, LimitsPolicy, Policy, RiskPolicy, decide
from opportune.simulation import draw_histories, simulate
from opportune.solver import evaluate
from opportune.study import Plant, run_study
from opportune.system import Monitored, Staged, System
from opportune.wording import describe_policy

__all__ = [
    "Action",
    "AdaptivePolicy",
    "AlarmPolicy",
    "Belief",
    "Filter",
    "History",
    "Inspection",
    "InvalidInputError",
    "LifetimeRecords",
    "LimitExceededError",
    "LimitsPolicy",
    "Monitored",
    "OpportuneError",
    "Plant",
    "Policy",
    "RiskPolicy",
    "Staged",
    "System",
    "backtest",
    "decide",
    "describe_policy",
    "draw_histories",
    "evaluate",
    "fit",
    "fit_lifetime",
    "histories_from_frame",
    "histories_to_columns",
    "optimize",
    "run_study",
    "simulate",
]
