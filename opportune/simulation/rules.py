"""A policy's bands laid out as arrays, to look up the actions of many units at once."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from opportune.policy import AGE_TOLERANCE, Action, AdaptivePolicy, Band, Policy
from opportune.schema import Array

Units = NDArray[np.intp]
"""Positions in the arrays that describe a batch of units."""

_ACTIONS = list(Action)


class Table:
    """Bands of the posterior, each set of which holds from one age up to the next."""

    def __init__(self, rows: Sequence[tuple[float, tuple[Band, ...]]]) -> None:
        self._ages = np.array([age for age, _ in rows])
        self._starts = np.full((len(rows), max(len(bands) for _, bands in rows)), np.inf)
        self._actions = np.zeros(self._starts.shape, dtype=int)
        for row, (_, bands) in enumerate(rows):
            self._starts[row, : len(bands)] = [start for start, _ in bands]
            self._actions[row, : len(bands)] = [_ACTIONS.index(action) for _, action in bands]
        acting = [(age, start) for age, bands in rows for start, action in bands if action is not Action.CONTINUE]
        # Most units are young and seem healthy, and two comparisons rule them out.
        self._quiet_until = min((age for age, start in acting if start == 0), default=np.inf) / (1 + 2 * AGE_TOLERANCE)
        self._quiet_below = logit(min((start for _, start in acting if start > 0), default=1.0) * (1 - 1e-9))

    def look_up(self, ages: Array, log_odds: Array) -> dict[Action, Units]:
        """The units for which each action other than `continue` is due."""
        units = np.flatnonzero((log_odds >= self._quiet_below) | (ages >= self._quiet_until))
        if not units.size:
            return {}
        rows = np.searchsorted(self._ages, ages[units] * (1 + AGE_TOLERANCE), side="right") - 1
        bands = (expit(log_odds[units])[:, None] >= self._starts[rows]).sum(axis=1) - 1
        chosen = self._actions[rows, bands]
        due = {action: units[chosen == code] for code, action in enumerate(_ACTIONS) if action is not Action.CONTINUE}
        return {action: found for action, found in due.items() if found.size}


class Rules:
    """`opportune.policy.decide`, before the final age, for arrays."""

    def __init__(self, policy: Policy) -> None:
        brackets = {0.0: [0.0]}
        if isinstance(policy, AdaptivePolicy):
            brackets = {
                bracket.monitored_age: [rule.secondary_age for rule in bracket.at_sample] for bracket in policy.table
            }
        self._bracket_ages = np.array(list(brackets))
        self._at_sample = [Table([(at, policy.bands(age, at)) for at in starts]) for age, starts in brackets.items()]
        self._at_failure = Table([(age, policy.bands(age, 0.0, secondary_failed=True)) for age in brackets])

    def at_sample(self, monitored_age: float, secondary_ages: Array, log_odds: Array) -> dict[Action, Units]:
        bracket = self._bracket_ages.searchsorted(monitored_age * (1 + AGE_TOLERANCE), side="right") - 1
        return self._at_sample[bracket].look_up(secondary_ages, log_odds)

    def at_secondary_failure(self, monitored_ages: Array, log_odds: Array) -> dict[Action, Units]:
        return self._at_failure.look_up(monitored_ages, log_odds)
