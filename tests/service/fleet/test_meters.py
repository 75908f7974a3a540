"""A meter is no clock: it stands still, is swapped, rolls over, and counts in its own unit."""

import time

import pytest

from tests.service.fleet.fan import WORN, Fan
from tests.service.fleet.plant import DAY, codes
from tests.stack import eventually


@pytest.fixture(params=["meter", "timed"])
def metered(request, plant, model):
    fan = Fan(plant, model, request.param)
    fan.run(50)
    return fan


def on_new_meter(fan, samples, *, first=2, to=0):
    """Readings after a swap on day 101."""
    counts = range(first, first + 2 * len(samples), 2)
    rows = [fan.when(to + count, 101 + count) | {"values": each} for count, each in zip(counts, samples, strict=True)]
    return [fan.plant.send([row])[0] for row in rows]


@pytest.mark.parametrize("to", [0, 5000])
@pytest.mark.parametrize("reported", ["first", "last"])
def test_with_a_reset_ages_run_on_whenever_it_is_reported(metered, reported, to):
    past = metered.plant.get("/v1/history", asset="F")["samples"]["posterior"]
    if reported == "first":
        metered.report("meter_reset", after=1, to=to)
    on_new_meter(metered, [metered.healthy(), WORN, WORN], to=to)
    if reported == "last":
        metered.report("meter_reset", after=1, to=to)
    view = metered.view
    assert (view["monitored_age"], view["as_of"], view["last_sample_at"]) == (pytest.approx(107), to + 6, to + 6)
    assert (metered.action, view["recommendation"]["raised_at"], metered.troubles) == ("inspect", to + 4, [])
    assert metered.plant.get("/v1/history", asset="F")["samples"]["posterior"][:50] == past

    kept = metered.plant.listed("/v1/readings", asset="F")
    again = [{name: value for name, value in row.items() if value is not None} for row in kept]
    assert {answer["status"] for answer in metered.plant.send(again)} == {"duplicate"}
    assert metered.report("meter_reset", after=1, to=to)["status"] == "duplicate"
    done = metered.when(to + 7, 108) | {"type": "inspected", "found": "healthy"}
    assert metered.plant.report_all([done])[0]["at"] == to + 7
    assert (metered.news[-1], metered.view["monitored_age"]) == ("settled", pytest.approx(108))


@pytest.mark.parametrize("first", [1, 2])
def test_without_a_reset_the_row_and_the_asset_say_so_and_times_keep_the_alarm(metered, first):
    answers = on_new_meter(metered, [WORN, WORN], first=first)
    assert "meter_went_back" in codes(answers[0])
    assert (metered.troubles, metered.plant.get("/v1/assets")["fleet"]["trouble"]) == (["meter_went_back"], 1)
    if metered.clock == "timed":
        assert (metered.action, metered.view["monitored_age"]) == ("inspect", pytest.approx(102 + first))


def test_a_new_meter_that_reads_below_the_installation_is_noticed_and_nothing_is_lost(plant):
    Fan(plant, "two_state", "meter")
    plant.register("old", system="fan", installed_at=1200)
    plant.send([{"asset": "old", "at": at, "values": [2.0, 60.0]} for at in (1202, 1204)])
    refused = plant.send([{"asset": "old", "at": at, "values": WORN} for at in (2, 4)])
    assert [(row["error"]["code"], codes(row)) for row in refused] == [("before_installation", ["meter_went_back"])] * 2
    assert codes(plant.asset("old")) == ["meter_went_back"]
    plant.report(1205, "meter_reset", "old", to=0)
    assert plant.asset("old")["recommendation"]["action"] == "inspect"
    assert (plant.asset("old")["monitored_age"], codes(plant.asset("old"))) == (9, [])


def test_one_wrong_count_is_not_taken_for_a_new_meter(plant):
    fan = Fan(plant, "two_state", "timed")
    fan.run(50)
    plant.send([fan.when(10.2, 102) | {"values": fan.healthy()}])
    fan.day = 102
    fan.run(2)
    assert (fan.view["monitored_age"], fan.troubles) == (106, [])


def test_a_mistaken_reset_can_be_deleted(metered):
    before = metered.plant.state("F")
    metered.report("meter_reset", after=1, to=7)
    metered.plant.ok("DELETE", "/v1/events", params={"asset": "F", "at": 101, "type": "meter_reset"})
    assert metered.plant.state("F") == before


def test_an_hour_meter_on_a_system_in_days(plant, model):
    Fan(plant, model, "meter", name="hours", meter_unit="hour")
    Fan(plant, model, "meter", name="days")
    for name, count in (("hours", 720), ("days", 30)):
        (answer,) = plant.upload(f"asset,meter (h),vibration,temperature\n{name},720,2,60\n")["results"]
        assert (answer["at"], plant.asset(name)["monitored_age"]) == (count, 30)
    assert plant.asset("hours")["posterior"] == pytest.approx(plant.asset("days")["posterior"])
    assert plant.asset("hours")["next_sample"]["at"] == 768
    body = {"system": "fan", "clock": "meter", "installed_at": 0, "meter_unit": "cycle"}
    assert plant.client.put("/v1/assets/cycles", json=body).json()["errors"][0]["field"] == "meter_unit"


@pytest.mark.parametrize("header", ["asset,timestamp,meter", "asset,time,at"])
@pytest.mark.parametrize(
    "stamp", [lambda day: f"2026-03-0{day}T06:00Z", lambda day: 1772258400 + day * 86400, lambda day: 46081.25 + day]
)
def test_a_table_may_have_the_time_of_day_beside_the_meter(plant, header, stamp):
    Fan(plant, "two_state", "meter")
    lines = [f"F,{stamp(day)},{count},2.{day},60" for day, count in ((1, 40), (3, 42), (4, 42))]
    answer = plant.upload("\n".join([f"{header},vibration,temperature", *lines]))
    assert (answer["warnings"], [codes(row) for row in answer["results"]]) == ([], [[], [], ["not_running"]])
    assert plant.listed("/v1/readings", asset="F")[1]["time"] == "2026-03-03T06:00:00Z"


def test_a_time_that_cannot_be_read_leaves_the_row_its_meter(plant):
    answer = plant.read(2, [0, 0, 0], time="soon")
    assert (answer["status"], codes(answer)) == ("accepted", ["time_ignored"])


def test_a_sender_that_stops_is_overdue_by_the_time_of_day(plant, model):
    quiet, heard = (Fan(plant, model, "timed", name, age=age) for name, age in (("quiet", 30), ("heard", 21)))
    for fan in (quiet, heard):
        fan.run(10)
    assert [item["id"] for item in plant.get("/v1/assets", overdue=True)["items"]] == ["quiet"]
    assert codes(quiet.view) == ["sample_overdue"]
    quiet.report("stopped")
    assert not quiet.view["next_sample"]["overdue"]


def test_a_machine_that_runs_a_third_of_the_time_is_given_three_times_as_long(plant):
    fan = Fan(plant, "two_state", "timed", age=65)
    plant.send([fan.when(day, 3 * day) | {"values": fan.healthy()} for day in range(2, 21, 2)])
    assert not fan.view["next_sample"]["overdue"]


def test_without_times_the_sender_is_overdue_by_when_it_was_last_heard(plant):
    plant.store("quick", policy={"sampling_interval": 0.3 / DAY})
    plant.register("Q", system="quick")
    sent = time.time()
    plant.read(0.3 / DAY, [0, 0, 0], "Q")
    eventually(lambda: plant.get("/v1/assets")["fleet"]["overdue"] == 1)
    assert time.time() - sent > 0.3
