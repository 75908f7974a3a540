"""An event-by-event simulator of the maintenance process. It checks the solver, and prices what the solver cannot.

It draws real times of onset and failure, real secondary lives and real sample vectors, and prices its own counts.
It shares no numerics with the solver, so where the two agree, both are very likely right.

    cycles      lives cycles out, under one policy or several, with their `beliefs` and their `draws`
    by_age      the same, noting what they have brought by each age
    run         `simulate`: plain averages
    estimates   averages with their `luck` taken out, for `evaluate` and `optimize`
    effort      how much work a simulation is
    histories   synthetic records
"""

from opportune.simulation.effort import MAX_CYCLES, check_simulation
from opportune.simulation.histories import draw_histories
from opportune.simulation.run import SimulatedPerformance, Simulation, simulate

__all__ = ["MAX_CYCLES", "SimulatedPerformance", "Simulation", "check_simulation", "draw_histories", "simulate"]
