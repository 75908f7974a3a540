"""A small fleet with some of everything that is stored, for the tests of export, import and the stored format."""

from tests.service.fleet.fan import fan_document
from tests.service.fleet.plant import ADAPTIVE, LOUD, QUIET, RAISED, rows

CALENDAR = "TT-100/Pump 7 Süd"


def populate(plant):
    """With a window of 10, P-1's first 64 readings have gone, and with them the one that raised its alarm."""
    plant.store(monitored__baseline_readings=3, withdraw_after=1000)
    plant.store("adaptive", policy=ADAPTIVE)
    plant.store("unused", policy=None, case="single-unit")
    plant.register()
    plant.report(11, "secondary_replaced")
    plant.send(rows("P-1", [[(LOUD if n == 20 else QUIET)[0] + n % 3 / 4, n % 5 / 4, 0] for n in range(140)]))

    plant.register(CALENDAR, system="adaptive", clock="calendar", installed_at="2025-03-01", timezone="Europe/Berlin")
    plant.read("2025-03-03", [0.5, "Bad", 0.25], CALENDAR)
    plant.read("2025-03-25", QUIET, CALENDAR)
    plant.report("2025-03-26", "stopped", CALENDAR)

    plant.register("000000001042", system="adaptive", installed_at=100, secondary_installed_at=95, join_tolerance=0.5)
    plant.read(102, LOUD, "000000001042")
    plant.report(102, "inspected", "000000001042", found="healthy", secondary_renewed=False)
    plant.read(104, {"vibration": 1.5}, "000000001042")
    plant.read(104.25, {"current": 0.5}, "000000001042")

    for name in ("failed", "deleted"):
        plant.register(name)
        plant.report(7, "monitored_failed", name)
    plant.ok("DELETE", "/v1/assets/deleted")
    plant.register("idle")
    _untidy(plant)
    return plant


def _untidy(plant):
    """Stages, a plant's own rules, an hour meter that is swapped, a faulty sensor, and orders that are held."""
    rules = {"valid_ranges": {"temperature": [-20, 150]}, "running_when": {"channel": "current", "above": 5}}
    for document in (fan_document("two_state"), fan_document("stages") | rules):
        plant.ok("PUT", "/v1/systems/fan", json=document)
    plant.register("F-1", system="fan", meter_unit="hour", live_from=24, labels={"site": "north"}, timezone="UTC")
    for day, count, values in (
        (3, 48, [2.1, 59, 9]),
        (4, 48, [0, 22, 0]),
        (7, 24, [5, 70, 9]),
        (9, 72, [5.2, -9999, 9]),
    ):
        plant.read(count, values, "F-1", time=f"2025-03-0{day} 08:00")
    plant.report(72, "meter_reset", "F-1", time="2025-03-05 12:00", to=0, work_order="WO-1", cost=80)
    plant.report(73, "deferred", "F-1", time="2025-03-09 10:00", until=500, note="No crew")
    plant.report(73, "stopped", "F-1", time="2025-03-09 11:00")

    plant.register("F-2", system="fan")
    plant.report(1, "monitored_replaced", "F-2", age=30)
    plant.send(rows("F-2", [[2 + n % 5 / 10, 59 + n % 3] for n in range(20)]))
    plant.read(2, [5, 70], "F-2")
    plant.report(41, "sensor_replaced", "F-2", channel="vibration")


def shown(plant):
    """All that the API shows, less what moves with the time of day."""
    assets = {}
    for asset in plant.listed("/v1/assets"):
        of_asset = {name: plant.listed(f"/v1/{name}", asset=asset["id"]) for name in ("readings", "events")}
        of_asset["news"] = [entry["sequence"] for entry in plant.feed(asset=asset["id"])]
        of_asset["posteriors"] = plant.get("/v1/history", asset=asset["id"])["samples"]["posterior"]
        assets[asset["id"]] = _timeless(asset) | of_asset
    return {
        "systems": [plant.get(f"/v1/systems/{system['id']}") for system in plant.listed("/v1/systems")],
        "ranking": list(assets),
        "fleet": plant.get("/v1/assets")["fleet"],
        "assets": assets,
        "feed": plant.feed(),
    }


def carry_on(plant):
    """Send reports that are old, repeated, late and new. Returns the answers, and what the feed adds."""
    known = len(plant.feed())
    results = [
        plant.read(3, LOUD),
        plant.read(280, [0.05, 1, 0]),
        plant.read(271, RAISED),
        plant.report(43, "inspected", found="healthy"),
        plant.read(282, QUIET),
        plant.read(104.4, {"temperature": 1.0}, "000000001042"),
        plant.read("2025-03-24", RAISED, CALENDAR),
        plant.report(8, "monitored_replaced", "failed"),
    ]
    return {
        "results": [
            [each["status"], each.get("posterior"), each.get("recommendation", {}).get("id")] for each in results
        ],
        "news": [[entry["id"], entry["status"]] for entry in plant.feed()[known:]],
    }


def _timeless(asset):
    if asset["clock"] == "meter":
        return asset | {"warnings": [each for each in asset["warnings"] if each["code"] != "sample_overdue"]}
    ages = {name: round(asset[name], 6) for name in ("monitored_age", "secondary_age", "time_to_final_age")}
    return asset | ages | {"as_of": None, "next_sample": None}
