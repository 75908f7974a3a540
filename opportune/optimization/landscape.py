"""The cost rate over both constant limits at one sampling interval, and its lowest point.

One pass of the solver prices a whole table of limits. Its entries share a grid, and so most of their numerical error,
which makes their differences far more exact than they are. Costs are therefore only compared within a table.
"""

import math
from functools import cache, cached_property

import numpy as np
from scipy.special import expit

from opportune.optimization.line_search import HIGHEST, cheapest, propose, subdivide
from opportune.policy import LimitsPolicy
from opportune.progress import Progress
from opportune.schema import Array
from opportune.solver import effort
from opportune.solver.grid import inflow, place_nodes, rounded_limit, to_odds
from opportune.solver.lattice import lay_out, two_states
from opportune.solver.limits import tally_limits
from opportune.solver.sensor import Sensor
from opportune.solver.tally import Prices
from opportune.system import System

NEVER = np.array([math.inf])

_TAIL = 1e-3
_SCAN_STEP = 1.5
_SCAN_NOISE, _CLOSE_NOISE = 3e-3, 5e-4
_SETTLED = 1e-4
_MOST_ROUNDS = 12
_MOST_ENTRIES = 2_000_000  # Larger tables are priced in parts, to bound memory.
_CHEAP = 1.5e8


def to_position(limit: float | None) -> float:
    return math.log(odds) if (odds := to_odds(limit)) else -math.inf


def to_limit(position: float) -> float:
    """A position as a limit that is easy to read. Never is 1."""
    return rounded_limit(float(expit(position)))


class Landscape:
    """`pulse` is called often, so that a long search can be cancelled."""

    def __init__(
        self,
        system: System,
        sensor: Sensor,
        interval: float | None,
        pulse: Progress,
        *,
        replacement_age: float | None = None,
    ) -> None:
        self.system, self.interval = system, interval
        self._sensor, self._pulse, self._replacement_age = sensor, pulse, replacement_age
        self._prices = Prices(system)
        age = replacement_age or system.monitored.age_limit or math.inf
        self._lattice = cache(lambda fineness: lay_out(system, interval, age, fineness=fineness, tail=_TAIL))
        lattice = self._lattice(1)
        self.has_samples = lattice.samples > 0
        self.lowest = max(min(math.log(inflow(two_states(system).rates, lattice.step)) - 2, -5.0), -12.0)

    def cost_rates(self, control: Array, opportunistic: Array, *, fineness: int = 1) -> Array:
        """One row for each position of the control limit, and one column for each of the opportunistic limit."""
        self._pulse(0)
        lattice = self._lattice(fineness)
        entries = len(control) * len(opportunistic) * (lattice.cells * lattice.phases) ** 2
        tallies = [
            tally_limits(self.system, self._sensor, lattice, np.exp(rows), np.exp(opportunistic), self._pulse)
            for rows in np.array_split(control, min(1 + entries // _MOST_ENTRIES, len(control)))
        ]
        return self._prices.cost_rate(np.concatenate(tallies))

    def rough_least(self, *, opportunistic: bool = True) -> float:
        """The least cost rate of the first scan, which is usually within 2% of the true least."""
        costs = self._scan[2]
        return float(costs.min() if opportunistic else costs[:, -1].min())

    def best(self, *, opportunistic: bool = True) -> LimitsPolicy:
        """The cheapest policy, with or without an opportunistic limit."""
        rows, columns, costs = self._scan
        if not opportunistic:
            columns, costs = columns[-1:], costs[:, -1:]
        elif len(columns) > 1:
            # The opportunistic limit's dip is shallow and narrow, and it moves with the control limit.
            rows = propose(rows, costs.min(axis=1), lowest=self.lowest, noise=_SCAN_NOISE).positions
            columns = subdivide(columns, costs.min(axis=0))
            costs = self.cost_rates(rows, columns)
        for done in range(_MOST_ROUNDS):
            noise = _CLOSE_NOISE if done else _SCAN_NOISE
            down = propose(rows, costs.min(axis=1), lowest=self.lowest, noise=noise)
            across = propose(columns, costs.min(axis=0), lowest=self.lowest, noise=noise)
            if len(down.positions) == len(across.positions) == 1 or (done and down.gain + across.gain < _SETTLED):
                break
            rows, columns = down.positions, across.positions
            costs = self.cost_rates(rows, columns, fineness=self._closer_fineness(rows, columns))
        row = cheapest(rows, costs.min(axis=1))
        control, opportune = to_limit(rows[row]), to_limit(columns[cheapest(columns, costs[row])])
        return LimitsPolicy(
            sampling_interval=self.interval,
            control_limit=control if control < 1 else None,
            opportunistic_limit=opportune if opportune < 1 else None,
            replacement_age=self._replacement_age,
        )

    def _closer_fineness(self, control: Array, opportunistic: Array) -> int:
        """A finer grid places the limits a little better, by about 0.01% of the cost. It is used where it is cheap."""
        system, lattice = self.system, self._lattice(2)
        nodes = place_nodes(
            two_states(system).rates, self._sensor, lattice, np.exp(control), np.exp(opportunistic)
        ).size
        return 2 if effort.operations(system, lattice, nodes, effort.cells(system, lattice)) <= _CHEAP else 1

    @cached_property
    def _scan(self) -> tuple[Array, Array, Array]:
        middle = np.linspace(self.lowest + 2, 3, round((1 - self.lowest) / _SCAN_STEP) + 1)
        positions = np.array([-math.inf, self.lowest, *middle, HIGHEST, math.inf])
        rows, columns = (positions if used else NEVER for used in (self.has_samples, self.system.secondary))
        return rows, columns, self.cost_rates(rows, columns)
