"""What comes of an alarm whose inspection must wait for the lead time.

No samples are taken meanwhile, so all follows in closed form from the unit's true state and the secondary's age. The
wait ends when the secondary fails, when the lead time is over, or with the cycle. Arrays over `ages` have an entry for
each of the secondary's ages in cells and each kind of start, in the order of `secondary.Hazards`.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opportune.model import closed_forms
from opportune.policy import AGE_TOLERANCE
from opportune.schema import Array
from opportune.solver.lattice import Lattice, ceil, samples_before, two_states
from opportune.solver.tally import Count
from opportune.system import System

HEALTHY, WARNING = 0, 1

# At fineness 1.
_PARTS_PER_SOJOURN, _MOST_PARTS = 4, 64


@dataclass(frozen=True)
class Wait:
    """One wait, cut into parts. The last entry of `ends` and `healthy` stands for an inspection on time."""

    tally: Array
    """[ages, true state at the alarm, count]"""
    ends: Array
    """The time from the alarm to the middle of each part, in which the secondary may fail."""
    healthy: Array
    """[ages, end]: of a false alarm, the share that is inspected then, found healthy, and runs on."""


class Waits:
    """The waits on one lattice."""

    def __init__(self, system: System, lattice: Lattice, ages: int) -> None:
        self._system, self._lattice, self._rates = system, lattice, two_states(system).rates
        self._cell = lattice.step * lattice.block
        self._ages = self._cell * np.arange(ages)[:, None]
        lead_time, interval = system.lead_time, lattice.interval
        self.skipped = math.floor(lead_time / interval * (1 + AGE_TOLERANCE))
        """The samples that a whole wait passes over."""
        self.phase = max(lead_time - self.skipped * interval, 0.0)
        """Where in an interval it ends."""
        self.last_on_time = samples_before(lattice.span - lead_time, interval) if lead_time < lattice.span else 0
        """After this sample, the cycle ends before an inspection could start."""
        longest = min(lead_time, lattice.span)
        self._edges = self._part(longest) * np.arange(ceil(longest / self._part(longest)), dtype=np.float64)
        self._survival = self._secondary_survival(self._edges)

    @cached_property
    def whole(self) -> Wait:
        return self._wait(self._system.lead_time, on_time=True)

    def cut_short(self, sample: int) -> Wait:
        """From this sample to the end of the cycle."""
        return self._wait(self._lattice.span - sample * self._lattice.interval, on_time=False)

    def _wait(self, length: float, *, on_time: bool) -> Wait:
        parts = int(self._edges.searchsorted(length * (1 - AGE_TOLERANCE)))
        edges = np.append(self._edges[:parts], length)
        at_end = np.minimum(self._secondary_survival(edges[[0, -1]])[:, 1:], self._survival[:, parts - 1, None])
        ends = np.append((edges[:-1] + edges[1:]) / 2, length)
        chances = -np.diff(np.hstack([self._survival[:, :parts], at_end]), append=0)
        rates, posterior = self._rates, np.array([0.0, 1.0])
        healthy, warning = closed_forms.occupancy(rates, posterior, ends[:, None])
        each = np.zeros((len(ends), 2, len(Count)))
        each[..., Count.UPTIME] = sum(closed_forms.time_worked(rates, posterior, ends[:, None]))
        each[..., Count.FAILURE] = closed_forms.failure_chance(rates, posterior, ends[:, None])
        each[:-1, :, Count.SECONDARY_FAILURE] = each[:-1, :, Count.OPPORTUNITY] = (healthy + warning)[:-1]
        each[:-1, :, Count.FINDING] = warning[:-1]
        if on_time:
            each[-1, :, Count.ALARM], each[-1, :, Count.FINDING] = healthy[-1] + warning[-1], warning[-1]
        else:
            each[-1, :, Count.PLANNED_REPLACEMENT] = (healthy[-1] + warning[-1]) * self._lattice.ends_at_age_limit
            healthy[-1] = 0
        return Wait(np.tensordot(chances, each, 1), ends, chances * healthy[:, HEALTHY])

    def _part(self, longest: float) -> float:
        """The length of a part. Without blocks, the parts are the lattice's own phases."""
        lattice, rates = self._lattice, self._rates
        if lattice.block == 1:
            return lattice.step / lattice.phases
        sojourns = longest * max(rates.leaving_healthy, rates.warning_to_failed)
        return min(longest / min(ceil(_PARTS_PER_SOJOURN * sojourns), _MOST_PARTS) / lattice.fineness, self._cell)

    def _secondary_survival(self, times: Array) -> Array:
        """[ages, time], for rising times from 0."""
        if self._system.secondary is None:
            return np.ones((2 * len(self._ages), len(times)))
        life, later = self._system.secondary.lifetime, self._ages + times
        punctual, scattered = life.survival(later), life.time_lived(later + self._cell) - life.time_lived(later)
        survival = np.stack([punctual, scattered], axis=1).reshape(-1, len(times)).clip(1e-300, None)
        survival = np.minimum.accumulate(survival, axis=1)
        return np.asarray(survival / survival[:, :1])
