"""One alarm makes one work order, which stands until an event settles it or its cause is gone."""

import time

import pytest

from opportune.tracking import intake
from tests.service.fleet.plant import DAY, LOUD, POLICY, QUIET, RAISED, days_ago, rows
from tests.stack import eventually


def advice(result):
    return result["recommendation"]["id"], result["recommendation"]["action"]


def test_an_alarm_keeps_its_id_through_high_and_low_readings(plant):
    assert advice(plant.read(2, QUIET)) == (None, "continue")
    alarm = plant.read(4, LOUD)["recommendation"]
    for row in rows("P-1", [LOUD] + [[-1.0, -1.0, -1.0]] * 15, start=6):
        assert plant.send([row])[0]["recommendation"] == alarm
    assert plant.asset()["posterior"] < 0.05
    (entry,) = plant.feed()
    assert (entry["id"], entry["status"], entry["at"], entry["reason"]) == (alarm["id"], "raised", 4, alarm["reason"])


@pytest.mark.parametrize(
    ("sample", "named"),
    [([6.0, 0.5, 0.3], ["vibration"]), ([0.0, 0.2, 8.0], ["current"]), ([5.0, 5.0, 0.0], ["vibration", "temperature"])],
)
def test_the_reason_names_the_channels_that_drove_it(plant, sample, named):
    reason = plant.read(2, sample)["recommendation"]["reason"]
    assert reason.startswith("Inspect the monitored unit: the chance of warning reached")
    assert "the control limit of 40%" in reason
    assert [name for name in ("vibration", "temperature", "current") if name in reason] == named


@pytest.mark.parametrize(
    ("event", "then", "posterior"),
    [
        ({"type": "inspected", "found": "healthy"}, "continue", 0),
        ({"type": "monitored_replaced"}, "continue", 0),
        ({"type": "inspected", "found": "warning"}, "replace_monitored", 1),
        ({"type": "monitored_failed"}, "replace_monitored", 1),
    ],
)
@pytest.mark.parametrize("at", [2, 3])
def test_an_event_settles_it(plant, event, then, posterior, at):
    first, _ = advice(plant.read(2, LOUD))
    result = plant.report(at, **event)
    assert (result["recommendation"]["action"], result["posterior"]) == (then, posterior)
    assert plant.report(at, **event) == result | {"status": "duplicate"}
    plant.report(at, "monitored_replaced")
    last, _ = advice(plant.read(5, LOUD))
    ids = [name for name in (first, advice(result)[0]) if name]
    expected = [(name, status) for name in ids for status in ("raised", "settled")]
    assert [(entry["id"], entry["status"]) for entry in plant.feed()] == [*expected, (last, "raised")]
    assert last not in ids


@pytest.mark.parametrize("event", ["stopped", "restarted", "secondary_failed", "secondary_replaced"])
def test_other_events_leave_it_standing(plant, event):
    assert advice(plant.read(2, LOUD)) == advice(plant.report(3, event))
    assert plant.feed_entries() == [("raised", "inspect")]


def test_a_corrected_reading_withdraws_it(plant):
    raised, _ = advice(plant.read(2, LOUD))
    assert advice(plant.read(2, QUIET)) == (None, "continue")
    assert [(entry["id"], entry["status"]) for entry in plant.feed()] == [(raised, "raised"), (raised, "withdrawn")]
    assert plant.get("/v1/assets", action="inspect")["items"] == []


def test_a_late_reading_withdraws_it(plant):
    plant.read(2, RAISED)
    assert advice(plant.read(10, [2.6, 1.6, 1.0]))[1] == "inspect"
    plant.send(rows("P-1", [QUIET] * 3, start=4))
    assert plant.feed_entries() == [("raised", "inspect"), ("withdrawn", "inspect")]


def test_a_correction_that_only_moves_the_alarm_makes_no_second_work_order(plant):
    first = plant.send(rows("P-1", [QUIET, LOUD, LOUD]))[-1]
    for at, values, raised_at in ((4, QUIET, 6), (2, LOUD, 2)):
        moved = plant.read(at, values)
        assert (advice(moved), moved["recommendation"]["raised_at"]) == (advice(first), raised_at)
    assert plant.feed_entries() == [("raised", "inspect")]


def test_a_late_alarm_that_work_has_already_answered_is_not_announced(plant):
    plant.report(5, "inspected", found="healthy")
    assert advice(plant.read(2, LOUD)) == (None, "continue")
    assert plant.feed() == []


def test_an_inspection_can_be_corrected(plant):
    plant.report(2, "inspected", found="warning")
    assert plant.report(2, "inspected", found="healthy")["status"] == "corrected"
    assert [event["found"] for event in plant.listed("/v1/events", asset="P-1")] == ["healthy"]
    assert plant.feed_entries() == [("raised", "replace_monitored"), ("withdrawn", "replace_monitored")]


def test_the_age_limit_outranks_an_inspection_under_the_same_id(plant):
    first, _ = advice(plant.read(718, LOUD))
    assert advice(plant.read(720, QUIET)) == (first, "replace_monitored")
    assert advice(plant.report(720, "inspected", found="healthy")) == (first, "replace_monitored")
    assert "its age limit of 720 days" in plant.asset()["recommendation"]["reason"]
    plant.report(721, "monitored_replaced")
    assert [status for status, _ in plant.feed_entries()] == ["raised", "changed", "settled"]


def test_a_policy_may_replace_by_age_alone(plant):
    plant.store(policy={"replacement_age": 100})
    assert plant.asset()["next_sample"] is None
    assert advice(plant.read(99, LOUD)) == (None, "continue")
    assert "the replacement age of 100 days" in plant.read(100, None)["recommendation"]["reason"]


def test_the_age_limit_is_announced_with_no_reading_and_no_request(plant, shared_redis):
    plant.register("C-1", clock="calendar", installed_at=time.time() - 720 * DAY + 1)
    eventually(lambda: shared_redis.client.llen("fleet:feed"))
    (entry,) = plant.feed()
    assert (entry["action"], entry["cause"]) == ("replace_monitored", "age")
    assert [advice(item) for item in plant.get("/v1/assets", action="replace_monitored")["items"]] == [
        (entry["id"], "replace_monitored")
    ]
    plant.report(time.time(), "monitored_replaced", "C-1")
    assert [status for status, _ in plant.feed_entries()] == ["raised", "settled"]


def test_a_stop_that_is_reported_late_withdraws_the_age_limit(plant):
    assert advice(plant.register("C-1", clock="calendar", installed_at=days_ago(725)))[1] == "replace_monitored"
    assert advice(plant.report(days_ago(10), "stopped", "C-1")) == (None, "continue")
    assert [status for status, _ in plant.feed_entries()] == ["raised", "withdrawn"]


def test_an_alarm_waits_for_the_rest_of_a_sample(plant):
    """A high temperature is alarming alone, and not once the vibration is seen to have risen with it."""
    plant.store(monitored__warning={"mean": [0, 4, 0], "covariance": COUPLED}, monitored__healthy__covariance=COUPLED)
    (early,) = plant.send([{"asset": "P-1", "at": 2, "tag": "temperature", "value": 3.5}])
    assert early["posterior"] > POLICY["control_limit"]
    assert "other channels are awaited" in early["recommendation"]["reason"]
    plant.send([{"asset": "P-1", "at": 2.01, "tag": "vibration", "value": 3.5}])
    assert plant.feed() == []


COUPLED = [[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]]


def test_but_not_for_ever(plant, monkeypatch):
    monkeypatch.setattr(intake, "PATIENCE", 0.3)
    assert advice(plant.send([{"asset": "P-1", "at": 2, "tag": "vibration", "value": 7}])[0]) == (None, "continue")
    assert eventually(plant.feed_entries) == [("raised", "inspect")]


def test_the_feed_is_followed_by_its_cursor(plant):
    start = plant.get("/v1/recommendations")
    assert (start["items"], start["next_cursor"]) == ([], None)
    for name in "ABC":
        plant.register(name)
        plant.read(2, LOUD, name)
    page = plant.get("/v1/recommendations", cursor=start["resume_cursor"], limit=2)
    assert [entry["asset"] for entry in page["items"]] == ["A", "B"]
    page = plant.get("/v1/recommendations", cursor=page["resume_cursor"])
    assert [entry["sequence"] for entry in page["items"]] == [3]

    plant.ok("DELETE", "/v1/assets/A")
    (entry,) = plant.get("/v1/recommendations", cursor=page["resume_cursor"])["items"]
    assert (entry["status"], entry["reason"]) == ("withdrawn", "Withdrawn: the asset was deleted.")
    assert [entry["sequence"] for entry in plant.feed(order="newest", limit=3)] == [4, 3, 2, 1]
    assert [entry["sequence"] for entry in plant.feed(asset="A", limit=1)] == [1, 4]


@pytest.mark.parametrize("path", ["recommendations", "assets", "systems", "readings", "events", "webhooks/deliveries"])
def test_a_made_up_cursor_is_refused(plant, path):
    asset = {"asset": "P-1"} if path in ("readings", "events") else {}
    response = plant.client.get(f"/v1/{path}", params={"cursor": "nonsense", **asset})
    assert (response.status_code, "cursor" in response.json()["detail"]) == (422, True)


def test_a_filter_that_the_feed_lacks_is_refused(plant):
    response = plant.client.get("/v1/recommendations", params={"status": "raised"})
    assert (response.status_code, "Unknown field 'status'" in response.json()["detail"]) == (422, True)


def test_the_reason_keeps_the_digits_of_an_extreme_limit_and_a_narrow_range(plant):
    narrow = [[1e-4, 0, 0], [0, 1, 0], [0, 0, 1]]
    means = {"healthy": 2388.05, "warning": 2388.1}
    states = {f"monitored__{name}": {"mean": [mean, 0, 0], "covariance": narrow} for name, mean in means.items()}
    plant.store(policy=POLICY | {"control_limit": 0.999999}, **states)
    reason = plant.read(2, [2388.117, 0, 0])["recommendation"]["reason"]
    assert "reached 99.99999" in reason
    assert "limit of 99.9999%. Driven by vibration at 2388.117 (healthy: 2388.03 to 2388.07)." in reason
