"""How a fleet has fared, against what its model expected.

accounts    what happened to one asset, and what it cost
course      what a policy leads to over a given time from new
residuals   healthy readings, each against what the model foretold for it
drift       the tests, and their warnings
card        `score`, which puts these together as a `result`
"""

from opportune.scorecard.accounts import Account, account_of
from opportune.scorecard.card import score
from opportune.scorecard.residuals import Residuals, residuals_of
from opportune.scorecard.result import Scorecard

__all__ = ["Account", "Residuals", "Scorecard", "account_of", "residuals_of", "score"]
