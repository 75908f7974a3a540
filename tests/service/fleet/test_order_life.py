"""What becomes of a recommendation after it is raised."""

import time
from datetime import UTC, datetime

import pytest

from tests.service.fleet.fan import WORN, Fan, fan_document
from tests.service.fleet.plant import DAY, codes
from tests.stack import eventually

SUSPECT = [3.2, 64.5]
"""After a healthy run, one passes the opportunistic limit and two the control limit."""


def raise_gently(fan):
    fan.run(30)
    while fan.read([2.9, 63.0 + fan.random.random() / 9])["recommendation"]["action"] == "continue":
        pass


def test_it_stands_through_a_few_low_readings_and_is_withdrawn_after_many(fan):
    raise_gently(fan)
    fan.run(5)
    assert fan.action == "inspect"
    fan.run(8)
    assert (fan.action, fan.news) == ("continue", ["raised", "withdrawn"])
    assert "the readings have been against it for 12 days" in fan.plant.feed(asset="F")[-1]["reason"]


def test_it_is_not_withdrawn_for_want_of_the_sensor_that_raised_it(fan):
    raise_gently(fan)
    fan.read(*(["Bad", fan.healthy()[1]] for _ in range(40)))
    assert (fan.news, fan.troubles) == (["raised"], ["sensor_silent"])


def test_the_operator_sets_the_span(fan):
    fan.store(withdraw_after=60)
    raise_gently(fan)
    fan.run(25)
    assert fan.action == "inspect"
    fan.run(15)
    assert fan.news == ["raised", "withdrawn"]


def test_a_marked_rise_is_told_once_with_the_reason_brought_up_to_date(fan):
    raise_gently(fan)
    first = fan.view["recommendation"]
    for _ in range(3):
        fan.read([4.6 + fan.random.random() / 9, 69.0])
    raised, changed = fan.plant.feed(asset="F")
    assert (changed["status"], changed["id"], changed["action"]) == ("changed", raised["id"], "inspect")
    assert first["reason"] != changed["reason"] == fan.view["recommendation"]["reason"]


def test_a_lowered_limit_is_no_rise_of_an_order_that_stands(fan):
    fan.run(3)
    fan.read([5.0, 70.0], [5.1, 70.5])
    policy = fan_document(fan.model)["policy"]
    fan.store(policy={name: value / 1000 if name.endswith("limit") else value for name, value in policy.items()})
    fan.read([5.2, 70.2])
    assert fan.news == ["raised"]


def test_a_backfill_and_a_lowered_limit_raise_nothing_about_the_distant_past(plant, model):
    fans = [Fan(plant, model, "calendar", f"F{n}", age=321, seed=n) for n in range(12)]
    old_alarms = 0
    for fan in fans:
        fan.read(
            *([fan.random.gauss(2, 0.5), fan.random.gauss(60, 3)] for _ in range(150)),
            *[fan.healthy() for _ in range(10)],
        )
        old_alarms += any(plant.get("/v1/history", asset=fan.name)["samples"]["alarm"])
    policy = fan_document(model)["policy"]
    fans[0].store(policy={name: value / 2 if name.endswith("limit") else value for name, value in policy.items()})
    assert (old_alarms > 1, plant.feed()) == (True, [])


def test_no_alarm_before_live_from_makes_a_recommendation(fan):
    fan.register(live_from=fan.at(13))
    fan.run(2)
    fan.report("monitored_failed")
    fan.report("monitored_replaced", after=1)
    for _ in range(4):
        fan.read(WORN)
    assert (fan.news, "live_from" in fan.view["recommendation"]["reason"]) == ([], True)
    fan.read(WORN)
    assert fan.news == ["raised"]


@pytest.mark.parametrize("ending", ["restarted", "reading"])
@pytest.mark.parametrize("stop", [{"kind": "secondary_failed"}, {"kind": "stopped", "planned": True}])
def test_an_opportunistic_order_lapses_with_its_opportunity(fan, stop, ending):
    fan.run(30)
    assert fan.read(SUSPECT)["recommendation"]["action"] == "continue"
    order = fan.report(**stop)["recommendation"]
    assert (order["action"], "while the" in order["reason"]) == ("inspect", True)
    if ending == "restarted" or (fan.clock == "calendar" and "planned" in stop):
        when = fan.when(fan.day + 1) if fan.clock == "calendar" else fan.when(fan.day + 0.5, fan.day + 1)
        fan.plant.report_all([when | {"type": "restarted"}])
    else:
        fan.run(1)
    assert (fan.action, fan.news) == ("continue", ["raised", "withdrawn"])


def test_a_stop_is_an_opportunity_only_if_it_is_planned_and_the_unit_suspect(fan):
    fan.run(30)
    assert fan.report("stopped", planned=True)["recommendation"]["reason"].startswith("Leave the monitored unit alone")
    fan.report("restarted", after=1)
    fan.read(SUSPECT)
    assert fan.report("stopped")["recommendation"]["action"] == "continue"


def test_a_dismissed_order_stays_away_until_things_get_clearly_worse(fan):
    raise_gently(fan)
    fan.report("dismissed", note="=Known resonance", work_order="WO-7")
    assert (fan.action, fan.view["held"]["note"], fan.view["held"]["until"]) == ("continue", "=Known resonance", None)
    assert "=Known resonance" in fan.plant.feed(asset="F")[-1]["reason"]
    fan.read([2.6, 62.0])
    assert fan.news == ["raised", "withdrawn"]
    fan.read(WORN)
    assert (fan.news, fan.view["held"]) == (["raised", "withdrawn", "raised"], None)


def test_more_of_the_same_does_not_bring_back_a_dismissed_order_but_far_worse_does(fan):
    fan.run(5)
    fan.read(*([4.0 + n / 50, 66.0 + n / 9] for n in range(12)))
    fan.report("dismissed")
    fan.read(*([4.0 - n / 50, 66.0 - n / 9] for n in range(1, 6)))
    assert fan.action == "continue"
    fan.read([6.6, 76.0], [6.7, 77.0])
    assert fan.action == "inspect"


def test_a_deferred_order_comes_back_when_its_time_is_up(plant, model):
    for clock in ("meter", "timed"):
        fan = Fan(plant, model, clock, clock)
        fan.read(WORN, WORN, WORN, WORN, WORN)
        assert fan.report("deferred", until=fan.day)["error"]["field"] == "until"
        fan.report("deferred", until=fan.day + 3)
        fan.read(WORN)
        assert (fan.action, fan.view["held"]["until"]) == ("continue", 13)
        fan.read(WORN)
        assert fan.news == ["raised", "withdrawn", "raised"]


def test_a_deferral_to_a_time_of_day_ends_with_no_report(fan):
    fan.read(WORN, WORN)
    fan.report("deferred", until=datetime.fromtimestamp(time.time() + 1, UTC).isoformat())
    eventually(lambda: fan.news == ["raised", "withdrawn", "raised"])


def test_a_dismissal_can_be_undone_and_a_failure_cannot_be_dismissed(fan):
    fan.read(WORN, WORN)
    fan.report("dismissed")
    fan.plant.ok("DELETE", "/v1/events", params={"asset": "F", "at": fan.at(4.5), "type": "dismissed"})
    assert fan.action == "inspect"
    fan.report("monitored_failed", after=1)
    answer = fan.plant.report_all([fan.when(5, 6) | {"type": "dismissed"}])[0]
    assert (codes(answer), fan.action) == (["order_still_open"], "replace_monitored")


@pytest.mark.parametrize("work", [["inspected"], ["inspected", "monitored_replaced"]])
@pytest.mark.parametrize("sample", [[5.0, 70.0], [3.8, 65.0]])
def test_work_with_a_bare_date_answers_that_days_alarm(plant, model, work, sample):
    fan = Fan(plant, model, "calendar")
    fan.start += 10 * 3600 - fan.start % DAY
    fan.register()
    fan.run(5)
    fan.read(sample)
    date = f"{datetime.fromtimestamp(fan.at(fan.day), UTC):%Y-%m-%d}"
    found = {"inspected": {"found": "warning" if len(work) > 1 else "healthy"}}
    plant.report_all([{"asset": "F", "at": date, "type": kind, **found.get(kind, {})} for kind in work])
    fan.run(1)
    assert (fan.action, fan.news) == ("continue", ["raised", "settled"])
    fan.read([5.0, 70.0])
    assert fan.action == "inspect"


def test_work_at_a_rounded_meter_answers_the_alarm_by_its_time_or_says_why_not(plant, model):
    for clock, action, warnings in (("timed", "continue", []), ("meter", "inspect", ["order_still_open"])):
        fan = Fan(plant, model, clock, clock)
        fan.day = 0.4
        fan.read([5.0, 70.0])
        (answer,) = plant.report_all([fan.when(2, 3) | {"type": "inspected", "found": "healthy"}])
        assert (fan.action, codes(answer)) == (action, warnings)
    assert "at 2, comes before its alarm, at 2.4" in answer["warnings"][0]["message"]


def test_work_without_a_time_answers_an_alarm_at_its_count(plant):
    fan = Fan(plant, "two_state", "timed")
    fan.run(3)
    plant.report_all([fan.when(7, 7) | {"type": "stopped"}, fan.when(7, 8) | {"type": "restarted"}])
    assert plant.send([fan.when(7, 8.1) | {"values": [5.5, 72.0]}])[0]["recommendation"]["action"] == "inspect"
    plant.report(fan.view["as_of"], "inspected", "F", found="healthy")
    assert fan.news == ["raised", "settled"]


def test_a_used_spare_has_its_age_and_the_belief_that_survival_implies(fan):
    fan.run(3)
    answer = fan.report("monitored_replaced", age=500, work_order=1042, note="From line 2", cost="1250.5")
    request = {"system": "fan", "interval": 500, "observations": [None]}
    assert answer["posterior"] == pytest.approx(fan.plant.ok("POST", "/v1/posterior", json=request)["posterior"])
    fan.run(1)
    assert fan.plant.get("/v1/history", asset="F")["samples"]["monitored_age"][-1] == pytest.approx(501.5)
    (event,) = fan.plant.listed("/v1/events", asset="F")
    assert [event[name] for name in ("age", "work_order", "note", "cost")] == [500, "1042", "From line 2", 1250.5]
    assert fan.report("monitored_replaced", age=-1)["error"]["field"] == "age"
    assert fan.report("monitored_replaced", age=800)["recommendation"]["cause"] == "age"
