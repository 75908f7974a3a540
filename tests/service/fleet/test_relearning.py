"""Learning again through the API: what is gathered from the assets, and accepting the result."""

import json
import re
from functools import partial

import pytest

from service.fleet import fleet_of
from service.fleet.relearning import gathering
from tests.service.fleet.fan import IDLE, WORN, Fan
from tests.service.fleet.plant import Plant

WAIT = {"Prefer": "wait=60"}


def gathered(plant):
    gather = partial(gathering.gather, fleet_of(plant.client.app), "fan", keep_policy=False)
    return json.loads(plant.client.portal.call(gather))


def outline(life):
    found = [(round(each["age"], 6), each["found"]) for each in life.get("inspections", ())]
    fate = "failed" if life["failed"] else "removed" if life["removed"] else "running"
    return round(life["entry_age"], 6), round(life["end_age"], 6), len(life["ages"]), found, fate


def test_each_life_is_gathered_with_its_operating_ages_findings_and_fate(fan):
    fan.store(running_when={"channel": "vibration", "above": 0.5})
    fan.run(5)
    fan.report("secondary_failed")
    fan.report("inspected", 1, found="healthy", secondary_renewed=False)
    fan.read(IDLE, WORN)
    fan.report("inspected", found="warning")
    fan.report("monitored_replaced", age=30)
    fan.run(3)
    fan.report("monitored_failed", 1)
    fan.report("monitored_replaced", 1)
    fan.run(2)
    request = gathered(fan.plant)
    assert list(map(outline, request["lives"])) == [
        (0, 14.5, 6, [(11, "healthy"), (14.5, "warning")], "removed"),
        (30, 36.5, 3, [], "failed"),
        (0, 3, 2, [], "running"),
    ]
    assert sum(request["lives"][1]["entry_stages"]) == pytest.approx(1)
    secondary = [(round(entry, 6), round(end, 6), failed) for entry, end, failed in request["secondary_lives"]]
    assert secondary == [(2, 10.5, True), (0, 4, False), (0, 6.5, False), (0, 3, False)]


def test_a_stop_adds_no_age_and_a_withheld_value_is_missing(plant):
    fan = Fan(plant, "two_state", "calendar")
    fan.store(valid_ranges={"temperature": [0, 200]})
    fan.run(2)
    fan.report("stopped", 1)
    fan.day += 10
    fan.report("restarted", 1)
    fan.read([2.0, -999])
    request = gathered(plant)
    (life,) = request["lives"]
    assert (life["ages"], life["observations"][-1], request["troubled"]) == ([2, 4, 6], [2.0, None], 1)
    assert [end for _, end, _ in request["secondary_lives"]] == [6]


def test_lives_before_the_window_are_left_out_and_the_next_enters_late(make_client):
    fan = Fan(Plant(make_client(reading_window=64)), "two_state", "meter")
    fan.run(10)
    fan.report("monitored_failed")
    fan.report("monitored_replaced")
    for _ in range(4):
        fan.run(64)
    (life,) = gathered(fan.plant)["lives"]
    assert 100 < life["entry_age"] == life["ages"][0] - 2
    assert (life["end_age"], life["failed"]) == (511.5, False)
    assert life["entry_stages"][1] < 0.01


def test_past_the_limit_the_same_part_of_the_fleet_is_taken_each_time(plant, monkeypatch):
    for number in range(6):
        Fan(plant, "two_state", "meter", f"F-{number}", seed=number).run(10)
    monkeypatch.setattr(gathering, "most_readings", lambda _: 25)
    request = gathered(plant)
    assert (request["origin"]["assets"], request["origin"]["assets_used"], len(request["lives"])) == (6, 3, 3)
    assert gathered(plant) == request


def test_refusals(plant):
    post = plant.client.post
    assert post("/v1/systems/none/relearn").json()["code"] == "unknown_system"
    assert post("/v1/systems/pump/relearn").json()["code"] == "nothing_to_learn_from"
    assert post("/v1/systems/pump/relearn/none/accept").json()["code"] == "unknown_job"
    Fan(plant, "two_state", "meter").run(3)
    waiting = post("/v1/systems/fan/relearn")
    assert (waiting.status_code, plant.get(waiting.headers["location"])["kind"]) == (202, "relearn")
    assert post(f"/v1/systems/fan/relearn/{waiting.json()['id']}/accept").json()["code"] == "no_result"


def test_nothing_is_stored_until_it_is_accepted_and_then_it_can_be_undone(live):
    plant, post = Plant(live.client), live.client.post
    fan = Fan(plant, "two_state", "meter", "relearnt-fan")
    stored = fan.store(horizon=9, valid_ranges={"temperature": [0, 200]})
    for _ in range(8):
        fan.run(10, shift=0.2)
        fan.read(WORN, [4.0, 69.0])
        fan.report("inspected", found="warning")
        fan.report("monitored_replaced")
    job = plant.ok("POST", "/v1/systems/fan/relearn", headers=WAIT)
    accept, number = f"/v1/systems/fan/relearn/{job['id']}/accept", job["result"]["origin"]["revision"]
    page = partial(live.client.get, "/relearn", params={"system": "fan", "job": job["id"]})
    assert "system.monitored.rates.healthy_to_warning" in post(accept, params={"dry_run": True}).text
    assert re.search("<button[^>]*>Accept", page().text)
    assert plant.get("/v1/systems/fan") == stored
    assert post(accept.replace("/fan/", "/other/")).status_code == 404

    accepted = plant.ok("POST", accept)
    assert accepted["policy"] == job["result"]["policy"]
    assert accepted["system"]["monitored"]["healthy"]["mean"][0] == pytest.approx(2.2, abs=0.1)
    assert (accepted["horizon"], accepted["valid_ranges"]) == (9, stored["valid_ranges"])
    assert plant.ok("POST", accept) == accepted
    assert plant.get("/v1/revisions", system="fan")["items"][0]["revision"] == number + 1
    assert "Accepted" in page().text

    assert plant.ok("POST", f"/v1/revisions/{number}/restore", params={"system": "fan"}) == stored
    changed = fan.store(horizon=10)
    assert (post(accept).status_code, post(accept).json()["code"]) == (409, "system_changed")
    assert "can no longer be accepted" in page().text
    assert plant.get("/v1/systems/fan") == changed
