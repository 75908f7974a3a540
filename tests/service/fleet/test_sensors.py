"""A sensor's trouble is not taken for wear, and is never hidden."""

import pytest

from tests.service.fleet.fan import IDLE, WORN, Fan
from tests.service.fleet.plant import codes


@pytest.mark.parametrize("ranges", [None, {"vibration": [0, 50]}])
def test_a_loggers_code_raises_no_order_and_shows_while_it_lasts(fan, ranges):
    fan.store(valid_ranges=ranges)
    for code in (-9999, 32767, 1e60):
        fan.run(3)
        answer = fan.read([code, 60.5])
        assert (codes(answer), answer["posterior"] < 0.05, fan.troubles) == (["sensor_fault"], True, ["sensor_fault"])
    troubled = fan.plant.get("/v1/assets", trouble=True)
    assert ([item["id"] for item in troubled["items"]], troubled["fleet"]["trouble"]) == (["F"], 1)
    assert "opportune_assets_in_trouble 1.0" in fan.plant.client.get("/metrics").text
    fan.run(1)
    assert (fan.troubles, fan.news, fan.plant.get("/v1/assets")["fleet"]["trouble"]) == ([], [], 0)


def test_a_violent_rise_that_lasts_is_an_order_by_the_second_sample(fan):
    fan.run(10)
    assert fan.read([25.0, 61.0], [25.0, 59.0])["recommendation"]["action"] == "inspect"


@pytest.mark.parametrize(("value", "code"), [(2.137, "sensor_stuck"), ("Bad", "sensor_silent")])
def test_a_channel_that_is_frozen_or_bad_is_named_and_the_other_still_warns(fan, value, code):
    fan.run(10)
    fan.read(*([value, fan.healthy()[1]] for _ in range(30)))
    assert fan.troubles == [code]
    assert fan.read([value, 71.0], [value, 72.5])["recommendation"]["action"] == "inspect"


def test_a_new_sensor_learns_its_level_again_and_the_unit_keeps_its_age(fan):
    unit = fan.store(monitored={"baseline_readings": 5})["system"]["monitored"]
    for state in unit.get("stages") or (unit["healthy"], unit["warning"]):
        state["mean"] = [state["mean"][0] - 2, state["mean"][1] - 60]
    fan.store(system=fan.plant.get("/v1/systems/fan")["system"] | {"monitored": unit})
    fan.run(10)
    assert fan.report("sensor_replaced", channel="Vibration")["status"] == "accepted"
    assert fan.report("sensor_replaced", channel="temperature")["status"] == "accepted"
    assert fan.report("sensor_replaced", channel="noise")["error"]["field"] == "channel"
    fan.run(30, shift=1.3)
    assert fan.news == []
    assert fan.plant.get("/v1/history", asset="F")["samples"]["monitored_age"][-1] == pytest.approx(80)


@pytest.mark.parametrize("how", ["stopped", "rule", "extra channel"])
@pytest.mark.parametrize("samples", [[WORN, WORN], [[2.1, 59.0]]])
def test_a_logger_that_goes_on_while_the_machine_stands_changes_nothing(fan, how, samples):
    idle = {"vibration": IDLE[0], "temperature": IDLE[1], "current": 0.1}
    if how != "stopped":
        fan.store(running_when={"channel": "vibration" if how == "rule" else "current", "above": 0.5})
    fan.run(5)
    fan.read(*samples)
    if how == "stopped":
        fan.report("stopped", after=0)
    before = fan.view["recommendation"]["id"], fan.news, fan.plant.get("/v1/history", asset="F")["samples"]["posterior"]
    for hour in (1, 2, 3):
        when = fan.when(fan.day + hour / 24) if fan.clock == "calendar" else fan.when(fan.day, fan.day + hour / 24)
        (answer,) = fan.plant.send([when | {"values": idle | {"temperature": 22.0 + hour}}])
        assert "not_running" in codes(answer)
    samples = fan.plant.get("/v1/history", asset="F")["samples"]
    weighed = [posterior for posterior, counts in zip(samples["posterior"], samples["weighed"], strict=True) if counts]
    assert (fan.view["recommendation"]["id"], fan.news, weighed) == before


def test_the_plants_rules_may_stand_beside_the_system_or_in_it(plant):
    fan = Fan(plant, "two_state", "meter")
    rules = {"valid_ranges": {"temperature": [-20, 150]}, "running_when": {"channel": "current", "above": 5}}
    beside = fan.store(**rules)
    assert beside["valid_ranges"] == rules["valid_ranges"]
    assert plant.ok("PUT", "/v1/systems/fan", json=beside) == beside
    assert fan.store(system=beside["system"] | rules) == beside
    refused = plant.client.put("/v1/systems/fan", json=beside | {"valid_ranges": {"noise": [0, 1]}})
    assert (refused.status_code, "noise" in refused.json()["detail"]) == (422, True)
