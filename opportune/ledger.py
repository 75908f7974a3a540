"""The price of events that were counted, one by one, in a simulation or a backtest.

The solver prices its expected counts by itself, so that the simulator remains an independent check on it.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from opportune.performance import CostBreakdown, Performance
from opportune.schema import Array
from opportune.system import System


@dataclass(frozen=True)
class Ledger:
    """What happened, with one entry in each array for each cycle."""

    operating_time: Array
    samples: Array
    inspections: Array
    planned_stops: Array
    """Stops that no failure forced. Each renews the secondary unit."""
    secondary_failures: Array
    replacements: Array
    """Preventive replacements of the monitored unit."""
    failures: Array

    @classmethod
    def blank(cls, cycles: int) -> Self:
        return cls(*np.zeros((len(fields(cls)), cycles)))

    @classmethod
    def join(cls, *ledgers: Self) -> Self:
        return cls(*(np.concatenate([getattr(part, field.name) for part in ledgers]) for field in fields(cls)))

    def total(self) -> Self:
        """All cycles added up, as a single entry."""
        return type(self)(*(getattr(self, field.name).sum(keepdims=True) for field in fields(self)))

    def downtime(self, system: System) -> Array:
        takes = system.durations
        return (
            self.inspections * takes.inspection + self.replacements * takes.preventive + self.failures * takes.failure
        )

    def lengths(self, system: System) -> Array:
        return self.operating_time + self.downtime(system)

    def costs(self, system: System) -> Array:
        return np.asarray(sum(self._items(system).values()))

    def performance(self, system: System, cycles: float) -> Performance:
        """The averages, if these entries add up to so many cycles."""
        total = self.total()
        time = total.lengths(system).item()
        rates = {name: cost.item() / time for name, cost in total._items(system).items()}
        return Performance(
            cost_rate=sum(rates.values()),
            availability=total.operating_time.item() / time,
            cycle_length=time / cycles,
            failure_probability=total.failures.item() / cycles,
            inspections_per_cycle=total.inspections.item() / cycles,
            secondary_failures_per_cycle=total.secondary_failures.item() / cycles,
            cost_breakdown=CostBreakdown(**rates),
        )

    def _items(self, system: System) -> dict[str, Array]:
        costs, stops = system.costs, self.planned_stops + self.failures
        return {
            "sample": self.samples * costs.sample,
            "inspection": self.inspections * costs.inspection,
            "downtime": self.downtime(system) * costs.downtime_rate,
            "setup": (stops + self.secondary_failures) * costs.setup,
            "monitored_preventive": self.replacements * costs.monitored_preventive,
            "monitored_failure": self.failures * costs.monitored_failure,
            "secondary_preventive": stops * (costs.secondary_preventive if system.secondary else 0.0),
            "secondary_failure": self.secondary_failures * costs.secondary_failure,
        }
