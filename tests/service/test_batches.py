"""Bodies: how they may be encoded, how large they may be, and that a large one holds nobody up."""

import json
import math
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import httpx
import numpy as np
import pytest

from tests.reference import system_json

BODY = {
    "system": system_json("paper", monitored__channels=["Süd", "温度"]),
    "interval": 2,
    "observations": [[0.1, -0.3]],
}
TEXT = json.dumps(BODY, ensure_ascii=False)


def test_json_is_read_in_any_unicode_encoding_and_under_any_content_type(client):
    job = json.dumps({"system": BODY["system"], "policy": {}}, ensure_ascii=False)
    encodings = "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"
    content_types = None, "application/x-www-form-urlencoded", "text/plain", "application/json; charset=utf-8"
    for encoding, content_type in product(encodings, content_types):
        headers = {"Content-Type": content_type} if content_type else {}
        response = client.post("/v1/posterior", content=TEXT.encode(encoding), headers=headers)
        assert response.json()["posterior"] == pytest.approx(0.5006029837)
        assert client.post("/v1/jobs/evaluate", content=job.encode(encoding), headers=headers).status_code == 202


@pytest.mark.parametrize("path", ["/v1/posterior", "/v1/jobs/optimize"])
@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b'{"system": {,}', "line 1 column 13"),
        ('{\n"system": "Süd"}'.encode("cp1252"), "Line 2 holds the byte 0xFC"),
        (b'{"system": "\\ud800"}', "not valid JSON"),
        (b'{"system": ' + b"[" * 5000, "not valid JSON"),
        (b'{"system": ' + b"[" * 190 + b"]" * 190 + b"}", "Give an object"),
        (b"\x1f\x8b\x08\x00", "unpacked"),
        (b"[1]", "Give an object"),
        (b"{}", "required"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_a_problem_document(live, path, content, words):
    response = live.client.post(path, content=content)
    assert (response.status_code, response.headers["content-type"]) == (422, "application/problem+json")
    assert words in response.json()["detail"]
    assert response.json()["status"] == 422


def test_a_flood_of_bad_values_gets_a_short_answer(live):
    for path, flood in [
        ("/v1/posterior", {**BODY, "observations": [[math.nan, "x"]] * 100_000}),
        ("/v1/jobs/optimize", {"system": system_json("paper", monitored__healthy__covariance=[["x"] * 300] * 300)}),
    ]:
        response = live.client.post(path, content=json.dumps(flood))
        assert response.status_code == 422
        assert len(response.content) < 5000


def test_unknown_paths_and_methods_are_problem_documents(client):
    assert client.get("/v1/nothing").json()["code"] == "not_found"
    response = client.get("/v1/posterior")
    assert (response.status_code, response.headers["allow"]) == (405, "OPTIONS, POST")
    assert response.json()["code"] == "method_not_allowed"


def test_a_body_past_the_limit_is_refused_whether_or_not_its_size_is_declared(make_client):
    client = make_client(max_batch_size=2000, max_body_size=100)
    assert client.post("/v1/posterior", content=TEXT).status_code == 200
    for content in (TEXT + " " * 2000, iter([TEXT.encode(), b" " * 2000])):
        response = client.post("/v1/posterior", content=content)
        assert response.status_code == 413
        assert "OPPORTUNE_MAX_BATCH_SIZE" in response.json()["detail"]
    assert "OPPORTUNE_MAX_BODY_SIZE" in client.post("/v1/events", content=TEXT).json()["detail"]


def test_a_declared_excess_is_refused_before_it_is_sent(live):
    with socket.create_connection(("127.0.0.1", httpx.URL(live.url).port), timeout=10) as connection:
        connection.sendall(b"POST /v1/posterior HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999999999\r\n\r\n")
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def wide_system(channels):
    covariance = np.eye(channels).tolist()
    states = {
        name: {"mean": [mean] * channels, "covariance": covariance} for name, mean in [("healthy", 0), ("warning", 1)]
    }
    return {"monitored": {"rates": system_json("paper")["monitored"]["rates"], **states}}


@pytest.mark.soak
def test_the_largest_batch_that_plants_bring_fits_and_holds_nobody_up(live):
    row = json.dumps([0, 1] * 100, separators=(",", ":"))  # As likely in one state as in the other.
    head = json.dumps({"system": wide_system(200), "interval": 1e-4})[:-1]
    content = f'{head}, "observations": [{",".join([row] * 100_000)}]}}'.encode()
    waits = []
    with ThreadPoolExecutor(1) as sender:
        started = time.monotonic()
        large = sender.submit(httpx.post, f"{live.url}/v1/posterior", content=content, timeout=120, trust_env=False)
        while not large.done():
            waits.append(live.client.post("/v1/posterior", json=BODY).raise_for_status().elapsed.total_seconds())
            time.sleep(0.02)
        taken = time.monotonic() - started
    assert max(waits) < taken / 5
    answer = large.result().json()
    assert len(answer["posteriors"]) == 100_000
    unobserved = live.client.post("/v1/posterior", json={**BODY, "interval": 10, "observations": [None]}).json()
    assert answer["posterior"] == pytest.approx(unobserved["posterior"])


def test_a_large_batch_may_name_a_stored_system(live):
    live.client.put("/v1/systems/for-batches", json={"system": BODY["system"], "policy": {}}).raise_for_status()
    batch = {**BODY, "observations": [[0.1, -0.3]] * 20_000}
    by_id = live.client.post("/v1/posterior", json={**batch, "system": "for-batches"})
    assert by_id.json() == live.client.post("/v1/posterior", json=batch).json()


def test_too_many_channels_are_refused_with_the_limit(live):
    response = live.client.post("/v1/posterior", json={**BODY, "system": wide_system(501)})
    assert response.status_code == 422
    assert "the limit is 500" in response.json()["detail"]
