"""Readings as real senders send them."""

import json

import pytest

from opportune.tracking.timeline import CHECKPOINT_EVERY
from service.fleet.intake.rows import MAX_ROWS
from tests.service.fleet.plant import LOUD, QUIET, RAISED, codes, days_ago, rows, statuses


@pytest.mark.parametrize(
    ("row", "code", "field"),
    [
        ("P-1", "invalid_row", None),
        ({"at": 3, "values": QUIET}, "invalid_row", "asset"),
        ({"asset": "P-2", "at": 3, "values": QUIET}, "unknown_asset", "asset"),
        ({"asset": "P-1", "values": QUIET}, "invalid_time", "at"),
        ({"asset": "P-1", "at": True, "values": QUIET}, "invalid_time", "at"),
        ({"asset": "P-1", "at": float("nan"), "values": QUIET}, "invalid_time", "at"),
        ({"asset": "P-1", "at": [3], "values": QUIET}, "invalid_time", "at"),
        ({"asset": "P-1", "at": "2025-11-11T10:00:00Z", "values": QUIET}, "invalid_time", "at"),
        ({"asset": "P-1", "at": -1, "values": QUIET}, "before_installation", "at"),
        ({"asset": "P-1", "at": 1_762_855_200, "values": QUIET}, "future_time", "at"),
        ({"asset": "P-1", "at": 3}, "invalid_row", "values"),
        ({"asset": "P-1", "at": 3, "values": 0.5}, "invalid_value", "values"),
        ({"asset": "P-1", "at": 3, "values": [1, 2]}, "wrong_channels", "values"),
        ({"asset": "P-1", "at": 3, "values": {}}, "wrong_channels", "values"),
        ({"asset": "P-1", "at": 3, "values": {"flow": 1}}, "wrong_channels", "values"),
        ({"asset": "P-1", "at": 3, "values": ["1,234", 0, 0]}, "invalid_value", "values"),
        ({"asset": "P-1", "at": 3, "values": QUIET, "quality": ["Good"]}, "invalid_quality", "quality"),
    ],
)
def test_a_bad_row_is_rejected_alone(plant, row, code, field):
    first, last = rows("P-1", [QUIET, QUIET])
    answer = plant.upload(json.dumps({"readings": [first, row, last]}))
    assert statuses(answer["results"]) == ["accepted", "rejected", "accepted"]
    assert answer["counts"] == {"accepted": 2, "duplicate": 0, "corrected": 0, "rejected": 1}
    error = answer["results"][1]["error"]
    assert (error["code"], error["field"]) == (code, field)
    assert [item["at"] for item in plant.listed("/v1/readings", asset="P-1")] == [2, 4]


@pytest.mark.parametrize("body", [[], {}, {"readings": {}}, {"reading": []}])
def test_a_body_with_no_rows_is_refused(plant, body):
    response = plant.client.post("/v1/readings", json=body)
    assert response.status_code == 422
    assert '{"readings": [...]}' in response.json()["detail"]


def test_too_many_rows_are_refused(plant):
    response = plant.client.post("/v1/readings", json={"readings": [0] * (MAX_ROWS + 1)})
    assert response.status_code in (413, 422)
    assert f"at most {MAX_ROWS:,}" in response.json()["detail"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_is_read_whatever_its_encoding_and_media_type(plant, encoding):
    body = json.dumps({"readings": rows("P-1", [QUIET])}, indent=2).encode(encoding)
    headers = {"content-type": "application/x-www-form-urlencoded"}
    assert statuses(plant.ok("POST", "/v1/readings", content=body, headers=headers)["results"]) == ["accepted"]


def test_the_same_batch_again_changes_nothing(plant):
    batch = rows("P-1", [QUIET, LOUD, QUIET])
    batch.append(batch[0] | {"values": RAISED})
    assert statuses(plant.send(batch)) == ["accepted"] * 3 + ["corrected"]
    before = plant.asset(), plant.feed()
    again = plant.send(batch)
    assert statuses(again) == ["duplicate"] * 4
    assert again[1]["recommendation"] == before[0]["recommendation"]
    assert (plant.asset(), plant.feed()) == before


def test_late_and_corrected_readings_give_the_state_of_a_delivery_in_order(plant):
    plant.register("in order")
    plant.send(rows("in order", [QUIET, RAISED, QUIET]))
    assert statuses([plant.read(6, QUIET), plant.read(2, RAISED), plant.read(4, RAISED)]) == ["accepted"] * 3
    corrected = plant.read(2, QUIET)
    assert (corrected["status"], corrected["posterior"]) == ("corrected", plant.asset("in order")["posterior"])
    assert plant.state() == plant.state("in order")


def test_one_batch_may_hold_many_assets_in_any_order(plant):
    names = [f"P-{number}" for number in range(120)]
    for name in names:
        plant.register(name)
    plant.read(4, QUIET, "P-7")
    batch = [{"asset": name, "at": 2, "values": LOUD if name == "P-110" else QUIET} for name in names]
    results = plant.send([*batch, {"asset": "P-3", "at": 4, "values": QUIET}, batch[5]])
    assert [result["asset"] for result in results] == [*names, "P-3", "P-5"]
    assert statuses(results) == ["accepted"] * 121 + ["duplicate"]
    assert plant.state("P-3") == plant.state("P-7")
    assert [entry["asset"] for entry in plant.feed()] == ["P-110"]


def test_a_long_backfill_agrees_with_scoring(plant):
    plant.store(monitored__age_limit=None)
    samples = [[(n * 7 % 11 - 5) / 4, (n * 5 % 7 - 3) / 3, n % 3 / 2] for n in range(6000)]
    results = plant.send(rows("P-1", samples))
    scored = plant.ok("POST", "/v1/posterior", json={"system": "pump", "interval": 2, "observations": samples})
    assert [result["posterior"] for result in results] == pytest.approx(scored["posteriors"], rel=1e-9)
    assert 5000 <= plant.get("/v1/readings", asset="P-1")["total"] < 5000 + 2 * CHECKPOINT_EVERY


def tags(values, at, step):
    names = ("vibration", "temperature", "current")
    return [
        {"asset": "P-1", "at": at + step * number, "tag": name, "value": value}
        for number, (name, value) in enumerate(zip(names, values, strict=True))
    ]


@pytest.mark.parametrize(("step", "samples"), [(0, 1), (0.04, 1), (0.06, 2), (0.2, 3)])
def test_single_channels_join_within_the_tolerance(plant, step, samples):
    assert plant.register("whole")["join_tolerance"] == pytest.approx(0.1)
    for row in reversed(tags(RAISED, 2, step)):
        assert statuses(plant.send([row])) == ["accepted"]
    assert len(plant.get("/v1/history", asset="P-1")["samples"]["at"]) == samples
    assert (plant.asset()["posterior"] == plant.read(2, RAISED, "whole")["posterior"]) == (samples == 1)


def test_a_client_may_send_the_fields_that_it_does_not_use_as_null(plant):
    unset = dict.fromkeys(("values", "tag", "value", "quality"))
    plant.send([unset | row for row in tags(RAISED, 2, 0) + rows("P-1", [QUIET], start=4)])
    assert [list(item["values"].values()) for item in plant.listed("/v1/readings", asset="P-1")] == [RAISED, QUIET]


def test_an_asset_may_set_its_own_tolerance(plant):
    plant.send(tags(RAISED, 2, 0.2))
    plant.register(join_tolerance=0.5)
    assert plant.get("/v1/history", asset="P-1")["samples"]["at"] == [2]


@pytest.mark.parametrize(
    "cell", ["Bad", "Bad Input", "I/O Timeout", "Calc Failed", "#N/A", "", None, {"Name": "Shutdown"}, True, 1e999]
)
def test_what_is_no_number_is_a_missing_channel(plant, cell):
    result = plant.upload(json.dumps({"readings": rows("P-1", [[1.5, cell, 0.5]])}))["results"][0]
    scored = plant.ok(
        "POST", "/v1/posterior", json={"system": "pump", "interval": 2, "observations": [[1.5, None, 0.5]]}
    )
    assert (result["status"], result["missing"], codes(result)) == ("accepted", ["temperature"], ["missing_channels"])
    assert result["posterior"] == pytest.approx(scored["posterior"])


@pytest.mark.parametrize(
    ("quality", "scheme", "good"),
    [
        ("Good", None, True),
        ("Bad", None, False),
        ("Uncertain", None, False),
        *((code, "opc-ua", code == 0) for code in (0, 0x80000000)),
        *((code, "opc-da", code == 192) for code in (0, 1, 192)),
        *((code, "wincc", code == 1) for code in (0, 1)),
    ],
)
def test_a_value_of_bad_quality_is_missing(plant, quality, scheme, good):
    row = {"asset": "P-1", "at": 2, "values": LOUD, "quality": [quality, "Good", "Good"]}
    (result,) = plant.send([row], **({"quality_scheme": scheme} if scheme else {}))
    assert result["missing"] == ([] if good else ["vibration"])
    assert result["recommendation"]["action"] == ("inspect" if good else "continue")


def test_a_bare_quality_code_needs_its_scheme(plant):
    assert "quality_scheme" in plant.read(2, QUIET, quality=0)["error"]["message"]
    body = {"readings": [{"asset": "P-1", "at": 2, "values": QUIET, "quality": 0}], "quality_scheme": "opc-ua"}
    assert plant.ok("POST", "/v1/readings", json=body)["results"][0]["missing"] == []


def test_numbers_may_come_as_text(plant):
    assert codes(plant.read("2", ["4900", " -0,5 ", 1])) == ["sensor_fault"]
    assert plant.read(2.0, {"vibration": 4900, "temperature": -0.5, "current": 1.0})["status"] == "duplicate"
    plant.read(4, [40, 0, 0])
    assert "check the sensors first" in plant.read(6, [41, 0, 0])["recommendation"]["reason"]


def test_channels_are_matched_despite_case_and_units_and_strangers_are_named(plant):
    row = {"asset": "P-1", "at": 2, "values": {"Vibration (mm/s)": 1, "CURRENT": 2, "flow": 3}, "site": "A"}
    answer = plant.ok("POST", "/v1/readings", json={"readings": [row]})
    assert sorted(codes(answer)) == ["unknown_channels", "unknown_fields"]
    assert answer["results"][0]["missing"] == ["temperature"]
    assert plant.listed("/v1/readings", asset="P-1")[0]["values"] == {"vibration": 1, "current": 2}


def test_a_channel_is_matched_however_its_accents_and_spaces_are_encoded(plant):
    plant.store(monitored__channels=["vibration", "Température palier", "current"])
    assert plant.read(2, {"vibration": 0, "Tempe\u0301rature\xa0palier ": 1, "current": 0})["missing"] == []


@pytest.mark.parametrize(("sent", "words"), [("Su\u0308d 7", "accents"), ("Süd 7 ", "spaces"), ("Süd\xa07", "spaces")])
def test_an_id_that_only_looks_the_same_is_told_why(plant, sent, words):
    plant.register("Süd 7")
    assert words in plant.read(2, QUIET, sent)["error"]["message"]


def test_every_spelling_of_an_instant_is_that_instant(calendar):
    spellings = [
        "/Date(1659430517461)/",
        "/Date(1659430517461+0000)/",
        1659430517.461,
        1659430517461,
        "1659430517461",
        "2022-08-02T08:55:17.461Z",
        "2022-08-02T04:55:17.461-04:00",
        "2022-08-02 10:55:17.461",
    ]
    results = [calendar.read(at, QUIET, "C-1") for at in spellings]
    assert statuses(results) == ["accepted"] + ["duplicate"] * 7
    assert {result["at"] for result in results} == {"2022-08-02T08:55:17.461000Z"}


@pytest.mark.parametrize(
    ("at", "options", "instant"),
    [
        (20251111, {}, "2025-11-10T23:00:00Z"),
        (45972.69, {}, "2025-11-11T15:33:36Z"),
        ("2025-07-01 12:00", {}, "2025-07-01T10:00:00Z"),
        ("2025-07-01 12:00", {"timezone": "Asia/Tokyo"}, "2025-07-01T03:00:00Z"),
        ("2025-10-26 02:30", {"repeated_hour": "second"}, "2025-10-26T01:30:00Z"),
        ("03/04/2025", {"date_order": "dmy"}, "2025-04-02T22:00:00Z"),
        ("03/04/2025", {"date_order": "mdy"}, "2025-03-03T23:00:00Z"),
    ],
)
def test_a_time_with_no_zone_is_in_the_assets(calendar, at, options, instant):
    assert calendar.send([{"asset": "C-1", "at": at, "values": QUIET}], **options)[0]["at"] == instant


@pytest.mark.parametrize(
    ("at", "words"),
    [
        ("2025-10-26 02:30", "`repeated_hour`"),
        ("2025-03-30 02:30", "does not exist"),
        ("03/04/2025", "`date_order`"),
        (4900, "no time between 1980 and 2100"),
        ("2099-01-01T00:00:00Z", "days ahead"),
        ("2019-12-31T00:00:00Z", "`installed_at`"),
    ],
)
def test_a_doubtful_time_is_refused_and_later_rows_still_work(calendar, at, words):
    refused, taken = calendar.send([{"asset": "C-1", "at": each, "values": QUIET} for each in (at, days_ago(1))])
    assert words in refused["error"]["message"]
    assert taken["status"] == "accepted"


def test_an_asset_with_no_zone_needs_one_in_each_time(plant):
    plant.register("C-2", clock="calendar", installed_at=days_ago(9))
    assert "`timezone`" in plant.read(days_ago(1)[:19], QUIET, "C-2")["error"]["message"]


def test_a_meter_that_leaps_draws_a_warning_and_can_be_taken_back(plant):
    plant.read(2, QUIET)
    before = plant.state()
    assert "meter_leap" in codes(plant.read(40_000, QUIET))
    plant.ok("DELETE", "/v1/readings", params={"asset": "P-1", "at": 40_000})
    assert plant.state() == before
    assert plant.feed_entries() == [("raised", "replace_monitored"), ("withdrawn", "replace_monitored")]
    assert plant.client.delete("/v1/readings", params={"asset": "P-1", "at": 40_000}).status_code == 404


def test_ids_are_kept_exactly(plant):
    names = ["TT-100/Pump 7 Süd", "000000001042", "1042", " 1042", "a/../b/", "50% ?#&+", '<b>"x"\\', "泵🙂", "p-1"]
    for name in names:
        assert plant.register(name)["id"] == name
    results = plant.send([{"asset": name, "at": 1 + number, "values": LOUD} for number, name in enumerate(names)])
    assert [result["asset"] for result in results] == [entry["asset"] for entry in plant.feed()] == names
    assert [plant.asset(name)["monitored_age"] for name in names] == list(range(1, 10))
    assert {item["id"] for item in plant.listed("/v1/assets", limit=2)} == {*names, "P-1"}
    assert plant.get("/v1/assets/TT-100/Pump 7 Süd")["monitored_age"] == 1


@pytest.mark.parametrize(("step", "warnings"), [(0.5, ["sampling_too_fast"]), (3, []), (8, ["sampling_too_slow"])])
def test_a_pace_far_from_the_policys_is_told(plant, step, warnings):
    assert codes(plant.send(rows("P-1", [QUIET] * 5, step=step))[-1]) == codes(plant.asset()) == warnings
    plant.send(rows("P-1", [QUIET] * 8, start=2 + 5 * step))
    assert codes(plant.asset()) == []


def test_an_option_for_tables_is_refused_with_json(plant):
    response = plant.client.post("/v1/readings?asset=P-1", json={"readings": [{"at": 2, "values": QUIET}]})
    assert (response.status_code, "for a table" in response.json()["detail"]) == (422, True)
