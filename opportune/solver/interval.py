"""What can happen to the monitored unit within one sampling interval.

A *state* is the unit's last certain news in the interval: the node where the last sample left it or, after the nodes,
the phase in which an inspection found it healthy. A state's mass is that at the time of the news. Everything after
follows in closed form, so the posterior drifts between samples without touching the grid.

Arrays run over control limits first.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from opportune.model import closed_forms
from opportune.schema import Array
from opportune.solver.grid import Grid
from opportune.solver.lattice import Lattice
from opportune.solver.sensor import Sensor
from opportune.solver.tally import Count
from opportune.system import Rates


@dataclass(frozen=True)
class Outlook:
    """For unit mass in each state, how things stand at some later time."""

    healthy: Array
    warning: Array
    uptime: Array
    failed: Array

    @property
    def running(self) -> Array:
        return self.healthy + self.warning

    def tally(self) -> Array:
        tally = np.zeros((*self.uptime.shape, len(Count)))
        tally[..., Count.UPTIME], tally[..., Count.FAILURE] = self.uptime, self.failed
        return tally


@dataclass(frozen=True)
class Passage:
    """From each state to the nodes after one or more samples, with no secondary failure on the way."""

    quiet: Array
    """With no alarm."""
    total: Array
    """With or without false alarms."""
    tally: Array

    def then(self, later: "Passage") -> "Passage":
        nodes = self.total.shape[-1]
        return Passage(
            self.quiet @ later.quiet[:, :nodes],
            self.total @ later.total[:, :nodes],
            self.tally + self.total @ later.tally[:, :nodes],
        )

    def repeated(self, times: int) -> "Passage":
        """This passage `times` times over, by squaring."""
        if times == 1:
            return self
        half = self.repeated(times // 2)
        return half.then(half).then(self) if times % 2 else half.then(half)


class Interval:
    """An interval of a given length: a whole one, or the last of a cycle.

    `resumed_at` adds a last state: found healthy at exactly that time, by an inspection that waited for the lead time.
    """

    def __init__(
        self, rates: Rates, grid: Grid, lattice: Lattice, length: float, resumed_at: float | None = None
    ) -> None:
        self.rates, self.grid = rates, grid
        self.edges = lattice.phase_edges(length)
        self.widths = np.diff(self.edges)
        self.middles = self.edges[:-1] + self.widths / 2
        self.born = np.concatenate([np.zeros(grid.size), self.middles, [] if resumed_at is None else [resumed_at]])
        self.posterior = np.zeros((len(grid.odds), len(self.born)))
        self.posterior[:, : grid.size] = grid.odds / (1 + grid.odds)

        outlook = self._outlook(np.append(self.middles, length))
        self.at_phase = Outlook(*(part[:, :-1] for part in outlook))
        self.at_end = Outlook(*(part[:, -1] for part in outlook))

        # For each cell, the chance that a secondary failure in it falls in each of its phases.
        by_cell = self.widths.reshape(lattice.cells, lattice.phases)
        self.phase_shares: Array = by_cell / by_cell.sum(axis=1, keepdims=True).clip(1e-300, None)

    def passage(self, sensor: Sensor) -> Passage:
        """Through this interval and the sample that closes it."""
        quiet, false_alarm, true_alarm = self.grid.observe(sensor, self.at_end.healthy, self.at_end.warning)
        total = quiet.copy()
        total[..., 0] += false_alarm
        tally = self.at_end.tally()
        tally[..., Count.SAMPLE] = self.at_end.running
        tally[..., Count.ALARM] = false_alarm + true_alarm
        tally[..., Count.FINDING] = true_alarm
        return Passage(quiet, total, tally)

    def ending(self, *, at_age_limit: bool) -> Array:
        """The tally of each state, if this interval is the last."""
        tally = self.at_end.tally()
        tally[..., Count.PLANNED_REPLACEMENT] = self.at_end.running * at_age_limit
        return tally

    def above(self, limits: Array) -> Array:
        """[control, limit, phase, state]: the share whose odds have drifted to at least each of these limits."""
        onset, gap = self.rates.healthy_to_warning, self.rates.leaving_healthy - self.rates.warning_to_failed
        finite = np.where(np.isfinite(limits), limits, 0)
        share = np.empty((len(self.grid.odds), len(limits), len(self.middles), len(self.born)))

        # A state that starts at exactly 0 passes the limit at a known time, if ever.
        growth = finite * gap / onset
        with np.errstate(divide="ignore", invalid="ignore"):
            delay = np.where(growth > -1, np.log1p(growth) / gap, np.inf) if gap else finite / onset
        time_above = self.edges[1:, None] - self.born - delay[:, None, None]
        widths = self.widths.clip(1e-200, None)[:, None]
        share[:] = np.minimum(np.maximum(time_above, 0), widths) / widths

        # For the other nodes, carry the limit back to the time of the sample.
        time = np.minimum(self.middles, 200 / abs(gap)) if gap else self.middles
        at_sample = finite[:, None] * np.exp(-gap * time) - onset * time * exprel(-gap * time)
        share[..., 1 : self.grid.size] = self.grid.above(at_sample[None])[..., 1:]
        share[:, np.isinf(limits)] = 0
        return share

    def _outlook(self, times: Array) -> tuple[Array, Array, Array, Array]:
        """[control, time, state] of each field of an `Outlook`."""
        lags, posterior = (times[:, None] - self.born).clip(0, None), self.posterior[:, None, :]
        healthy, warning = closed_forms.occupancy(self.rates, posterior, lags)
        time_healthy, time_in_warning = closed_forms.time_worked(self.rates, posterior, lags)
        failed = self.rates.healthy_to_failed * time_healthy + self.rates.warning_to_failed * time_in_warning
        return healthy, warning, time_healthy + time_in_warning, failed
