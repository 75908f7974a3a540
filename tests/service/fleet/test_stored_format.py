"""What a release has once stored must always open.

Each folder `format-N` holds the fleet of `varied.py` as a release of that format left it: every key of its Redis, its
export, and what its API answered then. These files are never rewritten. A new format adds a folder.
"""

import json
from pathlib import Path

import pytest

from service.fleet.storage.records import FORMAT
from tests.service.fleet.plant import QUIET, Plant
from tests.service.fleet.varied import carry_on, shown
from tests.stack import eventually, run_command
from worker.webhook_settings import Endpoint


@pytest.fixture(params=range(1, FORMAT + 1))
def folder(request):
    return Path(__file__).with_name(f"format-{request.param}")


@pytest.fixture(params=["redis", "export"])
def opened(request, folder, redis_url, shared_redis, make_client):
    if request.param == "export":
        assert run_command("import", folder / "export.jsonl", "--redis-url", redis_url).code == 0
    else:
        for command in (folder / "redis.jsonl").read_bytes().splitlines():
            shared_redis.client.execute_command(*json.loads(command))
    return Plant(make_client(reading_window=10))


def assert_holds(now, then):
    """An answer may have gained fields, and a number may differ by rounding."""
    if isinstance(then, dict):
        for name in then:
            assert_holds(now[name], then[name])
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then)


def test_it_shows_what_it_showed_and_takes_more(opened, folder):
    answers = json.loads((folder / "answers.json").read_bytes())
    assert_holds(shown(opened), answers["shown"])
    assert_holds(opened.deliveries(), answers["deliveries"])
    assert_holds(carry_on(opened), answers["carried_on"])


def test_a_pending_webhook_is_still_sent(opened, receiver, dispatcher, monkeypatch):
    (endpoint,), pending = opened.get("/v1/webhooks")["items"], opened.deliveries(status="pending")
    monkeypatch.setattr(
        "worker.webhooks.dispatcher.read_endpoints", lambda _: [Endpoint(endpoint["id"], receiver.url, "")]
    )
    dispatcher(**receiver.settings())
    eventually(lambda: not opened.deliveries(status="pending"))
    assert [request.headers["webhook-id"] for request in receiver.requests] == [each["message_id"] for each in pending]
    assert pending


@pytest.mark.parametrize(("key", "field"), [("fleet:asset:P-1", "setup"), ("fleet:system:pump", "document")])
def test_a_later_format_is_refused_and_left_alone(plant, shared_redis, make_client, key, field):
    redis = shared_redis.client
    redis.hset(key, field, json.dumps(json.loads(redis.hget(key, field)) | {"format": FORMAT + 1}))
    before = redis.hgetall("fleet:asset:P-1")
    response = make_client().post("/v1/readings", json={"readings": [{"asset": "P-1", "at": 2, "values": QUIET}]})
    assert (response.status_code, "Upgrade Opportune" in response.json()["detail"]) == (503, True)
    assert redis.hgetall("fleet:asset:P-1") == before
