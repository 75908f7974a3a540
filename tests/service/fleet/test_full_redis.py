"""A Redis at its `maxmemory`. The tests in tests/interop repeat the main points on other servers."""

import asyncio
import time
from contextlib import contextmanager

import pytest
from pydantic import create_model
from redis.exceptions import OutOfMemoryError

from service.fleet.assets.calls import delete_asset, get_asset, rename_asset
from service.fleet.fleet import Fleet
from tests.service.fleet.plant import DAY, LOUD, POLICY, QUIET, days_ago
from tests.stack import eventually, run_command
from worker.connections import connect_async
from worker.jobs import JobQueue, Leases

READS = [
    *("/v1/assets", "/v1/assets?search=p&overdue=false&system=pump", "/v1/assets/P-1", "/v1/worklist", "/v1/systems"),
    "/v1/forecast?system=pump&horizon=1",
    "/v1/scorecard?system=pump",
    *("/v1/recommendations", "/v1/webhooks", "/v1/webhooks/deliveries", "/v1/revisions?system=pump", "/metrics"),
    *(f"/v1/{name}?asset=P-1" for name in ("history", "survival", "readings", "events")),
    *(
        "/",
        "/worklist",
        "/systems",
        "/system?id=pump",
        "/asset?id=P-1",
        "/readings",
        "/study",
        "/studies",
        "/lifetimes",
    ),
]


@pytest.fixture
def full(shared_redis):
    return shared_redis.full


def contents(redis):
    return {key: redis.dump(key) for key in redis.scan_iter()}


def test_every_read_and_the_export_work(plant, full, redis_url, tmp_path):
    plant.read(2, LOUD)
    before = plant.everything("P-1"), plant.feed()
    with full():
        assert {path: plant.client.get(path).status_code for path in READS} == dict.fromkeys(READS, 200)
        for path in ("/v1/assets", "/v1/worklist"):
            assert "P-1" in plant.client.get(path, headers={"Accept": "text/csv"}).text
        assert (plant.everything("P-1"), plant.feed()) == before
        assert "1 asset, 1 reading" in run_command("export", tmp_path / "fleet", "--redis-url", redis_url).err


def test_a_write_is_refused_whole_and_is_taken_once_there_is_room(plant, full, shared_redis):
    plant.read(4, QUIET)
    system = plant.get("/v1/systems/pump")["system"]
    writes = [
        ("POST", "/v1/readings", {"readings": [{"asset": "P-1", "at": 6, "values": LOUD}]}),
        ("POST", "/v1/readings", {"readings": [{"asset": "P-1", "at": 2, "values": QUIET}]}),  # It removes first.
        ("POST", "/v1/events", {"events": [{"asset": "P-1", "at": 3, "type": "secondary_failed"}]}),
        ("PUT", "/v1/assets/P-2", {"system": "pump", "clock": "meter", "installed_at": 0}),
        ("PUT", "/v1/systems/other", {"system": system, "policy": POLICY}),
    ]
    before = contents(shared_redis.client)
    with full():
        for method, path, body in writes:
            response = plant.client.request(method, path, json=body)
            assert (response.status_code, response.json()["code"]) == (503, "storage_full")
        assert plant.read(4, QUIET)["status"] == "duplicate"
    assert contents(shared_redis.client) == before
    for method, path, body in writes:
        plant.ok(method, path, json=body)
    assert len(plant.listed("/v1/readings", asset="P-1")) == 3


def test_a_refused_write_fails_no_read_or_deletion_that_shares_its_call(plant, full, redis_url):
    plant.register("P-2")
    plant.register("P-3")
    plant.read(2, LOUD, "P-3")

    async def all_at_once():
        async with connect_async(redis_url) as redis:
            fleet = Fleet(redis, window=100)
            calls = delete_asset(fleet, "P-3"), rename_asset(fleet, "P-1", "New", None), get_asset(fleet, "P-2")
            return await asyncio.gather(*calls, return_exceptions=True)

    with full():
        deleted, renamed, read = asyncio.run(all_at_once())
    assert (deleted, type(renamed), read.id) == (None, OutOfMemoryError, "P-2")
    assert {asset["id"]: asset["name"] for asset in plant.listed("/v1/assets")} == {"P-1": None, "P-2": None}
    assert plant.feed()[-1]["status"] == "withdrawn"


def test_time_still_raises_an_order_and_its_webhook_goes_once(plant, full, receiver, dispatcher, monkeypatch):
    plant.register("C-1", clock="calendar", installed_at=days_ago(0))
    assert plant.feed() == []
    with full():
        dispatcher(**receiver.settings())
        with years_later(monkeypatch):
            assert [order["asset"] for order in plant.listed("/v1/worklist")] == ["C-1"]
        eventually(lambda: plant.deliveries(status="delivered"))
        assert [request.entry["asset"] for request in receiver.requests] == ["C-1"]


@contextmanager
def years_later(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda now=time.time: now() + 5 * 365 * DAY)
        yield


def test_an_asset_still_follows_a_change_of_its_system(plant, full, monkeypatch):
    plant.read(2, LOUD)
    monkeypatch.setattr("service.fleet.systems.calls._REPLAY_WAIT", 0)
    plant.store(policy={**POLICY, "sampling_interval": 3})
    with full():
        assert plant.asset()["next_sample"]["at"] == 5


def test_a_running_job_keeps_its_lease_and_ends_and_a_long_request_finds_it(full, shared_redis, settings):
    async def submit(meaning):
        async with connect_async(shared_redis.url) as redis:
            queue = JobQueue(redis, settings, limit=10)
            async with queue.open():
                return await queue.submit("evaluate", meaning, b" " * (5 << 20))

    job, leases = asyncio.run(submit("one")), Leases(shared_redis.client, settings, "worker")
    claim = leases.claim(job.id, "message")
    with full():
        assert leases.renew(claim, 0.5)
        assert leases.finish(claim, create_model("Result")()) == "succeeded"
        assert asyncio.run(submit("one")).cached
        with pytest.raises(OutOfMemoryError):
            asyncio.run(submit("another"))
