"""The pages under API keys, and against other sites."""

import pytest

from tests.service.fleet.plant import Plant
from tests.service.pages.markup import tags, words

READER, WRITER = "a-key-that-may-read", "a-key-that-may-write"
JOB = "/study/" + 32 * "0"
PLANNING = ["/readings", "/asset/name?id=P-1", "/asset/hold?id=P-1", "/system?id=pump"]
PAGES = [
    *PLANNING,
    "/worklist",
    "/systems",
    "/asset/events?id=P-1",
    "/",
    "/asset?id=P-1",
    "/asset/new",
    "/lifetimes",
    "/study",
    "/studies",
    "/study/costs?from=example:pump",
]
FORMS = [
    *PLANNING,
    "/asset/undo?id=P-1",
    "/asset?id=P-1",
    "/asset/new",
    "/lifetimes",
    "/study",
    "/study/costs?from=example:pump",
    JOB,
    f"{JOB}/cancel",
]


@pytest.fixture
def visitor(plant, make_client):
    plant.register()
    visitor = make_client(api_keys=f"read:{READER},write:{WRITER}")
    visitor.headers["Accept"] = "text/html"
    return visitor


def test_a_stranger_is_sent_to_sign_in_and_then_back(visitor):
    for address in [*PAGES, JOB, f"{JOB}/report"]:
        assert visitor.get(address).url.path == "/sign-in"
    destination = visitor.get("/asset?id=P-1").url.params["next"]
    assert "P-1 Running" in words(visitor.post("/sign-in", data={"key": READER, "next": destination}))
    assert visitor.post("/sign-out").url.path == visitor.get("/").url.path == "/sign-in"


def test_a_reader_sees_every_page_but_is_offered_nothing_to_send_and_may_not(visitor):
    visitor.post("/sign-in", data={"key": READER})
    for address in PAGES:
        assert (page := visitor.get(address)).status_code == 200
        assert '<button class="primary">' not in page.text
    assert {visitor.post(address, data={"work": "healthy"}).status_code for address in FORMS} == {403}


def test_a_writer_may_record_work(visitor, plant):
    visitor.post("/sign-in", data={"key": WRITER})
    assert "Recorded" in words(visitor.post("/asset?id=P-1", data={"work": "warning"}))
    assert plant.asset()["recommendation"]["action"] == "replace_monitored"


def test_only_an_admin_undoes_an_event_or_changes_a_system(visitor, plant):
    plant.report(1, "stopped")
    visitor.post("/sign-in", data={"key": WRITER})
    assert "/asset/undo" not in visitor.get("/asset?id=P-1").text
    for address in ("/asset/undo?id=P-1&at=1.0&type=stopped", "/system?id=pump"):
        assert "admin role" in words(visitor.get(address))
        assert visitor.post(address, data={"revision": "1", "confirmed": "on"}).status_code == 403


@pytest.mark.parametrize("mark", [{"Sec-Fetch-Site": "cross-site"}, {"Origin": "http://elsewhere.example"}])
def test_another_site_can_post_no_form_with_keys_or_without(visitor, client, mark):
    visitor.post("/sign-in", data={"key": WRITER})
    for sender in (visitor, client):
        assert {sender.post(address, data={"work": "warning"}, headers=mark).status_code for address in FORMS} == {403}
    assert Plant(client).listed("/v1/events", asset="P-1") == []


def test_pages_load_only_the_services_own_files_which_need_no_key(visitor, client):
    for address in PAGES:
        page = client.get(address)
        assert "default-src 'none'" in page.headers["content-security-policy"]
        files = [each.get("src") or each["href"] for tag, each in tags(page.text) if tag in ("link", "script", "img")]
        assert files
        for file in files:
            assert file.startswith("/static/")
            assert visitor.get(file, follow_redirects=False).status_code == 200
    assert client.get("/static/..%2Fasset.py").status_code == client.get("/static/pages.css").status_code == 404
