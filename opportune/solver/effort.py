"""What a pass over a lattice takes, counted in arithmetic so that a choice of grid never depends on the machine."""

from opportune.solver.lattice import Lattice
from opportune.solver.secondary import ages_needed
from opportune.system import System

_OPERATIONS = 3e10  # A few seconds.
_STEP_OVERHEAD = 3e5
_MOST_PHASE_STATES = 2_000_000  # Some 300 MB of tables.


def cells(system: System, lattice: Lattice) -> int:
    """The steps that a constant-limit policy takes."""
    return 1 + (lattice.steps // lattice.block if system.secondary or system.lead_time else 0)


def operations(system: System, lattice: Lattice, nodes: int, steps: int) -> float:
    """For one policy: a matrix product at each sample, a few passes over the mass in each cell, and matrix powers."""
    states = nodes + lattice.cells * lattice.phases
    mass = 2 * ages_needed(system, lattice) * states
    return steps * (mass * (nodes / lattice.cells + 20) + _STEP_OVERHEAD) + 20 * nodes**3


def affordable(system: System, lattice: Lattice, nodes: int, steps: int) -> bool:
    phases = lattice.cells * lattice.phases
    return phases * (phases + nodes) <= _MOST_PHASE_STATES and operations(system, lattice, nodes, steps) <= _OPERATIONS
