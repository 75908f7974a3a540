"""Registering assets, their two clocks, their events, and what they show."""

import numpy as np
import pytest
from scipy.linalg import expm

from tests.service.fleet.plant import LOUD, POLICY, QUIET, RAISED, Plant, codes, days_ago, rows, statuses

WORKING = np.array([[-0.0042, 0.004], [0, -0.04]])
"""The pump's rates among its working states."""


def ages(plant, name="P-1"):
    asset = plant.asset(name)
    return pytest.approx((asset["monitored_age"], asset["secondary_age"]), abs=0.001)


def test_the_outlook_is_that_of_the_markov_chain(plant):
    posterior = plant.read(2, RAISED)["posterior"]
    belief, asset = np.array([1 - posterior, posterior]), plant.asset()

    def survival(time):
        return (belief @ expm(WORKING * time)).sum()

    assert (asset["horizon"], asset["failure_probability"]) == (2, pytest.approx(1 - survival(2)))
    assert plant.asset(horizon=30)["failure_probability"] == pytest.approx(1 - survival(30))
    assert asset["remaining_life"]["mean"] == pytest.approx(-(belief @ np.linalg.inv(WORKING)).sum())
    for share, time in asset["remaining_life"]["quantiles"].items():
        assert 1 - survival(time) == pytest.approx(float(share))
    assert (asset["next_sample"], asset["time_to_final_age"]) == ({"at": 4, "due_in": 2, "overdue": False}, 718)
    curve = plant.get("/v1/survival", asset="P-1")
    assert curve["survival"] == pytest.approx([survival(time) for time in curve["times"]])


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        ({"type": "inspected", "found": "healthy"}, (12, 2)),
        ({"type": "inspected", "found": "healthy", "secondary_renewed": False}, (12, 17)),
        ({"type": "secondary_failed"}, (12, 2)),
        ({"type": "secondary_replaced"}, (12, 2)),
        ({"type": "monitored_replaced"}, (2, 2)),
        ({"type": "monitored_replaced", "secondary_renewed": False}, (2, 17)),
        ({"type": "monitored_failed"}, (2, 2)),
        ({"type": "stopped"}, (12, 17)),
    ],
)
def test_what_each_event_does_to_the_ages(plant, event, expected):
    plant.register(installed_at=1000, secondary_installed_at=995)
    plant.report(1010, **event)
    plant.read(1012, QUIET)
    assert ages(plant) == expected


def test_stopped_time_does_not_age_a_calendar_asset(plant):
    plant.register("C-1", clock="calendar", installed_at=days_ago(30))
    plant.read(days_ago(28), RAISED, "C-1")
    plant.report(days_ago(27), "stopped", "C-1")
    assert codes(plant.read(days_ago(20), LOUD, "C-1")) == ["not_running"]
    idle = plant.asset("C-1")
    assert (idle["state"], idle["next_sample"]["at"], ages(plant, "C-1")) == ("stopped", None, (3, 3))

    plant.report(days_ago(2), "restarted", "C-1")
    plant.read(days_ago(1), QUIET, "C-1")
    never_stopped = plant.send(rows("P-1", [RAISED, QUIET, None], start=2)[:2] + rows("P-1", [None], start=5))[-1]
    assert ages(plant, "C-1") == (5, 5)
    assert plant.asset("C-1")["posterior"] == pytest.approx(never_stopped["posterior"], rel=0.001)
    assert plant.feed() == []


def test_a_meter_that_ran_on_during_a_stop_does_not_age_it_either(plant):
    plant.report_all([{"asset": "P-1", "at": at, "type": kind} for at, kind in ((4, "stopped"), (10, "restarted"))])
    plant.read(12, QUIET)
    assert ages(plant) == (6, 6)


def test_a_failed_unit_stands_still_until_it_is_replaced(plant):
    plant.register("C-1", clock="calendar", installed_at=days_ago(30))
    plant.report(days_ago(10), "monitored_failed", "C-1")
    failed = plant.asset("C-1")
    assert (failed["state"], failed["failure_probability"], failed["remaining_life"]["mean"]) == ("failed", 1, 0)
    assert ages(plant, "C-1") == (20, 20)
    plant.report(days_ago(6), "monitored_replaced", "C-1")
    assert ages(plant, "C-1") == (6, 6)


def test_a_sample_falls_overdue_and_a_dead_sensor_does_not_put_it_off(plant):
    plant.register("C-1", clock="calendar", installed_at=days_ago(3))
    plant.read(days_ago(1), ["Bad"] * 3, "C-1")
    assert codes(plant.asset("C-1")) == ["sample_overdue"]
    assert [item["id"] for item in plant.listed("/v1/assets", overdue=True)] == ["C-1"]
    plant.read(days_ago(0.5), QUIET, "C-1")
    assert plant.asset("C-1")["next_sample"]["due_in"] == pytest.approx(1.5, abs=0.001)
    assert plant.get("/v1/assets", overdue=True)["total"] == 0


def test_a_sample_that_is_due_beyond_the_calendar_breaks_nothing(plant):
    plant.store(policy=POLICY | {"sampling_interval": 1e12})
    assert plant.register("C-1", clock="calendar", installed_at=days_ago(3))["next_sample"]["at"].startswith("9999")


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"type": "inspection"}, "The nearest is 'inspected'"),
        ({"type": "inspected"}, "needs `found`"),
        ({"type": "stopped", "found": "healthy"}, "Only an event of the type 'inspected'"),
        ({"type": "monitored_replaced", "secondary_renewed": "no"}, "true or false"),
    ],
)
def test_a_bad_event_is_rejected_alone(plant, event, words):
    results = plant.report_all([{"asset": "P-1", "at": 1, **event}, {"asset": "P-1", "at": 2, "type": "stopped"}])
    assert statuses(results) == ["rejected", "accepted"]
    assert words in results[0]["error"]["message"]


def test_a_system_with_one_unit_has_no_secondary_age_or_events(plant):
    plant.store("single", case="single-unit")
    assert plant.register("S-1", system="single")["secondary_age"] is None
    assert "no secondary unit" in plant.report(1, "secondary_failed", "S-1")["error"]["message"]


def test_events_are_listed_in_the_order_in_which_they_count(plant):
    kinds = ["restarted", "secondary_failed", "monitored_failed", "monitored_replaced", "stopped"]
    events = [(at, kind) for at in range(1, 6) for kind in kinds]
    plant.report_all([{"asset": "P-1", "at": at, "type": kind} for at, kind in reversed(events)])
    assert [(item["at"], item["type"]) for item in plant.listed("/v1/events", asset="P-1", limit=3)] == events


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"system": "fan"}, "No system has the id 'fan'"),
        ({"system": "bare"}, "has no policy"),
        ({"system": "cycles", "clock": "calendar", "installed_at": "2025-01-01T00:00Z"}, "Use the clock 'meter'"),
        ({"clock": "calendar", "installed_at": 0}, "no time between 1980 and 2100"),
        ({"clock": "calendar", "installed_at": "2025-01-01"}, "names no zone"),
        ({"installed_at": "2025-01-01"}, "not a meter reading"),
        ({"timezone": "Europe/Berln"}, "Europe/Berln"),
        ({"time_zone": "UTC"}, "nearest known name is 'timezone'"),
    ],
)
def test_a_faulty_registration_is_refused(plant, fields, words):
    plant.store("bare", policy=None)
    plant.store("cycles", time_unit="cycle")
    response = plant.client.put("/v1/assets/X", json={"system": "pump", "clock": "meter", "installed_at": 0, **fields})
    assert response.status_code == 422
    assert words in response.json()["detail"]
    assert plant.client.get("/v1/assets/X").status_code == 404


def test_registering_again_keeps_the_reports(plant):
    plant.send(rows("P-1", [QUIET, LOUD], start=10))
    before = plant.asset()
    assert plant.register() == before
    moved = plant.register(installed_at=5)
    assert (moved["monitored_age"], moved["recommendation"]["id"]) == (7, before["recommendation"]["id"])
    body = {"system": "pump", "clock": "calendar", "installed_at": days_ago(1)}
    assert plant.client.put("/v1/assets/P-1", json=body).json()["code"] == "clock_in_use"


def test_deleting_leaves_nothing_but_the_feed(plant, shared_redis):
    plant.register("C-1", clock="calendar", installed_at=days_ago(9))
    plant.send(rows("P-1", [QUIET] * 70 + [LOUD]))
    plant.report(150, "stopped")
    for path in ("assets/P-1", "assets/C-1", "systems/pump"):
        plant.ok("DELETE", f"/v1/{path}")
        assert plant.client.delete(f"/v1/{path}").status_code == 404
    assert set(shared_redis.client.keys("fleet:*")) == {b"fleet:feed", b"fleet:news:P-1"}
    assert plant.read(2, QUIET)["error"]["code"] == "unknown_asset"


def test_the_fleet_is_listed_riskiest_first(plant):
    plant.store("other")
    levels = {"Fan 1": 1.0, "Fan 2": 6.0, "Pump 3": 2.0, "Pump 4": 5.0, "Pump 5": 2.0, "Pump 6": 2.0}
    for name, level in levels.items():
        plant.register(name, system="other" if "Fan" in name else "pump")
        plant.read(2, [level, 1.0, 0.5], name)
    plant.report(2, "monitored_failed", "Fan 1")

    def ids(**query):
        return [item["id"] for item in plant.listed("/v1/assets", limit=2, **query)]

    assert ids() == ["Fan 1", "Fan 2", "Pump 4", "Pump 3", "Pump 5", "Pump 6", "P-1"]
    assert ids(action="inspect") == ["Fan 2", "Pump 4"]
    assert ids(action="continue") == ["Pump 3", "Pump 5", "Pump 6", "P-1"]
    assert ids(action="continue", search="pUMP") == ids(offset=3)[:3]
    assert ids(system="other", overdue=False) == ["Fan 1", "Fan 2"]
    page = plant.get("/v1/assets", action="inspect", limit=1)
    assert (page["total"], page["fleet"]["assets"], page["fleet"]["by_action"]["continue"]) == (2, 7, 4)


def test_only_an_admin_stores_systems_and_deletes(plant, make_client):
    keys = {role: f"{role}-key-for-these-tests" for role in ("read", "write", "admin")}
    keyed = Plant(make_client(api_keys=",".join(f"{role}:{key}" for role, key in keys.items())))
    plant.read(2, QUIET)
    plant.report(2, "stopped")
    stored = {name: plant.get("/v1/systems/pump")[name] for name in ("system", "policy")}
    needs = [
        ("read", "GET", "assets", None),
        ("write", "POST", "readings", {"readings": []}),
        ("write", "POST", "events", {"events": []}),
        ("write", "PUT", "assets/P-1", {"system": "pump", "clock": "meter", "installed_at": 0}),
        ("admin", "PUT", "systems/pump", stored),
        ("admin", "DELETE", "readings?asset=P-1&at=2", None),
        ("admin", "DELETE", "events?asset=P-1&at=2&type=stopped", None),
        ("admin", "DELETE", "assets/P-1", None),
        ("admin", "DELETE", "systems/pump", None),
    ]
    for needed, method, path, body in needs:
        for role in list(keys)[: list(keys).index(needed) + 1]:
            response = keyed.client.request(method, f"/v1/{path}", json=body, headers={"X-API-Key": keys[role]})
            assert response.status_code in ((200, 204) if role == needed else (403,)), (role, method, path)
