"""Policies that differ only in their limits. Each is a *point*, with one *position* for each limit.

A position is the log-odds of where the limit lies between the least and the greatest level that any stage gives. So
−∞ is always and +∞ never, and a point that is good at one sampling interval is nearly as good at another. The
secondary unit's renewal age is a position too, on a logarithmic scale about its median life.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Literal

from scipy.special import expit, logit

from opportune.filter import filter_for
from opportune.optimization.look_ahead import look_ahead_policy
from opportune.policy import LimitsPolicy, RiskPolicy
from opportune.schema import LARGEST, SMALLEST
from opportune.simulation.effort import Effort
from opportune.system import System

NEVER = math.inf
RENEWAL = "secondary_renewal_age"

Point = tuple[float, ...]
Work = Literal["control", "inspect", "replace"]

_FIELDS: dict[Work, tuple[str, str]] = {
    "control": ("control_limit", "opportunistic_limit"),
    "inspect": ("inspect_limit", "opportunistic_inspect_limit"),
    "replace": ("replace_limit", "opportunistic_replace_limit"),
}
"""For each work that a limit may call for: its field at a sample, and at an opportunity."""

_SEEDS = (-6.0, -4.5, -3.0, -1.5, 0.0, 1.5, 3.0, 4.5)
_OPPORTUNITY_LEAD = 1.2
_RENEWAL_SCALE = 4.0


class Family:
    """`names` are the fields that a point sets. The others are those of `plain`."""

    def __init__(
        self, system: System, plain: LimitsPolicy | RiskPolicy, works: tuple[Work, ...], *, opportunistic: bool = True
    ) -> None:
        self.system, self.plain, self._works, self._opportunistic = system, plain, works, opportunistic
        at_sample = [_FIELDS[work][0] for work in works if plain.sampling_interval]
        at_opportunity = [_FIELDS[work][1] for work in works if opportunistic and system.secondary]
        renews = isinstance(plain, RiskPolicy) and system.secondary is not None
        self.names = (*at_sample, *at_opportunity, *[RENEWAL] * renews)
        self._least, self._greatest, self._centre = 0.0, 1.0, 0.0
        if isinstance(plain, RiskPolicy):
            risks = filter_for(system.monitored).model.failure_chances(plain.looks_ahead)
            self._least, self._greatest = float(risks.min()), float(risks.max())
            limit = look_ahead_policy(system, plain.sampling_interval).replace_limit or 1.0
            self._centre = float(logit(min(max(limit / max(self._greatest, SMALLEST), 1e-9), 0.5)))

    @cached_property
    def effort(self) -> Effort:
        return Effort(self.system, self.plain)

    def on(self, system: System) -> "Family":
        """The same family, for another system."""
        return Family(system, self.plain, self._works, opportunistic=self._opportunistic)

    def without_opportunities(self) -> "Family":
        return Family(self.system, self.plain, self._works, opportunistic=False)

    def policy(self, point: Point) -> LimitsPolicy | RiskPolicy:
        values = {name: self.value(name, at) for name, at in zip(self.names, point, strict=True) if at != NEVER}
        return self.plain.model_copy(update=values)

    def value(self, name: str, position: float) -> float:
        """A limit or an age, with no more digits than it needs."""
        if name == RENEWAL:
            assert self.system.secondary is not None
            age = self.system.secondary.lifetime.quantile(0.5) * math.exp(position / _RENEWAL_SCALE)
            interval = self.plain.sampling_interval or age
            return min(max(float(f"{float(f'{age / interval:.2g}') * interval:.12g}"), SMALLEST), LARGEST)
        if math.isinf(position):
            return float(position > 0)
        reach = self._greatest - self._least
        limit, margin = self._least + reach * float(expit(position)), reach * float(expit(-abs(position)))
        return float(f"{limit:.{min(3 + int(math.log10(limit / margin)), 15)}g}") if margin else 1.0

    def point(self, positions: dict[str, float]) -> Point:
        """Limits that are not given are never reached, and those of other families are passed over."""
        return tuple(positions.get(name, NEVER) for name in self.names)

    def positions(self, point: Point) -> dict[str, float]:
        return dict(zip(self.names, point, strict=True))

    def seeds(self) -> Iterator[Point]:
        """Points far apart, each with one kind of work."""
        yield self.point({})
        for at_sample, at_opportunity in map(_FIELDS.__getitem__, self._works):
            for position in (self._centre + offset for offset in _SEEDS):
                yield self.point({at_sample: position, at_opportunity: position - _OPPORTUNITY_LEAD})

    def anchor(self, point: Point, name: str) -> float:
        """About where a limit that is now always or never might be of use."""
        others = [at for other, at in zip(self.names, point, strict=True) if other != RENEWAL and math.isfinite(at)]
        return 0.0 if name == RENEWAL else max(others, default=self._centre)

    def leading(self, point: Point) -> tuple[str, str]:
        """The fields of the limit that is reached first at a sample, and at an opportunity."""
        at = self.positions(point)
        first, second = (
            min((_FIELDS[work][occasion] for work in self._works), key=lambda name: at.get(name, NEVER))
            for occasion in (0, 1)
        )
        return first, second
