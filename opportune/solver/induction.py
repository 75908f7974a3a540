"""The best adaptive policy at one interval, by backward induction.

The least cost rate g is the one at which the least expected value of (cost − g × length) over a cycle is zero. For a
given g that is a finite-horizon problem, solved by running the recursion of `adaptive` backwards and taking the
cheapest action at each step. Newton's method then corrects g (Dinkelbach's iteration). The policy depends only weakly
on g, so from a good guess one or two sweeps do.
"""

from dataclasses import dataclass

import numpy as np

from opportune.performance import Performance
from opportune.policy import Action, AdaptivePolicy, Band
from opportune.progress import Progress, portion, silent
from opportune.schema import Array
from opportune.solver.cohorts import Cohorts
from opportune.solver.grid import open_grid
from opportune.solver.interval import Interval
from opportune.solver.lattice import Lattice, ceil, two_states
from opportune.solver.secondary import PUNCTUAL, SCATTERED
from opportune.solver.sensor import Sensor
from opportune.solver.table import TableBuilder, cheapest_bands
from opportune.solver.tally import Count, Prices
from opportune.system import System

_MOST_SWEEPS = 12
_SETTLED = 0.01


@dataclass(frozen=True)
class Induced:
    policy: AdaptivePolicy
    cost_rate: float
    """The optimum on this lattice, before the table was made compact."""


def induce(
    system: System, sensor: Sensor, lattice: Lattice, interval: float, guess: Performance, progress: Progress = silent
) -> Induced:
    """`guess` is the performance of any good policy at this interval."""
    sweep, prices = _Sweep(system, sensor, lattice), Prices(system)
    rate, length, previous = guess.cost_rate, guess.cycle_length, None
    for done in range(_MOST_SWEEPS):
        table = TableBuilder(lattice, interval)
        value = sweep.run(
            prices.cost - rate * prices.length, table, portion(progress, 1 - 0.4**done, 1 - 0.4 ** (done + 1))
        )
        if previous is not None and (secant := (previous[1] - value) / (rate - previous[0])) > 0:
            length = secant
        previous, rate = (rate, value), max(rate + value / length, rate / 4)
        if abs(rate - previous[0]) <= _SETTLED * rate:
            break
    return Induced(table.policy(), rate)


class _Sweep:
    """Values are held at [cohort, kind of start, state], and include the state's own time in its interval."""

    def __init__(self, system: System, sensor: Sensor, lattice: Lattice) -> None:
        rates = two_states(system).rates
        grid = open_grid(rates, sensor, lattice, np.empty(0))
        self._lattice, self._nodes = lattice, grid.size
        self._secondary = system.secondary
        self._cohorts = Cohorts(system, lattice)
        self._whole = Interval(rates, grid, lattice, lattice.interval)
        self._last = Interval(rates, grid, lattice, lattice.last_interval)
        self._passage = self._whole.passage(sensor)
        self._posterior = self._whole.posterior[0, : grid.size]

    def run(self, price: Array, table: TableBuilder, progress: Progress) -> float:
        """The least value of a whole cycle, when each count has this price. Writes the decisions to `table`."""
        lattice, cohorts = self._lattice, self._cohorts
        kernel, reward = np.ascontiguousarray(self._passage.quiet[0].T), self._passage.tally[0] @ price
        ending = self._last.ending(at_age_limit=lattice.ends_at_age_limit)[0] @ price
        values = np.tile(ending, (cohorts.rows, 2, 1))
        in_whole, in_last = (_Failures(part, price, cohorts.failures_per_cell) for part in (self._whole, self._last))

        for sample in range(lattice.samples, -1, -1):
            closed = sample < lattice.samples
            failures = in_whole if closed else in_last
            cells = lattice.cells if closed else lattice.last_interval / lattice.step
            count = min(ceil(cells), lattice.cells) if self._secondary else 0
            for cell in reversed(range(count)):
                step = sample * lattice.cells + cell
                renewed = self._renewed(values, SCATTERED, step + 1)
                if cell == count // 2 and table.wants(sample):
                    table.at_secondary_failure(sample, failures.bands(cell, renewed))
                values = self._age(values, step, failures.value(cell, renewed), min(cells - cell, 1))
            if sample:
                after = self._decide(values[..., : self._nodes], sample, price, table)
                values = (after.reshape(-1, self._nodes) @ kernel + reward).reshape(values.shape)
            if sample % 16 == 15:
                progress(1 - sample / lattice.samples)
        return float(values[1, PUNCTUAL, 0])

    def _renewed(self, values: Array, kind: int, step: int) -> Array:
        later, earlier = self._cohorts.split(step)
        return np.asarray(later * values[0, kind] + earlier * values[1, kind])

    def _age(self, values: Array, step: int, on_failure: Array, share: float) -> Array:
        if (step + 1) % self._cohorts.block == 0:
            values[:-1] = values[1:].copy()
        values -= on_failure
        survival = self._cohorts.survival[step % self._cohorts.block]
        values *= survival if share == 1 else 1 - share * (1 - survival)
        values += on_failure
        return values

    def _decide(self, values: Array, sample: int, price: Array, table: TableBuilder) -> Array:
        """The values just after a sample's update, before acting on it."""
        step, posterior = sample * self._lattice.cells, self._posterior
        renewed = self._renewed(values, PUNCTUAL, step)
        inspect = price[Count.ALARM] + renewed[0] + posterior * (price[Count.FINDING] - renewed[0])
        renew, replace = price[Count.SECONDARY_RENEWAL] + renewed, price[Count.PLANNED_REPLACEMENT]
        if table.wants(sample):
            stops = {Action.INSPECT: inspect, Action.REPLACE_MONITORED: np.full_like(inspect, replace)}
            if self._secondary:
                stops[Action.REPLACE_SECONDARY] = renew
            ages = self._cohorts.ages[step % self._cohorts.block]
            rows = range(1, len(ages) - 1) if self._secondary else [1]
            rules = [cheapest_bands(posterior, {Action.CONTINUE: values[row, PUNCTUAL], **stops}) for row in rows]
            table.at_sample(sample, ages[1:].tolist(), rules)
        return np.asarray(np.minimum(values, np.minimum(np.minimum(inspect, renew), replace)))


class _Failures:
    """The choice when the secondary fails. Arrays run over [phase, state]."""

    def __init__(self, interval: Interval, price: Array, failures_per_cell: float) -> None:
        outlook = interval.at_phase
        self._interval, self._phases = interval, interval.phase_shares.shape[1]
        self._healthy, self._warning, running = outlook.healthy[0], outlook.warning[0], outlook.running[0]
        so_far = outlook.uptime[0] * price[Count.UPTIME] + outlook.failed[0] * price[Count.FAILURE]
        self._repair = running * failures_per_cell * price[Count.SECONDARY_FAILURE]
        self._inspect = so_far + running * price[Count.OPPORTUNITY] + self._warning * price[Count.FINDING]
        self._replace = so_far + running * price[Count.OPPORTUNE_REPLACEMENT]

    def value(self, cell: int, renewed: Array) -> Array:
        """The value of each state if the secondary fails in this cell. `renewed` is that of running on."""
        phases = slice(cell * self._phases, (cell + 1) * self._phases)
        best = np.minimum(np.minimum(self._inspecting(phases, renewed), self._replace[phases]), renewed)
        return np.asarray(self._interval.phase_shares[cell] @ (best + self._repair[phases]))

    def bands(self, cell: int, renewed: Array) -> tuple[Band, ...]:
        """The best action by posterior, in the cell's middle phase."""
        phase = cell * self._phases + int(np.searchsorted(self._interval.phase_shares[cell].cumsum(), 0.499))
        running = self._healthy[phase] + self._warning[phase]
        states = np.flatnonzero(running[: self._interval.grid.size + phase + 1] > 1e-9)
        posterior, first = np.unique(self._warning[phase, states] / running[states], return_index=True)
        options = {
            Action.CONTINUE: renewed,
            Action.INSPECT: self._inspecting(slice(phase, phase + 1), renewed)[0],
            Action.REPLACE_MONITORED: self._replace[phase],
        }
        states = states[first]
        return cheapest_bands(posterior, {action: value[states] / running[states] for action, value in options.items()})

    def _inspecting(self, phases: slice, renewed: Array) -> Array:
        found_healthy = renewed[self._interval.grid.size :][phases, None]
        return np.asarray(self._inspect[phases] + self._healthy[phases] * found_healthy)
