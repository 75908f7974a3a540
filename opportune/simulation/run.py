"""Runs the batches, and turns their counts into long-run averages.

The cost rate g is total cost over total time. Cycles are independent, so its standard error is the root of the sum of
(cost − g × length)² over the cycles, divided by the total time.
"""

import math
from collections.abc import Iterator

import numpy as np
from pydantic import Field

from opportune.errors import InvalidInputError, Notice
from opportune.ledger import Ledger
from opportune.performance import Performance
from opportune.policy import Policy
from opportune.progress import Progress, portion, silent
from opportune.schema import Result
from opportune.simulation.cycles import Cycles, Process
from opportune.simulation.effort import batch_size, choose_cycles
from opportune.system import System

LARGE_ERROR = 0.01
"""A standard error above this share of the cost rate earns a warning."""

_FEW_CYCLES = 100


class SimulatedPerformance(Performance):
    """Averages over simulated cycles."""

    standard_error: float = Field(description="That of `cost_rate`.")


class Simulation(Result):
    """What a policy achieved in simulation. The same cycles and seed give the same answer."""

    performance: SimulatedPerformance
    cycles: int
    seed: int
    warnings: tuple[Notice, ...] = ()


def simulate(
    system: System, policy: Policy, *, cycles: int | None = None, seed: int = 0, progress: Progress = silent
) -> Simulation:
    """Simulate so many independent cycles. With `cycles` left out, the number suits the work of one cycle."""
    if seed < 0:
        raise InvalidInputError(f"The seed is {seed}. Give a whole number of 0 or more.", field=("seed",))
    cycles = choose_cycles(system, policy, cycles)
    process, size = Process(system, [policy], seed), batch_size(system)
    total, products = Ledger.blank(1), np.zeros((2, 2))
    for start in range(0, cycles, size):
        stop = min(start + size, cycles)
        ledger = Cycles(process, stop - start, portion(progress, start / cycles, stop / cycles)).run()
        outcomes = np.array([ledger.costs(system), ledger.lengths(system)])
        total, products = Ledger.join(total, ledger).total(), products + outcomes @ outcomes.T
    progress(1.0)
    averages = total.performance(system, cycles)
    excess = np.array([1, -averages.cost_rate])
    error = math.sqrt(max(excess @ products @ excess, 0) / cycles / (cycles - 1)) / averages.cycle_length
    performance = SimulatedPerformance(**dict(averages), standard_error=error)
    return Simulation(
        performance=performance, cycles=cycles, seed=seed, warnings=tuple(_notices(system, performance, cycles))
    )


def _notices(system: System, performance: SimulatedPerformance, cycles: int) -> Iterator[Notice]:
    rate, costs = performance.cost_rate, system.costs
    one_failure = costs.setup + costs.monitored_failure + costs.downtime_rate * system.durations.failure
    if performance.standard_error > LARGE_ERROR * rate:
        message = (
            f"After {cycles:,} cycles the standard error is {performance.standard_error / rate:.1%} of the cost rate. "
            "Four times the cycles halve it."
        )
        yield Notice(code="large_standard_error", message=message)
    elif cycles < _FEW_CYCLES or one_failure > LARGE_ERROR * rate * performance.cycle_length * cycles:
        message = (
            f"{cycles:,} cycles are too few to show rare, costly events, so the standard error may be too small. "
            "Ask for more cycles."
        )
        yield Notice(code="few_cycles", message=message)
    if readings := system.monitored.baseline_readings:
        message = (
            f"The simulation takes each unit's level as known from new. A real unit gives no evidence during its first "
            f"{readings:,} readings; a backtest includes that."
        )
        yield Notice(code="baseline_not_simulated", message=message)
