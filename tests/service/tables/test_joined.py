"""Readings in one place, and work orders in another."""

import io
import zipfile

import pandas as pd
import pytest

from opportune.errors import InvalidInputError
from service.tables import File, HistoryOptions
from service.tables.histories import read_histories
from service.tables.lives.sources import LogFiles
from service.tables.lives.units import match_units
from tests.reference import INPUTS

PLANT = INPUTS / "plant"
LOGS = LogFiles(failures=[File(PLANT / "failures.csv", "f.csv")], replacements=[File(PLANT / "maint.csv", "m.csv")])
DAYS = "asset,date,x|" + "|".join(f"A,2025-01-{day:02} 12:00,{day}" for day in range(5, 15))


def plant(*names, logs=LOGS, **options):
    return read_histories([File(PLANT / name, name) for name in names], HistoryOptions(**options), logs=logs)


def text(rows):
    return rows.replace("|", "\n").encode()


def read(rows, events=None, **options):
    data = text(rows) if "|" in rows else (INPUTS / rows).read_bytes()
    logs = LogFiles(events=[File(text(f"asset,date,event|{events}"))] if events else [])
    return read_histories(data, HistoryOptions(**options), logs=logs)


def content(table):
    return [(h.ages, h.observations, h.end_age, h.failed, h.entry_age) for h in table.histories]


def lives(table):
    return [([row[0] for row in h.observations], h.end_age, h.failed) for h in table.histories]


def codes(table):
    return {warning.code for warning in table.warnings}


@pytest.fixture(scope="module")
def bearings():
    return plant("telemetry.csv", where=["comp=bearing", "failure=bearing"])


def test_the_bearings_lives(bearings):
    read = bearings.tables_read
    assert (read.units, read.lives, read.failures, read.time_unit) == (6, 26, 17, "day")
    assert sum(len(history.ages) for history in bearings.histories) == 480
    first = bearings.histories[0]  # Fitted on 22 November, first read on 2 January, failed on 26 July.
    assert (first.id, first.entry_age, first.ages[0], first.end_age, first.failed) == ("1 (life 1)", 41, 41, 246, True)
    parts = [(table.role, [column.part for column in table.columns]) for table in read.tables]
    assert sorted(parts) == [
        ("failures", ["time", "unit", "filter"]),
        ("readings", ["time", "unit", "channel", "channel"]),
        ("replacements", ["time", "unit", "filter"]),
    ]
    assert read.rows_left_out == sum(
        path.read_text().count("belt") for path in (PLANT / "failures.csv", PLANT / "maint.csv")
    )


@pytest.mark.parametrize("name", ["telemetry.csv", "wide_fleet.csv", "tags_fleet.csv"])
def test_every_layout_gives_the_same_lives(name, bearings):
    table = plant(name, component="bearing")
    assert (content(table), table.channels) == (content(bearings), bearings.channels)


def test_a_file_for_each_machine(bearings):
    table = plant("machine_1.csv", "machine_2.csv", component="bearing")
    assert content(table) == content(bearings)[: len(table.histories)]
    assert ({span.unit for span in table.timeline}, "units_matched" in codes(table)) == (
        {"machine_1", "machine_2"},
        True,
    )
    assert content(plant("machine_2.csv", component="bearing"))[0] in content(bearings)


def test_a_workbook_or_an_archive_holds_them_all(bearings):
    workbook = [File(PLANT / "plant.xlsx")]
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name in ("telemetry.csv", "failures.csv", "maint.csv", "costs.json"):
            archive.write(PLANT / name, f"export/{name}")
        archive.writestr("machines.csv", "machineID,model\n1,a\n2,b\n")
    for files, logs, options in (
        (workbook, LogFiles(), {}),
        (workbook, LogFiles(failures=workbook, replacements=workbook), {"sheet": "telemetry"}),
        (workbook, LogFiles(), {"failures_sheet": "failures", "replacements_sheet": "maint"}),
        ([File(packed.getvalue())], LogFiles(), {}),
    ):
        table = read_histories(files, HistoryOptions(component="bearing", **options), logs=logs)
        assert content(table) == content(bearings)
    assert "tables_left_out" in codes(table)


def test_a_file_for_each_sensor_and_parquet(bearings):
    frame = pd.read_csv(PLANT / "telemetry.csv", parse_dates=["datetime"])
    files = [
        File(frame.drop(columns="temperature").to_parquet(), "a"),
        File(frame.drop(columns="vibration").to_csv(index=False).encode(), "b"),
    ]
    assert content(read_histories(files, HistoryOptions(component="bearing"), logs=LOGS)) == content(bearings)


def test_the_same_logs_give_the_secondary_units_lifetimes():
    for options in ({"component": "bearing"}, {"where": ["comp=bearing", "failure=bearing"]}):
        belts = plant("telemetry.csv", secondary="belt", **options).secondary
        assert (belts.ages[:3], belts.failed[:3]) == ((161, 161, 151), (True, True, False))
        assert (sum(belts.failed), len(belts.ages)) == (12, 18)


@pytest.mark.parametrize(
    ("names", "options", "words"),
    [
        (["telemetry.csv"], {"logs": LogFiles()}, "end together.* `events`"),
        (["telemetry.csv"], {}, "In 'f.csv': 'failure' holds 'belt', 'bearing'.* `component`"),
        (["telemetry.csv"], {"where": ["comp=bearing"]}, "`where` failure=belt"),
        (["telemetry.csv"], {"where": ["cmop=bearing"]}, "The nearest is 'comp'"),
        (["telemetry.csv"], {"where": ["failure=baering"]}, "It holds 'belt', 'bearing'"),
        (["telemetry.csv"], {"component": "seal"}, "No log names 'seal'"),
        (["machine_1.csv"], {"component": "bearing", "unit": "Mill"}, "no unit is in both"),
        (["plant.xlsx"], {"failures_sheet": "faults", "logs": LogFiles()}, "'faults', which is absent"),
        (["machine_1.csv"], {"logs": LogFiles()}, "give its name as `unit`"),
    ],
)
def test_what_is_open_is_asked(names, options, words):
    with pytest.raises(InvalidInputError, match=words):
        plant(*names, **options)


def test_lives_outside_the_readings_are_left_out_and_the_last_is_suspended():
    events = "A,2024-06-01 08:00,failed|A,2024-12-01 12:00,failed|A,2025-01-08 12:00,failed|A,2025-03-01 08:00,failed"
    table = read(DAYS, events)
    assert lives(table) == [([5, 6, 7, 8], 38, True), ([9, 10, 11, 12, 13, 14], 6, False)]
    assert [history.entry_age for history in table.histories] == [35, 0]
    assert lives(read(DAYS, events, as_of="2025-01-11"))[1] == ([9, 10, 11], 3, False)
    assert lives(read(DAYS, events, as_of="2025-01-20 12:00"))[1][1:] == (12, False)
    assert "failures_unwatched" in codes(read(DAYS, events, as_of="2025-04-01"))


def test_a_first_life_with_no_start():
    events = "A,2025-01-08 13:00,failed"
    assert (lives(table := read(DAYS, events))[0][0], "start_assumed" in codes(table)) == ([5, 6, 7, 8], True)
    assert [values[0] for values, _, _ in lives(read(DAYS, events, first_life="unknown"))] == [9]


def test_a_reading_on_the_day_of_an_order_with_no_time_is_in_neither_life():
    table = read(DAYS, "A,2025-01-01,installed|A,2025-01-08,failed")
    assert [values for values, _, _ in lives(table)] == [[5, 6, 7], [9, 10, 11, 12, 13, 14]]


def test_readings_and_a_log_on_one_meter():
    logs = LogFiles(failures=[File(text("asset,hours|A,25"))])
    table = read_histories(text("asset,hours,x|A,10,1|A,20,2|A,30,3"), HistoryOptions(), logs=logs)
    assert lives(table) == [([1, 2], 25, True), ([3], 5, False)]
    with pytest.raises(InvalidInputError, match="They need one clock"):
        read_histories(text(DAYS), HistoryOptions(), logs=logs)


def test_findings_come_from_a_column_an_event_or_a_log():
    def found(table):
        return [(each.age, each.found) for each in table.histories[0].inspections]

    expected = [(2, "healthy"), (3, "warning")]
    assert found(read("unit,age,x,teardown,event|A,1,5|A,2,6,OK|A,3,7,worn,replaced")) == expected
    assert found(read("unit,age,x,event|A,1,5|A,2,6,inspected: ok|A,3,7,found worn|A,4,,failed")) == expected
    assert (
        found(read("unit,age,x,note,failed|A,1,5|A,2,6,a|A,3,7,b,1", finding_column="note", worn_value=["b"]))
        == expected
    )
    assert found(read(DAYS, "A,2025-01-05 12:00,installed|A,2025-01-07 12:00,inspection ok")) == expected[:1]
    with pytest.raises(InvalidInputError, match=r"Line 3: 'so-so' .* `worn_value`"):
        read("unit,age,x,finding,failed|A,1,5,ok|A,2,6,so-so,1")


def test_no_mark_is_passed_over_in_silence():
    for options in ({}, {"failed_value": ["breakdown"]}):
        summary = read("rebuilt-merged.csv", **options).tables_read
        assert (summary.lives, summary.failures) == (40, 20)
    rows = "unit,age,x,event|A,1,5|A,2,6,neu|A,3,7|A,4,8,kaputt"
    assert "'neu'" in read(rows, failed_value=["kaputt"]).warnings[0].message
    assert read(rows, failed_value=["kaputt"], neutral_value=["neu"]).warnings == ()
    assert lives(read(rows, failed_value=["kaputt"], replaced_value=["neu"])) == [([5, 6], 2, False), ([7, 8], 2, True)]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("oil-components.csv", "`where` Component=Engine"),
        ("unit,age,x,running|A,1,5,1|A,2,0,0|A,3,7,1|A,4,8,1", "`running_when`"),
        ("unit,age,x,kaputt|A,1,5,0|A,2,6,1|B,1,5,0|B,3,5,0", "'kaputt' holds '0', '1'"),
        ("unit,age,x|A,1,5 bar|A,2,70 psi", "several units"),
    ],
)
def test_what_a_table_of_histories_leaves_open_is_asked(rows, words):
    with pytest.raises(InvalidInputError, match=words):
        read(rows)


def test_one_compartment_of_two():
    table = read("oil-components.csv", where=["component=engine"])
    assert (table.tables_read.rows_left_out, len(table.histories[0].ages)) == (32, 8)


@pytest.mark.parametrize(
    "rows",
    [
        "unit,age,x,failed|A,1,950 mV|A,2,1.5 V,1",
        "unit,age,x,x unit,failed|A,1,950,mV|A,2,1.5,V,1",
        "time,tag,value,unit,failed|1,P1.x,950,mV|2,P1.x,1.5,V,1",
    ],
)
def test_units_beside_values_are_applied(rows):
    assert lives(read(rows))[0][0] == pytest.approx([0.95, 1.5])


def test_trends_side_by_side_keep_their_own_times():
    (history,) = read("side-by-side.csv", unit="P", outcome="suspended", time_unit="hour").histories
    assert history.ages == (0, 1, 2, 24, 48)
    assert history.observations[::4] == ((2.1, 61), (None, 75))


def test_names_are_matched_only_where_no_other_could_be_meant():
    logged = ["1.0", "p-002", "Site/Line 1/K3", "M4", "F5", "1-1", "6", "2"]
    read = ["1", "10", "P2", "K3", "machine_4", "P5", "11", "A6", "B6"]
    assert match_units(logged, read) == {
        "1.0": "1",
        "p-002": "P2",
        "2": "P2",
        "Site/Line 1/K3": "K3",
        "M4": "machine_4",
    }


def test_a_component_under_a_similar_name_is_pointed_out():
    logs = LogFiles(
        failures=[File(text("asset,date,part|A,2025-01-07,Bearing.|A,2025-01-09,bearings|A,2025-01-11,belt"))]
    )
    table = read_histories(text(DAYS), HistoryOptions(component="bearing"), logs=logs)
    (message,) = (warning.message for warning in table.warnings if warning.code == "similar_values_left_out")
    assert ("'bearings' under" in message, table.tables_read.failures) == (True, 1)
