"""HTTP as it is on the wire, against an API of the test's own on loopback."""

import gzip
import json
import random
import socket
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPResponse
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest

from service.hosting import limits
from tests.stack import Stack

KEY = "k" * 16
TIMEOUT = 0.6
SYSTEM = json.loads((Path(__file__).parents[2] / "examples/pump.json").read_bytes())["system"]
BODY = json.dumps({"system": SYSTEM, "interval": 2, "observations": [[0, 0, 0]]}).encode()
H2C = ("Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AAEAAEAA")


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    with closing(Stack(tmp_path_factory.mktemp("protocol"))) as stack:
        stack.redis(appendonly="no")
        api = stack.api(api_keys=f"admin:{KEY}", request_timeout=TIMEOUT, max_batch_size="4MiB")
        api.client.headers["authorization"] = f"bEARER {KEY}"
        yield api
        assert "Traceback" not in api.log()


def head(line, *fields, key=True, version="1.1"):
    return "\r\n".join([f"{line} HTTP/{version}", "Host: x", *[f"X-API-Key: {KEY}"] * key, *fields, "", ""]).encode()


def post(*fields, body=BODY, **options):
    return head("POST /v1/posterior", f"Content-Length: {len(body)}", *fields, **options) + body


def chunked(*fields, trailer=b""):
    chunks = b"".join(b"%x\r\n%s\r\n" % (len(part), part) for part in (BODY[:50], BODY[50:]))
    return head("POST /v1/posterior", "Transfer-Encoding: chunked", *fields) + chunks + b"0\r\n" + trailer + b"\r\n"


@contextmanager
def calling(api):
    with socket.create_connection(("127.0.0.1", httpx.URL(api.url).port), 10) as line, line.makefile("rb") as file:
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        kept_open = SimpleNamespace(readline=file.readline, read=file.read, close=lambda: None, flush=lambda: None)

        def answer(method=None):
            response = HTTPResponse(SimpleNamespace(makefile=lambda _: kept_open), method=method)
            response.begin()
            return httpx.Response(response.status, headers=response.getheaders(), content=response.read())

        yield SimpleNamespace(send=line.sendall, answer=answer, file=file)


def ask(api, request):
    with calling(api) as call:
        call.send(request)
        return call.answer()


def refusal(response):
    assert response.headers["content-type"] == "application/problem+json"
    return response.status_code, response.json()["code"]


@pytest.mark.parametrize("offer", [H2C, ("Connection: upgrade", "Upgrade: websocket"), ("Upgrade: TLS/1.2",)])
def test_an_upgrade_is_passed_over_however_the_bytes_are_split(api, offer):
    expected, draw = ask(api, post()).json(), random.Random(1)
    stream = post(*offer) + chunked(*offer) + head("GET /healthz", *offer) + post(*offer, "Connection: close")
    for cuts in (0, 1, 3, 10, 60):
        places = [0, *sorted(draw.sample(range(len(stream)), cuts)), len(stream)]
        with calling(api) as call:
            for start, end in pairwise(places):
                call.send(stream[start:end])
                time.sleep(0.001)
            first, second, health, last = (call.answer() for _ in range(4))
            assert first.json() == second.json() == last.json() == expected
            assert (health.status_code, call.file.read()) == (200, b"")


def test_a_caller_who_asks_first_is_told_to_go_on_once(api):
    with calling(api) as call:
        for _ in range(2):
            call.send(post(*H2C, "Expect: 100-continue").removesuffix(BODY))
            assert call.file.read(25) == b"HTTP/1.1 100 Continue\r\n\r\n"
            call.send(BODY)
            assert "posterior" in call.answer().json()
        call.send(post("Expect: 100-continue", key=False).removesuffix(BODY))
        refused = call.answer()
        assert (refused.status_code, refused.headers["connection"], call.file.read()) == (401, "close", b"")
        assert refused.headers["www-authenticate"] == "Bearer"


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: head("GET /healthz", "X: " + "a" * (70 << 20), key=False), (431, "headers_too_large")),
        (lambda: head("GET /v1/assets", "X: " + "a" * limits.MAX_HEADER_BYTES, key=False), (431, "headers_too_large")),
        (lambda: head("GET /v1/assets", *["X: a"] * limits.MAX_HEADERS, *H2C, key=False), (431, "headers_too_large")),
        (lambda: chunked(trailer=b"X: " + b"a" * (1 << 20) + b"\r\n"), (431, "headers_too_large")),
        (lambda: head("GET /" + "a" * limits.MAX_URL, key=False), (414, "url_too_long")),
        (lambda: head("GET /" + "a" * (8 << 20), key=False), (414, "url_too_long")),
        (lambda: post("Connection: close", body=bytes(8 << 20)), (413, "body_too_large")),
        (lambda: post("Connection: close", body=bytes(8 << 20), key=False), (401, "key_required")),
        (lambda: head("POST /v1/posterior", "Transfer-Encoding: chunked") + b"zz\r\n", (400, "invalid_http")),
        (lambda: post(*H2C, "Transfer-Encoding: chunked"), (400, "invalid_http")),
        (lambda: head("GET /v1/assets/Pump 7"), (400, "invalid_http")),
        (lambda: head("CONNECT localhost:1"), (400, "invalid_http")),
        (lambda: b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", (400, "invalid_http")),
    ],
)
def test_a_refusal_reaches_a_caller_who_is_still_sending_and_comes_in_its_turn(api, make, expected):
    requests = post() + make()
    with calling(api) as call:
        call.send(requests)
        assert call.answer().status_code == 200
        assert refusal(call.answer()) == expected
        assert call.file.read() == b""


def test_a_request_at_every_limit_is_served(api):
    fields = ["X: a"] * (limits.MAX_HEADERS - 2)
    room = limits.MAX_HEADER_BYTES - len("Host: x\r\nY: \r\n") - 6 * len(fields)
    request = head("GET " + "/healthz?".ljust(limits.MAX_URL, "a"), *fields, "Y: " + "a" * room, key=False)
    assert ask(api, request).status_code == 200


def test_slow_requests_are_refused_and_honest_ones_are_not(api):
    def slowly(pieces):
        with calling(api) as call:
            for piece in pieces:
                call.send(piece)
                time.sleep(TIMEOUT / 6)
            return call.answer()

    job = api.client.post("/v1/jobs/optimize", json={"system": SYSTEM}).headers["location"]
    start, padded = post().removesuffix(BODY), post(body=BODY + b" " * 3000)
    slow = [[], [b"GET /hea"], [b"GET / HTTP/1.1\r\n", *[b"X: a\r\n"] * 9], [start], [start, *[b" "] * 10]]
    honest = [[padded[n : n + 200] for n in range(0, len(padded), 200)], [head(f"GET {job}", "Prefer: wait=2")]]
    with ThreadPoolExecutor(8) as threads, calling(api) as idle:
        idle.send(post())
        answers = list(threads.map(slowly, slow + honest))
        idle.send(post())
        assert [idle.answer().status_code for _ in range(2)] == [200, 200]
    assert [refusal(answer) for answer in answers[: len(slow)]] == [(408, "request_timeout")] * len(slow)
    assert [answer.status_code for answer in answers[len(slow) :]] == [200, 200]
    assert api.log().count('"status":408') == len(slow)


def test_head_is_get_without_the_body(api):
    paths = ["/", "/healthz", "/v1/assets", "/v1/assets/none", "/v1/worklist?format=csv", "/docs", "/sign-in"]
    with calling(api) as call:
        for path in paths:
            call.send(head(f"HEAD {path}") + head(f"GET {path}"))
            bare, whole = call.answer("HEAD"), call.answer()
            assert (bare.status_code, bare.headers["content-type"]) == (
                whole.status_code,
                whole.headers["content-type"],
            )
            assert whole.content
    assert 'method="HEAD",route="/v1/assets"' in api.client.get("/metrics").text


@pytest.mark.parametrize(
    ("path", "allow"),
    [
        ("/v1/assets/a/b", "DELETE, GET, HEAD, OPTIONS, PUT"),
        ("/v1/readings", "DELETE, GET, HEAD, OPTIONS, POST"),
        ("/v1/posterior", "OPTIONS, POST"),
        ("/study", "GET, HEAD, OPTIONS, POST"),
        ("/docs/files/favicon.png", "GET, HEAD, OPTIONS"),
    ],
)
def test_allow_is_complete(api, path, allow):
    answers = api.client.patch(path), api.client.options(path)
    assert [(each.status_code, each.headers["allow"]) for each in answers] == [(405, allow), (204, allow)]


def test_other_forms_of_target(api):
    assert ask(api, head("OPTIONS *")).status_code == 204
    assert ask(api, head("OPTIONS /nowhere")).status_code == 404
    assert ask(api, head(f"GET {api.url}")).headers["content-type"].startswith("text/html")
    assert refusal(ask(api, head(f"GET {api.url}/v1/assets?limit=0"))) == (422, "invalid_input")


def test_http_1_0_gets_no_chunks(api):
    old, new = (ask(api, head("GET /v1/worklist?format=csv", version=version)) for version in ("1.0", "1.1"))
    assert ["transfer-encoding" in each.headers for each in (old, new)] == [False, True]
    assert old.content == new.content
    assert ask(api, post(version="1.0")).status_code == 200


def test_a_packed_body_is_unpacked_within_the_limit(api):
    def send(coding, body):
        return api.client.post("/v1/posterior", content=body, headers={"content-encoding": coding})

    packed = gzip.compress(BODY)
    for coding, body in [
        ("GZIP", packed),
        ("gzip", gzip.compress(BODY[:9]) + gzip.compress(BODY[9:] + b" " * 100_000)),
        ("gzip", iter([packed[:1], packed[1:]])),
        ("deflate", zlib.compress(BODY)),
        ("gzip", BODY),
        ("UTF-8", BODY),
    ]:
        assert send(coding, body).json() == send("identity", BODY).json()
    assert refusal(send("gzip", packed[:-4])) == refusal(send("gzip", packed + b"junk")) == (400, "invalid_encoding")
    assert refusal(send("gzip", gzip.compress(bytes(5 << 20)))) == (413, "body_too_large")
    assert refusal(send("br", BODY)) == (415, "unsupported_encoding")
