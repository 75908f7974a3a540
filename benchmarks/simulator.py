"""The simulator: a million cycles of the pump, under each policy of its reference case and under its adaptive optimum.

Beside the time stands its ratio to the time that NumPy takes just to draw the same number of samples.
"""

import json
import time
from pathlib import Path

import numpy as np

from opportune.optimization import optimize
from opportune.policy import LimitsPolicy, Policy
from opportune.simulation import simulate
from opportune.system import System

CASE = json.loads((Path(__file__).parents[1] / "tests" / "cases" / "pump.json").read_text())
CYCLES = 1_000_000


def _seconds_to_draw(samples: float, channels: int) -> float:
    random, block, repeats = np.random.default_rng(0), 30_000, 100
    start = time.process_time()
    for _ in range(repeats):
        random.standard_normal((channels, block))
    return (time.process_time() - start) * samples / (block * repeats)


def _show(system: System, policy: Policy) -> None:
    start = time.process_time()
    performance = simulate(system, policy, cycles=CYCLES).performance
    seconds = time.process_time() - start
    samples = performance.cost_breakdown.sample * performance.cycle_length / system.costs.sample
    drawing = _seconds_to_draw(samples * CYCLES, system.monitored.channel_count)
    print(
        f"  {policy.kind:8} interval {policy.sampling_interval:g}, {samples:3.0f} samples a cycle: {seconds:.1f} s, "
        f"{seconds / drawing:.1f} times the random draws alone"
    )


def main() -> None:
    system = System.model_validate(CASE["system"])
    policies = [LimitsPolicy(**each["policy"]) for each in CASE["evaluations"]]
    sampled = [policy for policy in policies if policy.sampling_interval]
    best = LimitsPolicy(**CASE["optimum"]["reached_by"])
    adaptive = optimize(system, sampling_intervals=[best.sampling_interval], policy_kind="adaptive").policy
    print(f"{CYCLES:,} cycles of the pump, in processor time (target about 10 s):")
    for policy in dict.fromkeys([*sampled, best, adaptive]):
        _show(system, policy)


if __name__ == "__main__":
    main()
