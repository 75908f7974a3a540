"""API keys, roles, sign-in, and what protects a service that has no keys."""

import time

import pytest

from service.access import keys
from tests.reference import system_json
from tests.stack import run_command

KEY = {role: f"{role}-key-for-these-tests" for role in ("read", "write", "admin")}
LISTED = ", ".join(f"{role}:{key}" for role, key in KEY.items())
SCORE = {"system": system_json("paper"), "interval": 2, "observations": [[0, 0]]}
JOB = {"system": system_json("paper"), "policy": {}}
ELSEWHERE = "https://elsewhere.example"


@pytest.fixture
def keyed(make_client):
    return make_client(api_keys=LISTED, caller="192.0.2.7")


def sign_in(client, key, destination="/"):
    return client.post("/sign-in", data={"key": key, "next": destination}, follow_redirects=False)


@pytest.mark.parametrize(
    ("role", "statuses"),
    [("read", [200, 200, 403, 403]), ("write", [200, 200, 202, 403]), ("admin", [200, 200, 202, 200])],
)
def test_each_role_may_do_what_the_ones_below_it_may(keyed, role, statuses):
    keyed.headers["X-API-Key"] = KEY[role]
    responses = [
        keyed.get("/metrics"),
        keyed.post("/v1/posterior", json=SCORE),
        keyed.post("/v1/jobs/evaluate", json=JOB),
        keyed.put("/v1/systems/paper", json=JOB),
    ]
    assert [response.status_code for response in responses] == statuses


def test_a_key_is_a_bearer_token_or_a_header_and_nothing_else(keyed):
    def status(**options):
        return keyed.get("/metrics", **options).status_code

    assert status(headers={"Authorization": f"bearer {KEY['read']}", "Host": "plant.example"}) == 200
    for wrong in ({"Authorization": KEY["read"]}, {"X-API-Key": KEY["read"][:-1]}, {"X-API-Key": "ü".encode()}):
        assert status(headers=wrong) == 401
    assert status(params={"api_key": KEY["read"]}) == 401


def test_every_route_but_the_probes_needs_a_key(keyed):
    for path, operations in keyed.get("/openapi.json").json()["paths"].items():
        for method, operation in operations.items():
            response = keyed.request(method, path)
            closed = path not in ("/healthz", "/readyz")
            assert (response.status_code == 401) == closed == ("security" in operation), (method, path)
            assert ("www-authenticate" in response.headers) == closed
    assert keyed.get("/docs").status_code == 200


@pytest.mark.parametrize(("caller", "status"), [("::1", 200), ("::ffff:127.0.0.1", 200), ("192.0.2.7", 403)])
def test_without_keys_only_loopback_is_served(make_client, caller, status):
    assert make_client(caller=caller).get("/healthz").status_code == status


def test_without_keys_a_proxy_on_this_machine_does_not_open_the_service(live):
    assert live.client.get("/healthz", headers={"X-Forwarded-For": "192.0.2.7"}).json()["code"] == "loopback_only"


def test_without_keys_a_foreign_name_for_loopback_is_refused(client):
    for host in ("localhost:8000", "127.0.0.1", "[::1]:8000", "plant.localhost"):
        assert client.get("/healthz", headers={"Host": host}).status_code == 200
    for host in ("elsewhere.example", "localhost.elsewhere.example", "127.0.0.1.elsewhere.example:80", "notlocalhost"):
        assert client.get("/healthz", headers={"Host": host}).json()["code"] == "host_not_allowed"


def test_a_page_on_another_site_cannot_write(client):
    def code(headers):
        return client.post("/v1/jobs/evaluate", json=JOB, headers=headers).json().get("code")

    for own in ({}, {"Origin": "http://localhost"}, {"Sec-Fetch-Site": "same-origin", "Origin": "null"}):
        assert code(own) is None
    for foreign in (
        {"Origin": ELSEWHERE},
        {"Origin": "null"},
        {"Origin": "http://localhost:3000"},
        {"Origin": ELSEWHERE, "X-API-Key": "none is set"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ):
        assert code(foreign) == "cross_site"
    assert "access-control-allow-origin" not in client.get("/healthz", headers={"Origin": ELSEWHERE}).headers


def test_a_browser_signs_in_and_out(keyed):
    form = keyed.get("/?search=a%26b", headers={"Accept": "text/html"})
    assert (form.url.path, form.url.params["next"]) == ("/sign-in", "/?search=a%26b")
    assert 'name="key"' in form.text
    assert sign_in(keyed, "wrong").status_code == 401
    response = sign_in(keyed, KEY["read"], "/?search=a%26b")
    assert response.headers["location"] == "/?search=a%26b"
    assert "HttpOnly" in response.headers["set-cookie"]
    assert KEY["read"] not in response.headers["set-cookie"]
    assert keyed.get("/metrics").status_code == 200
    assert keyed.post("/v1/jobs/evaluate", json=JOB).json()["code"] == "role_required"
    keyed.post("/sign-out")
    assert keyed.get("/metrics").status_code == 401


def test_another_site_cannot_ride_on_the_cookie(keyed):
    sign_in(keyed, KEY["write"])
    assert keyed.post("/v1/jobs/evaluate", json=JOB, headers={"Origin": "http://localhost"}).status_code == 202
    assert keyed.post("/v1/jobs/evaluate", json=JOB, headers={"Origin": ELSEWHERE}).json()["code"] == "cross_site"


def test_signing_in_leads_only_to_this_service(keyed):
    for destination in (ELSEWHERE, "//elsewhere.example", "/\\elsewhere.example", "/\t/elsewhere.example", ""):
        assert sign_in(keyed, KEY["read"], destination).headers["location"] == "/"


def test_a_session_holds_in_every_process_until_it_expires_or_its_key_goes(monkeypatch):
    token = keys.Keys(LISTED).open_session(KEY["write"].encode())
    assert keys.Keys(LISTED).role_of_session(token) is keys.Role.WRITE
    assert keys.Keys(f"admin:{KEY['admin']}").role_of_session(token) is None
    assert keys.Keys(LISTED).role_of_session("9" + token) is None
    later = time.time() + keys.SESSION_SECONDS + 1
    monkeypatch.setattr(keys.time, "time", lambda: later)
    assert keys.Keys(LISTED).role_of_session(token) is None


@pytest.mark.parametrize(
    ("listed", "words"),
    [
        ("sesame-sesame-sesame", "has no role"),
        ("admin:sesame", "at least 16"),
        ("read:sesame-sesame-sesame,admin:sesame-sesame-sesame", "another role"),
        (" , ", "no key"),
    ],
)
def test_badly_listed_keys_stop_the_start_and_are_not_shown(monkeypatch, listed, words):
    monkeypatch.setenv("OPPORTUNE_API_KEYS", listed)
    outcome = run_command("api")
    assert outcome.code == 1
    assert "OPPORTUNE_API_KEYS" in outcome.err
    assert words in outcome.err
    assert "sesame" not in outcome.err
