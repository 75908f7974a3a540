import pytest
from hypothesis import given
from hypothesis import strategies as st

from opportune.errors import InvalidInputError
from service.tables import HistoryOptions
from service.tables.histories import read_histories
from tests.reference import public_data

TWO_UNITS = [("A", (1, 2, 3), [5, 6, 7], 3, True), ("B", (1, 2), [8, 9], 2, False)]


def read(text, **options):
    """The rows of `text` are parted by bars."""
    return read_histories(text.replace("|", "\n").encode(), HistoryOptions(**options))


def lives(table):
    return [(h.id, h.ages, [row[0] for row in h.observations], h.end_age, h.failed) for h in table.histories]


def codes(table):
    return [warning.code for warning in table.warnings]


@pytest.mark.parametrize(
    "text",
    [
        "unit,age,x,failed|A,1,5,0|A,2,6,0|A,3,7,1|B,1,8,0|B,2,9,0",
        "unit,age,x,failed|A,1,5,TRUE|A,2,6,TRUE|A,3,7,TRUE|B,1,8,FALSE|B,2,9,FALSE",
        "unit,age,x,censored|A,1,5,0|A,2,6,0|A,3,7,0|B,1,8,1|B,2,9,1",
        "unit,age,x,event|A,1,5|B,1,8|A,2,6|B,2,9,suspended|A,3,7,Failure",
        "unit,age,x,event|A,3,7,F|A,2,6|A,1,5|B,2,9,S|B,1,8",
        "unit,age,x,event|A,1,5|A,2,6|A,3,7|B,1,8|B,2,9|A,3,,failed",
        "unit,age,x,end_age,failed|A,1,5,3,yes|A,2,6|A,3,7|B,1,8,2,no|B,2,9",
        "Serial No.;Cycle;x;Status|A;1;5,0;running|A;2;6,0;running|A;3;7,0;broken|B;1;8,0;running|B;2;9,0;running",
        "unit,installed,age,x,failed|A,2025-01-01,1,5|A,,2,6|A,,3,7,1|B,2025-01-01,1,8|B,,2,9",
        "machine,age,tag,value,unit,event|A,1,x,5,mm|A,2,x,6,mm|A,3,x,7,mm,failed|B,1,x,8,mm|B,2,x,9,mm",
    ],
)
def test_ways_to_say_how_a_life_ended(text):
    table = read(text)
    assert (lives(table), table.channels, table.warnings) == (TWO_UNITS, ("x",), ())


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("unit,age,x,failed|A,1,5|,2,6|,3,7,1|B,1,8|,2,9", "units_filled_down"),
        ("unit,age,x,failed|A,1,5|A,2,6|A,1,5|A,2,6|A,3,7,1|B,1,8|B,2,9", "rows_repeated"),
        (",unit,age,x,note,failed|0,A,1,5,ok|1,A,2,6|2,A,3,7,loud,1|3,B,1,8|4,B,2,9", "columns_left_out"),
        ("unit,age,x,status|A,1,5,0|A,2,6,0|A,3,7,1|B,1,8,0|B,2,9,0", "outcome_assumed"),
        ("unit,age,x,RUL|A,1,5,2|A,2,6,1|A,3,7,0|B,1,8,31|B,2,9,30", "countdown_column"),
    ],
)
def test_what_was_assumed_is_said(text, code):
    table = read(text)
    assert (lives(table), table.channels) == (TWO_UNITS, ("x",))
    assert code in codes(table)


def test_with_no_event_column_all_failed_unless_told_otherwise():
    text = "1 1 0.5|1 2 0.6|1 3 0.9|2 1 0.4|2 2 0.7"
    table = read(text)
    assert lives(table) == [("1", (1, 2, 3), [0.5, 0.6, 0.9], 3, True), ("2", (1, 2), [0.4, 0.7], 2, True)]
    assert codes(table) == ["columns_assumed", "outcome_assumed"]
    told = read(text, unit_column="1", age_column="2", outcome="suspended")
    assert ([history.failed for history in told.histories], told.warnings) == ([False, False], ())


@given(st.permutations(range(12)))
def test_the_order_of_rows_does_not_matter(order):
    text = "unit,age,x,failed|" + "|".join(f"A,{age},{age / 2},{int(age == 11)}" for age in order)
    assert lives(read(text)) == [("A", tuple(range(12)), [age / 2 for age in range(12)], 11, True)]


@pytest.mark.parametrize(
    "text",
    [
        "unit,age,x,event|A,1,5|A,2,6|A,3,7,failed|A,1,8|A,2,9",
        "unit,meter,x,event|A,1,5|A,2,6|A,3,7,failed|A,4,8|A,5,9",
        "unit,meter,x,event|A,1,5|A,2,6|A,3,7,failed|A,10,,replaced|A,11,8|A,12,9",
        "unit,date,x,event|A,2025-01-01,,installed|A,2025-01-02,5|A,2025-01-03,6|A,2025-01-04,7,failed"
        "|A,2025-01-05,8|A,2025-01-06,9",
    ],
)
def test_rows_after_a_failure_are_a_new_life(text):
    table = read(text)
    assert lives(table) == [(f"A (life {n})", *life[1:]) for n, life in enumerate(TWO_UNITS, 1)]
    assert "units_renewed" in codes(table)


def test_a_new_life_keeps_a_reading_that_equals_one_of_the_last():
    table = read("unit,age,x,failed|A,1,5|A,2,6|A,3,7,1|A,1,5|A,2,9")
    assert lives(table)[1][1:3] == ((1, 2), [5, 9])


def test_ages_that_start_again_are_not_shifted_after_a_very_short_life():
    table = read("unit,age,x,failed|A,1,5|A,2,6|A,3,7,1|A,0.5,8,|A,0.75,,1|A,1,9|A,2,4")
    assert [(life[1], life[3]) for life in lives(table)] == [((1, 2, 3), 3), ((0.5,), 0.75), ((1, 2), 2)]


def test_dates_become_ages_from_installation():
    text = "asset;installed;Datum;Uhrzeit;x;removed_at;failed|A;30.12.2024;01.01.2025;06:00;1,5;03.01.2025;1"
    assert lives(read(text, time_unit="hour")) == [("A", (54,), [1.5], 96, True)]
    assert (read(text).time_unit, codes(read(text))[0]) == ("day", "time_unit_assumed")


def test_ages_are_converted_from_the_unit_in_their_header():
    text = "unit,Age (h),x,failed|A,12,5|A,48,6,1"
    assert read(text).time_unit == "hour"
    table = read(text, time_unit="day")
    assert (table.histories[0].ages, codes(table)) == ((0.5, 2), ["time_unit_converted"])


def test_a_meter_that_did_not_start_with_the_unit():
    text = "unit,meter,x,fitted,failed|A,5001,5,5000|A,5002,6,,1"
    assert "late_first_readings" in codes(read(text))
    assert lives(read(text, start_column="fitted")) == [("A", (1, 2), [5, 6], 2, True)]


def test_tags_a_little_apart_are_one_sample():
    rows = [f"A,{age + delay},{tag},{age}" for tag, delay in (("x", 0), ("y", 0.25)) for age in range(10, 70, 10)]
    (history,) = read("|".join(["unit,age,tag,value", *rows[:-1]]), outcome="failed").histories
    assert history.ages == (10.25, 20.25, 30.25, 40.25, 50.25, 60)
    assert history.observations[-2:] == ((50, 50), (60, None))


def test_a_column_that_an_option_names_has_no_other_meaning():
    table = read("unit,age,tag,value,status|A,1,x,5,Good|A,2,x,6,Bad", quality_column="status")
    assert lives(table) == [("A", (1,), [5], 2, True)]


def test_bad_values_are_missing():
    table = read("unit,age,x,y,y_quality,failed|A,1,Bad,2,Good|A,2,3,4,Bad|A,3,>99,5,Good,1")
    assert table.histories[0].observations == ((None, 2), (3, None), (None, 5))
    assert "'>99' on line 4" in table.warnings[0].message


def test_options_choose_channels_and_failures():
    text = "kit,run time,x,y,z,why|A,1,2,3,4,worn|B,1,2,3,4,sold"
    table = read(text, unit_column="kit", event_column="why", failed_value=["Worn"], channel=["z", "x"])
    assert (table.channels, [history.failed for history in table.histories]) == (("x", "z"), [True, False])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("unit,age,x", "no rows"),
        ("kit,age,x|A,1,2", "`unit_column`"),
        ("id,age,x|" + "|".join(f"{row},{row},1" for row in range(9)), "'id' differs on every row"),
        ("unit,when,x|A,1,2", "`age_column`"),
        ("unit,age,note|A,1,loud", "no channel"),
        ("unit,age,x|A,1,2|A,soon,3", "Line 3: 'soon' under 'age' is not a number"),
        ("unit,age,x|A,1,2|A,,3", "Line 3: The cell under 'age' is empty"),
        ("unit,age,x|A,-1,2", "Line 2: .* before it was new"),
        ("unit,age,x|A,1,2|A,2,2|,3,3", "Line 4: .* names no unit"),
        ("unit,age,x|P 1,1,2|p\u00a01,2,2", "Line 3: .* differ only in case or spacing"),
        ("unit,age,x,failed|A,1,2,", "'failed' is empty"),
        ("unit,age,x|A,1,2|A,2,3,5", "Line 3: The row has 4 cells"),
        ("unit,age,x,end_age|A,1,2,3|A,4,2,3", "Line 3: .* after the end"),
        ("unit,age,x,end_age|A,1,2,3|A,2,2,4", "Line 3: .* differs from that on line 2"),
        ("unit,age,x,event|A,1,2,|A,2,2,sold", "Line 3: .*'sold' .* `failed_value`"),
        ("unit,age,x,failed|A,1,2,0|A,2,3,1|A,3,4,1", "Line 4: .* Mark only the row"),
        ("unit,date,x|A,03/04/2025,1", "Line 2: .* Set `date_order`"),
        ("unit,age,x|" + "|".join(f"A,{row % 5},{row}" for row in range(10)), "Line 7: .* falls from 4 to 0"),
    ],
)
def test_a_row_that_cannot_be_placed_is_named(text, words):
    with pytest.raises(InvalidInputError, match=words):
        read(text)


def test_the_turbofan_file_needs_no_options():
    table = read_histories(public_data("turbofan/train_FD001.txt.gz").read_bytes(), HistoryOptions())
    assert (len(table.histories), len(table.channels), table.histories[0].end_age) == (100, 24, 192)
    assert all(history.failed for history in table.histories)


@pytest.mark.parametrize(("name", "count", "failures"), [("Train", 35, 35), ("Test", 20, 0)])
def test_the_filter_files_need_no_options(name, count, failures):
    table = read_histories(public_data(f"filters/{name}_Data_CSV.csv").read_bytes(), HistoryOptions())
    assert (len(table.histories), sum(history.failed for history in table.histories)) == (count, failures)
    assert table.channels[:2] == ("Differential_pressure", "Flow_rate")
