"""The one decision rule: from a policy's level and the two units' ages to an action.

A policy gives *bands* of a level, such as the posterior, with an action for each. Which bands hold may depend on both
ages. Scoring, live assets, backtests and the simulator all look their actions up here.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from opportune.errors import InvalidInputError
from opportune.policy.kinds import AGE_TOLERANCE, Action, Band, Policy, final_age
from opportune.schema import Array, Indices

ACTIONS = tuple(Action)
"""An action's code is its position here."""

CONTINUE, INSPECT, REPLACE_MONITORED, REPLACE_SECONDARY = range(len(ACTIONS))


class _Brackets:
    """Finds, for an owner and an age, the last of that owner's entries that starts at that age or before it."""

    def __init__(self, entries: Sequence[tuple[int, float]]) -> None:
        owners, starts = map(np.array, zip(*entries, strict=True))
        self._starts, ranks = np.unique(starts, return_inverse=True)
        self._keys = owners * len(self._starts) + ranks

    def find(self, owners: Indices, ages: Array) -> Indices:
        ranks = self._starts[1:].searchsorted(ages * (1 + AGE_TOLERANCE), side="right")
        return np.asarray(self._keys.searchsorted(owners * len(self._starts) + ranks, side="right") - 1)


class _Table:
    """Some policies' bands for one occasion: a sample, or a failure of the secondary unit."""

    def __init__(self, policies: Sequence[Policy], *, secondary_failed: bool) -> None:
        brackets: list[tuple[int, float]] = []
        rows: list[tuple[int, float]] = []
        bands: list[tuple[Band, ...]] = []
        # Most units are young and seem healthy. Below these, no band of a policy calls for work.
        self.quiet_age, self.quiet_level = np.full((2, len(policies)), math.inf)
        for number, policy in enumerate(policies):
            for monitored_age, secondary_ages in policy.ages().items():
                brackets.append((number, monitored_age))
                for age in (0.0,) if secondary_failed else secondary_ages:
                    rows.append((len(brackets) - 1, age))
                    bands.append(policy.bands(monitored_age, age, secondary_failed=secondary_failed))
                    self._note(number, age, bands[-1])
        self._brackets, self._rows = _Brackets(brackets), _Brackets(rows)
        self._starts = np.full((len(bands), max(map(len, bands))), math.inf)
        self._codes = np.zeros(self._starts.shape, dtype=np.intp)
        for row, each in enumerate(bands):
            self._starts[row, : len(each)] = [start for start, _ in each]
            self._codes[row, : len(each)] = [ACTIONS.index(action) for _, action in each]

    def look_up(self, which: Indices, levels: Array, monitored_ages: Array, secondary_ages: Array) -> Indices:
        rows = self._rows.find(self._brackets.find(which, monitored_ages), secondary_ages)
        return np.asarray(self._codes[rows, (levels[:, None] >= self._starts[rows, 1:]).sum(axis=1)])

    def _note(self, number: int, secondary_age: float, bands: tuple[Band, ...]) -> None:
        first = next((at for at, (_, action) in enumerate(bands) if action is not Action.CONTINUE), None)
        if first == 0:
            self.quiet_age[number] = min(self.quiet_age[number], secondary_age / (1 + 2 * AGE_TOLERANCE))
        elif first is not None:
            self.quiet_level[number] = min(self.quiet_level[number], bands[first][0])


class Rule:
    """One policy, or several that share a final age and are to be compared."""

    def __init__(self, *policies: Policy, age_limit: float | None = None) -> None:
        self.final_age = final_age(policies[0], age_limit)
        self._tables = [_Table(policies, secondary_failed=failed) for failed in (False, True)]
        self._quiet = [(float(table.quiet_level[0]), float(table.quiet_age[0])) for table in self._tables]
        on_failure = self._tables[True]
        self.takes_opportunities = bool(np.isfinite([on_failure.quiet_level, on_failure.quiet_age]).any())
        """Whether a failure of the secondary unit can be the occasion for more work."""

    def due(
        self,
        levels: Array,
        monitored_ages: ArrayLike,
        secondary_ages: Array,
        *,
        secondary_failed: bool = False,
        which: Indices | None = None,
    ) -> tuple[Indices, Indices]:
        """The units that need work, and the code of each one's action. `which` gives each unit's policy."""
        table, ages = self._tables[secondary_failed], np.asarray(monitored_ages, dtype=float)
        chosen = 0 if which is None else which
        stirring = (levels >= table.quiet_level[chosen]) | (secondary_ages >= table.quiet_age[chosen])
        units = np.flatnonzero(stirring | self._too_old(ages))
        if not units.size:
            return units, units
        ages = ages[units] if ages.ndim else ages
        codes = table.look_up(units * 0 if which is None else which[units], levels[units], ages, secondary_ages[units])
        codes = np.where(self._too_old(ages), REPLACE_MONITORED, codes)
        return units[codes != CONTINUE], codes[codes != CONTINUE]

    def action(
        self, level: float, monitored_age: float, secondary_age: float, *, secondary_failed: bool = False
    ) -> Action:
        """`due` for one unit."""
        quiet_level, quiet_age = self._quiet[secondary_failed]
        if level < quiet_level and secondary_age < quiet_age and monitored_age * (1 + AGE_TOLERANCE) < self.final_age:
            return Action.CONTINUE
        _, codes = self.due(
            np.array([level]), monitored_age, np.array([secondary_age]), secondary_failed=secondary_failed
        )
        return ACTIONS[codes[0]] if codes.size else Action.CONTINUE

    def _too_old(self, monitored_ages: Array) -> Array:
        return np.asarray(monitored_ages * (1 + AGE_TOLERANCE) >= self.final_age)


@lru_cache(maxsize=64)
def rule_for(policy: Policy, age_limit: float | None) -> Rule:
    """A shared `Rule`, which saves laying the policy out again."""
    return Rule(policy, age_limit=age_limit)


def decide(
    policy: Policy,
    posterior: float,
    *,
    monitored_age: float = 0.0,
    secondary_age: float = 0.0,
    secondary_failed: bool = False,
    age_limit: float | None = None,
) -> Action:
    """The action at a sample, or at the moment the secondary unit fails, for a policy on the posterior."""
    if policy.kind not in ("limits", "adaptive"):
        message = f"A policy of the kind '{policy.kind}' needs more than the chance of warning. Use `Filter.decide`."
        raise InvalidInputError(message, field=("policy",))
    rule = rule_for(policy, age_limit)
    return rule.action(posterior, monitored_age, secondary_age, secondary_failed=secondary_failed)
