"""Replays a policy on a plant's histories. `docs/backtest.md` states the rules."""

from opportune.backtesting.result import Backtest, Verdict

__all__ = ["Backtest", "Verdict"]
