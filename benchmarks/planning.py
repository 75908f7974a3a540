"""Search, filters, the worklist and downloads with 100,000 named assets, and readings while a long request runs.

Each asset has a name and three labels, and one in a hundred has an order. Lists are timed one request at a time, in
turns, and the median round counts. A reading's wait is that of a sender who posts one after another.
"""

import asyncio
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count

import httpx

from benchmarks.fleet import HISTORY, STEP, SYSTEM, WINDOW, Group
from benchmarks.server import Server, running
from benchmarks.timing import race, seconds
from service.fleet import api
from worker.connections import connect_async

ASSETS = 100_000
_LISTS = (
    "/v1/assets?limit=100",
    "/v1/assets?limit=100&search=pump 4711",
    "/v1/assets?limit=100&search=water",
    "/v1/assets?limit=100&label=site=7",
    "/v1/assets?limit=100&label=critical&label=site=7",
    "/v1/worklist?limit=100",
)
_METER = count(1)


async def _register(server: Server) -> None:
    async with connect_async(server.redis_url, timeout=60) as redis:
        fleet = api.Fleet(redis, window=WINDOW)

        async def register(number: int) -> None:
            labels = [f"site={number % 20}", f"line={number % 500}", "standby" if number % 3 else "critical"]
            fields = {"name": f"Cooling water pump {number}", "labels": labels}
            request = api.AssetRequest(system="named", clock="meter", installed_at=0, **fields)
            await api.put_asset(fleet, f"P-{number}", request)

        for start in range(0, ASSETS, 50):
            await asyncio.gather(*map(register, range(start, start + 50)))
        loud = [{"asset": f"P-{number}", "at": 2, "values": [9, 5, 1]} for number in range(0, ASSETS, 100)]
        await api.take_readings(fleet, loud)


def waits_of_a_reading(server: Server, during: Callable[[], object]) -> str:
    def read() -> None:
        row = {"asset": "P-1", "at": STEP * next(_METER), "values": [0, 0, 0]}
        sender.post("/v1/readings", json={"readings": [row]}).raise_for_status()

    with ThreadPoolExecutor(1) as thread, httpx.Client(base_url=server.url) as sender:
        took, waits = thread.submit(seconds, during), []
        while not took.done():
            waits.append(1e3 * seconds(read))
    return f"{took.result():5.1f} s; a reading takes {statistics.median(waits):.1f} ms, at most {max(waits):.0f} ms"


def main() -> None:
    with running(workers=0, log_level="warning") as server:

        def ask(method: str, address: str, **options: object) -> None:
            server.client.request(method, address, timeout=300, **options).raise_for_status()

        ask("PUT", "/v1/systems/named", json=SYSTEM)
        asyncio.run(_register(server))
        times = race(*(partial(ask, "GET", address) for address in _LISTS), rounds=7)
        for address, took in zip(_LISTS, times, strict=True):
            print(f"{address:52} {1e3 * took:6.1f} ms, {took / times[0]:.1f} times the first")

        Group(server, "usual", 1000, HISTORY)
        Group(server, "long", 30, WINDOW)
        changed = SYSTEM | {"policy": SYSTEM["policy"] | {"control_limit": 0.2}}
        for label, during in {
            "Nothing else": partial(time.sleep, 3),
            f"Dry run, 1,000 assets of {HISTORY} readings": partial(
                ask, "PUT", "/v1/systems/usual?dry_run=true", json=changed
            ),
            f"Dry run, 30 assets of {WINDOW:,} readings": partial(
                ask, "PUT", "/v1/systems/long?dry_run=true", json=changed
            ),
            "The fleet as CSV": partial(ask, "GET", "/v1/assets?format=csv"),
        }.items():
            print(f"{label:40} {waits_of_a_reading(server, during)}", flush=True)


if __name__ == "__main__":
    main()
