"""Each way in which a real Redis refuses is named, and its connections are few and lead to the primary."""

import asyncio
import re
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from pydantic import ValidationError
from redis.exceptions import RedisError

from tests.reference import system_json
from tests.service.fleet.plant import LOUD, QUIET, Plant
from tests.stack import eventually, free_port
from tests.switch import Switch, port_of
from worker.connections import connect, connect_async, pools, shortfalls
from worker.connections.address import read_address
from worker.connections.faults import cause_of
from worker.jobs import keys
from worker.jobs.broker import Broker
from worker.settings import WorkerSettings

READING = {"readings": [{"asset": "P-1", "at": 2, "values": QUIET}]}


def plant_on(client):
    plant = Plant(client)
    plant.store()
    plant.register()
    return plant


def faults_in_metrics(client):
    return re.findall(r'opportune_redis_fault\{cause="(\w+)"\} 1', client.get("/metrics").text)


def assert_named(client, cause):
    for response in (client.post("/v1/readings", json=READING), client.get("/readyz")):
        assert (response.status_code, response.json()["cause"]) == (503, cause)
    assert faults_in_metrics(client) == [cause]


def test_each_refusal_is_named_and_ends_with_its_cause(stack, make_client):
    redis = stack.redis(appendonly="no")
    client = make_client(redis_url=redis.url)
    plant = plant_on(client)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        replica = f"REPLICAOF 127.0.0.1 {silent.getsockname()[1]}"
        for cause, faults, cure in [
            ("redis_full", ["CONFIG SET maxmemory 1"], "CONFIG SET maxmemory 0"),
            ("redis_no_replicas", ["CONFIG SET min-replicas-to-write 1"], "CONFIG SET min-replicas-to-write 0"),
            ("redis_denied", ["ACL SETUSER default -@write"], "ACL SETUSER default +@all"),
            ("redis_read_only", [replica], "REPLICAOF NO ONE"),
            ("redis_read_only", ["CONFIG SET replica-serve-stale-data no", replica], "REPLICAOF NO ONE"),
        ]:
            for fault in faults:
                redis.client.execute_command(*fault.split())
            assert_named(client, cause)
            redis.client.execute_command(*cure.split())
            assert (client.get("/readyz").json()["code"], faults_in_metrics(client)) == ("no_worker", [])
    assert 'opportune_redis_errors_total{cause="redis_full"} 2' in client.get("/metrics").text
    assert "cause" not in client.get("/readyz").json()
    assert plant.read(2, QUIET)["status"] == "accepted"


def test_a_long_script_and_a_slow_load_are_named(stack, make_client):
    options = {"busy-reply-threshold": 10, "key-load-delay": 20_000, "loading-process-events-interval-bytes": 1024}
    redis = stack.redis(appendonly="no", rdbcompression="no", **options)
    client = make_client(redis_url=redis.url)
    plant_on(client)
    with ThreadPoolExecutor(1) as thread:
        thread.submit(redis.client.eval, "while true do end", 0)
        eventually(lambda: faults_in_metrics(client))
        assert_named(client, "redis_busy")
        redis.client.script_kill()
    redis.client.mset({f"filler:{n}": "x" * 1024 for n in range(1000)})
    redis.client.save()
    redis.kill()
    assert_named(client, "redis_unreachable")
    redis.start(wait=False)
    eventually(lambda: faults_in_metrics(client) == ["redis_loading"])
    assert_named(client, "redis_loading")


def test_a_wrong_password_and_a_redis_with_too_many_clients_are_named(stack):
    async def cause(url):
        async with connect_async(url, timeout=0.3) as client:
            with pytest.raises(RedisError) as refusal:
                await client.get("key")
        return cause_of(refusal.value)

    assert asyncio.run(cause(stack.redis(maxclients=1).url)) == "redis_too_many_clients"
    assert asyncio.run(cause(stack.redis(requirepass="right").url.replace("right", "wrong"))) == "redis_denied"
    assert asyncio.run(cause(f"redis+sentinel://127.0.0.1:{free_port()}/plant")) == "redis_no_primary"


@pytest.mark.parametrize("allowed", [40, 6])
def test_a_crowd_waits_for_few_connections_which_are_then_given_back(stack, monkeypatch, allowed):
    monkeypatch.setattr(pools, "_LONGEST_IDLE", 0.2)
    redis = stack.redis(maxclients=allowed)

    async def crowd():
        async with connect_async(redis.url) as client:
            assert sorted(await asyncio.gather(*(client.incr("n") for _ in range(100)))) == list(range(1, 101))
            assert 1 < len(redis.client.client_list()) <= 17
            await asyncio.to_thread(eventually, lambda: len(redis.client.client_list()) == 1, 5)

    asyncio.run(crowd())


def test_the_wait_for_a_connection_is_bounded_and_ends_early_if_redis_is_frozen(stack, monkeypatch):
    redis = stack.redis()

    async def causes(client, callers):
        errors = await asyncio.gather(*(client.get("key") for _ in range(callers)), return_exceptions=True)
        return set(map(cause_of, errors))

    async def crowd():
        async with connect_async(redis.url, timeout=0.2, connections=1) as client:
            redis.freeze()
            assert await causes(client, 100) == {"redis_unreachable"}
            redis.thaw()
            monkeypatch.setattr(pools, "_LONGEST_WAIT", 0.2)
            async with client.pubsub() as holder:
                await holder.subscribe("channel")
                assert await causes(client, 2) == {"redis_pool_exhausted"}

    asyncio.run(crowd())


def test_long_polls_leave_the_pool_free(make_client):
    client = make_client(redis_connections=2)
    location = client.post("/v1/jobs/evaluate", json={"system": system_json("paper"), "policy": {}}).headers["location"]
    with ThreadPoolExecutor(20) as threads:
        polls = [threads.submit(client.get, location, headers={"Prefer": "wait=30"}) for _ in range(20)]
        time.sleep(0.2)
        assert client.delete(location).status_code == 200
        assert {poll.result().json()["status"] for poll in polls} == {"cancelled"}


def test_a_write_whose_answer_is_lost_is_not_repeated_whatever_the_url_asks(stack):
    redis = stack.redis()
    switch = stack.add(Switch(redis))
    switch.swallow_answer_to = b"INCR"
    with connect(switch.url + "?retry_on_timeout=true&retry_on_error=ConnectionError") as client:
        with pytest.raises(RedisError):
            client.incr("n")
        assert client.get("n") == b"1"


def test_a_write_waits_for_a_replica_even_when_it_is_sent_again(stack, make_client):
    primary = stack.redis(**{"repl-diskless-sync-delay": 0})
    replica = stack.redis(replicaof=f"127.0.0.1 {port_of(primary)}")
    client = make_client(redis_url=primary.url, redis_replicas=1, redis_replica_timeout=0.2)
    eventually(lambda: client.get("/readyz").json()["code"] == "no_worker")
    plant = plant_on(client)
    replica.freeze()
    for _ in range(2):
        assert_named(client, "redis_not_replicated")
    assert "may stand" in client.post("/v1/readings", json=READING).json()["detail"]
    assert plant.asset()["id"] == "P-1"
    replica.thaw()
    assert eventually(lambda: client.post("/v1/readings", json=READING).status_code == 200)
    assert Plant(make_client(redis_url=replica.url)).read(2, QUIET)["status"] == "duplicate"


@pytest.mark.parametrize("since", [0, 1, 3])
def test_a_cursor_skips_nothing_when_the_feed_has_gone_back(client, shared_redis, monkeypatch, since):
    monkeypatch.setattr("service.fleet.recommendations.cursors._OVERLAP", 0)
    plant, redis = plant_on(client), shared_redis.client

    def alarm(name):
        plant.register(name)
        plant.read(2, LOUD, name)
        return name

    alarm("kept")
    replica = {key: redis.dump(key) for key in redis.keys()}  # noqa: SIM118
    alarm("lost")
    cursor = plant.get("/v1/recommendations")["resume_cursor"]
    redis.flushall()
    for key, value in replica.items():
        redis.restore(key, 0, value)
    new = [alarm(name) for name in ["lost", "B", "C"][:since]]
    assert [entry["asset"] for entry in plant.get("/v1/recommendations", cursor=cursor)["items"]] == new


def test_nothing_waits_unless_asked(client, shared_redis):
    shared_redis.client.config_resetstat()
    plant_on(client).read(2, QUIET)
    assert "cmdstat_wait" not in shared_redis.client.info("commandstats")
    with pytest.raises(ValidationError, match="embedded Redis has no replicas"):
        WorkerSettings(redis_replicas=1)


def test_info_tells_what_config_may_not(stack):
    redis = stack.redis(appendonly="no", **{"maxmemory-policy": "allkeys-lru"})
    redis.client.execute_command("ACL", "SETUSER", "default", "-config")
    assert shortfalls(redis.client) == {"appendonly": "no", "maxmemory-policy": "allkeys-lru"}


def test_another_programs_celery_variables_are_ignored(settings, shared_redis, monkeypatch):
    for name in ("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND", "CONFIG_MODULE", "LOADER"):
        monkeypatch.setenv(f"CELERY_{name}", "memory://" if "URL" in name else "of_another_program")
    broker = Broker(settings)
    broker.send_soon("a-job")
    broker.close(flush=True)
    assert shared_redis.client.llen(keys.MESSAGES) == 1


def test_a_sentinel_url_is_read():
    _, options, sentinels = read_address(
        "rediss+sentinel://me:p%40ss@a,[::1]:7/plant/2?sentinel_password=x&ssl_ca_certs=c"
    )
    assert options.items() >= {"username": "me", "password": "p@ss", "db": 2, "ssl_ca_certs": "c"}.items()
    own = {"username": None, "password": "x", "ssl": True, "ssl_ca_certs": "c"}
    assert sentinels == ([("a", 26379), ("::1", 7)], "plant", own)
    assert "ssl" not in read_address("rediss+sentinel://a/plant?sentinel_tls=false").sentinels.options


@pytest.mark.parametrize("rest", ["a", "a,/plant", "a:x/plant", "a/plant/x", "a/plant?sentinel_pasword=x"])
def test_a_bad_sentinel_url_is_refused_without_its_password(rest):
    with pytest.raises(ValidationError, match="NAME/DB") as refusal:
        WorkerSettings(redis_url=f"redis+sentinel://:hidden@{rest}")
    assert "hidden" not in str(refusal.value)
