"""Running totals of what the model expected of one machine, which outlast the readings that they came from.

Given all that was known of a unit, its chance of surviving a further time t is S(t). The sum of −ln S over the time
that it ran is the number of failures to expect of it. That holds whatever its age, and whenever and why it was
replaced, provided that nobody knew more than the reports say. So it needs no assumption that orders were followed.

On the same terms, a unit's mean remaining life falls on average as fast as time passes. So the life that units have
used up should match the time that they ran. That shows faster wear even where the policy prevents its failures.
"""

import math
from typing import NamedTuple

from opportune.filter import Belief
from opportune.tracking.plan import Strategy

_STEPS = 64
"""Times are rounded to one of half so many values between two powers of two, so that uneven ones share their work."""
_ALL_BUT_SURE = 1 - 1e-15


class Findings(NamedTuple):
    """Inspections whose time is known, each against the chance of warning just before it."""

    inspections: int = 0
    found: int = 0
    expected: float = 0.0
    variance: float = 0.0

    def after(self, chance: float, *, warning: bool) -> "Findings":
        spread = chance * (1 - chance)
        return Findings(self.inspections + 1, self.found + warning, self.expected + chance, self.variance + spread)


class Tally(NamedTuple):
    """It counts from the instant `since`, when the monitored unit had the given `age`."""

    time: float
    """Operating time, in the system's unit."""
    hazard: float
    readings: int
    overdue_hazard: float
    """The part of `hazard` that was run while work was overdue."""
    since: float
    age: float
    model: str
    """The `Strategy.model_digest` under which it was kept."""
    secondary_hazard: float
    """That of the secondary units that have gone, less what the first had behind it at `since`."""
    life_used: float
    """The mean remaining life of each unit when it was first counted, less that when it was replaced."""
    life_variance: float
    """The variance of those first figures, which comes from not knowing the units' stages."""
    inherited: bool = False
    """Whether it began on a state that an earlier release had stored without one."""
    alarms: int = 0
    findings: Findings = Findings()

    def ran(self, time: float, hazard: float, readings: int, overdue: float) -> "Tally":
        """After more time, of which the share `overdue` was so. It is done for every reading, hence the bare tuple."""
        totals = self[0] + time, self[1] + hazard, self[2] + readings, self[3] + hazard * overdue
        return tuple.__new__(Tally, totals + self[4:])


def hazard(strategy: Strategy, belief: Belief, time: float) -> float:
    """The failures to expect of a monitored unit that is seen to run for this time."""
    digits, exponent = math.frexp(time)
    if not (rounded := math.ldexp(round(digits * _STEPS) / _STEPS, exponent)):
        return 0.0
    return -math.log1p(-min(belief.expect(strategy.failure_chances(rounded)), _ALL_BUT_SURE)) * time / rounded


def life_ahead(strategy: Strategy, belief: Belief) -> tuple[float, float]:
    """A working unit's mean remaining life, and its variance over the stages that the unit may be in."""
    lives = strategy.filter.model.chain.mean_lives
    mean = belief.expect(lives)
    return mean, belief.expect((lives - mean) ** 2)


def secondary_hazard(strategy: Strategy, age: float) -> float:
    """The same for a secondary unit, from new."""
    if (secondary := strategy.system.secondary) is None or not age:
        return 0.0
    return -math.log(max(float(secondary.lifetime.survival(age)), 1 - _ALL_BUT_SURE))
