"""The best age at which to replace the monitored unit, with no samples and no inspections."""

import math

import numpy as np

from opportune.filter import filter_for
from opportune.schema import LARGEST, SMALLEST
from opportune.solver.tally import Prices
from opportune.solver.unmonitored import Unmonitored
from opportune.system import System

_YOUNGEST = 1e-4  # Of the shorter mean life. Only an objective that rewards standing still wants less.
_WORTHWHILE = 1e-7


def best_replacement_age(system: System) -> float | None:
    """None if no age beats running to failure, or to the age limit."""
    prices, limit = Prices(system), system.monitored.age_limit or math.inf
    whole_life = Unmonitored(system, limit)
    secondary_life = system.secondary.lifetime.mean if system.secondary else math.inf
    monitored_life = filter_for(system.monitored).model.chain.mean_life
    youngest = _YOUNGEST * min(monitored_life, secondary_life, limit)

    # The secondary's failures are tabulated on even cells, so young ages need a table of their own.
    tables = [whole_life]
    if 100 * secondary_life < whole_life.span:
        tables.append(Unmonitored(system, 10 * secondary_life))
    _, age = min(_scan(table, prices, youngest, table.span, 256)[:2] for table in tables)

    near = Unmonitored(system, min(2 * age, limit))
    low, high = max(age / 2, youngest), near.span
    for _ in range(5):
        cost, age, low, high = _scan(near, prices, low, high, 65)
    pays = cost < prices.cost_rate(whole_life.tally(limit)) * (1 - _WORTHWHILE)
    return float(f"{age:.8g}") if pays and SMALLEST <= age <= LARGEST else None


def _scan(table: Unmonitored, prices: Prices, low: float, high: float, points: int) -> tuple[float, ...]:
    """The least cost rate in a range of ages, its age, and the ages on either side."""
    ages = low * (high / low) ** np.linspace(0, 1, points)
    costs = prices.cost_rate(table.tally(ages))
    at = int(costs.argmin())
    return float(costs[at]), *ages[[at, max(at - 1, 0), min(at + 1, points - 1)]].tolist()
