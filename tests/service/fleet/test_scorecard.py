from datetime import UTC, datetime

import numpy as np
import pytest
from pydantic_core import from_json, to_json
from redis import Redis

from opportune.scorecard import account_of, score
from opportune.tracking.plan import Plan
from opportune.tracking.timeline import final_state
from service.fleet.scorecard import calls
from service.fleet.storage import keys
from tests.scored_fleets import GRADUAL, PUMP, Truth, live, strategy_of
from tests.service.fleet.plant import DAY, Plant

COUNTS = ("failures", "secondary_failures", "findings", "alarms", "inspections", "replacements")


def send(plant, case, assets, days, *, clock="meter", **truth):
    """Simulates a fleet and reports it in order. Returns its scorecard as the library makes it, with no readings."""
    strategy, random, accounts = strategy_of(*case), np.random.default_rng(1), []
    plan = Plan.of(strategy, "meter", 0.0)
    plant.ok("PUT", "/v1/systems/kind", json={"system": case[0].model_dump(mode="json"), "policy": case[1]})

    def when(day):
        return day if clock == "meter" else datetime.fromtimestamp(1.5e9 + day * DAY, UTC).isoformat()

    for number in range(assets):
        name, (stretch, _) = f"K-{number}", live(plan, Truth(**truth), days, random)
        plant.register(name, system="kind", clock=clock, installed_at=when(0), labels=["odd"] * (number % 2))
        events = [{"at": when(each.at), "type": each.type, "found": each.found} for each in stretch.events.values()]
        plant.report_all([event | {"asset": name} for event in events])
        plant.send([{"asset": name, "at": when(at), "values": values} for at, values in stretch.readings.items()])
        accounts.append(account_of(plan, final_state(plan, stretch), stretch.events.values()))
    return score(strategy, accounts).model_dump()


def card_of(plant, **params):
    return plant.get("/v1/scorecard", system="kind", **params)


def codes(card):
    return [warning["code"] for warning in card["warnings"]]


def assert_same_counts(card, other):
    for name in (*COUNTS, "wear"):
        assert card[name] == pytest.approx(other[name], rel=1e-4), name
    assert card["cost"]["observed"] == pytest.approx(other["cost"]["observed"])


@pytest.mark.parametrize(("case", "clock"), [(PUMP, "calendar"), (GRADUAL, "meter")])
def test_a_fleet_that_follows_its_model(plant, case, clock):
    expected, card = send(plant, case, 4, 400, clock=clock), card_of(plant)
    assert_same_counts(card, expected)
    assert (card["assets"], card["assets_read"], card["warnings"]) == (4, 4, [])
    assert card_of(plant, label="odd")["assets"] == 2
    assert "Nothing so far speaks against it." in plant.client.get("/scorecard?system=kind").text


def test_a_shifted_sensor_is_named_from_a_part_of_the_fleet(plant, monkeypatch):
    monkeypatch.setattr(calls, "MOST_ASSETS_READ", 4)
    send(plant, PUMP, 6, 500, shift=-1)
    card = card_of(plant)
    assert [each["channel"] for each in card["channels"] if each["drifted"]] == ["vibration"]
    assert {"model_drift", "readings_from_part"} <= set(codes(card))
    assert (card["assets"], card["assets_read"]) == (6, 4)
    assert card_of(plant) == card
    page = plant.client.get("/scorecard?system=kind").text
    assert "The fleet has drifted from its model." in page
    assert 'href="/relearn?system=kind"' in page


@pytest.mark.soak
def test_the_counts_outlast_the_window_and_new_costs_but_not_a_new_model(make_client):
    plant = Plant(make_client(reading_window=1))
    expected = send(plant, PUMP, 1, 3000)
    assert_same_counts(card_of(plant), expected)
    plant.store("kind", PUMP[1], costs__sample=16)
    assert card_of(plant)["failures"] == pytest.approx(expected["failures"])
    plant.store("kind", PUMP[1], monitored__rates__warning_to_failed=0.05)
    card = card_of(plant)
    assert 0 < card["operating_time"] < expected["operating_time"] / 2
    assert card["failures"]["observed"] < expected["failures"]["observed"]
    assert codes(card) == ["earlier_time_left_out"]


def test_states_stored_without_a_tally_are_scored_from_their_windows(plant, redis_url):
    expected = send(plant, PUMP, 2, 400)
    with Redis.from_url(redis_url) as redis:
        for name in ("K-0", "K-1"):
            record = from_json(redis.hget(keys.ASSET + name, "record"))
            del record[0][-1]["tally"]
            redis.hset(keys.ASSET + name, mapping={"record": to_json(record), "version": "stored earlier"})
    assert_same_counts(card_of(plant), expected)


def test_a_system_with_nothing_to_score(plant):
    card = plant.get("/v1/scorecard", system="pump")
    assert (card["failures"]["expected"], card["inspections"], card["cost"]["comparison"], card["warnings"]) == (
        0,
        {"expected": 0, "observed": 0},
        None,
        [],
    )
    assert plant.get("/v1/scorecard", system="pump", label="none")["assets"] == 0
    assert "nothing to score" in plant.client.get("/scorecard").text
    assert plant.client.get("/v1/scorecard?system=other").status_code == 404
    assert plant.client.get("/v1/scorecard").status_code == 422
