"""The rows of a study's tables: figures from its result, named and put in order."""

from itertools import groupby
from typing import NamedTuple

from opportune.optimization.result import Optimization, Sensitivity
from opportune.performance import Alternative, Performance
from opportune.policy import Policy
from opportune.study.result import Study
from service.pages import words


class Rival(NamedTuple):
    """`saving` is the share of its cost rate that the chosen policy saves, and below 0 if that one is dearer."""

    name: str
    policy: Policy
    cost_rate: float
    saving: float


class Swing(NamedTuple):
    """One input, lowered and raised. A side is None if its value would be out of bounds."""

    name: str
    lower: Sensitivity | None
    higher: Sensitivity | None
    changes: dict[str, float]
    loss: float

    @property
    def reach(self) -> float:
        return max(map(abs, self.changes.values()))


def rivals(optimization: Optimization, *, has_secondary: bool) -> dict[str, Rival]:
    """The alternatives by their field, from the closest in kind to the plainest, less any that repeats another."""
    offered, chosen = optimization.alternatives, optimization.performance.cost_rate

    def rival(name: str, alternative: Alternative) -> Rival:
        cost_rate = alternative.performance.cost_rate
        return Rival(name, alternative.policy, cost_rate, 1 - chosen / cost_rate if cost_rate else 0.0)

    found = {}
    if offered.constant_limits:
        found["constant_limits"] = rival("Constant limits", offered.constant_limits)
    if has_secondary:
        found["without_opportunistic_limit"] = rival("No opportunistic limit", offered.without_opportunistic_limit)
    if offered.without_sampling.policy not in (optimization.policy, offered.age_replacement.policy):
        found["without_sampling"] = rival("No readings", offered.without_sampling)
    found["age_replacement"] = rival("Age replacement", offered.age_replacement)
    found["run_to_failure"] = rival("Run to failure", offered.run_to_failure)
    return found


def recommended(optimization: Optimization, study: Study | None) -> Policy:
    """The policy that was found, unless a rule without readings beats it: on the histories, or else by the model."""
    if study:
        return study.recommended.policy
    plain = optimization.alternatives.without_sampling
    return plain.policy if plain.performance.cost_rate < optimization.performance.cost_rate else optimization.policy


def spending(performance: Performance) -> list[tuple[str, float]]:
    """The cost rate by its causes, the largest first."""
    named = (
        (words.INPUTS["costs.downtime_rate" if cause == "downtime" else f"costs.{cause}"], cost)
        for cause, cost in performance.cost_breakdown
    )
    return sorted(((name, cost) for name, cost in named if cost > 0), key=lambda row: -row[1])


def swings(optimization: Optimization) -> list[Swing]:
    """The inputs that move the cost most come first."""
    found = []
    for path, rows in groupby(optimization.sensitivity or (), key=lambda row: row.input):
        sides = {"lower" if row.change < 0 else "higher": row for row in rows}
        changes = {side: row.cost_rate - optimization.performance.cost_rate for side, row in sides.items()}
        loss = max(row.loss.share for row in sides.values())
        found.append(Swing(words.INPUTS.get(path, path), sides.get("lower"), sides.get("higher"), changes, loss))
    return sorted(found, key=lambda swing: -swing.reach)
