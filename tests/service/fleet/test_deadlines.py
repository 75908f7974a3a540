"""By when the work should be done, for a system with a lead time."""

import csv
from datetime import datetime, timedelta

import numpy as np
import pytest

from tests.service.fleet.plant import LOUD, POLICY, QUIET, RAISED, Plant, days_ago, rows

BY_AGE = POLICY | {"replacement_age": 20}


@pytest.fixture
def planned(plant):
    plant.store(policy=BY_AGE, lead_time=5)
    plant.register()
    return plant


def deadline(plant):
    advice = plant.asset()["recommendation"]
    return advice["action"], advice.get("due_at"), advice.get("overdue")


def told(plant):
    return [(entry["status"], entry["action"], entry.get("due_at")) for entry in plant.feed()]


def download(plant, path):
    return list(csv.DictReader(plant.client.get(path, params={"format": "csv"}).text.lstrip("\ufeff").splitlines()))


def test_without_a_lead_time_nothing_speaks_of_a_deadline(plant):
    plant.register()
    answers = plant.read(2, LOUD), plant.asset()["recommendation"], plant.feed(), plant.get("/v1/worklist")
    assert answers[1]["action"] == "inspect"
    assert "due" not in str(answers)


def test_work_that_a_reading_calls_for_is_due_a_lead_time_later_and_then_overdue(planned):
    advice = planned.read(2, LOUD)["recommendation"]
    assert (advice["due_at"], advice["due_in"], "due_time" in advice) == (7, 5, False)
    assert advice["reason"].endswith("It is due by the time the meter reads 7.")
    assert planned.feed()[0]["reason"] == advice["reason"]
    planned.read(7, LOUD)
    assert deadline(planned) == ("inspect", 7, False)
    planned.read(8, LOUD)
    (order,), (row,) = planned.listed("/v1/worklist"), download(planned, "/v1/worklist")
    assert (order["due_at"], order["due_in"], order["overdue"]) == (7, -1, True)
    assert (float(row["due_at"]), row["overdue"].lower()) == (7, "true")
    assert download(planned, "/v1/assets")[0]["work_overdue"] == row["overdue"]
    assert {due for _, _, due in told(planned)} == {7}


def test_a_replacement_for_age_is_ordered_ahead_and_due_at_the_age(planned):
    planned.read(14, QUIET)
    assert deadline(planned) == ("continue", None, None)
    assert planned.read(16, QUIET)["recommendation"]["raised_at"] == 15
    planned.report(17, "secondary_failed")
    assert told(planned) == [("raised", "replace_monitored", 20)]
    planned.report(18, "inspected", found="warning")
    assert deadline(planned) == ("replace_monitored", 18, False)
    assert "found it in warning. It is due at once." in planned.feed()[-1]["reason"]


def test_an_order_for_age_does_not_put_off_earlier_work_unless_the_unit_is_found_healthy(planned):
    planned.send(rows("P-1", [LOUD, LOUD], start=13, step=3))
    assert deadline(planned) == ("replace_monitored", 18, False)
    planned.report(17, "inspected", found="healthy")
    assert deadline(planned) == ("replace_monitored", 20, False)


@pytest.mark.parametrize(
    ("event", "action"),
    [
        ({"type": "secondary_failed"}, "inspect"),
        ({"type": "stopped", "planned": True}, "inspect"),
        ({"type": "inspected", "found": "warning"}, "replace_monitored"),
        ({"type": "monitored_failed"}, "replace_monitored"),
    ],
)
def test_an_opportunity_a_finding_and_a_failure_are_due_at_once(planned, event, action):
    planned.read(2, RAISED)
    assert planned.report(3, **event)["recommendation"]["reason"].endswith("It is due at once.")
    assert told(planned) == [("raised", action, 3)]


def test_a_stop_brings_waiting_work_forward_for_as_long_as_it_lasts(planned):
    planned.read(2, LOUD)
    planned.report(3, "secondary_failed")
    planned.read(4, LOUD)
    assert told(planned) == [("raised", "inspect", 7), ("changed", "inspect", 3), ("changed", "inspect", 7)]


def test_on_a_calendar_a_stop_moves_the_deadline_and_time_alone_orders_for_age(planned):
    planned.register(clock="calendar", installed_at=days_ago(10))
    planned.read(raised := days_ago(8), LOUD)
    planned.report_all([{"asset": "P-1", "at": days_ago(7), "type": "stopped"}])
    planned.report(days_ago(5), "restarted")
    advice = planned.asset()["recommendation"]
    waited = datetime.fromisoformat(advice["due_at"]) - datetime.fromisoformat(raised)
    assert waited / timedelta(days=1) == pytest.approx(7, abs=1e-3)
    assert (advice["due_time"], advice["overdue"]) == (advice["due_at"], True)
    old = planned.register("P-2", clock="calendar", installed_at=days_ago(16))["recommendation"]
    assert (old["cause"], old["due_in"]) == ("age", pytest.approx(4, abs=1e-3))


def test_a_meter_whose_readings_carry_their_times_gets_a_time_of_day_by_its_pace(planned):
    planned.read(2, QUIET, time="2026-03-01T00:00:00Z")
    advice = planned.read(4, LOUD, time="2026-03-05T00:00:00Z")["recommendation"]
    assert (advice["due_at"], advice["due_time"]) == (9, "2026-03-15T00:00:00Z")


def test_a_change_of_the_lead_time_moves_the_deadline_and_keeps_the_order_and_the_belief(plant, make_client):
    plant = Plant(make_client(reading_window=10))
    plant.register()
    plant.send(rows("P-1", (LOUD + np.random.default_rng(0).normal(0, 0.1, (200, 3))).tolist(), step=0.01))
    assert plant.listed("/v1/readings", asset="P-1")[0]["at"] > 2, "The reading that raised it has left the window"
    before = plant.asset()
    for lead_time, due in ((30, 32), (4, 6), (0, None)):
        plant.store(lead_time=lead_time)
        after = plant.asset()
        assert (after["posterior"], after["warnings"]) == (before["posterior"], before["warnings"])
        assert after["recommendation"]["id"] == before["recommendation"]["id"]
        assert told(plant)[-1] == ("changed", "inspect", due and pytest.approx(due))


@pytest.mark.parametrize("seed", range(3))
def test_the_deadline_does_not_depend_on_the_order_of_arrival(planned, seed):
    random = np.random.default_rng(seed)
    kinds = [
        {"values": QUIET},
        {"values": LOUD},
        {"type": "secondary_failed"},
        {"type": "inspected", "found": "healthy"},
    ]
    reports = [{"at": 2 * n + 1, **kinds[random.integers(4)]} for n in range(9)]
    planned.register("P-2")
    for name, order in (("P-1", range(9)), ("P-2", random.permutation(9))):
        for report in (reports[n] | {"asset": name} for n in order):
            (planned.report_all if "type" in report else planned.send)([report])
    assert planned.state("P-1") == planned.state("P-2")
    assert "due_at" in planned.asset()["recommendation"]
