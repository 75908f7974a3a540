from datetime import UTC, datetime

import pytest

from opportune.errors import InvalidInputError
from service.tables import ReadingOptions, find_zone, parse_instant, parse_meter, read_readings
from tests.reference import public_data


def read(text, **options):
    return read_readings(text.encode(), ReadingOptions(**options))


def export(name):
    table = read_readings(public_data(name).read_bytes(), ReadingOptions(asset="A"))
    assert not any(row.problem for row in table.rows)
    return table, [datetime.fromtimestamp(parse_instant(row.at, UTC), UTC).replace(tzinfo=None) for row in table.rows]


def test_one_tag_to_a_row_with_quality():
    table = read(
        "Tag,Timestamp,Value,Quality\nP-1.vib,1,0.5,192\nP-1.temp,1,60,0\nP.2.vib,2,Calc Failed,192\n",
        tag_separator=".",
        quality_scheme="opc-da",
        rename=["vib=vibration"],
    )
    assert table.one_tag_per_row
    assert [(row.line, row.asset, parse_meter(row.at), row.values, row.missing) for row in table.rows] == [
        (2, "P-1", 1, {"vibration": 0.5}, {}),
        (3, "P-1", 1, {"temp": None}, {"temp": "its quality is '0'"}),
        (4, "P.2", 2, {"vibration": None}, {"vibration": "the cell reads 'Calc Failed'"}),
    ]


def test_a_channel_may_have_its_own_quality_column():
    (row,) = read("asset,time,Flow,Flow Quality,Head\nP,1,5,Bad,7\n").rows
    assert row.values == {"Flow": None, "Head": 7}


def test_a_bad_row_spoils_only_itself():
    table = read('asset,time,x,quality\nP,1,1,Good\nP,2,2,5,Good\n,3,3,Good\nP,4,4,0\nP,5,"5,Good\nP,6,6,Good\n')
    problems = [row.problem for row in table.rows]
    assert problems[0] is problems[5] is None
    for problem, words in zip(problems[1:5], ["5 cells", "no asset", "`quality_scheme`", "quote opens"], strict=True):
        assert words in problem


def test_columns_go_by_name_or_number():
    text = "Kit,When,A,B,A\nP,7,1,2,3\n"
    (row,) = read(text, asset_column="kit", time_column="2", ignore=["B"], rename=["5=C"]).rows
    assert (row.asset, row.at, row.values) == ("P", 7, {"A": 1, "C": 3})


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("asset,when,x\nP,1,2\n", {}, "Name it with `time_column`. The columns are 'asset', 'when', 'x'"),
        ("time,x\n1,2\n", {}, "`asset_column`, or give the asset"),
        ("asset,when,x\nP,1,2\n", {"time_column": "wen"}, "The nearest is 'when'"),
        ("asset,time,x,x\nP,1,2,3\n", {}, "2 columns are named 'x'"),
        ("asset,time,Zeit,x\nP,1,2,3\n", {}, "Choose one with `time_column`"),
    ],
)
def test_columns_that_cannot_be_told_are_asked_for(text, options, words):
    with pytest.raises(InvalidInputError, match=words):
        read(text, **options)


def test_an_order_of_day_and_month_that_nothing_proves_is_refused():
    rows = read("asset,time,x\nP,03/04/2025,1\nP,04/04/2025,1\n").rows
    with pytest.raises(InvalidInputError, match="Set `date_order`"):
        parse_instant(rows[0].at, UTC)


def test_a_log_that_runs_through_the_repeated_hour_shows_its_two_passes():
    clock = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    rows = read("asset,time,x\n" + "".join(f"P,2025-10-26 {time},1\n" for time in clock)).rows
    first = datetime(2025, 10, 25, 23, 30, tzinfo=UTC).timestamp()
    assert [parse_instant(row.at, find_zone("Europe/Berlin")) for row in rows] == [first + 1800 * n for n in range(6)]


def test_a_header_may_say_utc():
    (row,) = read("asset,Time (UTC),x\nP,2025-07-01 12:00,1\n").rows
    assert parse_instant(row.at, find_zone("Asia/Tokyo")) == datetime(2025, 7, 1, 12, tzinfo=UTC).timestamp()


def test_wincc_is_known_by_its_header_and_its_second_clock_proves_the_date():
    table = read(
        '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"\n'
        '"flow";"03/04/2025 12:00:00";1,5;1;45750500000\n'
        '"flow";"03/04/2025 18:00:00";2,5;0;45750750000\n'
        '"$RT_OFF$";"03/04/2025 18:00:00";0;2;45750750000\n',
        asset="A",
    )
    assert [(row.at, row.values) for row in table.rows] == [
        (datetime(2025, 4, 3, 12), {"flow": 1.5}),
        (datetime(2025, 4, 3, 18), {"flow": None}),
    ]


def test_the_pump_rig_export():
    table, times = export("export-skab/valve1_1.csv")
    assert (len(times), times[0]) == (1145, datetime(2020, 3, 9, 10, 34, 33))
    assert table.rows[0].values["Volume Flow RateRMS"] == 32


def test_the_wastewater_export():
    table, times = export("export-wastewater/201301.txt")
    assert (len(times), times[0]) == (199, datetime(2013, 1, 1, 0, 5))
    assert len(table.rows[0].values) == 48
    assert table.rows[0].missing["Cond_ns"] == "the cell reads 'Bad'"


def test_the_wincc_export():
    table, times = export("export-wincc/Solarimeter0.csv")
    assert (len(times), times[-1]) == (599, datetime(2025, 11, 12, 9, 11, 57))
    assert len({channel for row in table.rows for channel in row.values}) == 3
