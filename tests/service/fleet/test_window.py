"""The window of readings, and reports that are older than it."""

import pytest

from tests.service.fleet.plant import LOUD, POLICY, QUIET, Plant, codes, rows, statuses


@pytest.fixture
def narrow(plant, make_client):
    """P-1 has had 200 readings, at 2 to 400, and keeps those from 258 on."""
    narrow = Plant(make_client(reading_window=10))
    narrow.report(11, "secondary_replaced")
    for start in (2, 202):
        narrow.send(rows("P-1", [QUIET] * 100, start=start))
    return narrow


def test_readings_leave_it_and_events_do_not(narrow):
    assert [item["at"] for item in narrow.listed("/v1/readings", asset="P-1", limit=30)] == list(range(258, 402, 2))
    assert narrow.get("/v1/events", asset="P-1")["total"] == 1
    assert narrow.get("/v1/history", asset="P-1")["truncated"]


def test_an_older_reading_is_rejected_and_changes_nothing(narrow):
    before = narrow.asset()
    results = narrow.send(rows("P-1", [LOUD, QUIET], start=256))
    assert statuses(results) == ["rejected", "duplicate"]
    assert results[0]["error"]["code"] == "older_than_window"
    assert "starts at 258" in results[0]["error"]["message"]
    assert narrow.asset() == before
    assert narrow.read(258, LOUD)["status"] == "corrected"


def test_an_older_event_still_corrects_the_ages(narrow):
    before = narrow.state()
    assert codes(narrow.report(101, "monitored_replaced")) == ["older_than_window"]
    assert (narrow.asset()["monitored_age"], narrow.asset()["secondary_age"]) == (299, 299)
    narrow.ok("DELETE", "/v1/events", params={"asset": "P-1", "at": 101, "type": "monitored_replaced"})
    # The readings that left the window cannot be weighed again, but the 72 in it leave next to nothing of them.
    weighed = {name: pytest.approx(before[name], rel=1e-12) for name in ("posterior", "failure_probability")}
    life = {name: pytest.approx(value, rel=1e-12) for name, value in before["remaining_life"].items()}
    assert narrow.state() == before | weighed | {"remaining_life": life}


def test_an_alarm_outlasts_its_reading_until_an_event_settles_it(narrow):
    narrow.store(withdraw_after=1000)
    alarm = narrow.send(rows("P-1", [LOUD] + [QUIET] * 150, start=402))[-1]["recommendation"]
    assert narrow.listed("/v1/readings", asset="P-1")[0]["at"] > 402
    narrow.store(policy=POLICY | {"control_limit": 0.5}, withdraw_after=1000)
    assert narrow.asset()["recommendation"] == alarm
    narrow.report(403, "inspected", found="healthy")
    assert narrow.feed_entries() == [("raised", "inspect"), ("settled", "inspect")]
