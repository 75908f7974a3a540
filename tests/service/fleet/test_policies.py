"""Assets decide as scoring does, under either kind of policy and with a baseline."""

import pytest

from tests.reference import system_json
from tests.service.fleet.plant import ADAPTIVE, LOUD, POLICY, QUIET, RAISED, Plant, codes, rows


def test_each_row_has_the_posterior_that_hmmlearn_gives(client):
    plant = Plant(client)
    plant.store(case="paper", policy={"sampling_interval": 2, "control_limit": 0.9})
    plant.register()
    results = plant.send(rows("P-1", [[0.1, -0.3], [0.5, 0.4], [1.2, 1.0], [-0.4, 0.9], [1.8, 1.7], [2.0, 1.9]]))
    expected = [0.5006029837, 0.8291068614, 0.9678346837, 0.0000052606, 0.7486002721, 0.9743136272]
    assert [result["posterior"] for result in results] == pytest.approx(expected, abs=1e-9)
    assert [result["recommendation"]["action"] for result in results] == ["continue"] * 2 + ["inspect"] * 4
    assert {result["recommendation"]["id"] for result in results[2:]} == {plant.feed()[0]["id"]}


def test_an_asset_agrees_with_scoring_by_the_stored_system(plant):
    samples = [QUIET, [1.0, None, 0.4], RAISED, None]
    results = plant.send(rows("P-1", samples))
    scored = plant.ok("POST", "/v1/posterior", json={"system": "pump", "interval": 2, "observations": samples})
    assert [result["posterior"] for result in results] == pytest.approx(scored["posteriors"], rel=1e-12)


@pytest.mark.parametrize(("sample", "action"), [(QUIET, "continue"), (RAISED, "inspect")])
def test_a_secondary_failure_is_answered_with_the_opportunistic_decision(plant, sample, action):
    assert plant.read(2, sample)["recommendation"]["action"] == "continue"
    result = plant.report(3, "secondary_failed")
    request = {"interval": [2, 1], "observations": [sample, None], "policy": POLICY, "secondary_failed": True}
    scored = plant.ok("POST", "/v1/posterior", json={"system": system_json("pump"), **request})
    assert result["recommendation"]["action"] == scored["action"] == action
    assert result["posterior"] == pytest.approx(scored["posterior"])
    assert "opportunistic limit of 10%" in result["recommendation"]["reason"]
    assert plant.report(3, "secondary_failed") == result | {"status": "duplicate"}
    assert (plant.asset()["monitored_age"], plant.asset()["secondary_age"]) == (3, 0)


def test_an_adaptive_policy_decides_by_both_ages(plant):
    plant.store(policy=ADAPTIVE)
    actions = [result["recommendation"]["action"] for result in plant.send(rows("P-1", [QUIET] * 10))]
    assert actions == ["continue"] * 9 + ["replace_secondary"]
    assert plant.report(20, "secondary_replaced")["recommendation"]["action"] == "continue"
    assert plant.read(52, LOUD)["recommendation"]["action"] == "replace_monitored"
    assert [status for status, _ in plant.feed_entries()] == ["raised", "settled", "raised"]
    limits = plant.get("/v1/history", asset="P-1")["samples"]["control_limit"]
    assert limits == [0.5] * 9 + [0.3, 0.2]


def test_a_baseline_is_learnt_for_each_unit_and_outlasts_an_inspection(plant):
    plant.store(monitored__baseline_readings=3)
    level = [50.0, 80.0, 12.0]
    plant.send(rows("P-1", [level] * 2))
    assert "learning_baseline" in codes(plant.asset())
    assert plant.send(rows("P-1", [level] * 3, start=6))[-1]["posterior"] < 0.05
    assert codes(plant.asset()) == []
    plant.report(10, "inspected", found="healthy")
    alarm = plant.read(12, [56.0, 83.0, 12.5])["recommendation"]
    assert "vibration at 56 (healthy: 48 to 52)" in alarm["reason"]
    assert plant.get("/v1/history", asset="P-1")["channels"][0]["healthy_high"] == [None] * 2 + [52.0] * 4

    plant.report(12, "monitored_replaced")
    assert plant.send(rows("P-1", [[70.0, 60.0, 20.0]] * 5, start=14))[-1]["posterior"] < 0.05


def test_a_baseline_that_comes_late_and_with_gaps_agrees_with_scoring(plant):
    plant.store(monitored__baseline_readings=3)
    samples = [[50 + n % 3, None if n % 4 == 1 else 80 - n % 2, 12 + n / 4] for n in range(12)]
    for row in reversed(rows("P-1", samples)):
        plant.send([row])
    scored = plant.ok("POST", "/v1/posterior", json={"system": "pump", "interval": 2, "observations": samples})
    assert plant.get("/v1/history", asset="P-1")["samples"]["posterior"] == pytest.approx(
        scored["posteriors"], rel=1e-9
    )
