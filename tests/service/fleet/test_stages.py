"""Assets that wear in stages, follow a risk or an alarm limit, or have operating conditions."""

import io
import random

import pytest

from service.fleet.transfer import export_fleet, import_fleet
from tests.reference import system_json
from tests.service.fleet.plant import POLICY, Plant, codes, days_ago, rows, statuses
from tests.service.fleet.test_transfer import transfer
from tests.staged import ALARM, RISK, at_stage, fitted_size, gradual, with_duty, worn

ON_DUTY = gradual(**with_duty(gradual()["monitored"]))
DAILY = RISK | {"sampling_interval": 1}


def store(plant, system, policy, *assets, name="staged"):
    plant.ok("PUT", f"/v1/systems/{name}", json={"system": system, "policy": policy})
    for asset in assets:
        plant.register(asset, system=name)


def wear(asset, days):
    """The readings of the fitted-size system's first days."""
    return rows(asset, [worn(day / 200, ("low", "high")[day % 2]) for day in range(1, days + 1)], 1, 1)


def test_an_asset_agrees_with_scoring_and_says_why_it_must_go(plant):
    store(plant, gradual(), RISK, "S")
    samples = [at_stage(n // 2) for n in range(24)]
    results = plant.send(rows("S", samples, 7, 7))
    scored = plant.ok("POST", "/v1/posterior", json={"system": "staged", "policy": RISK, "observations": samples})
    assert [result["posterior"] for result in results] == pytest.approx(scored["posteriors"])
    assert [result["recommendation"]["action"] for result in results] == scored["actions"]
    assert "chance of failure within 7 days is under 0.1%" in results[0]["recommendation"]["reason"]
    asset, history = plant.asset("S"), plant.get("/v1/history", asset="S")
    assert asset["remaining_life"]["quantiles"] == pytest.approx(scored["remaining_life"]["quantiles"])
    assert asset["stage"] >= 9
    reason = asset["recommendation"]["reason"]
    assert reason.startswith("Replace the monitored unit uninspected: the chance of failure within 7 days reached")
    assert "against the policy's limit of 10%. Driven by vibration at" in reason
    limits = [history["samples"][name][-1] for name in ("control_limit", "replace_limit", "opportunistic_limit")]
    assert limits == [0.02, 0.1, 0.004]
    assert history["samples"]["level"][-1] == pytest.approx(asset["failure_probability"])


def test_a_healthy_finding_does_not_make_a_worn_unit_new(plant):
    store(plant, gradual(), RISK, "S", "new")
    plant.send(rows("S", [at_stage(n // 2) for n in range(18)], 7, 7))
    assert plant.report(126, "inspected", "S", found="healthy")["posterior"] == 0
    assert plant.asset("S")["remaining_life"]["mean"] < plant.asset("new")["remaining_life"]["mean"] / 2
    assert plant.report(133, "secondary_failed", "S")["recommendation"]["action"] == "replace_monitored"
    declined = plant.report(1, "secondary_failed", "new")["recommendation"]["reason"]
    assert "below the opportunistic limit of 0.4%" in declined


def test_the_fleet_is_ranked_by_remaining_life_even_where_risks_are_equal(plant):
    ages = {"c": 193, "e": 160, "a": 115, "d": 40, "b": 20, "f": 5}
    store(plant, fitted_size(), DAILY, *ages)
    plant.send([row for name, days in ages.items() for row in wear(name, days)])
    listed = plant.listed("/v1/assets", system="staged", limit=2)
    assert [asset["id"] for asset in listed] == list(ages)
    assert listed[-1]["failure_probability"] == listed[-2]["failure_probability"]
    near, far = listed[0]["remaining_life"]["quantiles"], listed[2]["remaining_life"]["quantiles"]
    assert near["0.9"] < 20 < 50 < far["0.1"] < 85 < far["0.9"]


def test_an_alarm_limit_allows_for_the_duty(plant):
    store(plant, ON_DUTY, ALARM, "S")
    calm, alarm = plant.send(rows("S", [[7.9, 5, "high"], [8.5, 5, "high"]], 7, 7))
    assert calm["recommendation"]["reason"] == "The policy calls for no work: vibration has not reached its limit of 3."
    assert alarm["recommendation"]["reason"] == (
        "Replace the monitored unit uninspected: vibration rose to 3.5 (at the reference condition), against the "
        "alarm limit of 3. Driven by vibration at 8.5 (healthy: 3 to 7)."
    )
    refused = plant.client.put("/v1/systems/staged", json={"system": ON_DUTY, "policy": ALARM | {"channel": "noise"}})
    assert (refused.status_code, refused.json()["errors"][0]["field"]) == (422, "policy.channel")


def test_a_duty_may_come_as_json_a_wide_table_or_single_tags(plant):
    store(plant, ON_DUTY, RISK, "json", "wide", "tags")
    plant.send(rows("json", [{"vibration": 6, "temperature": 5, "duty": "high"}, [1, 0, "low"]], 7, 7))
    plant.upload(b"asset,meter,vibration,temperature,Duty\nwide,7,6,5,high\nwide,14,1,0,low\n")
    cells = {7: (6, 5, "high"), 14: (1, 0, "low")}
    lines = [
        f"tags,{at},{tag},{x}"
        for at in cells
        for tag, x in zip(ON_DUTY["monitored"]["channels"], cells[at], strict=True)
    ]
    assert set(statuses(plant.upload("\n".join(["asset,meter,tag,value", *lines]))["results"])) == {"accepted"}
    assert plant.state("json") == plant.state("wide") == plant.state("tags")
    assert plant.state("json")["warnings"] == []
    assert plant.get("/v1/history", asset="tags")["channels"][2]["labels"] == ["high", "low"]
    assert codes(plant.read(21, [1, 0, "idle"], "json")) == ["unfamiliar_conditions"]
    assert plant.read(28, [1, 0, "low"], "json", quality=[None, None, "Bad"])["missing"] == ["duty"]


def test_the_order_of_arrival_does_not_matter(plant):
    store(plant, fitted_size(), DAILY, "in order", "shuffled")
    plant.send(wear("in order", 140))
    shuffled = random.Random(0).sample(wear("shuffled", 140), 140)
    for start in range(0, 140, 35):
        plant.send(shuffled[start : start + 35])
    assert plant.everything("shuffled") == plant.everything("in order")


def test_a_calendar_asset_wears_between_readings(plant):
    store(plant, gradual(), RISK)
    for name, age in (("young", 3), ("old", 150)):
        plant.register(name, system="staged", clock="calendar", installed_at=days_ago(age))
    assert [asset["id"] for asset in plant.get("/v1/assets", system="staged")["items"]] == ["old", "young"]


@pytest.fixture
def narrow(plant, make_client):
    """S has had 140 days of readings, and keeps those from day 65 on."""
    narrow = Plant(make_client(reading_window=10))
    store(narrow, fitted_size(), DAILY, "S")
    narrow.send(wear("S", 140))
    return narrow


def test_a_belief_before_the_window_is_kept_only_if_it_still_means_the_same(narrow):
    before = narrow.state("S")
    store(narrow, fitted_size() | {"costs": gradual()["costs"] | {"sample": 1}}, DAILY)
    assert narrow.state("S") == before
    store(narrow, fitted_size(seed=1), DAILY)
    assert codes(narrow.asset("S")) == ["belief_approximated"]
    assert narrow.asset("S")["remaining_life"]["mean"] == pytest.approx(before["remaining_life"]["mean"], rel=0.1)
    narrow.report(141, "monitored_replaced", "S")
    assert codes(narrow.asset("S")) == []


def test_a_system_may_change_between_kinds_of_model(narrow):
    two_states = system_json("paper", time_unit="day", monitored__channels=["s0", "duty"], monitored__age_limit=None)
    for system, policy, stage in ((two_states, POLICY, None), (fitted_size(stages=30), DAILY, 20)):
        store(narrow, system, policy)
        asset = narrow.asset("S")
        assert (asset["stage"], asset["monitored_age"]) == (stage and pytest.approx(stage, abs=1), 140)
        assert narrow.get("/v1/history", asset="S")["samples"]["at"][-1] == 140


def test_an_export_holds_the_whole_belief_and_the_duties(narrow, redis_url, make_client):
    file, new_url = io.BytesIO(), redis_url.removesuffix("/0") + "/1"
    transfer(export_fleet, redis_url, file, lambda _: None)
    transfer(import_fleet, new_url, file, lambda _: None)
    new = Plant(make_client(redis_url=new_url, reading_window=10))
    assert new.everything("S") == narrow.everything("S")
    assert new.read(141, worn(0.8), "S") == narrow.read(141, worn(0.8), "S")
