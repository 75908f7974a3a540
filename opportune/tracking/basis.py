"""What a belief rests on, and how much of one can be kept when its system changes.

Two systems may give beliefs of the same shape that mean different things: stage 7 of one wear index is not stage 7 of
another. So a belief is kept with its *basis*. Rates, costs and limits are no part of that: they say what a stage leads
to, and not what it is.
"""

import hashlib
from typing import NamedTuple, Self

from pydantic_core import to_json

from opportune.filter import Belief, Filter
from opportune.system import MonitoredUnit, Staged


class Basis(NamedTuple):
    """The last two are digests, and None for a unit that has no such part."""

    channels: tuple[str, ...]
    conditions: str | None = None
    stages: str | None = None
    """Their Gaussians, the first in warning, and the index that they describe."""

    @classmethod
    def of(cls, monitored: MonitoredUnit) -> Self:
        conditions = None if monitored.conditions is None else digest(monitored.conditions)
        if not isinstance(monitored, Staged):
            return cls(monitored.channel_names, conditions)
        gaussians = [(stage.mean, stage.covariance) for stage in monitored.stages]
        return cls(monitored.channel_names, conditions, digest([gaussians, monitored.warning_from, monitored.index]))


def converted(engine: Filter, belief: Belief, age: float, *, same_levels: bool) -> Belief:
    """A belief of another basis, for this filter. It keeps the chance of warning, and the baseline if that holds."""
    keeps_level = same_levels and engine.monitored.baseline_readings
    return engine.start(log_odds=belief.log_odds, baseline=belief.baseline if keeps_level else None, age=age)


def digest(part: object) -> str:
    return hashlib.sha256(to_json(part)).hexdigest()[:16]
