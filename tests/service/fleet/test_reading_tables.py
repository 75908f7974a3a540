"""Readings as CSV and xlsx. The reader's own tests cover each dialect; these follow a table into an asset."""

import io
from datetime import datetime

import numpy as np
import openpyxl
import pytest

from tests.reference import public_data
from tests.service.fleet.plant import codes, statuses

NAME = "TT-100/Pump 7 Süd"
SAMPLES = {"2025-11-13T07:00:00Z": [0.5, -1.25, 0.75], "2025-11-15T07:00:00Z": [1.5, None, 0.25]}
WIDE = f"""asset,time,vibration,temperature,current
{NAME},2025-11-13 08:00,0.5,-1.25,0.75
{NAME},2025-11-15 08:00,1.5,Bad,0.25
"""
GERMAN = f"""Export vom 16.11.2025

Anlage;Zeit;Vibration [mm/s];Temperature [°C];Current [A]
{NAME};13.11.2025 08:00:00;0,5;-1,25;0,75
{NAME};15.11.2025 08:00:00;1,5;#NV;0,25
"""
TAGS = f"""Tag\tTimestamp\tValue\tQuality
{NAME}.vibration\t11/13/2025 8:00:00 AM\t0.5\t192
{NAME}.temperature\t11/13/2025 8:00:02 AM\t-1.25\t192
{NAME}.current\t11/13/2025 8:00:03 AM\t0.75\t192
{NAME}.current\t11/15/2025 8:00:00 AM\t0.25\t192
{NAME}.temperature\t11/15/2025 8:00:01 AM\t9.9\t0
{NAME}.vibration\t11/15/2025 8:00:01 AM\t1.5\t192
"""


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Weekly round"])
    book.active.append(["Machine", "Time", "vibration", "temperature", "current"])
    for day, values in zip((13, 15), SAMPLES.values(), strict=True):
        book.active.append([NAME, datetime(2025, 11, day, 8), *values])
    book.save(file)
    return file.getvalue()


@pytest.fixture
def pump(calendar):
    calendar.register(NAME, system="ageless", clock="calendar", installed_at="2025-11-01", timezone="Europe/Berlin")
    return calendar


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (WIDE.encode(), {}),
        (WIDE.replace("vibration", "V1").encode("utf-8-sig"), {"rename": "V1=vibration"}),
        (GERMAN.replace("\n", "\r\n").encode("cp1252"), {}),
        (TAGS.encode("utf-16"), {"tag_separator": ".", "quality_scheme": "opc-da"}),
        (workbook(), {}),
    ],
    ids=["wide", "renamed", "German", "one tag to a row", "xlsx"],
)
def test_every_form_gives_the_same_samples(pump, table, options):
    assert set(statuses(pump.upload(table, **options)["results"])) == {"accepted"}
    history = pump.get("/v1/history", asset=NAME)
    values = zip(*(channel["values"] for channel in history["channels"]), strict=True)
    assert dict(zip(history["samples"]["at"], map(list, values), strict=True)) == SAMPLES
    assert set(statuses(pump.upload(table, **options)["results"])) == {"duplicate"}


def test_a_table_may_come_as_a_file_in_a_form(pump):
    answer = pump.ok("POST", "/v1/readings", files={"file": ("round.csv", GERMAN.encode())})
    assert statuses(answer["results"]) == ["accepted"] * 2


def test_each_result_names_its_line(pump):
    results = pump.upload(f"{WIDE}\nP-9,2025-11-15 08:00,1,1,1\n{NAME},soon,1,1,1\n")["results"]
    assert [(result["line"], result["status"]) for result in results] == [
        (2, "accepted"),
        (3, "accepted"),
        (5, "rejected"),
        (6, "rejected"),
    ]
    assert "temperature (the cell reads 'Bad')" in results[1]["warnings"][0]["message"]


def test_an_id_in_a_table_keeps_its_zeros(plant):
    plant.register("000000001042")
    (result,) = plant.upload("asset,meter,vibration,temperature,current\n000000001042,2,0,0,0\n")["results"]
    assert (result["asset"], result["status"]) == ("000000001042", "accepted")


def test_what_is_ambiguous_is_refused_with_the_option_that_settles_it(calendar):
    table = "time,vibration,temperature,current\n03/04/2025 08:00,0,0,0\n"
    response = calendar.client.post("/v1/readings", content=table)
    assert response.status_code == 422
    assert "`asset`" in response.json()["detail"]
    assert "`date_order`" in calendar.upload(table, asset="C-1")["results"][0]["error"]["message"]
    assert calendar.upload(table, asset="C-1", date_order="dmy")["results"][0]["at"] == "2025-04-03T06:00:00Z"


@pytest.mark.parametrize(
    ("file", "channels", "rows", "samples", "first"),
    [
        (
            "export-skab/valve1_1.csv",
            ["Current", "Volume Flow RateRMS"],
            1145,
            1145,
            ("2020-03-09T09:34:33Z", 0.871339),
        ),
        ("export-wastewater/201301.txt", ["TSS_line3", "Cond_ns"], 199, 199, ("2012-12-31T23:05:00Z", 168.4570313)),
        (
            "export-wincc/Solarimeter0.csv",
            ["IO_BODY_TEMPERATURE_RCEa", "IO_RAW_SENSOR1_DATA_RCEa", "IO_SENSOR1_DATA_RCEa"],
            599,
            200,
            ("2025-11-11T15:36:57Z", 0),
        ),
    ],
)
def test_real_exports_load_with_no_option_but_their_asset(plant, file, channels, rows, samples, first):
    table, size = public_data(file).read_bytes(), len(channels)
    states = {
        f"monitored__{name}": {"mean": [mean] * size, "covariance": (1e4 * np.eye(size)).tolist()}
        for name, mean in (("healthy", 0), ("warning", 50))
    }
    plant.store("rig", monitored__channels=channels, **states)
    plant.register("rig", system="rig", clock="calendar", installed_at="2012-01-01", timezone="Europe/Madrid")
    answer = plant.upload(table, asset="rig")
    assert answer["counts"] == {"accepted": rows, "duplicate": 0, "corrected": 0, "rejected": 0}
    assert ("unknown_channels" in codes(answer)) == (size == 2)
    history = plant.get("/v1/history", asset="rig", limit=2000)
    assert len(history["samples"]["at"]) == samples
    assert (history["samples"]["at"][0], history["channels"][0]["values"][0]) == first
