"""The search by simulation: against the solver on the paper's system, and on a model as large as a fit makes.

Both searches choose their own intervals. The large model has 60 stages of one wear index, and 10,000 samples in a life.
It is set against a job's time limit.
"""

from functools import partial

import numpy as np

from benchmarks.timing import race, seconds
from opportune import Filter, System, optimize
from tests.reference import staged_system, system
from worker.settings import WorkerSettings

STAGES, SAMPLES = 60, 10_000


def _large() -> tuple[System, float]:
    """The system, and the interval that gives it so many samples."""
    levels = np.linspace(0, 1, STAGES).tolist()
    stages = [
        {"onward": 0.3 * (x < 1), "failure": 1 / (1 + np.exp((0.93 - x) / 0.015)), "mean": [x], "covariance": [[3e-3]]}
        for x in levels
    ]
    costs = staged_system("gradual").costs.model_dump() | {"sample": 0.01}
    plant = staged_system("gradual", monitored={"stages": stages, "warning_from": 45}, costs=costs)
    return plant, Filter(plant.monitored).model.chain.mean_life / SAMPLES


def main() -> None:
    paper, gradual = race(partial(optimize, system("paper")), partial(optimize, staged_system("gradual")), rounds=3)
    print(f"gradual: {gradual:.1f} s, against {paper:.2f} s for the paper's system: {gradual / paper:.0f} times")
    plant, interval = _large()
    taken = seconds(partial(optimize, plant, sampling_intervals=[interval]))
    limit = WorkerSettings.model_fields["job_time_limit"].default
    print(f"{STAGES} stages, {SAMPLES:,} samples in a life: {taken:.0f} s, {taken / limit:.2f} of a job's time limit")


if __name__ == "__main__":
    main()
