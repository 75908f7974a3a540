"""The secondary unit's age, for policies that depend on it and so must be followed sample by sample.

Units renewed at about the same time share a *cohort*, and cohorts start one block apart. A renewal between two starts
is split between them so that its mean time is kept. Row 0 is the cohort yet to start, row 1 the youngest, and the last
row holds all that are older. Within a block every cohort ages exactly, so nothing blurs as time passes.
"""

import numpy as np

from opportune.schema import Array
from opportune.solver.lattice import Lattice
from opportune.solver.secondary import ages_needed, hazards
from opportune.system import System


class Cohorts:
    """Tables by offset, the number of steps since the youngest cohort started."""

    def __init__(self, system: System, lattice: Lattice) -> None:
        self.block = block = lattice.block
        self.rows = ages_needed(system, lattice) + 1
        oldest = (self.rows - 2) * block
        steps = np.arange(block)[:, None] + block * np.arange(-1, self.rows - 1)
        self.ages: Array = steps.clip(0, None) * lattice.step
        secondary = hazards(system, lattice.step, oldest + 1)
        self.failures_per_cell = secondary.failures_per_cell
        # Before its start a cohort has the mirror image of its first hazards, which offsets what the split skips.
        self.hazard = secondary.chance[np.where(steps < 0, -1 - steps, steps).clip(None, oldest)]
        self.survival = 1 - self.hazard[..., None]

    def split(self, step: int) -> tuple[float, float]:
        """The shares of a renewal, after so many steps, that go to rows 0 and 1."""
        later = step % self.block / self.block
        return later, 1 - later
