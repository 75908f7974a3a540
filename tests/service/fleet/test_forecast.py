"""The forecast's route: how each asset's state and order reach it."""

import re

import pytest

from opportune.forecast import check_forecast
from opportune.forecast.machines import Group
from opportune.policy import LimitsPolicy
from tests.reference import system
from tests.service.fleet.plant import LOUD, POLICY, QUIET, codes, days_ago


def ahead(plant, horizon, **params):
    return plant.get("/v1/forecast", **{"system": "pump", "horizon": horizon, "periods": 1, **params})


def by_period(answer, name):
    return [period[name]["mean"] for period in answer["periods"]]


def test_the_same_fleet_gets_the_same_answer_and_periods_add_up(plant):
    plant.read(2, QUIET)
    answer = ahead(plant, 30, periods=3)
    assert answer == ahead(plant, 30, periods=3)
    assert (answer["assets"], answer["time_unit"], codes(answer)) == (1, "day", [])
    for name in ("replacements", "failures", "inspections", "cost"):
        assert answer[name]["low"] <= answer[name]["mean"] <= answer[name]["high"]
        assert sum(by_period(answer, name)) == pytest.approx(answer[name]["mean"])


def test_an_open_order_starts_when_its_lead_time_is_over(plant):
    plant.store(lead_time=3, secondary=None)
    plant.read(2, LOUD)
    plant.read(3.5, LOUD)
    first, second = by_period(ahead(plant, 2, periods=2), "inspections")
    assert first == 0
    assert 0.85 < second < 1  # The unit may fail first.


def test_a_deferred_order_waits_and_a_dismissed_one_is_judged_afresh(plant):
    plant.store(secondary=None)
    plant.read(2, LOUD)
    assert ahead(plant, 1)["inspections"]["mean"] == 1
    plant.report(2, "deferred", until=7)
    first, second = by_period(ahead(plant, 6, periods=2), "inspections")
    assert first < 0.01 < 0.7 < second
    plant.report(2.5, "dismissed")
    first, second = by_period(answer := ahead(plant, 2, periods=2), "inspections")
    assert first == 0 < 0.8 < second
    assert codes(answer) == ["orders_dismissed"]


def test_a_replacement_that_was_ordered_ahead_waits_for_its_age(plant):
    plant.store(policy={"replacement_age": 10}, lead_time=5, secondary__lifetime={"family": "exponential", "scale": 1})
    plant.read(6, QUIET)
    assert plant.asset()["recommendation"]["cause"] == "age"
    first, second = by_period(ahead(plant, 6, periods=2), "replacements")
    assert first < 0.01 < 0.99 < second


def test_wear_that_was_found_is_mended_in_the_same_stop(plant):
    plant.report(2, "inspected", found="warning")
    pump = system("pump")
    cost = pump.costs.monitored_preventive + pump.costs.downtime_rate * pump.durations.preventive
    assert ahead(plant, 1e-6)["cost"]["mean"] == pytest.approx(cost)


def test_a_failed_machine_needs_a_unit(plant):
    plant.report(2, "monitored_failed")
    answer = ahead(plant, 1e-6)
    assert (answer["replacements"]["mean"], answer["failures"]["mean"], answer["spares"]["monitored"]) == (1, 0, 1)
    assert codes(answer) == ["assets_failed"]


def test_a_label_spans_systems_and_their_units(plant):
    plant.store("hourly", time_unit="hour")
    plant.register("P-1", labels=["north"])
    plant.register("H-1", system="hourly", labels=["north"], clock="calendar", installed_at=days_ago(1))
    plant.register("P-2")
    plant.report(1, "stopped")
    refused = plant.client.get("/v1/forecast", params={"label": "north", "horizon": 1})
    assert refused.status_code == 422
    assert "'time_unit'" in refused.json()["detail"]
    answer = plant.get("/v1/forecast", label="north", horizon=0.5, time_unit="day")
    assert [(each["system"], each["assets"]) for each in answer["systems"]] == [("hourly", 1), ("pump", 1)]
    assert codes(answer) == ["readings_overdue", "assets_stopped"]
    nothing = ahead(plant, 1, label="south")
    assert (nothing["cost"]["high"], codes(nothing)) == (0, ["no_assets"])


def test_refusals_say_what_would_do(plant):
    assert plant.client.get("/v1/forecast?system=none&horizon=1").status_code == 404
    refused = plant.client.get("/v1/forecast?system=pump&horizon=1e8")
    assert refused.status_code in (413, 422)
    longest = re.search(r"at most ([\d,]+) days", refused.json()["detail"])[1]
    check_forecast(Group(system("pump"), LimitsPolicy(**POLICY), []), float(longest.replace(",", "")))
