"""The recursion of `limits`, where an alarm waits for the lead time.

An alarm takes its mass out of the flow, and `waiting` counts all that happens until the inspection. What that finds
healthy joins the flow again at a later age, with a new secondary unit and a posterior of 0.

Where samples are passed one at a time, it joins at its very age. Where they are passed in blocks, it is split between
the two nearest *halts* of the flow so that its mean age is kept. Under constant limits only the age limit depends on
that age, and no count of the wait itself is rounded.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from opportune.progress import Progress
from opportune.schema import Array
from opportune.solver.flow import Flow
from opportune.solver.interval import Interval, Passage
from opportune.solver.lattice import Lattice, ceil
from opportune.solver.opportunity import Opportunities
from opportune.solver.secondary import PUNCTUAL, SCATTERED
from opportune.solver.sensor import Sensor
from opportune.solver.tally import Count
from opportune.solver.waiting import HEALTHY, Wait, Waits
from opportune.system import System

_EARLY, _ON_TIME = 0, 1
"""How a wait ended: at a failure of the secondary unit, or after the whole lead time."""


@dataclass(frozen=True)
class _Run:
    """Some samples in a row, up to the first alarm. `alarms` and `moments` are [control, state, true state]."""

    samples: int
    passage: Passage
    alarms: Array
    moments: Array
    """The alarms, each times the number of its sample."""

    @classmethod
    def of(cls, passage: Passage) -> "_Run":
        tally = passage.tally.copy()
        alarms = np.stack([tally[..., Count.ALARM] - tally[..., Count.FINDING], tally[..., Count.FINDING]], axis=-1)
        tally[..., [Count.ALARM, Count.FINDING]] = 0
        return cls(1, Passage(passage.quiet, passage.quiet, tally), alarms, alarms)

    def then(self, later: "_Run") -> "_Run":
        quiet = self.passage.quiet
        alarms, moments = (quiet @ part[:, : quiet.shape[-1]] for part in (later.alarms, later.moments))
        moments = self.moments + moments + self.samples * alarms
        return _Run(self.samples + later.samples, self.passage.then(later.passage), self.alarms + alarms, moments)

    def repeated(self, times: int) -> "_Run":
        if times == 1:
            return self
        half = self.repeated(times // 2)
        return half.then(half).then(self) if times % 2 else half.then(half)


class Delayed:
    """Carries a flow through its cycle. The last state of `interval` is that in which a whole wait ends."""

    def __init__(
        self, system: System, sensor: Sensor, lattice: Lattice, interval: Interval, waits: Waits, flow: Flow
    ) -> None:
        self._system, self._lattice, self._interval, self._waits, self._flow = system, lattice, interval, waits, flow
        self._runs = cache(_Run.of(interval.passage(sensor)).repeated)
        self._policies, self._first_phase = flow.tally.shape[:2], interval.grid.size

    def by_samples(self, in_whole: Opportunities, in_last: Opportunities, progress: Progress) -> None:
        """Through the last interval too."""
        lattice, waits, flow, run = self._lattice, self._waits, self._flow, self._runs(1)
        cells, phases = lattice.cells, lattice.phases
        early = np.zeros((*self._policies, (lattice.samples + 2) * cells * phases))
        on_time = np.zeros((*self._policies, lattice.samples + 1))
        # A secondary unit that is renewed within a cell is split between the cell's two edges.
        due_cell, due_share = divmod(min(waits.phase / lattice.step, cells - 1e-9), 1)
        for sample in range(lattice.samples + 1):
            if sample:
                wait = waits.whole if sample <= waits.last_on_time else waits.cut_short(sample)
                false_alarms = self._count(run.alarms, wait)
                healthy = false_alarms @ wait.healthy[: false_alarms.shape[-1]]
                flow.sample(run.passage)
                early[..., sample * cells * phases :][..., : healthy.shape[-1] - 1] += healthy[..., :-1]
                if sample <= waits.last_on_time:
                    on_time[..., min(sample + waits.skipped, lattice.samples)] += healthy[..., -1]
                progress(sample / (lattice.samples + 1))
            closed = sample < lattice.samples
            left = cells if closed else lattice.last_interval / lattice.step
            for cell in range(min(ceil(left), cells)):
                due = on_time[..., sample, None] * (cell == due_cell)
                flow.join(PUNCTUAL, slice(-1, None), due * (1 - due_share))
                flow.age(in_whole if closed else in_last, cell, min(left - cell, 1))
                flow.join(PUNCTUAL, slice(-1, None), due * due_share)
                state, phase = self._first_phase + cell * phases, (sample * cells + cell) * phases
                flow.join(SCATTERED, slice(state, state + phases), early[..., phase : phase + phases])

    def by_blocks(self, in_whole: Opportunities, progress: Progress) -> None:
        """Up to the last sample."""
        lattice, waits, flow = self._lattice, self._waits, self._flow
        middles = range(lattice.block // 2, lattice.samples // lattice.block * lattice.block, lattice.block)
        halts = np.unique([0, *middles, waits.last_on_time, lattice.samples])
        due = np.zeros((*self._policies, len(halts), 2))
        states = np.zeros((2, len(self._interval.born)))
        states[_EARLY, self._first_phase : -1], states[_ON_TIME, -1] = 1 / lattice.phases, 1
        for at, (start, end) in enumerate(pairwise(halts.tolist())):
            if start in middles:
                flow.age(in_whole, 0)
            run = self._runs(end - start)
            late = run.moments / run.samples
            soon = run.alarms - late
            first, last = (waits.whole if end <= waits.last_on_time else waits.cut_short(x) for x in (start, end))
            from_first, from_last = self._spread(first, halts[at:], start), self._spread(last, halts[at:], end)

            # After a short wait, some of what alarms in this run joins the same run, and may alarm again.
            alarming = flow.by_age(soon[..., HEALTHY, None])[..., 0]
            joining = due[:, :, at] + alarming @ from_first[: alarming.shape[-1], 0]
            again = (soon[..., HEALTHY] @ states.T)[..., None] * from_first[SCATTERED, 0]
            joining = joining @ np.linalg.inv(np.eye(2) - again)
            flow.join(SCATTERED, slice(None), joining @ states)
            flow.tally[..., Count.SECONDARY_FAILURE] += (joining * self._failures_unaged(run, states)).sum(axis=-1)

            for alarms, wait, spread in ((soon, first, from_first), (late, last, from_last)):
                alarming = self._count(alarms, wait)
                due[:, :, at + 1 : at + spread.shape[1]] += np.tensordot(alarming, spread[: alarming.shape[-1], 1:], 1)
            flow.sample(run.passage)
            progress(at / len(halts))
        flow.join(SCATTERED, slice(None), due[:, :, -1] @ states)

    def _count(self, alarms: Array, wait: Wait) -> Array:
        """Count the waits that the present mass begins. Gives the false alarms at [control, opportunistic, ages]."""
        mass = self._flow.by_age(alarms)
        self._flow.tally += np.tensordot(mass, wait.tally[: mass.shape[2]], 2)
        return mass[..., HEALTHY]

    def _spread(self, wait: Wait, halts: Array, sample: int) -> Array:
        """[ages, halt, how the wait ended]: where a false alarm at this sample joins the flow again."""
        skipped = np.append((wait.ends[:-1] / self._lattice.interval - 0.5).clip(0, None), self._waits.skipped)
        places = np.interp(sample + skipped, halts, np.arange(len(halts)))
        shares = (1 - np.abs(places[:, None] - np.arange(np.ceil(places.max()) + 1))).clip(0, None)
        return np.stack([wait.healthy[:, :-1] @ shares[:-1], wait.healthy[:, -1:] * shares[-1]], axis=-1)

    def _failures_unaged(self, run: _Run, states: Array) -> Array | float:
        """The secondary failures of mass that joins a run and alarms within it, which `Flow.age` never sees."""
        if self._system.secondary is None:
            return 0.0
        alarms, moments = (part.sum(axis=-1) @ states.T for part in (run.alarms, run.moments))
        ran = moments / alarms.clip(1e-300, None) * self._lattice.interval - states @ self._interval.born
        survival = self._system.secondary.lifetime.survival(ran.clip(0, None))
        return np.asarray(-alarms * np.log(survival.clip(1e-300, None)))[:, None]
