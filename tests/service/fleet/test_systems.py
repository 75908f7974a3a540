"""Stored systems, and what a change to one does to its assets."""

import pytest

from service.fleet.systems import calls
from tests.reference import system_json
from tests.service.fleet.plant import LOUD, POLICY, QUIET, RAISED, Plant, rows
from tests.stack import eventually


def test_systems_are_stored_and_listed(plant):
    plant.store("line 2/fan", case="paper", policy=None)
    stored = plant.get("/v1/systems/pump")
    assert (stored["policy"]["control_limit"], stored["assets"]) == (0.4, 1)
    assert stored["system"]["costs"] == system_json("pump")["costs"]
    listed = [(item["id"], item["policy_kind"], item["assets"]) for item in plant.listed("/v1/systems", limit=1)]
    assert listed == [("line 2/fan", None, 0), ("pump", "limits", 1)]


def test_a_changed_system_holds_as_if_it_always_had(plant, make_client):
    other_process = Plant(make_client())
    changes = {"monitored__rates__healthy_to_warning": 0.01, "monitored__baseline_readings": 2}
    plant.store("new", **changes)
    plant.register("always", system="new")
    for name in ("P-1", "always"):
        other_process.send(rows(name, [QUIET, RAISED] * 40))
        other_process.report(151, "inspected", name, found="healthy")
    plant.store(**changes)
    assert other_process.state() == plant.state("always") | {"system": "pump"}


def test_a_changed_policy_raises_keeps_and_withdraws_recommendations(plant):
    plant.read(2, RAISED)
    for limit, expected in ((0.15, ["raised"]), (0.1, ["raised"]), (0.4, ["raised", "withdrawn"])):
        plant.store(policy=POLICY | {"control_limit": limit})
        assert [status for status, _ in plant.feed_entries()] == expected


def test_assets_that_the_answer_did_not_wait_for_follow_by_themselves(plant, shared_redis, monkeypatch):
    monkeypatch.setattr(calls, "_REPLAY_WAIT", 0)
    plant.read(2, RAISED)
    plant.store(policy=POLICY | {"control_limit": 0.1})
    eventually(lambda: shared_redis.client.llen("fleet:feed"))
    assert plant.feed_entries() == [("raised", "inspect")]


def test_readings_are_kept_by_channel_name(plant):
    plant.read(2, LOUD)
    before = plant.state()
    plant.store(monitored__channels=["flow", "current", "temperature"])
    channels = plant.get("/v1/history", asset="P-1")["channels"]
    assert [channel["values"] for channel in channels] == [[None], [0.5], [3.0]]
    plant.store()
    assert plant.state() == before


def test_an_asset_may_move_to_another_system(plant):
    plant.store("keen", policy=POLICY | {"control_limit": 0.1})
    plant.read(2, RAISED)
    assert plant.register(system="keen")["recommendation"]["action"] == "inspect"
    assert [item["assets"] for item in plant.listed("/v1/systems")] == [1, 0]
    plant.ok("DELETE", "/v1/systems/pump")


@pytest.mark.parametrize(
    ("changes", "policy", "words"),
    [
        ({}, None, "must keep a policy"),
        ({"time_unit": "hour"}, POLICY, "must stay 'day'"),
        ({"monitored__channels": ["a", "b", "c"]}, POLICY, "no name would be left"),
    ],
)
def test_a_change_that_its_assets_cannot_follow_is_refused(plant, changes, policy, words):
    before = plant.get("/v1/systems/pump")
    response = plant.client.put("/v1/systems/pump", json={"system": system_json("pump", **changes), "policy": policy})
    assert response.status_code == 409
    assert words in response.json()["detail"]
    assert plant.get("/v1/systems/pump") == before


def test_a_system_in_use_is_not_deleted(plant):
    response = plant.client.delete("/v1/systems/pump")
    assert (response.status_code, response.json()["code"]) == (409, "system_in_use")


def test_what_was_read_can_be_edited_and_stored_again(plant):
    stored = plant.get("/v1/systems/pump")
    stored["policy"]["control_limit"] = 0.25
    assert plant.ok("PUT", "/v1/systems/pump", json=stored) == stored
    assert plant.client.put("/v1/systems/pump", json=stored | {"polcy": None}).status_code == 422
