"""A planner's pages: labels, the worklist, holding an order, events and their undoing, uploads and revisions."""

import html
import json
import re

import pytest

from tests.service.fleet.plant import LOUD, QUIET, RAISED, days_ago, rows
from tests.service.pages.markup import HOSTILE, errors_of, form_of, tags, words

ASSET, HOLD, SYSTEM = "/asset?id=P-1", "/asset/hold?id=P-1", "/system?id=pump"


@pytest.fixture
def alarmed(plant):
    plant.register(name="Feed pump", labels={"site": "north"}, timezone="UTC")
    plant.register("P-2", labels=["spare"])
    plant.send(rows("P-1", [QUIET, LOUD, LOUD]) + rows("P-2", [QUIET, [0.8 * value for value in RAISED]]))
    return plant


def links(page, start):
    return [each["href"] for tag, each in tags(page.text) if tag == "a" and each["href"].startswith(start)]


def test_labels_are_edited_in_their_own_form_and_lead_to_their_assets(alarmed, client):
    page = client.post("/asset/name?id=P-1", data={"name": HOSTILE, "labels": "site = south\r\n\r\ncritical"})
    assert (alarmed.asset()["name"], alarmed.asset()["labels"]) == (HOSTILE, {"site": "south", "critical": ""})
    assert "<img" not in page.text
    assert links(client.get(links(page, "/?label")[0]), "/asset?") == [ASSET]
    assert "100 characters" in errors_of(client.post("/asset/name?id=P-1", data={"labels": "x" * 101}))["labels"]


def test_trouble_shows_on_the_fleet_and_on_its_asset(alarmed, client):
    alarmed.read(6, [-9999, 0, 0], "P-2")
    page = client.get("/?trouble=true")
    assert (links(page, "/asset?"), "Sensor fault" in words(page)) == (["/asset?id=P-2"], True)
    assert "Sensor fault" in words(client.get("/asset?id=P-2"))


@pytest.mark.parametrize(("hold", "until"), [("deferred", "30"), ("deferred", days_ago(-9)[:10]), ("dismissed", "x")])
def test_a_held_order_moves_to_its_own_list_with_its_note(alarmed, client, hold, until):
    (address,) = links(client.get("/worklist"), "/asset/hold")
    page = client.post(address, data=form_of(client.get(address)) | {"hold": hold, "until": until, "note": HOSTILE})
    assert (f"The order is {hold}" in words(page), alarmed.asset()["held"]["note"]) == (True, HOSTILE)
    assert "No order is open" in words(client.get("/worklist"))
    apart = client.get(f"/worklist?status={hold}")
    assert (HOSTILE in words(apart), "<img" in apart.text + page.text) == (True, False)


def test_an_order_that_has_changed_is_not_held_unseen(alarmed, client):
    form = form_of(client.get(HOLD))
    assert "until when" in errors_of(client.post(HOLD, data=form))["until"]
    alarmed.report(7, "inspected", found="warning")
    assert client.post(HOLD, data=form | {"hold": "dismissed"}).status_code == 409
    assert alarmed.asset()["held"] is None


@pytest.mark.parametrize(
    ("work", "stored"),
    [
        ("monitored_failed", {"type": "monitored_failed"}),
        ("planned_stop", {"type": "stopped", "planned": True}),
        ("restarted", {"type": "restarted"}),
        ("meter_reset", {"type": "meter_reset", "to": 1}),
        ("sensor_replaced", {"type": "sensor_replaced", "channel": "current"}),
        ("monitored_replaced", {"type": "monitored_replaced", "age": 50}),
    ],
)
def test_any_event_is_recorded_with_its_papers_and_can_be_undone(alarmed, client, work, stored):
    before, papers = alarmed.state(), {"work_order": "WO-7", "note": "Seal <b>wet</b>", "cost": 1250.5}
    form = form_of(client.get(ASSET)) | {"work": work, "at": "7", "to": "1", "channel": "current", "age": "50"}
    page = client.post(ASSET, data=form | papers)
    assert "WO-7 Seal <b>wet</b> 1,250.5" in words(page)
    assert alarmed.listed("/v1/events", asset="P-1")[0].items() >= (stored | papers).items()
    (undo,) = links(page, "/asset/undo")
    assert "WO-7" in words(client.get(undo))
    assert ("undone" in words(client.post(undo)), alarmed.state()) == (True, before)
    assert client.get(undo).status_code == client.post(undo).status_code == 404


def test_an_asset_shows_its_latest_events_and_leads_to_all(alarmed, client):
    alarmed.report_all([{"asset": "P-1", "at": n // 2, "type": ("stopped", "restarted")[n % 2]} for n in range(60)])
    latest, first, second = (
        links(client.get(address), "/asset/undo")
        for address in (ASSET, "/asset/events?id=P-1", "/asset/events?id=P-1&page=2")
    )
    assert (latest, len({*first, *second}), "at=29" in first[0]) == (first[:10], 60, True)


def test_the_chart_runs_on_through_a_new_meter(alarmed, client):
    alarmed.report(7, "meter_reset", to=0)
    alarmed.send(rows("P-1", [LOUD, LOUD], start=1))
    history = alarmed.get("/v1/history", asset="P-1")
    assert (history["samples"]["at"][-2:], history["samples"]["place"][-2:]) == ([1, 3], pytest.approx([8, 10]))
    assert "All meters together" in words(client.get(ASSET))


def test_an_upload_says_what_became_of_its_rows(alarmed, client):
    table = "meter,vibration,temperature,current\n8,0,0,0\n10,0,,0\n12,0,,0\n4,6,3,0.5\n1e12,0,0,0\n"
    said = words(client.post("/readings", files={"table": table}, data={"asset": "P-1"}))
    assert "3 new readings, 1 known already, and 1 rejected" in said
    assert ("Line 3 and 1 more" in said, alarmed.asset()["as_of"]) == (True, 12)
    assert "not empty" in errors_of(client.post("/readings", files={"table": ""}))["table"]
    assert "`" not in errors_of(client.post("/readings", files={"table": table}, data={"timezone": "Mars"}))["timezone"]


def test_a_change_is_previewed_then_made_and_gone_back_on(alarmed, client):
    first, form = alarmed.get("/v1/systems/pump"), form_of(client.get(SYSTEM))
    form.pop("as_json")
    limits = {"policy.control_limit": "0,01", "policy.opportunistic_limit": "0.01", "range.current.high": "99"}
    assert "lower end first" in words(client.post(SYSTEM, data=form | limits | {"range.current.low": "100"}))
    preview = client.post(SYSTEM, data=form | limits | {"range.current.low": "-9"})
    assert "Orders raised 1 Orders changed 0 Orders withdrawn 0" in words(preview)
    assert (links(preview, "/asset?"), alarmed.get("/v1/systems/pump")) == (["/asset?id=P-2"], first)

    page = client.post(SYSTEM, data=form_of(preview))
    assert "Revision 2 is in force" in words(page)
    assert alarmed.get("/v1/systems/pump")["valid_ranges"] == {"current": [-9, 99]}
    assert client.post(SYSTEM, data=form_of(preview)).status_code == 409
    assert "same as the revision in force" in words(client.post(SYSTEM, data=form_of(page) | {"as_json": ""}))

    back = html.unescape(re.search(r'action="([^"]+restore=1)"', page.text)[1])
    preview = client.post(back, data={"revision": "2"})
    assert "Orders withdrawn 1" in words(preview)
    assert "Went back to revision 1" in words(client.post(back, data=form_of(preview)))
    assert alarmed.get("/v1/systems/pump") == first


def test_anything_else_is_changed_as_json(alarmed, client):
    document = json.loads(html.unescape(re.search(r"<textarea.*?>(.*?)</textarea>", client.get(SYSTEM).text, re.S)[1]))
    document["system"]["costs"]["inspection"] = 12345
    form = {"revision": "1", "as_json": "on", "document": json.dumps(document)}
    assert "→ 12,345" in words(client.post(SYSTEM, data=form))
    refused = client.post(SYSTEM, data=form | {"document": "{oops"})
    assert (refused.status_code, "{oops" in refused.text, "not valid JSON" in refused.text) == (422, True, True)
