"""Readings and fleet pages with 10,000 assets, against an empty FastAPI route on the same server.

Every reading is new, has the pump's three channels, and is synced to disk before it is answered. Readings go to the
assets in turn, so a batch of 1,000 touches 1,000 assets. What is compared takes turns for three rounds under wrk, and
the best round of each counts. Ten times the fleet is a second server; ten times the history is a second group of
assets in the first. Memory is the rise in Redis's `used_memory`.

Wear in stages is measured on groups of 1,000 assets in the first server. The large model is `tests.staged.fitted_size`:
80 stages, a learnt index of 17 sensors, and a duty given as text. Each reading of it has all 18 channels.
"""

import asyncio
import random
import re
import sys
from collections.abc import Callable
from functools import partial

from benchmarks.load import throughput
from benchmarks.server import Server, running
from service.fleet import api
from service.settings import Settings
from tests import staged
from worker.connections import connect, connect_async
from worker.examples import example_system

ASSETS = 10_000
BATCH = 1000
GROUP, HISTORY = 100, 400
"""The assets in a group that has a history, and the readings in the shorter history."""
WINDOW = Settings.model_fields["reading_window"].default
SYSTEM = {
    "system": example_system("pump"),
    "policy": {"sampling_interval": 0.1, "control_limit": 0.3, "opportunistic_limit": 0.1},
}
STEP = SYSTEM["policy"]["sampling_interval"]
_RISK = staged.RISK | {"sampling_interval": STEP}
BY_HAND = {"system": staged.gradual(), "policy": _RISK}
AS_FITTED = {"system": staged.fitted_size(), "policy": _RISK}

_READINGS = """
local sent, rows = -{rows}, {{}}  -- wrk checks the first request, and does not send it.
local function noise() return math.random() + math.random() + math.random() + math.random() - 2 end
function request()
    for row = 1, {rows} do
        rows[row] = string.format(
            '{{"asset":"{group}-%d","at":%.9f,"values":{{{values}}}}}',
            math.floor(sent / {run}) % {assets},
            {start} + {step} * (math.floor(sent / ({run} * {assets})) * {run} + sent % {run}),
            {noise})
        sent = sent + 1
    end
    return wrk.format("POST", nil, nil, '{{"readings":[' .. table.concat(rows, ",") .. "]}}")
end
"""


class Group:
    """Assets of one system, named after it."""

    def __init__(self, server: Server, name: str, assets: int, history: int, stored: dict = SYSTEM) -> None:
        self.server, self.name, self.assets, self._last_run = server, name, assets, 1
        monitored = stored["system"]["monitored"]
        self._sensors = [name for name in monitored["channels"] if name != "duty"]
        self._duty = ["low"] * ("conditions" in monitored)
        self._spread = 0.1 if "index" in monitored else 1
        with connect(server.redis_url) as redis:
            server.client.put(f"/v1/systems/{name}", json=stored).raise_for_status()
            before = redis.info("memory")["used_memory"]
            asyncio.run(self._register())
            self._fill(history)
            self.bytes_per_asset = (redis.info("memory")["used_memory"] - before) / assets

    def readings(self, rows: int = 1, run: int = 1) -> float:
        """Readings a second, so many to a request, with runs of them for one asset."""
        ahead = self._last_run + 1  # Requests that were cut off when wrk last stopped may still be applied.
        self._last_run = run
        return self._send(self._meter() + ahead * STEP, STEP, rows, run)

    def late_readings(self) -> float:
        """The same, for readings that arrive after ten later ones."""
        return self._send(self._meter() - 10 * STEP + random.uniform(0, STEP / 2), STEP / 1000, 1, 1)

    def pages(self, query: str = "") -> float:
        return throughput(f"{self.server.url}/v1/assets?limit=100&{query}", seconds=1, connections=2).rate

    def _send(self, start: float, step: float, rows: int, run: int) -> float:
        values = [*(f'"{name}":%.3f' for name in self._sensors), *(f'"duty":"{duty}"' for duty in self._duty)]
        cells = {"values": ",".join(values), "noise": ", ".join([f"{self._spread} * noise()"] * len(self._sensors))}
        script = _READINGS.format(
            group=self.name, assets=self.assets, start=start, step=step, rows=rows, run=run, **cells
        )
        seconds, connections = (2, 4) if rows > 1 else (1, 32)
        return rows * throughput(f"{self.server.url}/v1/readings", None, seconds, connections, script=script).rate

    def _meter(self) -> float:
        """The first asset is never behind the others."""
        return self.server.client.get(f"/v1/assets/{self.name}-0").json()["as_of"]

    async def _register(self) -> None:
        request = api.AssetRequest(system=self.name, clock="meter", installed_at=0)
        async with connect_async(self.server.redis_url, timeout=60) as redis:
            fleet = api.Fleet(redis, window=WINDOW)
            for start in range(0, self.assets, 100):
                names = [f"{self.name}-{number}" for number in range(start, min(start + 100, self.assets))]
                await asyncio.gather(*(api.put_asset(fleet, name, request) for name in names))

    def _fill(self, history: int) -> None:
        for start in range(0, self.assets * history, 4000):
            rows = [
                {
                    "asset": f"{self.name}-{number // history}",
                    "at": STEP * (number % history + 1),
                    "values": [round(random.gauss(0, 0.6 * self._spread), 3) for _ in self._sensors] + self._duty,
                }
                for number in range(start, min(start + 4000, self.assets * history))
            ]
            self.server.client.post("/v1/readings", json={"readings": rows}).raise_for_status()


def _best(*measures: Callable[[], float]) -> list[float]:
    rounds = [[measure() for measure in measures] for _ in range(3)]
    return [max(rates) for rates in zip(*rounds, strict=True)]


def _compare(label: str, smaller: Callable[[], float], larger: Callable[[], float]) -> None:
    before, after = _best(smaller, larger)
    print(f"  {label:34} {1e3 / before:7.3f} ms, then {1e3 / after:7.3f} ms: {before / after:.2f} times the cost")


def _throughput(fleet: Group) -> None:
    empty, single, spread, together = _best(
        lambda: throughput(f"{fleet.server.url}/empty", seconds=1).rate,
        fleet.readings,
        partial(fleet.readings, BATCH),
        partial(fleet.readings, BATCH, run=100),
    )
    print(f"Empty route: {empty:,.0f} requests a second")
    print(f"One reading to a request: {single:,.0f} a second, {single / empty:.2f} of the empty route (target 0.3)")
    for rate, assets in ((spread, BATCH), (together, BATCH // 100)):
        print(
            f"Batches of {BATCH:,} for {assets:,} assets: {rate:,.0f} readings a second, {rate / single:.1f} times as "
            f"many (target 10), and {rate / empty:.1f} times the empty route's requests"
        )


def _more_assets(fleet: Group) -> None:
    print(f"From {fleet.assets:,} to {10 * fleet.assets:,} assets:")
    with running(workers=0) as server:
        larger = Group(server, "pump", 10 * fleet.assets, 1)
        _compare("a reading", fleet.readings, larger.readings)
        _compare("a page of 100", fleet.pages, larger.pages)
        _compare("a page of one action", *(partial(group.pages, "action=continue") for group in (fleet, larger)))


def _more_history(short: Group, long: Group) -> None:
    print(f"From {HISTORY:,} to {10 * HISTORY:,} readings in an asset's history:")
    _compare("a page of 100", *(partial(group.pages, f"system={group.name}") for group in (short, long)))
    _compare("a reading", short.readings, long.readings)
    _compare("a late reading", short.late_readings, long.late_readings)


def _stages(server: Server) -> None:
    kinds = {"two states": SYSTEM, "12 stages, by hand": BY_HAND, "80 stages, as fitted": AS_FITTED}
    groups = [Group(server, f"kind{number}", BATCH, 10, stored) for number, stored in enumerate(kinds.values())]
    for label, arguments in (("One reading to a request", ()), (f"Batches of {BATCH:,} for as many assets", (BATCH,))):
        rates = _best(*(partial(group.readings, *arguments) for group in groups))
        print(f"{label} (target for stages: 0.5 of two states):")
        for name, rate in zip(kinds, rates, strict=True):
            print(f"  {name:34} {rate:,.0f} readings a second, {rate / rates[0]:.2f} of two states")
    young, old = (Group(server, f"aged{n}", GROUP // 10, n, AS_FITTED) for n in (HISTORY, 10 * HISTORY))
    _compare("80 stages, ten times as old", young.readings, old.readings)
    print("  Redis memory for an asset:", ", ".join(f"{group.bytes_per_asset:,.0f}" for group in groups), "bytes")


def _check_all_counted(server: Server) -> None:
    counts = dict(re.findall(r'opportune_readings_total\{status="(\w+)"\} (\S+)', server.client.get("/metrics").text))
    assert [status for status in counts if float(counts[status])] == ["accepted"], (
        f"Not every reading was new: {counts}"
    )


def main(assets: int = ASSETS) -> None:
    random.seed(0)
    with running(workers=0) as server:
        fleet = Group(server, "pump", assets, 1)
        short, long = Group(server, "short", GROUP, HISTORY), Group(server, "long", GROUP, 10 * HISTORY)
        _more_assets(fleet)
        _throughput(fleet)
        _more_history(short, long)
        _stages(server)
        _check_all_counted(server)
    reading = (long.bytes_per_asset - short.bytes_per_asset) / (9 * HISTORY)
    print(f"Redis memory: {fleet.bytes_per_asset:,.0f} bytes for an asset, and {reading:.0f} for each reading kept")
    print(f"  With a full window of {WINDOW:,}: {(fleet.bytes_per_asset + WINDOW * reading) / 1e3:,.0f} kB an asset")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
