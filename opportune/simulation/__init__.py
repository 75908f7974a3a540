"""An event-by-event simulator of the maintenance process, as a check on the solver.

It draws real times of onset and failure, real secondary lives and real sample vectors, and prices its own counts.
It shares no numerics with the solver, so where the two agree, both are very likely right.
"""

from opportune.simulation.effort import MAX_CYCLES, check_simulation
from opportune.simulation.histories import draw_histories
from opportune.simulation.run import SimulatedPerformance, Simulation, simulate

__all__ = ["MAX_CYCLES", "SimulatedPerformance", "Simulation", "check_simulation", "draw_histories", "simulate"]
