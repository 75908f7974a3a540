"""One table, saved in many ways, reads the same. A file that is no table, or too large, is refused."""

import gzip
import io
import zipfile
from datetime import UTC, datetime

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from opportune.errors import InvalidInputError, LimitExceededError, OpportuneError
from service.tables import (
    HistoryOptions,
    LifetimeOptions,
    ReadingOptions,
    looks_like_table,
    parse_instant,
    read_readings,
)
from service.tables.histories import read_histories
from service.tables.lifetimes import read_lifetimes
from service.tables.raw_table import MAX_BYTES, MAX_COLUMNS

HEADER = "asset,timestamp,vibration,température\n"
ROWS = "TT-100/Pump 7 Süd,2025-11-13 08:00:00,1.25,1061.5\n000000001042,2025-11-03 09:30:00,-0.5,Bad\n"
PLAIN = HEADER + ROWS
GERMAN = PLAIN.replace(",", ";").replace(".", ",").replace("1061", "1.061")
CELLS = [
    ["asset", "timestamp", "vibration", "température"],
    ["TT-100/Pump 7 Süd", datetime(2025, 11, 13, 8), 1.25, 1061.5],
    ["000000001042", datetime(2025, 11, 3, 9, 30), -0.5, "#N/A"],
]
EXPECTED = [
    ("TT-100/Pump 7 Süd", datetime(2025, 11, 13, 8, tzinfo=UTC), {"vibration": 1.25, "température": 1061.5}),
    ("000000001042", datetime(2025, 11, 3, 9, 30, tzinfo=UTC), {"vibration": -0.5, "température": None}),
]


def read(data, **options):
    return read_readings(data.encode() if isinstance(data, str) else data, ReadingOptions(**options))


def content(table):
    return [(row.asset, datetime.fromtimestamp(parse_instant(row.at, UTC), UTC), row.values) for row in table.rows]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def archive(*texts):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packed:
        for number, text in enumerate(texts):
            packed.writestr(f"{number}.csv", text)
    return file.getvalue()


SAVED = {
    "plain": PLAIN,
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman")},
    "windows": PLAIN.replace("\n", "\r\n") + "\x1a",
    "old mac": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "pipes": PLAIN.replace(",", " | "),
    "decimal commas": GERMAN,
    "declared separator": "sep=;\n" + GERMAN,
    "quoted decimal commas": PLAIN.replace("1.25", '"1,25"').replace("-0.5", '"-0,5"').replace("1061.5", '"1061,5"'),
    "titles and units": "Export, plant 7\nFrom,2025-11-01\n\n" + HEADER + ",,mm/s,°C\n" + ROWS,
    "comments": "# Made up, for a test\n" + PLAIN + "# The end\n",
    "totals": PLAIN + ",,,\nTotal,,0.75,1061.5\nPrinted by the historian\n",
    "joined exports": PLAIN.replace("\n000", "\n\ufeff" + HEADER + "000"),
    "trailing separators": PLAIN.replace("\n", ",,\n"),
    "guarded id": PLAIN.replace("000000001042", '="000000001042"'),
    "padded with zeros": PLAIN.replace("Süd", "Süd\0\0"),
    "day first": PLAIN.replace("2025-11-13", "13/11/2025").replace("2025-11-03", "03/11/2025"),
    "month first": PLAIN.replace("2025-11-13", "11/13/25").replace("2025-11-03", "11/3/25"),
    "date apart": PLAIN.replace("timestamp", "Date,Time").replace("3 0", "3,0"),
    "gzip": gzip.compress(PLAIN.encode()),
    "zip": archive(PLAIN),
    "xlsx": workbook(Data=CELLS),
    "xlsx with a cover and margins": workbook(Cover=[["Report"]], Data=[["Pumps"], [], *([None, *r] for r in CELLS)]),
}


@pytest.mark.parametrize("name", SAVED)
def test_however_it_is_saved_it_reads_the_same(name):
    table = read(SAVED[name])
    assert content(table) == EXPECTED
    assert not any(row.problem for row in table.rows)


def test_what_was_assumed_or_skipped_is_said():
    assert read(PLAIN).warnings == read(SAVED["comments"]).warnings == []
    assert "cp1252, which gives 'température'" in read(SAVED["cp1252"]).warnings[0].message
    assert "lines 1, 2, 5" in read(SAVED["titles and units"]).warnings[0].message
    assert "lines 5, 6" in read(SAVED["totals"]).warnings[0].message


def test_a_code_page_that_cannot_be_told_is_asked_for():
    data = "asset,time,振动\nP-1,1,2\n".encode("gbk")
    with pytest.raises(InvalidInputError, match=r"Line 1 .* Set `encoding`"):
        read(data)
    assert read(data, encoding="gbk").rows[0].values == {"振动": 2}


def test_one_of_several_sheets_must_be_chosen():
    data = workbook(January=CELLS[:2], February=CELLS)
    with pytest.raises(InvalidInputError, match="Set `sheet` to one of 'January', 'February'"):
        read(data)
    assert content(read(data, sheet="february")) == EXPECTED


def test_dots_between_semicolons_may_group_thousands():
    text = "asset;time;speed\nP-1;1;1.480\n"
    assert "Set `decimal`" in read(text).rows[0].problem
    assert read(text, decimal="comma").rows[0].values == {"speed": 1480}
    assert read(text + "P-1;2;0.5\n").rows[0].values == {"speed": 1.48}


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "no rows"),
        (b"%PDF-1.7\n", "a PDF"),
        (b"<html><table><tr><td>1", "HTML"),
        (bytes(range(256)) * 9, "neither text nor|code page"),
        (SAVED["gzip"][:-12], "cut short"),
        (SAVED["xlsx"][:900], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged or locked"),
        (archive(PLAIN, PLAIN), "2 files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_refused(data, words):
    with pytest.raises(InvalidInputError, match=words):
        read(data)


def test_files_that_unfold_past_the_limits_are_refused():
    far = openpyxl.Workbook()
    far.active["A1"] = far.active["XFD1048576"] = 1
    far.save(file := io.BytesIO())
    sparse = ",".join(f"c{n}" for n in range(MAX_COLUMNS)) + "\n" + "1,2\n" * 5000
    for data in (gzip.compress(bytes(2**20)) * (MAX_BYTES // 2**20 + 1), file.getvalue(), "a," * 5000 + "\n1,2\n"):
        with pytest.raises(LimitExceededError):
            read(data)
    with pytest.raises(LimitExceededError):
        read(sparse, header_row=1)


@pytest.mark.parametrize(
    "options", [{"encoding": "rot13"}, {"separator": "ab"}, {"timezone": "Mars"}, {"rename": ["a"]}, {"shet": "1"}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValidationError) as caught:
        ReadingOptions(**options)
    assert caught.value.errors()[0]["loc"] == tuple(options)


def test_the_bytes_tell_a_table_from_json():
    assert looks_like_table(PLAIN.encode(), "application/x-www-form-urlencoded")
    assert looks_like_table(SAVED["xlsx"], "application/json")
    assert not looks_like_table('{\n"readings": []}'.encode("utf-16"), "text/csv")


WORDS = 'asset|time|age|failed|0|1|2|-1|1,5|1.234|1e99|2025-11-11|03/04/25|8:00|Bad|x|é|#|"|'


@given(st.lists(st.lists(st.sampled_from(WORDS.split("|")), max_size=5), max_size=6), st.sampled_from(",;\t "))
def test_any_table_is_read_or_refused(rows, separator):
    text = "\n".join(separator.join(row) for row in [["asset", "time", "failed", "x"], *rows])
    readers = {read_readings: ReadingOptions, read_histories: HistoryOptions, read_lifetimes: LifetimeOptions}
    for reader, options in readers.items():
        try:
            table = reader(text.encode(), options())
        except OpportuneError:
            continue
        assert all(warning.message.endswith(".") for warning in table.warnings)
