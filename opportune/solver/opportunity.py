"""What a secondary failure does to the monitored unit, under given rules."""

import numpy as np

from opportune.schema import Array
from opportune.solver.interval import Interval
from opportune.solver.tally import Count


class Opportunities:
    """Applies the rules in each cell of an interval, and keeps count.

    `inspect` and `replace` are the shares of each [control, rule, phase, state] that are so treated.
    """

    def __init__(self, interval: Interval, inspect: Array, replace: Array | None = None) -> None:
        self._interval = interval
        cells, self._phases = interval.phase_shares.shape
        self._by_cell = (*inspect.shape[:2], cells, self._phases, -1)
        self._weights = interval.phase_shares.reshape(-1, 1)
        self._inspect = inspect * self._weights
        self._replace = None if replace is None else replace * self._weights
        self._stopped = self._inspect if self._replace is None else self._inspect + self._replace
        self._passed_over = 1 - self._stopped.reshape(self._by_cell).sum(axis=3)
        self._found_healthy = (self._inspect * interval.at_phase.healthy[:, None]).reshape(self._by_cell)
        self._failing = np.zeros_like(self._passed_over)

    def apply(self, cell: int, failing: Array) -> Array:
        """Given the mass [control, rule, state] whose secondary fails in this cell, the mass that runs on."""
        self._failing[:, :, cell] += failing
        running = failing * self._passed_over[:, :, cell]
        first = self._interval.grid.size + cell * self._phases
        running[..., first : first + self._phases] += (self._found_healthy[:, :, cell] @ failing[..., None])[..., 0]
        return np.asarray(running)

    def tally(self, failures_per_cell: float) -> Array:
        """[control, rule]: all that was applied. Mass that left its state gets here the time that it spent there."""
        outlook = self._interval.at_phase
        failing = self._failing.repeat(self._phases, axis=2)

        def total(mass: Array, each: Array) -> Array:
            return np.asarray((mass.reshape(*mass.shape[:2], -1) @ each.reshape(len(each), -1, 1))[..., 0])

        running, inspected, stopped = outlook.running, failing * self._inspect, failing * self._stopped
        tally = np.zeros((*failing.shape[:2], len(Count)))
        tally[..., Count.SECONDARY_FAILURE] = failures_per_cell * total(failing, running * self._weights)
        tally[..., Count.OPPORTUNITY] = total(inspected, running)
        tally[..., Count.FINDING] = total(inspected, outlook.warning)
        tally[..., Count.UPTIME] = total(stopped, outlook.uptime)
        tally[..., Count.FAILURE] = total(stopped, outlook.failed)
        if self._replace is not None:
            tally[..., Count.OPPORTUNE_REPLACEMENT] = total(failing * self._replace, running)
        return tally
