"""The nodes on which the posterior is kept after a sample.

Nodes are even in ln(odds + floor). That is even in log-odds wherever the posterior matters, and it reaches 0, for
odds far below what the next interval adds are all alike. The top node is the control limit, so the limit is exact.

A posterior that falls between two nodes is split between them so that its healthy mass and its warning mass are both
kept. Probability is conserved exactly, and what the split adds is a little information, of second order in the spacing.
"""

import math
from dataclasses import dataclass

import numpy as np

from opportune.schema import Array
from opportune.solver.lattice import Lattice
from opportune.solver.sensor import Sensor
from opportune.system import Rates

_CERTAIN_ODDS = 1e18
_OPEN_TOP = 300.0

# At fineness 1. A weak sensor moves the posterior in small steps, which only close nodes can follow.
_WIDEST_SPACING = 0.45
_SPACING_PER_SEPARATION = 0.5
_FEWEST_GAPS, _MOST_GAPS = 10, 96


def to_odds(limit: float | None) -> float:
    """A limit as odds: 0 for always, and infinite for never."""
    return math.inf if limit is None or limit >= 1 else limit / (1 - limit)


def rounded_limit(posterior: float, digits: int = 4) -> float:
    """A limit that is easy to read: so many significant digits of it or, near 1, of what it lacks."""
    if posterior <= 0.9:
        return float(f"{posterior:.{digits}g}")
    return round(1 - float(f"{1 - posterior:.{digits}g}"), 15)


def inflow(rates: Rates, interval: float) -> float:
    """Roughly the odds of warning that one interval adds."""
    return min(rates.healthy_to_warning * min(interval, 1 / rates.warning_to_failed), 1.0)


@dataclass(frozen=True)
class Grid:
    """One row of nodes for each control limit."""

    control: Array
    """The control limits, as odds."""
    odds: Array
    floor: float
    spacing: Array

    @property
    def size(self) -> int:
        return int(self.odds.shape[1])

    def above(self, odds: Array) -> Array:
        """The share of each node's mass that lies at or above `odds`, along a new last axis.

        A node stands for the triangle of posteriors that were split onto it. Node 0 stands for 0 itself. The first
        axis of `odds` runs over the control limits.
        """
        spacing = self.spacing.reshape(-1, *[1] * (odds.ndim - 1))
        position = np.log1p(odds.clip(0, None) / self.floor) / spacing
        reach = (np.arange(self.size) - position[..., None]).clip(-1, 1)
        share = 0.5 + reach - reach * np.abs(reach) / 2
        share[..., -1] = np.maximum(2 * share[..., -1] - 1, 0)
        share[..., 0] = odds <= 0
        return np.asarray(share)

    def observe(self, sensor: Sensor, healthy: Array, warning: Array) -> tuple[Array, Array, Array]:
        """Take a sample, for states with these healthy and warning masses just before it.

        Returns the mass that goes to each node with no alarm, the mass of false alarms, and that of true ones.
        """
        prior = np.log(np.maximum(warning, 1e-300) / np.maximum(healthy, 1e-300))
        below_if_healthy, below_if_warning = sensor.cdf(np.log(self.odds[:, None, 1:]) - prior[..., None])
        for below, mass in ((below_if_healthy, healthy), (below_if_warning, warning)):
            below[np.isinf(self.control), :, -1] = 1
            below[self.control == 0] = 0
            below *= mass[..., None]
        false_alarm, true_alarm = healthy - below_if_healthy[..., -1], warning - below_if_warning[..., -1]
        in_healthy, in_warning = _between(below_if_healthy), _between(below_if_warning)
        low, high = self.odds[:, None, :-1], self.odds[:, None, 1:]
        whole = in_healthy + in_warning
        upper = np.minimum(np.maximum((in_warning - low * in_healthy) * ((1 + high) / (high - low)), 0), whole)
        quiet = np.zeros((*healthy.shape, self.size))
        quiet[..., :-1] = whole - upper
        quiet[..., 1:] += upper
        return quiet, false_alarm, true_alarm


def place_nodes(rates: Rates, sensor: Sensor, lattice: Lattice, control: Array, others: Array) -> Grid:
    """A grid for these control limits that also resolves the `others` of a policy's limits. All are odds."""
    others = others[(others > 0) & np.isfinite(others)]
    added = inflow(rates, lattice.interval)
    floor = max(others.min(initial=added), added / 8) / 3
    capped = (control > 0) & np.isfinite(control)
    open_top = min(max(_OPEN_TOP, 10 * others.max(initial=0)), _CERTAIN_ODDS / 10)
    spans = np.log1p(np.where(capped, control.clip(1e-30, None), open_top) / floor)

    if lattice.samples == 0 or not control.any() or math.isinf(sensor.separation):
        gaps = 2  # After a sample the posterior is 0 or 1.
    else:
        spacing = min(_WIDEST_SPACING, max(_SPACING_PER_SEPARATION * sensor.separation, 1e-9))
        wanted = spans[capped].max() if capped.any() else spans.max()
        gaps = min(max(math.ceil(wanted / spacing), _FEWEST_GAPS), _MOST_GAPS) * lattice.fineness
    spacings = spans / np.where(capped, gaps, gaps - 1)
    odds = floor * np.expm1(spacings[:, None] * np.arange(gaps + 1))
    odds[~capped, -1] = _CERTAIN_ODDS
    return Grid(control, odds, floor, spacings)


def open_grid(rates: Rates, sensor: Sensor, lattice: Lattice, thresholds: Array) -> Grid:
    """A grid from 0 to 1 with no control limit, for a policy that makes its own decisions."""
    return place_nodes(rates, sensor, lattice, np.array([np.inf]), thresholds)


def _between(below: Array) -> Array:
    between = below.copy()
    between[..., 1:] -= below[..., :-1]
    return between
