"""What the queue adds to a job, and how throughput grows with workers.

Overhead: the median time of an uncached `optimize` of the paper's system over intervals 1 to 5, through HTTP with
`Prefer: wait`, beside the same calls made in this process. Each call has another set-up cost, so none is cached.

Throughput: 40 such jobs are submitted at once, and timed until the last has ended. Each worker runs one at a time.
Redis syncs every write to disk throughout.
"""

import time
from collections.abc import Iterator
from itertools import count, tee
from typing import Any

import httpx

from benchmarks.server import running
from benchmarks.timing import race
from opportune.optimization import optimize
from opportune.system import System
from worker.examples import example_system

CALLS = 30
JOBS = 40


def _requests() -> Iterator[dict[str, Any]]:
    for number in count():
        system = example_system("paper")
        system["costs"]["setup"] += number * 1e-6
        yield {"system": system, "sampling_intervals": [1, 2, 3, 4, 5]}


def _in_process(request: dict[str, Any]) -> None:
    optimize(System.model_validate(request["system"]), sampling_intervals=request["sampling_intervals"])


def _through_http(client: httpx.Client, request: dict[str, Any]) -> None:
    job = client.post("/v1/jobs/optimize", json=request, headers={"Prefer": "wait=60"}).json()
    assert job["status"] == "succeeded", job


def _jobs_a_second(client: httpx.Client, requests: Iterator[dict[str, Any]]) -> float:
    started = time.perf_counter()
    locations = [client.post("/v1/jobs/optimize", json=next(requests)).headers["location"] for _ in range(JOBS)]
    for location in reversed(locations):
        assert client.get(location, headers={"Prefer": "wait=120"}).json()["status"] == "succeeded"
    return JOBS / (time.perf_counter() - started)


def main() -> None:
    requests = _requests()
    with running(workers=1) as server:
        own, new, repeated = tee(requests, 3)
        medians = race(
            lambda: _in_process(next(own)),
            lambda: _through_http(server.client, next(new)),
            lambda: _through_http(server.client, next(repeated)),
            rounds=CALLS,
        )
        direct, uncached, cached = (median * 1e3 for median in medians)
        print(f"optimize in this process: {direct:.1f} ms")
        print(f"Through HTTP and a worker: {uncached:.1f} ms, which adds {uncached - direct:.1f} ms")
        print(f"From the cache: {cached:.1f} ms")

        one = _jobs_a_second(server.client, requests)
        print(f"One worker: {one:.1f} jobs a second, {one * direct / 1e3:.2f} of the bare solver's rate")
        server.stack.worker()
        two = _jobs_a_second(server.client, requests)
        print(f"Two workers: {two:.1f} jobs a second, {two / one:.2f} times as many")


if __name__ == "__main__":
    main()
