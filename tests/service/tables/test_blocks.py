"""A long table is read a block at a time, and in bulk. Neither may change what it says."""

import gzip
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opportune.errors import InvalidInputError, LimitExceededError
from opportune.validity import RunningRule, ValidRanges
from service.tables import File, HistoryOptions, TableOptions, parse_instant
from service.tables.column import Column
from service.tables.formats import delimited, parquet
from service.tables.formats.lines import read_lines
from service.tables.histories import read_histories
from service.tables.lives import gathering
from service.tables.lives.averaging import Rules
from service.tables.lives.conditions import WantedConditions
from service.tables.lives.sources import LogFiles
from service.tables.numbers import marks_in, read_number, read_numbers
from service.tables.opening import read_table
from service.tables.stamps import read_instants
from service.tables.values import proven_marks


@pytest.fixture
def short_blocks(monkeypatch):
    def shorten():
        monkeypatch.setattr(delimited, "BLOCK_SIZE", 3000)
        monkeypatch.setattr(delimited, "LONGEST_LINE", 600)
        monkeypatch.setattr(delimited, "_SHORT", 300)
        monkeypatch.setattr(parquet, "_BLOCK_CELLS", 700)
        monkeypatch.setattr(gathering, "_MERGE_AT", 10)

    return shorten


def fleet():
    """Three machines, read hourly for 15 days. `late` is dead at first, and the only failure comes near the end."""
    random = np.random.default_rng(1)
    frame = pd.DataFrame(
        {"when": pd.date_range("2025-03-01", periods=360, freq="h").repeat(3), "asset": ["A", "B", "C"] * 360}
    )
    frame["x"] = random.normal(5, 1, len(frame)).round(2)
    frame["late"] = np.where(frame.index < 800, np.nan, random.normal(9, 1, len(frame)).round(2))
    frame["what"] = np.where(frame.index == 999, "failed", "")
    return frame


def german(frame):
    rows = frame.to_csv(index=False, sep=";", decimal=",", date_format="%d/%m/%Y %H:%M", na_rep="Bad").splitlines()
    rows[500:500] = ["# A comment", rows[0], ""]
    return "\r\n".join(["Export für März", *rows, "Total;;1;2;"]).encode("cp1252")


SAVED = {
    "csv": lambda frame: frame.to_csv(index=False).encode(),
    "german": german,
    "gzip of utf-16": lambda frame: gzip.compress(frame.to_csv(index=False, sep="\t").encode("utf-16")),
    "parquet": lambda frame: frame.astype({"asset": "category"}).to_parquet(row_group_size=400),
    "epochs": lambda frame: (
        frame.assign(when=frame.when.dt.as_unit("ms").astype("int64"))
        .rename(columns={"when": "timestamp"})
        .to_csv(index=False)
        .encode()
    ),
}


@pytest.mark.parametrize("name", SAVED)
@pytest.mark.parametrize("options", [{}, {"average_over": "1d"}, {"where": ["asset=A"]}])
def test_the_size_of_a_block_changes_nothing(name, options, short_blocks):
    expected = read_histories(SAVED["csv"](fleet()), HistoryOptions(**options))
    short_blocks()
    table = read_histories(SAVED[name](fleet()), HistoryOptions(**options))
    assert (table.channels, table.tables_read.failures) == (("x", "late"), 1)
    for history, other in zip(table.histories, expected.histories, strict=True):
        assert (history.id, history.ages, history.end_age) == (other.id, other.ages, other.end_age)
        assert history.observations.values == pytest.approx(other.observations.values, nan_ok=True)


def test_a_fault_deep_in_a_table_names_its_line(short_blocks):
    short_blocks()
    rows = SAVED["csv"](fleet()).split(b"\n")
    for cell, words in (
        (b"soon,A,1,1,", "Line 902: 'soon'"),
        (b"2025-03-01,A,1,1,,7", "Line 902: The row has 6 cells"),
    ):
        with pytest.raises(InvalidInputError, match=words):
            read_histories(b"\n".join([*rows[:900], b"", cell, *rows[900:]]), HistoryOptions())


def test_means_are_those_of_pandas_and_none_spans_two_lives():
    frame = fleet().drop(columns=["what", "late"])
    logs = LogFiles(failures=[File(b"asset,time\nA,2025-03-05 12:00\n")])
    table = read_histories(SAVED["csv"](frame), HistoryOptions(average_over="1d"), logs=logs)
    means = frame[frame.asset == "A"].resample("D", on="when").x.mean().tolist()
    assert [row[0] for history in table.histories[:2] for row in history.observations] == pytest.approx(
        means[:4] + means[5:]
    )
    assert table.histories[0].ages[0] == pytest.approx(23 / 24), "a mean is known only at its last reading"


def test_faults_idle_rows_and_other_duties_are_in_no_mean():
    rows = ["1,4,low,9", "2,-9999,low,9", "3,0,low,0", "4,60,low,9", "5,9,high,9", "6,6,low,9", "7,11,high,9"]
    data = "\n".join(["unit,age,x,duty,amps", *(f"A,{row}" for row in rows)]).encode()
    rules = Rules(ValidRanges({"x": (None, 50.0)}), RunningRule(channel="amps", above=5.0))
    options = HistoryOptions(average_over="10", outcome="failed")
    (history,) = read_histories(data, options, WantedConditions(["duty"]), rules=rules).histories
    assert (history.ages, history.observations) == ((6, 7), ((5, "low", 9), (10, "high", 9)))


def test_past_the_limits_reading_stops_and_names_the_way_out(monkeypatch):
    monkeypatch.setattr(gathering, "MAX_READINGS", 100)
    with pytest.raises(LimitExceededError, match="`average_over`"):
        read_histories(SAVED["csv"](fleet()), HistoryOptions())
    assert read_histories(SAVED["csv"](fleet()), HistoryOptions(average_over="1d")).tables_read.units == 3
    for name in ("gzip of utf-16", "parquet"):
        with pytest.raises(LimitExceededError, match="unpacked"):
            read_histories(SAVED[name](fleet()), HistoryOptions(), most_bytes=10_000)


CELLS = st.sampled_from(["1", "", " a ", '"b,c"', '""', '"d""e"', "é\u00a0", '5" pipe', ' "f"', '"g\nh"', '"i"j', "\t"])


@given(st.lists(st.lists(CELLS, min_size=2, max_size=3), min_size=1, max_size=4))
def test_arrow_reads_text_as_the_line_reader_does(rows):
    text = "\n".join(map(",".join, rows))
    if (bulk := delimited._in_bulk(text, 1, ",")) is not None:
        bulk, careful = bulk.keep(bulk.filled()), read_lines(text, 1, ",")
        assert (bulk.rows(0, 9), bulk.lines.tolist()) == (careful.rows(0, 9), careful.lines.tolist())


@given(st.lists(st.text("00123459.,-e+() x", max_size=7), min_size=1), st.sampled_from([None, "point", "comma"]))
def test_numbers_read_by_their_shapes_are_those_read_one_by_one(cells, decimal):
    cells = [cell.strip() for cell in cells]
    numbers, expected = read_numbers(Column.of(cells), decimal), [read_number(cell, decimal) for cell in cells]
    assert numbers.values == pytest.approx(
        [each if isinstance(each, float) else np.nan for each in expected], nan_ok=True
    )
    assert numbers.ambiguous.tolist() == [isinstance(each, InvalidInputError) for each in expected]
    assert marks_in(Column.of(cells))[0] == proven_marks(cells)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m-%dT%H:%M:%S.%f", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d-%b-%y %H:%M:%S+05:30", "%Y%m%d%H%M"],
)
def test_times_read_in_bulk_are_those_read_one_by_one(spelling, zone):
    seconds = np.random.default_rng(2).uniform(0, 200 * 86_400, 300)
    cells = [(datetime(2025, 4, 1) + timedelta(seconds=each)).strftime(spelling) for each in seconds]
    options = TableOptions(timezone=zone, date_order="mdy" if "/" in spelling else None)
    table = read_table("\n".join(["time,x", *(f"{cell},1" for cell in cells)]).encode(), options)
    assert read_instants(table, 0) == pytest.approx(
        [parse_instant(cell, UTC, options) for cell in cells], abs=1e-6, rel=0
    )
