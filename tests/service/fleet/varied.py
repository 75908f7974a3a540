"""A small fleet with some of everything that is stored, for the tests of export, import and the stored format."""

from tests.service.fleet.plant import ADAPTIVE, LOUD, QUIET, RAISED, rows

CALENDAR = "TT-100/Pump 7 Süd"


def populate(plant):
    """With a window of 10, P-1's first 64 readings have gone, and with them the one that raised its alarm."""
    plant.store(monitored__baseline_readings=3)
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
    return plant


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
        return asset
    ages = {name: round(asset[name], 6) for name in ("monitored_age", "secondary_age", "time_to_final_age")}
    return asset | ages | {"as_of": None, "next_sample": None}
