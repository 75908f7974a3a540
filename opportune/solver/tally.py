"""Expected counts of what happens in a cycle, and their price.

The recursions only count. Costs enter here, so one pass gives every figure of a `Performance`.
"""

from enum import IntEnum

import numpy as np

from opportune.performance import CostBreakdown, Performance
from opportune.schema import Array
from opportune.system import System


class Count(IntEnum):
    """The entries of a tally, which is any array with these along its last axis."""

    UPTIME = 0
    FAILURE = 1
    SAMPLE = 2
    ALARM = 3  # An inspection at a sample.
    OPPORTUNITY = 4  # An inspection at a secondary failure.
    FINDING = 5  # An inspection that found warning.
    SECONDARY_FAILURE = 6
    SECONDARY_RENEWAL = 7  # At a sample, the secondary alone.
    PLANNED_REPLACEMENT = 8  # Both units, uninspected, at a sample or at the age limit.
    OPPORTUNE_REPLACEMENT = 9  # The monitored unit, uninspected, at a secondary failure.


ENDINGS = [Count.FAILURE, Count.FINDING, Count.PLANNED_REPLACEMENT, Count.OPPORTUNE_REPLACEMENT]
_INSPECTIONS = [Count.ALARM, Count.OPPORTUNITY]
_PREVENTIVE = ENDINGS[1:]
_OWN_STOPS = [Count.FAILURE, Count.ALARM, Count.SECONDARY_RENEWAL, Count.PLANNED_REPLACEMENT]


class Prices:
    """What each entry of a tally costs, and how long it lasts."""

    def __init__(self, system: System) -> None:
        costs, durations = system.costs, system.durations
        stopped = (
            _each(_INSPECTIONS, durations.inspection)
            + _each(_PREVENTIVE, durations.preventive)
            + _each([Count.FAILURE], durations.failure)
        )
        self.items = {
            "sample": _each([Count.SAMPLE], costs.sample),
            "inspection": _each(_INSPECTIONS, costs.inspection),
            "downtime": costs.downtime_rate * stopped,
            "setup": _each([*_OWN_STOPS, Count.SECONDARY_FAILURE], costs.setup),
            "monitored_preventive": _each(_PREVENTIVE, costs.monitored_preventive),
            "monitored_failure": _each([Count.FAILURE], costs.monitored_failure),
            "secondary_preventive": _each(_OWN_STOPS, costs.secondary_preventive if system.secondary else 0),
            "secondary_failure": _each([Count.SECONDARY_FAILURE], costs.secondary_failure),
        }
        self.cost: Array = np.sum(list(self.items.values()), axis=0)
        self.length = stopped + _each([Count.UPTIME], 1)

    def cost_rate(self, tally: Array) -> Array:
        return np.asarray((tally @ self.cost) / (tally @ self.length))

    def performance(self, tally: Array) -> Performance:
        length = float(tally @ self.length)
        breakdown = {name: float(tally @ price) / length for name, price in self.items.items()}
        return Performance(
            cost_rate=sum(breakdown.values()),
            availability=min(float(tally[Count.UPTIME]) / length, 1),
            cycle_length=length,
            failure_probability=min(float(tally[Count.FAILURE]), 1),
            inspections_per_cycle=float(tally[_INSPECTIONS].sum()),
            secondary_failures_per_cycle=float(tally[Count.SECONDARY_FAILURE]),
            cost_breakdown=CostBreakdown(**breakdown),
        )


def _each(counts: list[Count], price: float) -> Array:
    prices = np.zeros(len(Count))
    prices[counts] = price
    return prices
