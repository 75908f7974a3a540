"""Replays a policy on a plant's histories. `docs/backtest.md` states the rules."""

from opportune.backtesting.result import Backtest, Verdict
from opportune.backtesting.run import backtest, check_backtest

__all__ = ["Backtest", "Verdict", "backtest", "check_backtest"]
