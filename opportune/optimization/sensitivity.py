"""What follows if one input is wrong: the best policy then, and the loss from keeping the present one."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

from pydantic import ValidationError

from opportune.optimization.intervals import descend
from opportune.optimization.result import Sensitivity
from opportune.optimization.search import PolicyKind, Priced, Search, least
from opportune.optimization.trust import saving
from opportune.policy import LimitsPolicy
from opportune.system import System

Path = tuple[str, ...]

_MEDIAN = ("secondary", "lifetime", "mu")


def inputs(system: System) -> Iterator[Path]:
    """The paths of the inputs that are varied: all rates, costs, durations and lifetime parameters, unless 0."""
    groups: list[Path] = [("monitored", "rates"), ("costs",), ("durations",)]
    if system.secondary is not None:
        groups.append(("secondary", "lifetime"))
    for group in groups:
        for name, value in reduce(getattr, group, system):
            unused = system.secondary is None and name.startswith("secondary")
            if name != "family" and not unused and (value or (*group, name) == _MEDIAN):
                yield (*group, name)


def vary(
    search: Search, kind: PolicyKind, present: Priced, intervals: Sequence[float | None], path: Path, change: float
) -> Sensitivity | None:
    """One row of the table, or None if the changed value is out of bounds. `intervals` rise, with None last."""
    old: float = reduce(getattr, path, search.system)  # type: ignore[assignment]
    value = old + math.log1p(change) if path == _MEDIAN else old * (1 + change)  # `mu` is a logarithm already.
    try:
        changed = Search(_with(search.system, path, value), search.sensor, search.pulse)
    except ValidationError:
        return None
    start = intervals.index(present.policy.sampling_interval)
    index = descend(lambda index: changed.rough_cost_rate(kind, intervals[index]), start, len(intervals))
    kept = changed.price(present.policy)
    best = least([kept, changed.best(kind, intervals[index])])
    return Sensitivity(
        input=".".join(path),
        change=change,
        value=float(f"{value:.12g}"),
        policy=best.policy if isinstance(best.policy, LimitsPolicy) else None,
        sampling_interval=best.policy.sampling_interval,
        cost_rate=best.cost_rate,
        kept_cost_rate=kept.cost_rate,
        loss=saving(kept.cost_rate, best.cost_rate),
    )


def _with(system: System, path: Path, value: float) -> System:
    fields: dict[str, Any] = system.model_dump()
    reduce(dict.__getitem__, path[:-1], fields)[path[-1]] = value
    return System.model_validate(fields)
