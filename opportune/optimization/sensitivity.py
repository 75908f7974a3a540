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
from opportune.system import Staged, System

Path = tuple[str, ...]

_MEDIAN = ("secondary", "lifetime", "mu")
_STAGES = ("monitored", "stages")


def inputs(system: System) -> Iterator[Path]:
    """The paths of the inputs that are varied: all rates, costs, times and lifetime parameters, unless 0."""
    groups: list[Path] = [("costs",), ("durations",)]
    if isinstance(system.monitored, Staged):
        yield from ((*_STAGES, rate) for rate in ("onward", "failure"))
    else:
        groups.insert(0, ("monitored", "rates"))
    if system.secondary is not None:
        groups.append(("secondary", "lifetime"))
    for group in groups:
        for name, value in reduce(getattr, group, system):
            unused = system.secondary is None and name.startswith("secondary")
            if name != "family" and not unused and (value or (*group, name) == _MEDIAN):
                yield (*group, name)
    if system.lead_time:
        yield ("lead_time",)


def vary(
    search: Search, kind: PolicyKind, present: Priced, intervals: Sequence[float | None], path: Path, change: float
) -> Sensitivity | None:
    """One row of the table, or None if the changed value is out of bounds. `intervals` rise, with None last."""
    if (outcome := changed(search.system, path, change)) is None:
        return None
    value, other = outcome[0], Search(outcome[1], search.sensor, search.pulse)
    start = intervals.index(present.policy.sampling_interval)
    index = descend(lambda index: other.rough_cost_rate(kind, intervals[index]), start, len(intervals))
    kept = other.price(present.policy)
    best = least([kept, other.best(kind, intervals[index])])
    return Sensitivity(
        input=".".join(path),
        change=change,
        value=value,
        policy=best.policy if isinstance(best.policy, LimitsPolicy) else None,
        sampling_interval=best.policy.sampling_interval,
        cost_rate=best.cost_rate,
        kept_cost_rate=kept.cost_rate,
        loss=saving(kept.cost_rate, best.cost_rate),
    )


def changed(system: System, path: Path, change: float) -> tuple[float, System] | None:
    """The input's new value, and the system with it. None if it is out of bounds. Stages' rates change together."""
    fields: dict[str, Any] = system.model_dump()
    group, name, value = reduce(dict.__getitem__, path[:-1], fields), path[-1], 1 + change
    if path[:-1] == _STAGES:
        for stage in fields["monitored"]["stages"]:
            stage[name] *= value
    else:
        # `mu` is a logarithm already.
        group[name] = value = group[name] + math.log(value) if path == _MEDIAN else group[name] * value
    try:
        return float(f"{value:.12g}"), System.model_validate(fields)
    except ValidationError:
        return None
