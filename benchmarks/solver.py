"""The solver against the paper's printed method, and at the scale of a plant.

The printed method solves equation 12 once for each of 40 × 40 pairs of limits at each interval. Four pairs, spread
evenly, are timed and scaled up. Only SciPy's sparse solve is timed, and not the building of its matrix. Against it
stands a whole `optimize` job through HTTP and a worker. Each job has another sensor mean, so that nothing is cached.
"""

import resource
import statistics
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count
from multiprocessing import get_context

import httpx
from scipy.sparse.linalg import spsolve

from benchmarks import printed_method
from benchmarks.server import running
from benchmarks.timing import race, seconds
from opportune import System, optimize
from opportune.optimization import PolicyKind
from tests.reference import system, system_json

INTERVALS = [1, 2, 3, 4, 5]
PAIRS = [(0.125, 0.625), (0.375, 0.125), (0.625, 0.875), (0.875, 0.375)]

_jobs = count(1)


def _printed_seconds() -> float:
    paper = system("paper")
    solves = [
        seconds(partial(spsolve, *printed_method.equations(paper, x, *pair))) for x in INTERVALS for pair in PAIRS
    ]
    return statistics.mean(solves) * len(INTERVALS) * printed_method.CELLS**2


def _optimize_through(client: httpx.Client) -> None:
    paper = system_json("paper")
    paper["monitored"]["warning"]["mean"][0] += next(_jobs) * 1e-9
    request = {"system": paper, "sampling_intervals": INTERVALS}
    job = client.post("/v1/jobs/optimize", json=request, headers={"Prefer": "wait=60"}).json()
    assert (job["status"], job["cached"]) == ("succeeded", False), job


def _measure(plant: System, intervals: Sequence[float] | None, kind: PolicyKind) -> str:
    taken = seconds(partial(optimize, plant, sampling_intervals=intervals, policy_kind=kind))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return f"{taken:.1f} s, {peak / 1e6:.0f} MB"


def _plant_scale() -> None:
    plant, endless = system("plant-scale"), system("plant-scale", monitored__age_limit=None)
    problems = {
        "Limits over intervals 1, 8 and 24": (plant, [1, 8, 24], "limits"),
        "Limits with no age limit, over 0.5, 1, 8 and 24": (endless, [0.5, 1, 8, 24], "limits"),
        "Limits with no intervals given": (plant, None, "limits"),
        "Adaptive at interval 24": (plant, [24], "adaptive"),
        "Adaptive at interval 1": (plant, [1], "adaptive"),
        "Adaptive with no age limit, at 0.5": (endless, [0.5], "adaptive"),
    }
    # A fresh process for each, so that the peak memory is its own.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for label, problem in problems.items():
            print(f"{label}: {pool.submit(_measure, *problem).result()}", flush=True)

    for kind, intervals in (("limits", (1, 0.1)), ("adaptive", (24, 2.4))):
        calls = [partial(optimize, plant, sampling_intervals=[x], policy_kind=kind) for x in intervals]
        few, many = race(*calls, rounds=3)
        print(f"Ten times the samples, {kind}: {many / few:.1f} times the time")


def main() -> None:
    _plant_scale()
    with running(workers=1) as server:
        [ours] = race(partial(_optimize_through, server.client), rounds=31)
    printed = _printed_seconds()
    print(f"The paper's system: {printed:,.0f} s as printed, {ours * 1e3:.0f} ms through HTTP, {printed / ours:,.0f}×")


if __name__ == "__main__":
    main()
