"""From a reading to a signed request at an endpoint that the test runs, and what the log says of it."""

import base64
import hmac
import json
import shutil
import ssl
import subprocess
import threading
from datetime import datetime
from itertools import pairwise

import httpx
import pytest
from pydantic import ValidationError
from standardwebhooks import Webhook, WebhookVerificationError

from service.settings import Settings
from tests.receiver import KEY, SECRET, Receiver
from tests.service.fleet.plant import LOUD, QUIET, Plant
from tests.stack import eventually, run_command
from worker.webhooks.sending import LONGEST_PAUSE, pause_after, pause_asked


def ended(plant, count=1, status="delivered"):
    eventually(lambda: len(plant.deliveries(status=status)) >= count)
    return plant.deliveries(status=status)


def served(plant):
    """Wait until an endpoint has its place in the feed."""
    return eventually(lambda: [each for each in plant.get("/v1/webhooks")["items"] if each["enqueued"] is not None])


def in_turn(*answers):
    """These answers, and then 204."""
    remaining = iter(answers)
    return lambda request: next(remaining, 204)


def test_each_entry_of_the_feed_arrives_signed(plant, receiver, dispatcher):
    dispatcher(**receiver.settings())
    served(plant)
    name = 'Süd/7 "x"\u2028<b>'
    plant.register(name)
    plant.read(2, LOUD, name)
    plant.read(2, QUIET, name)
    plant.read(718, LOUD, name)
    plant.read(720, QUIET, name)
    plant.report(720, "monitored_replaced", name)
    kinds = ["raised", "withdrawn", "raised", "changed", "settled"]
    for request, entry, kind in zip(receiver.wait_for(5), plant.feed(), kinds, strict=True):
        message, timestamp, signature = (request.headers[f"webhook-{n}"] for n in ("id", "timestamp", "signature"))
        digest = hmac.digest(KEY, f"{message}.{timestamp}.".encode() + request.body, "sha256")
        assert signature == f"v1,{base64.b64encode(digest).decode()}"
        assert message == entry["message_id"]
        assert request.headers["content-type"] == "application/json"
        payload = Webhook(SECRET).verify(request.body, dict(request.headers))
        assert payload == {"type": f"recommendation.{kind}", "timestamp": entry["announced_at"], "data": entry}
    assert [(each["sequence"], each["attempts"]) for each in ended(plant, 5)] == [(n, 1) for n in range(1, 6)]


def test_either_of_two_secrets_verifies(plant, receiver, dispatcher):
    newer = base64.b64encode(KEY[::-1]).decode()
    dispatcher(webhook_urls=receiver.url, webhook_secrets=f"{SECRET}, {newer}")
    plant.read(2, LOUD)
    (request,) = receiver.wait_for(1)
    assert all(Webhook(secret).verify(request.body, dict(request.headers)) for secret in (SECRET, newer))


def test_it_is_retried_with_back_off_and_one_id(plant, receiver, dispatcher):
    receiver.answer = in_turn(500, 404, None, 400, (429, {"retry-after": "1"}))
    dispatcher(**receiver.settings())
    plant.read(2, LOUD)
    (delivery,) = ended(plant)
    assert [attempt["http_status"] for attempt in delivery["history"]] == [500, 404, None, 400, 429, 204]
    assert [bool(attempt["error"]) for attempt in delivery["history"]] == [True] * 5 + [False]
    assert (delivery["attempts"], delivery["next_attempt_at"]) == (6, None)
    assert {(each.headers["webhook-id"], each.body) for each in receiver.requests} == {
        (delivery["message_id"], receiver.requests[0].body)
    }
    pauses = [later.time - earlier.time for earlier, later in pairwise(receiver.requests)]
    assert all(pause >= least for pause, least in zip(pauses, [0.04, 0.08, 0.16, 0.32, 1], strict=True))


def test_the_pause_doubles_up_to_a_limit():
    assert all(0.8 * 2**n <= pause_after(n + 1) <= 2**n for n in range(10))
    assert 0.8 * LONGEST_PAUSE <= pause_after(10**6) <= LONGEST_PAUSE
    assert (pause_after(1, 90), pause_after(1, float("inf"))) == (90, LONGEST_PAUSE)


@pytest.mark.parametrize(
    ("asked", "seconds"),
    [
        ("120", 120),
        ("Sun, 06 Nov 1994 08:51:07 GMT", 90),
        ("Sunday, 06-Nov-94 08:51:07 GMT", 90),
        ("Sun Nov  6 08:51:07 1994", 90),
        ("Sun, 06 Nov 1994 08:00:00 GMT", 0),
        ("Sun, 06 Nov 99999999999999999999 08:00:00 GMT", 0),
        ("-1", 0),
        ("soon", 0),
    ],
)
def test_retry_after_is_read_by_the_endpoints_own_clock(asked, seconds):
    assert pause_asked(httpx.Headers({"retry-after": asked, "date": "Sun, 06 Nov 1994 08:49:37 GMT"})) == seconds


def test_each_endpoint_may_have_its_own_secrets(plant, receiver, dispatcher):
    old, new = (base64.b64encode(bytes([n]) * 32).decode() for n in (1, 2))
    dispatcher(webhook_urls=f"{receiver.url}/a,{receiver.url}/b", webhook_secrets=f"{SECRET}; {old},{new}")
    plant.read(2, LOUD)
    for request in receiver.wait_for(2):
        own, others = ([SECRET], [old, new]) if request.path == "/a" else ([old, new], [SECRET])
        assert all(Webhook(secret).verify(request.body, dict(request.headers)) for secret in own)
        for secret in others:
            with pytest.raises(WebhookVerificationError):
                Webhook(secret).verify(request.body, dict(request.headers))


def test_410_stops_an_endpoint_until_it_is_resumed_and_loses_nothing(
    plant, receiver, dispatcher, shared_redis, redis_url, tmp_path
):
    receiver.answer = lambda request: 410 if request.path == "/gone" else 204
    settings = {"webhook_urls": f"{receiver.url}/gone,{receiver.url}/b", "webhook_secrets": SECRET}
    stop = dispatcher(**settings, webhook_patience=0)
    eventually(lambda: len(served(plant)) == 2)
    plant.read(2, LOUD)
    (gone,) = eventually(lambda: [each for each in served(plant) if each["disabled_at"]])
    plant.report(2, "monitored_replaced")
    ended(plant, 2)
    stop()

    assert run_command("export", tmp_path / "all.jsonl", "--redis-url", redis_url).code == 0
    shared_redis.client.flushall()
    assert run_command("import", tmp_path / "all.jsonl", "--redis-url", redis_url).code == 0
    dispatcher(**settings, webhook_patience=0)
    plant.read(4, LOUD)
    ended(plant, 3)
    assert 'opportune_webhook_endpoints{status="disabled"} 1' in plant.client.get("/metrics").text

    receiver.answer = in_turn()
    assert plant.client.post("/v1/webhooks/nothing/resume").json()["code"] == "unknown_endpoint"
    plant.ok("POST", f"/v1/webhooks/{gone['id']}/resume")
    ended(plant, 6)
    assert [each.entry["sequence"] for each in receiver.requests if each.path == "/gone"] == [1, 1, 2, 3]
    assert not any(each["disabled_at"] for each in served(plant))


@pytest.mark.parametrize("status", [429, 502, 504])
def test_an_overloaded_endpoint_is_slowed_for_every_asset_and_worker(plant, receiver, dispatcher, status):
    receiver.answer = lambda request: (status, {"retry-after": "1"} if len(receiver.requests) == 1 else {})
    for _ in range(2):
        dispatcher(**receiver.settings())
    for number in range(2, 6):
        plant.register(f"P-{number}")
    plant.read(2, LOUD)
    eventually(lambda: served(plant)[0]["slowed"])
    plant.send([{"asset": f"P-{number}", "at": 2, "values": LOUD} for number in range(2, 6)])
    pauses = [later.time - earlier.time for earlier, later in pairwise(receiver.wait_for(4))]
    assert all(pause >= least for pause, least in zip(pauses, [1, 0.08, 0.16], strict=False))
    receiver.answer = in_turn()
    ended(plant, 5)
    assert not served(plant)[0]["slowed"]


def test_an_endpoint_that_does_not_answer_is_tried_again(plant, receiver, dispatcher):
    woken = threading.Event()
    receiver.answer = lambda request: woken.wait(20) and 204
    dispatcher(**receiver.settings(), webhook_timeout=0.3)
    plant.read(2, LOUD)
    receiver.wait_for(2)
    woken.set()
    assert ended(plant)[0]["history"][0]["error"] == "No answer within 0.3 s."


@pytest.mark.parametrize("status", [301, 302, 307, 308])
def test_a_redirect_is_not_followed(plant, receiver, dispatcher, status):
    receiver.answer = lambda request: (status, {"location": f"{receiver.url}/elsewhere"})
    dispatcher(**receiver.settings(), webhook_patience=0)
    plant.read(2, LOUD)
    assert "redirects are not followed" in ended(plant, status="failed")[0]["history"][0]["error"]
    assert [request.path for request in receiver.requests] == ["/hook"]


def test_no_proxy_is_used(plant, receiver, dispatcher, monkeypatch):
    with Receiver() as proxy:
        for name, value in {"http_proxy": proxy.url, "all_proxy": proxy.url, "no_proxy": ""}.items():
            monkeypatch.setenv(name, value)
        dispatcher(**receiver.settings())
        plant.read(2, LOUD)
        ended(plant)
        assert (len(receiver.requests), proxy.requests) == (1, [])


@pytest.mark.skipif(not shutil.which("openssl"), reason="a certificate is made with openssl")
def test_a_certificate_must_be_trusted(plant, dispatcher, tmp_path, monkeypatch):
    options = "-x509 -newkey rsa:2048 -nodes -subj /CN=receiver -addext subjectAltName=IP:127.0.0.1 -keyout k -out c"
    subprocess.run(["openssl", "req", *options.split()], cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "c", tmp_path / "k")
    with Receiver(tls) as receiver:
        stop = dispatcher(**receiver.settings(), webhook_patience=0)
        plant.read(2, LOUD)
        assert "certificate verify failed" in ended(plant, status="failed")[0]["history"][0]["error"]
        stop()
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "c"))
        dispatcher(**receiver.settings())
        plant.ok("POST", "/v1/webhooks/deliveries/1/retry")
        assert len(ended(plant)) == len(receiver.requests) == 1


def test_an_assets_entries_keep_their_order_and_hold_up_nothing_else(plant, receiver, dispatcher):
    receiver.answer = lambda request: 503 if (request.path, request.entry["asset"]) == ("/a", "P-1") else 204
    dispatcher(webhook_urls=f"{receiver.url}/a,{receiver.url}/b", webhook_secrets=SECRET)
    eventually(lambda: len(served(plant)) == 2)
    plant.register("P-2")
    for asset in ("P-1", "P-2"):
        plant.read(2, LOUD, asset)
        plant.report(2, "monitored_replaced", asset)
    ended(plant, 6)
    first, second = plant.deliveries(status="pending")
    assert first["next_attempt_at"] is not None
    assert (second["attempts"], second["next_attempt_at"]) == (0, None)
    assert 'opportune_webhook_deliveries{status="pending"} 2' in plant.client.get("/metrics").text

    receiver.answer = in_turn()
    ended(plant, 8)
    held_up = [
        each.entry["sequence"] for each in receiver.requests if (each.path, each.entry["asset"]) == ("/a", "P-1")
    ]
    assert held_up == [1] * (len(held_up) - 1) + [2]


def test_many_workers_send_each_entry_once(plant, receiver, dispatcher):
    for _ in range(3):
        dispatcher(**receiver.settings())
    for number in range(30):
        plant.register(f"P-{number}")
    plant.send([{"asset": f"P-{number}", "at": 2, "values": LOUD} for number in range(30)])
    ended(plant, 30)
    assert sorted(request.entry["sequence"] for request in receiver.requests) == list(range(1, 31))
    assert [each["id"] for each in plant.deliveries(limit=7)] == list(range(1, 31))


def test_a_new_endpoint_gets_what_stands_and_not_the_past(plant, receiver, dispatcher):
    plant.read(2, LOUD)
    plant.report(2, "monitored_replaced")
    standing = plant.read(4, LOUD)["recommendation"]["id"]
    dispatcher(**receiver.settings())
    assert [each["recommendation"] for each in ended(plant)] == [standing]
    assert len(plant.deliveries()) == 1


def test_what_was_given_up_can_be_sent_again_by_an_admin(plant, receiver, dispatcher, make_client):
    receiver.answer = in_turn(500)
    dispatcher(**receiver.settings(), webhook_patience=0)
    plant.read(2, LOUD)
    (failed,) = ended(plant, status="failed")
    keyed = make_client(api_keys=f"write:{'w' * 16},admin:{'a' * 16}")
    for number, key, status in ((failed["id"], "w", 403), (99, "a", 404), (failed["id"], "a", 204)):
        response = keyed.post(f"/v1/webhooks/deliveries/{number}/retry", headers={"x-api-key": key * 16})
        assert response.status_code == status
    assert ended(plant)[0]["attempts"] == 2
    assert [request.headers["webhook-id"] for request in receiver.requests] == [failed["message_id"]] * 2


def test_the_log_is_bounded(plant, receiver, dispatcher, monkeypatch, shared_redis):
    monkeypatch.setattr("worker.webhooks.outbox.KEPT_DELIVERIES", 2)
    monkeypatch.setattr("worker.webhooks.outbox.KEPT_ATTEMPTS", 2)
    receiver.answer = in_turn(204, 204, 500, 501, 502)
    dispatcher(**receiver.settings())
    served(plant)
    plant.read(2, LOUD)
    plant.report(2, "inspected", found="warning")
    eventually(lambda: [each["id"] for each in plant.deliveries(status="delivered")] == [2, 3])
    assert [attempt["http_status"] for attempt in plant.deliveries()[-1]["history"]] == [502, 204]
    assert len(shared_redis.client.keys("webhooks:delivery:*")) == 2


def test_what_is_pending_follows_a_changed_token_and_fails_with_a_removed_endpoint(
    plant, receiver, dispatcher, monkeypatch
):
    receiver.answer = lambda request: 204 if request.path == "/a?token=new" else 401
    stop = dispatcher(webhook_urls=f"{receiver.url}/a?token=old {receiver.url}/b", webhook_secrets=SECRET)
    plant.read(2, LOUD)
    eventually(lambda: sum(bool(each["history"]) for each in plant.deliveries()) == 2)
    stop()
    monkeypatch.setattr("worker.webhooks.dispatcher._HOUSEKEEPING", 0.1)
    dispatcher(**receiver.settings("/a?token=new"), webhook_patience=0.5)
    assert len(ended(plant)) == 1
    assert "No worker is set" in ended(plant, status="failed")[0]["history"][-1]["error"]
    eventually(lambda: len(plant.get("/v1/webhooks")["items"]) == 1)


def test_no_request_can_name_an_endpoint(plant, receiver):
    for method in ("POST", "PUT", "PATCH", "DELETE"):
        assert plant.client.request(method, "/v1/webhooks", json={"url": receiver.url}).status_code == 405
    setup = {"system": "pump", "clock": "meter", "installed_at": 0, "webhook_url": receiver.url}
    assert plant.client.put("/v1/assets/P-1", json=setup).status_code == 422
    assert plant.get("/v1/webhooks")["items"] == []


@pytest.mark.parametrize(
    ("urls", "secrets", "words"),
    [
        ("http://127.0.0.1/hidden", "", "must be signed"),
        ("http://127.0.0.1/hidden", "whsec_hidden", "24 or more bytes"),
        ("http://127.0.0.1/", "hidden, and not base64!", "24 or more bytes"),
        ("127.0.0.1/hidden", SECRET, "https://HOST/PATH"),
        ("ftp://127.0.0.1/hidden", SECRET, "https://HOST/PATH"),
        ("http://127.0.0.1:hidden/", SECRET, "https://HOST/PATH"),
        ("http://127.0.0.1/hidden?a,http://127.0.0.1/hidden?b", SECRET, "Give each once"),
        ("http://127.0.0.1/hidden", f"{SECRET};{SECRET}", "one for each URL"),
        ("http://127.0.0.1/hidden,http://127.0.0.1/b", f"{SECRET};", "must be signed"),
    ],
)
def test_a_bad_setting_is_refused_and_not_quoted(urls, secrets, words):
    with pytest.raises(ValidationError, match=words) as refusal:
        Settings(webhook_urls=urls, webhook_secrets=secrets)
    assert "hidden" not in str(refusal.value)


@pytest.mark.soak
def test_retries_outlast_a_killed_worker_and_redis_and_leak_no_token(stack, receiver, make_client):
    redis = stack.redis()
    plant = Plant(make_client(redis_url=redis.url))
    plant.store()
    plant.register()
    plant.read(2, LOUD)
    url = receiver.url.replace("//", "//cmms:hidden1@") + "/hidden2?token=hidden3"
    receiver.answer = lambda request: (503, {"retry-after": "3"})
    worker = stack.worker(webhook_urls=url, webhook_secrets=SECRET)
    (waiting,) = eventually(lambda: [each for each in plant.deliveries() if each["history"]])
    worker.kill()
    redis.kill()
    receiver.answer = in_turn()
    redis.start()
    worker.start()
    (delivery,) = ended(plant)

    last = receiver.requests[-1]
    assert {request.headers["webhook-id"] for request in receiver.requests} == {delivery["message_id"]}
    assert delivery["history"][0] == waiting["history"][0]
    assert datetime.fromisoformat(delivery["history"][-1]["at"]) >= datetime.fromisoformat(waiting["next_attempt_at"])
    assert Webhook(SECRET).verify(last.body, dict(last.headers))
    assert last.path == "/hidden2?token=hidden3"
    assert last.headers["authorization"] == f"Basic {base64.b64encode(b'cmms:hidden1').decode()}"
    stored = "".join(path.read_text("latin-1") for path in redis.log_file.parent.rglob("*.aof"))
    for text in (worker.log(), stored, json.dumps(plant.get("/v1/webhooks"))):
        assert receiver.url in text
        assert "hidden" not in text
        assert SECRET.removeprefix("whsec_") not in text
