"""State depends only on what was reported: not on order, repeats, batches, or the number of API processes."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from opportune.tracking.reports import EventType
from tests.service.fleet.plant import ADAPTIVE, DAY, LOUD, QUIET, Plant, rows

CHANNELS = ("vibration", "temperature", "current")
KINDS = [kind for kind in EventType if kind not in ("deferred", "sensor_replaced", "meter_reset")]


def random_reports(draw, count):
    """Whole readings, single channels a little apart, and events, some of them at a reading's own instant."""
    reports, at = [], 0.0
    for _ in range(count):
        at += draw.choice([0.5, 2, 2, 2, 5])
        level = 1.5 * (draw.random() < 0.15)
        values = {name: round(draw.gauss(level, 1), 3) if draw.random() > 0.05 else None for name in CHANNELS}
        if draw.random() < 0.25:
            parts = draw.sample(CHANNELS, draw.randint(1, 3))
            reports += [{"at": at + draw.choice([0, 0.02, 0.06, 0.15]), "values": {n: values[n]}} for n in parts]
        else:
            reports.append({"at": at, "values": values})
        for kind in draw.sample(KINDS, draw.choices([0, 1, 3], [0.85, 0.1, 0.05])[0]):
            found = {"found": draw.choice(["healthy", "healthy", "warning"])} if kind == "inspected" else {}
            # Without times, a reading at the count of a stop counts only if it comes first.
            later = 0.3 if kind == "stopped" else draw.choice([0, 0, 0.04, 0.3])
            reports.append({"at": at + later, "type": kind, **found})
    return reports


def untidy_reports(draw, count):
    """With their times: a meter that stands, is rounded, slips, and is swapped with and without a word."""
    reports, meter, time = [], 0.0, 1.6e9

    def add(at, **fields):
        nonlocal time
        time += draw.randint(600, 2 * DAY)
        reports.append({"at": at, "time": time, **fields})

    for _ in range(count):
        meter += draw.choice([0, 2, 2, 2, 3])
        time += 2 * DAY
        values = [round(draw.gauss(1.5 * (draw.random() < 0.2), 1), 3) for _ in CHANNELS]
        add(meter / 10 if draw.random() < 0.02 else meter, values=values)
        if (chance := draw.random()) < 0.04 and meter > 30:
            old, meter = meter + 1, draw.choice([0.0, 5.0])
            if draw.random() < 0.7:
                add(old, type="meter_reset", to=meter)
        elif chance < 0.25:
            kind = draw.choice([*KINDS, "deferred", "sensor_replaced"])
            extras = {"found": "healthy"} if kind == "inspected" else {}
            extras |= {"planned": True, "until": meter + 9, "channel": "current", "age": draw.choice([0, 20])}
            add(meter - draw.choice([0, 0, 0.4]), type=kind, **extras)
    return reports


def deliver(plant, asset, reports):
    readings = [{"asset": asset, **report} for report in reports if "values" in report]
    events = [{"asset": asset, **report} for report in reports if "type" in report]
    results = (plant.send(readings) if readings else []) + (plant.report_all(events) if events else [])
    assert {result["status"] for result in results} <= {"accepted", "duplicate"}


def moment(report):
    return report["time"] / DAY if "time" in report else report["at"]


def assert_one_at_a_time(plant, asset):
    """No recommendation is raised while another stands, and the last that stands is the asset's."""
    standing = None
    for entry in plant.feed(asset=asset):
        assert standing == (None if entry["status"] == "raised" else entry["id"])
        standing = entry["id"] if entry["status"] in ("raised", "changed") else None
    assert plant.asset(asset)["recommendation"]["id"] == standing


TIDY_AND_UNTIDY = pytest.mark.parametrize(
    ("make_reports", "seed"), [(random_reports, 0), (untidy_reports, 1), (untidy_reports, 2), (random_reports, 3)]
)


@TIDY_AND_UNTIDY
@pytest.mark.soak
def test_any_delivery_gives_the_same_state(make_client, make_reports, seed):
    draw = random.Random(seed)
    plants = [Plant(make_client()) for _ in range(3)]
    first, policy = plants[0], {"policy": ADAPTIVE} if seed % 2 else {}
    first.store(**policy, monitored__age_limit=90, monitored__baseline_readings=seed // 2 * 3)
    for asset in ("at once", "in order", "shuffled", "a little late"):
        first.register(asset)
    reports = make_reports(draw, 150)
    repeated = reports + draw.sample(reports, 40)
    deliver(first, "at once", reports)
    orders = {
        "in order": (sorted(reports, key=moment), 3),
        "shuffled": (draw.sample(repeated, len(repeated)), 20),
        "a little late": (sorted(repeated, key=lambda report: moment(report) + draw.expovariate(0.3)), 8),
    }
    for asset, (order, largest_batch) in orders.items():
        while order:
            size = draw.randint(1, largest_batch)
            deliver(draw.choice(plants), asset, order[:size])
            order = order[size:]
        assert draw.choice(plants).everything(asset) == first.everything("at once")
        assert_one_at_a_time(first, asset)


def test_processes_that_race_for_one_asset_apply_each_reading_once(make_client):
    plants = [Plant(make_client()) for _ in range(3)]
    plants[0].store()
    samples = [QUIET] * 30 + [LOUD] * 10
    for asset in ("alone", "raced"):
        plants[0].register(asset)
    plants[0].send(rows("alone", samples))
    with ThreadPoolExecutor(6) as pool:
        answers = pool.map(lambda plant: [plant.send([row])[0] for row in rows("raced", samples)], plants * 2)
        statuses = [result["status"] for results in answers for result in results]
    assert statuses.count("accepted") == 40
    assert statuses.count("duplicate") == 200
    assert plants[1].state("raced") == plants[2].state("alone")
    assert plants[0].feed_entries(asset="raced") == [("raised", "inspect")]


@TIDY_AND_UNTIDY
def test_a_short_window_changes_no_state(make_client, make_reports, seed):
    """Nor does a replay from its floor, which a change of the system forces."""
    wide, narrow = Plant(make_client()), Plant(make_client(reading_window=10))
    settings = {"monitored__age_limit": 300, "monitored__baseline_readings": seed % 2 * 3}
    wide.store(**settings)
    reports = sorted(make_reports(random.Random(seed), 200), key=moment)
    for plant, asset in ((wide, "wide"), (narrow, "narrow")):
        plant.register(asset)
        for start in range(0, len(reports), 9):
            deliver(plant, asset, reports[start : start + 9])
    assert narrow.get("/v1/readings", asset="narrow")["total"] < wide.get("/v1/readings", asset="wide")["total"] / 2
    assert narrow.state("narrow") == wide.state("wide")

    before = narrow.asset("narrow"), narrow.feed()
    wide.store(**settings, costs__setup=1)
    assert (narrow.asset("narrow"), narrow.feed()) == before


@pytest.mark.parametrize("seed", range(3))
def test_a_deleted_report_leaves_no_trace(plant, seed):
    draw = random.Random(seed)
    reports = random_reports(draw, 140)
    gone = {(report["at"], report.get("type")) for report in draw.sample(reports, 12) + reports[-3:]}
    plant.register("never sent")
    deliver(plant, "never sent", [report for report in reports if (report["at"], report.get("type")) not in gone])
    deliver(plant, "P-1", reports)
    for at, kind in sorted(gone, key=str):
        path, params = ("/v1/events", {"type": kind.value}) if kind else ("/v1/readings", {})
        plant.ok("DELETE", path, params={"asset": "P-1", "at": repr(at), **params})
    for asset in ("P-1", "never sent"):
        plant.read(100.25, LOUD, asset)
    assert plant.everything("P-1") == plant.everything("never sent")
    assert_one_at_a_time(plant, "P-1")
