"""Request ids, logs, metrics and probes."""

import json
import re

from prometheus_client.parser import text_string_to_metric_families
from structlog.testing import capture_logs

from service.scoring import routes
from tests.reference import system_json
from tests.stack import eventually

JOB = {"system": system_json("paper"), "policy": {}, "cycles": 10, "seed": 903}


def metrics(client):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


def events(process):
    return [json.loads(line) for line in process.log().splitlines() if not line.startswith("Opportune is at")]


def test_a_request_id_is_taken_if_it_is_plain_and_otherwise_made(client):
    assert client.get("/nothing", headers={"X-Request-ID": "cmms-42"}).headers["x-request-id"] == "cmms-42"
    made = {
        client.get("/healthz", headers={"X-Request-ID": odd}).headers["x-request-id"] for odd in ("", 'a"b', "x" * 500)
    }
    assert len(made) == 3
    assert all(re.fullmatch("[0-9a-f]{16}", each) for each in made)


def test_a_request_id_follows_its_job_into_the_workers_log(live):
    live.client.post("/v1/jobs/simulate", json=JOB, headers={"X-Request-ID": "follow-me", "Prefer": "wait=60"})

    def followed():
        return {event["event"] for event in events(live) if event.get("request_id") == "follow-me"}

    eventually(lambda: followed() == {"request", "job_succeeded"})
    assert live.client.get("/readyz").json()["workers"] == 1
    assert metrics(live.client)["opportune_jobs_finished_total", "simulate", "succeeded"] >= 1


def test_what_a_library_logs_in_a_helper_process_is_structured_too(live):
    refused = live.client.post("/v1/jobs/fit", content=b"--", headers={"Content-Type": "multipart/form-data"})
    assert refused.status_code == 422
    assert any(event.get("source", "").startswith("python_multipart") for event in events(live))


def test_logs_hold_no_secret_and_no_forged_line(stack):
    key, password = "the-key-for-this-test", "the/pass@word"
    redis = stack.redis(requirepass=password, appendfsync="everysec")
    api = stack.serve(api_keys=f"admin:{key}", log_level="debug")
    api.client.headers["Authorization"] = f"Bearer {key}"
    assert api.run_job("simulate", JOB)["cycles"] == 10
    api.client.post("/sign-in", data={"key": key})
    api.client.get(f"/v1/jobs/x%0Aforged?key={key}")
    redis.kill()
    assert api.client.get("/readyz").status_code == 503
    eventually(lambda: "Cannot connect to opportune-redis://" in api.log())
    assert "/v1/jobs/x\nforged" in [event.get("path") for event in events(api)]
    assert [event["found"] for event in events(api) if event["event"] == "redis_not_durable"] == [
        {"appendfsync": "everysec"}
    ]
    assert not re.search(f"{key}|the.{{1,3}}pass", api.log())


def test_metrics_count_requests_by_route_and_jobs_by_state(client):
    client.post("/v1/posterior", json={})
    client.post("/v1/jobs/simulate", json=JOB)
    for number in range(3):
        client.get(f"/v1/jobs/{number}")
        client.get(f"/nothing/{number}")
    found = metrics(client)
    assert found["opportune_http_request_seconds_count", "POST", "/v1/posterior", "422"] == 1
    assert found["opportune_http_request_seconds_count", "GET", "/v1/jobs/{id}", "404"] == 3
    assert found["opportune_http_request_seconds_count", "GET", "other", "404"] == 3
    assert [found[f"opportune_{name}",] for name in ("redis_up", "workers", "jobs_queued")] == [1, 0, 1]


def test_metrics_are_served_while_redis_is_down(make_client, tmp_path):
    assert metrics(make_client(redis_url=None, data_dir=tmp_path))["opportune_redis_up",] == 0


def test_a_fault_of_our_own_is_logged_and_not_shown(make_client, monkeypatch):
    monkeypatch.setattr(routes, "read_request", lambda _: {}["a private detail"])
    with capture_logs() as logged:
        response = make_client().post("/v1/posterior", json={})
    assert (response.status_code, response.json()["code"]) == (500, "internal_error")
    assert "private" not in response.text
    assert any(event["event"] == "request_failed" and event["exc_info"] for event in logged)
