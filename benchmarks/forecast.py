"""The forecast: whether it comes true, how long it takes, and whether readings wait for it.

`truth`: fleets are lived out by `tests/lived_fleets.py`, and forecast halfway. Each asset gets as many futures as it
would in a large fleet, which is the least favourable case. A bias is the mean of outcome less forecast over all fleets,
in standard errors. A figure that a case cannot have, such as inspections under an alarm limit, is left out.

`speed`: a quarter is forecast through HTTP, for assets that each have a reading at a random age, while a sender posts
one reading after another. The assets are first read from Redis by the forecast itself. `python -m benchmarks.forecast
speed` runs one part.
"""

import asyncio
import random
import sys
import time
from functools import partial

import numpy as np

from benchmarks.fleet import WINDOW
from benchmarks.planning import waits_of_a_reading
from benchmarks.server import Server, running
from opportune.forecast.effort import FUTURES_EACH
from service.fleet import api
from tests.lived_fleets import CASES, MEASURES, trial
from tests.reference import STAGED_CASES, system_json
from tests.service.fleet.plant import POLICY
from worker.connections import connect_async

FLEETS, SIZE, HORIZON, PERIODS = 120, 30, 240, 3
ASSETS = 10_000

_PUMP = {"system": system_json("pump"), "policy": POLICY}
_STAGED = {
    "system": STAGED_CASES["gradual"]["system"],
    "policy": {"kind": "risk", "sampling_interval": 3, "replace_limit": 0.02},
}
_HOURLY = _PUMP | {"policy": {"sampling_interval": 1 / 24, "control_limit": 0.99}}


def _truth() -> None:
    held, uncertain = [], []
    for case in CASES:
        trials = [trial(case, SIZE, HORIZON, PERIODS, 1000 + n, FUTURES_EACH * SIZE) for n in range(FLEETS)]
        outcomes, means, lows, highs, _ = np.stack(trials, axis=1)
        held.append((lows <= outcomes) & (outcomes <= highs))
        uncertain.append(lows < highs)
        misses = (outcomes - means)[:, 0, uncertain[-1].any(axis=(0, 1))]
        biases = misses.mean(axis=0) / misses.std(axis=0, ddof=1) * FLEETS**0.5
        print(f"{case:32} held {held[-1][uncertain[-1]].mean():.1%}, biases {biases.round(1).tolist()}", flush=True)
    hits, counted = np.concatenate(held), np.concatenate(uncertain)
    for at, name in enumerate(MEASURES):
        in_all, by_period = (hits[:, span, at][counted[:, span, at]].mean() for span in (0, slice(1, None)))
        print(f"{name:32} held {in_all:.1%} in all, {by_period:.1%} by period")


async def _register(server: Server, system: str, values: list[float]) -> None:
    dice = random.Random(0)
    async with connect_async(server.redis_url, timeout=60) as redis:
        fleet = api.Fleet(redis, window=WINDOW)

        async def register(number: int) -> None:
            request = api.AssetRequest(system=system, clock="meter", installed_at=0, labels=[f"tenth={number % 10}"])
            await api.put_asset(fleet, f"{system}-{number}", request)

        for start in range(0, ASSETS, 50):
            await asyncio.gather(*map(register, range(start, start + 50)))
        rows = [{"asset": f"{system}-{n}", "at": dice.uniform(1, 100), "values": values} for n in range(ASSETS)]
        await api.take_readings(fleet, rows)


def _speed() -> None:
    with running(workers=0, log_level="warning") as server:
        answers = []

        def ask(method: str, address: str, **options: object) -> None:
            answers.append(server.client.request(method, address, timeout=300, **options).raise_for_status().json())

        ask("PUT", "/v1/systems/sender", json=_PUMP)
        ask("PUT", "/v1/assets/P-1", json={"system": "sender", "clock": "meter", "installed_at": 0})
        ask("GET", "/v1/forecast?system=sender&horizon=1")  # The helper process starts.
        print(f"{'Nothing else':26} {waits_of_a_reading(server, partial(time.sleep, 1))}")
        for name, body, channels in (("pump", _PUMP, 3), ("gradual", _STAGED, 2), ("hourly", _HOURLY, 3)):
            ask("PUT", f"/v1/systems/{name}", json=body)
            asyncio.run(_register(server, name, [0.0] * channels))
            for narrowing in ("&label=tenth=0", ""):
                waits = waits_of_a_reading(
                    server, partial(ask, "GET", f"/v1/forecast?system={name}&horizon=90{narrowing}")
                )
                answer = answers[-1]
                print(f"{name:10} {answer['assets']:8,} assets {waits}; {answer['futures']:,} futures", flush=True)


def main() -> None:
    parts = {"truth": _truth, "speed": _speed}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
