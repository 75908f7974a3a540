"""Cycles that also note what they have brought by each of some ages."""

from dataclasses import fields, replace

import numpy as np

from opportune.ledger import Ledger
from opportune.policy.rule import CONTINUE, REPLACE_SECONDARY
from opportune.progress import silent
from opportune.schema import Array, Indices
from opportune.simulation.cycles import Cycles, Process


class CyclesByAge(Cycles):
    """After `run`, `totals` has a row for each age that a cycle reached, and a last one for the whole of all cycles.

    A row has the items of a `Ledger`, and then the *alarms*: samples that called for work on the monitored unit.
    """

    def __init__(self, process: Process, lives: int, ages: Array) -> None:
        super().__init__(process, lives, silent)
        self.totals: list[list[float]] = []
        self._ages_left, self._alarms = ages[::-1].tolist(), 0

    def run(self) -> Ledger:
        ledger = super().run()
        self._note(ledger, samples=0)
        return ledger

    def _operate(self, span: float, age: float) -> None:
        while self._ages_left and self._ages_left[-1] < age and self._cycle.size:
            mark = self._ages_left.pop()
            super()._operate(mark - self._interval_ends, mark)
            self._note(self._ledger, samples=self._samples_taken * self._cycle.size)
        super()._operate(age - self._interval_ends, age)

    def _place_orders(self, units: Indices, codes: Indices, age: float) -> None:
        self._count_alarms(codes[self._order[units] == CONTINUE])
        super()._place_orders(units, codes, age)

    def _stop(self, units: Indices, codes: Indices, ages: Array) -> None:
        if not self._delays:
            self._count_alarms(codes)
        super()._stop(units, codes, ages)

    def _count_alarms(self, codes: Indices) -> None:
        self._alarms += int(np.count_nonzero(codes != REPLACE_SECONDARY))

    def _note(self, ledger: Ledger, *, samples: int) -> None:
        """`samples` are those of the cycles still under way, which a ledger gets only at their ends."""
        total = ledger.total()
        total = replace(total, samples=total.samples + samples)
        self.totals.append([*(getattr(total, field.name).item() for field in fields(total)), self._alarms])
