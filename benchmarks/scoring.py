"""`POST /v1/posterior` with one vector, against an empty FastAPI route on the same server.

Throughput: wrk keeps 32 connections busy. The two routes take turns for three rounds, and the best round of each
counts. Every request carries the pump's whole system and a policy. Both routes are logged, counted and guarded.

Wear in stages: the same turns, for stored systems. Each request has one vector, a policy, and the belief that ten such
vectors left. The large model is `tests.staged.fitted_size`: 80 stages, a learnt index of 17 sensors, and a text duty.

Latency: one connection, first with nothing else going on, then while two workers simulate without pause, and then
while another caller scores batches of 100,000 observations.
"""

import json
import threading

import httpx

from benchmarks.load import Load, throughput
from benchmarks.server import Server, running
from tests import staged
from worker.examples import example_system
from worker.kinds.solving import EXAMPLE_POLICY as POLICY

SYSTEM = example_system("pump")
ONE_VECTOR = {"system": SYSTEM, "policy": POLICY, "prior": 0.01, "interval": 2, "observations": [[0.4, -0.2, 0.9]]}
STORED = {
    "two states": (SYSTEM, POLICY, ONE_VECTOR["observations"][0]),
    "12 stages, by hand": (staged.gradual(), staged.RISK, staged.at_stage(2)),
    "80 stages, as fitted": (staged.fitted_size(), staged.RISK, staged.worn(0.2)),
}


def _stored_systems(server: Server) -> None:
    bodies = []
    for name, (system, policy, vector) in STORED.items():
        server.client.put(f"/v1/systems/{name}", json={"system": system}).raise_for_status()
        body = {"system": name, "policy": policy, "observations": [vector]}
        belief = server.client.post("/v1/posterior", json=body | {"observations": [vector] * 10}).json()["belief"]
        bodies.append(body | {"belief": belief})
    rounds = [[throughput(f"{server.url}/v1/posterior", body, 2).rate for body in bodies] for _ in range(3)]
    rates = [max(each) for each in zip(*rounds, strict=True)]
    print("A stored system (target for stages: 0.5 of two states):")
    for name, rate in zip(STORED, rates, strict=True):
        print(f"  {name:28} {rate:,.0f} requests a second, {rate / rates[0]:.2f} of two states")


def _show_latency(label: str, load: Load) -> None:
    print(f"  {label:28} median {load.p50 * 1e3:.2f} ms, p99 {load.p99 * 1e3:.2f} ms")


def _send_batches(url: str, stop: threading.Event) -> None:
    content = json.dumps({**ONE_VECTOR, "observations": ONE_VECTOR["observations"] * 100_000})
    while not stop.is_set():
        httpx.post(url, content=content, timeout=60, trust_env=False).raise_for_status()


def main() -> None:
    with running(workers=2) as server:
        url = f"{server.url}/v1/posterior"
        rounds = [(throughput(f"{server.url}/empty", seconds=2), throughput(url, ONE_VECTOR, 2)) for _ in range(3)]
        empty, scoring = (max(load.rate for load in loads) for loads in zip(*rounds, strict=True))
        print(f"Empty route: {empty:,.0f} requests a second")
        print(f"/v1/posterior: {scoring:,.0f} requests a second, {scoring / empty:.2f} of the empty route (target 0.5)")

        _stored_systems(server)

        print("Latency of /v1/posterior:")
        _show_latency("alone", throughput(url, ONE_VECTOR, connections=1))

        endless = [{"system": SYSTEM, "policy": POLICY, "cycles": 10_000_000, "seed": seed} for seed in (1, 2)]
        jobs = [server.client.post("/v1/jobs/simulate", json=body).headers["location"] for body in endless]
        _show_latency("while both workers are busy", throughput(url, ONE_VECTOR, connections=1))
        assert server.client.get("/readyz").json()["running"] == 2, "The jobs ended before the measurement did."
        for job in jobs:
            server.client.delete(job)

        stop = threading.Event()
        sender = threading.Thread(target=_send_batches, args=(url, stop))
        sender.start()
        try:
            _show_latency("beside large batches", throughput(url, ONE_VECTOR, 5, connections=1))
        finally:
            stop.set()
            sender.join()


if __name__ == "__main__":
    main()
