"""What historians, loggers and databases export, followed into an asset."""

import json
import re
from datetime import UTC, datetime

import pytest

from opportune.errors import InvalidInputError
from service.tables import HistoryOptions, ReadingOptions, parse_instant, read_readings
from service.tables.histories import read_histories
from service.tables.scales import multiplier_in
from tests.reference import ROOT
from tests.service.fleet.fan import FAN
from tests.service.fleet.plant import codes, statuses


def file(name):
    return (ROOT / "tests" / "inputs" / name).read_bytes()


@pytest.fixture
def fans(plant):
    plant.ok("PUT", "/v1/systems/fan", json=FAN)
    for name in ("A", "P-101", "P-102"):
        plant.register(name, system="fan", clock="calendar", installed_at="2025-03-01", timezone="Europe/Berlin")
    return plant


def kept(plant, asset="A"):
    return {each["at"][5:16]: each["values"] for each in plant.listed("/v1/readings", asset=asset)}


def both(vibration, temperature):
    return {"vibration": vibration, "temperature": temperature}


def instants(text, **options):
    rows = read_readings(text.encode(), ReadingOptions(asset="A", **options)).rows
    return [f"{datetime.fromtimestamp(parse_instant(row.at, UTC), UTC):%d %H:%M}" for row in rows]


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("grafana-units.csv", {}, {"03-14T07:00": both(2.1, 61.5), "03-16T07:00": both(4.9, 69)}),
        ("zone-comment.csv", {}, {"07-14T08:00": both(2.1, 61.5), "07-16T08:00": both(2.2, 61)}),
        ("toa5.dat", {}, {"03-14T07:00": both(2.1, 61.5), "03-14T08:00": both(2.2, None)}),
        ("influx.csv", {}, {"03-14T08:00": both(2.1, 61.5)}),
        ("home-assistant.csv", {}, {"03-14T08:00": {"vibration": 2.1}, "03-15T08:00": {"vibration": None}}),
        (
            "aveva-quality.csv",
            {"good_quality": 0},
            {f"03-{day}T07:00": {"vibration": value} for day, value in ((14, 2.1), (16, None), (18, None))},
        ),
        (
            "side-by-side.csv",
            {},
            {"03-14T07:00": both(2.1, 61), "03-14T08:00": {"vibration": 2.2}, "03-14T09:00": {"vibration": 2}}
            | {"03-15T07:00": {"temperature": 62}, "03-16T07:00": {"temperature": 75}},
        ),
    ],
)
def test_an_export_is_read(fans, name, options, expected):
    answer = fans.upload(file(name), asset="A", **options)
    assert (next(iter(answer)), answer["counts"]["rejected"]) == ("tables_read", 0)
    assert "unknown_channels" not in codes(answer)
    assert kept(fans) == expected


def test_the_asset_comes_from_the_tag(fans):
    read = fans.upload(file("wide-assets.csv"))["tables_read"]
    assert (read["units"], read["lives"], read["rows_left_out"]) == (2, None, 0)
    assert [column["part"] for column in read["tables"][0]["columns"]] == ["time", *["channel"] * 4]
    assert kept(fans, "P-102") == {"03-14T07:00": both(2.4, 59)}
    wide, tags = (read_readings(file(f"plant/{name}_fleet.csv"), ReadingOptions()).rows for name in ("wide", "tags"))
    cells = [{(row.asset, row.at, *each) for row in rows for each in row.values.items()} for rows in (wide, tags)]
    assert {cell for cell in cells[0] if cell[3] is not None} == {cell for cell in cells[1] if cell[3] is not None}


def test_trends_side_by_side_may_differ_in_length():
    assert instants("Time,x,Time,y\n2025-03-14 08:00,1,2025-03-14 09:00,2\n,,2025-03-15 09:00,3\n") == [
        "14 08:00",
        "14 09:00",
        "15 09:00",
    ]


def test_no_scheme_lets_a_historians_bad_values_in(fans):
    advice = fans.upload(file("aveva-quality.csv"), asset="A")["results"][0]["error"]["message"]
    assert "`good_quality`" in advice
    answer = fans.upload(file("aveva-quality.csv"), asset="A", quality_scheme="opc-ua")
    assert statuses(answer["results"]) == ["accepted", "rejected", "rejected"]


def test_influx_tables_may_differ_in_their_columns(fans):
    more = b"\n#datatype,string,long\n,result,table,asset,_field,_value,_time\n,,2,A,vibration,3,2025-03-15T08:00:00Z\n"
    assert [each["line"] for each in fans.upload(file("influx.csv") + more)["results"]] == [5, 6, 10]
    assert kept(fans)["03-15T08:00"] == {"vibration": 3}


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("time,vibration (x1000),temperature\n2025-03-14 08:00,0.002,60\n", {}),
        ("time,V x1000,temperature\n2025-03-14 08:00,0.002,60\n", {"rename": "V x1000=vibration"}),
        ("time,vibration,vibration multiplier,temperature\n2025-03-14 08:00,0.2,10,60\n", {}),
        ("time,vibration,temperature\n,x1000,°C\n2025-03-14 08:00,0.002,60\n", {}),
    ],
)
def test_a_multiplier_is_applied(fans, table, options):
    fans.upload(table, asset="A", **options)
    assert kept(fans) == {"03-14T07:00": both(2, 60)}


def test_a_number_in_a_name_is_no_multiplier():
    assert set(map(multiplier_in, ["Box 10", "v (10-1000 Hz)", "Axis X10", "Flux 1000", "T (10)", "PM10"])) == {1}


@pytest.mark.parametrize(
    ("above", "header", "cells", "expected"),
    [
        ("", "Time (UTC+01:00)", "", "14 07:00"),
        ("", "Time (Europe/Berlin)", "", "14 06:00"),
        ("", "Time [CEST]", "", "14 06:00"),
        ("All times in America/New_York\n", "Time", "", "14 12:00"),
        ("Time zone,UTC-5\n", "Time", "", "14 13:00"),
        ("Exported 2025-08-01 10:00 GMT+2\n", "Time", "", "14 08:00"),
        ("", "Time,timezone", ",Asia/Kolkata", "14 02:30"),
        ("", "Time,UTC offset", ",+02:00", "14 06:00"),
        ("", "Time (CET)", "", None),
        ("", "Time (CST)", "", None),
        ("# Time zone: (UTC+01:00) Amsterdam, Berlin\n", "Time", "", None),
    ],
)
def test_a_stated_zone_is_used_or_asked_about(above, header, cells, expected):
    text = f"{above}{header},x\n2025-07-14 08:00{cells},1\n"
    if expected is None:
        with pytest.raises(InvalidInputError, match="Set `timezone`"):
            instants(text)
    assert instants(text, **({} if expected else {"timezone": "UTC"})) == [expected or "14 08:00"]


@pytest.mark.parametrize(("header", "cell"), [("time (Europe/Berlin)", ""), ("time,timezone", ",Europe/Berlin")])
def test_histories_follow_a_stated_zone(header, cell):
    text = f"unit,{header},x\n" + "".join(f"A,2025-03-30 0{hour}:00{cell},{hour}\n" for hour in (0, 1, 3, 4))
    (history,) = read_histories(text.encode(), HistoryOptions(outcome="failed", time_unit="hour")).histories
    assert history.ages[-1] - history.ages[0] == pytest.approx(3)


@pytest.mark.parametrize(
    "spelling",
    [
        "2025-03-14 {}:00-{}:00",
        "14.03.2025 {}:00 - {}:00",
        "2025-03-14T{}:00:00Z/2025-03-14T{}:00:00Z",
        "2025-03-14,{}:00-{}:00",
    ],
)
def test_a_period_is_never_an_offset(spelling):
    header = "date,time,x\n" if "," in spelling else "time,x\n"
    text = header + "".join(f"{spelling.format(*hours)},1\n" for hours in (("08", "09"), ("09", "10")))
    with pytest.raises(InvalidInputError, match="`period`"):
        instants(text)
    assert instants(text, period="end") == ["14 09:00", "14 10:00"]


def test_offsets_stay_offsets():
    assert instants("time,x\n2025-03-14 08:00-05:00,1\n") == ["14 13:00"]
    assert instants("time,x\n2025-03-14 03:00-05:00,1\n2025-03-14 04:00-05:00,1\n") == ["14 08:00", "14 09:00"]
    assert instants("time,x\n2025-03-08 08:00-05:00,1\n2025-03-09 08:00-04:00,1\n") == ["08 13:00", "09 12:00"]


def test_json_lines(fans):
    results = fans.upload(file("readings.jsonl") + b'\n{"asset": "P-1\n')["results"]
    assert [(each["line"], each["status"]) for each in results] == [(1, "accepted"), (2, "accepted"), (4, "rejected")]
    event = json.dumps({"asset": "A", "at": "2025-03-14", "type": "stopped"})
    assert statuses(fans.ok("POST", "/v1/events", content=event)["results"]) == ["accepted"]


def test_a_table_of_events_loads_and_so_does_its_download(fans):
    assert statuses(fans.ok("POST", "/v1/events", content=file("events.csv"))["results"]) == ["accepted"]
    example = re.search(r"```csv events\n(.*?)```", (ROOT / "docs/tables.md").read_text(), re.DOTALL)[1]
    assert statuses(fans.ok("POST", "/v1/events", content=example)["results"]) == ["accepted"] * 2
    table = (
        "Asset;Date;Type;Found;Work order;Note;Cost;Secondary renewed\n"
        "A;14.03.2025 08:00;Inspected;Healthy;0042;=loose;1.234,50;no\nA;15.03.2025 08:00;painted;;;;;\n"
    )
    answer = fans.ok("POST", "/v1/events", content=table)
    assert (statuses(answer["results"]), answer["tables_read"]["rows_left_out"]) == (["accepted", "rejected"], 1)
    (event,) = fans.listed("/v1/events", asset="A")
    wanted = {"found": "healthy", "work_order": "0042", "note": "=loose", "cost": 1234.5, "secondary_renewed": False}
    assert wanted.items() <= event.items()
    fans.report(7, "inspected", found="healthy", time="2025-03-14T08:00:00Z")
    download = fans.client.get("/v1/events", params={"format": "csv"}).content
    answer = fans.ok("POST", "/v1/events", content=download)
    changed = [(each["status"], each["at"]) for each in answer["results"] if each["status"] != "duplicate"]
    assert (changed, answer["warnings"]) == ([("corrected", "2025-11-13T23:00:00Z")], [])  # It had a bare date.


def test_the_upload_page_says_how_the_table_was_read(fans):
    page = fans.client.post(
        "/readings", files={"table": file("wide-assets.csv")}, headers={"Origin": "http://localhost"}
    )
    assert "P-102.vibration (as vibration of P-102)" in page.text
