"""The pages on tables and lifetimes say what the code does."""

import doctest
import re
from datetime import UTC, datetime

import pytest

from opportune.fitting.lifetime import MAX_RECORDS, LifetimeRecords, fit_lifetime
from opportune.histories.history import MAX_READINGS, MAX_VALUES
from service.learning.uploads import UPLOADS
from service.tables import HistoryOptions, LifetimeOptions, ReadingOptions, parse_instant, parse_value, read_readings
from service.tables.formats.files import MAX_UPLOAD_BYTES, File
from service.tables.header import key
from service.tables.histories import read_histories
from service.tables.lifetimes import LIFETIME_NAMES, read_lifetimes
from service.tables.lives.ages import START_NAMES
from service.tables.lives.findings import FINDING_NAMES
from service.tables.lives.layout import HISTORY_NAMES
from service.tables.lives.logs import LOG_NAMES
from service.tables.lives.outcomes import Mark, Marking
from service.tables.lives.sources import LogFiles
from service.tables.raw_table import MAX_BYTES, MAX_CELLS, MAX_COLUMNS, MAX_ROWS
from tests.reference import ROOT, public_data

TABLES, RECORDS, LIFETIMES = ((ROOT / "docs" / f"{name}.md").read_text() for name in ("tables", "records", "lifetimes"))


def rows_under(page, heading):
    """The cells of every table that starts with this heading row."""
    tables = re.findall(rf"^\| {re.escape(heading)} \|.*\n\|[-|]+\n((?:\|.*\n)+)", page, re.MULTILINE)
    assert tables
    return [[cell.strip() for cell in row.split("|")[1:-1]] for table in tables for row in table.splitlines()]


def quoted(text):
    return re.findall(r"`([^`]+)`", text)


def example(name, page=RECORDS):
    return re.search(rf"```csv {name}\n(.*?)```", page, re.DOTALL)[1].encode()


def test_every_option_is_documented():
    documented = [row[0] for row in rows_under(TABLES + RECORDS, "Option")] + [
        row[2] for row in rows_under(TABLES, "What")
    ]
    options = {name for model in (ReadingOptions, HistoryOptions, LifetimeOptions) for name in model.model_fields}
    assert set(quoted(" ".join(documented))) == options


def test_the_usual_names_are_known():
    known = " ".join([*HISTORY_NAMES, *LIFETIME_NAMES, *START_NAMES, *LOG_NAMES, *FINDING_NAMES]).split()
    assert {key(name) for row in rows_under(TABLES + RECORDS, "Option") for name in quoted(row[2])} <= set(known)


def test_the_cells():
    for cells, value in rows_under(TABLES, "Cell | Value"):
        assert {parse_value(cell) for cell in quoted(cells)} == {None if value == "missing" else float(value)}
    for cells, instant in rows_under(TABLES, "Cell | Instant"):
        expected = datetime.fromisoformat(instant).replace(tzinfo=UTC).timestamp()
        assert {parse_instant(cell, UTC) for cell in quoted(cells)} == {expected}


def test_the_example_tables_load_as_they_are():
    assert read_readings(example("readings", TABLES), ReadingOptions()).rows[1].values["temperature"] is None
    histories = read_histories(example("histories"), HistoryOptions())
    assert [(each.end_age, each.failed) for each in histories.histories] == [(23.5, True), (20, False)]
    lifetimes = read_lifetimes(example("lifetimes"), LifetimeOptions())
    assert (lifetimes.records.entry_ages, lifetimes.records.counts) == ((0, 800, 0), (1, 2, 40))
    assert histories.warnings == lifetimes.warnings == ()


def test_the_example_of_readings_and_a_log():
    logs = LogFiles(events=[File(example("events"))])
    table = read_histories(example("readings"), HistoryOptions(component="bearing"), logs=logs)
    assert [(each.end_age, each.failed) for each in table.histories] == [(84, True), (5.25, False)]


def test_the_words_for_how_a_life_ended():
    marking = Marking(0, HistoryOptions(), is_inverse=False, is_flag=False, letter_f_is_false=False)
    meant = (Mark.FAILED, Mark.REPLACED, Mark.SUSPENDED, Mark.NONE)
    for (words, _), mark in zip(rows_under(RECORDS, "Words such as"), meant, strict=True):
        assert set(map(marking.mark, quoted(words))) == {mark}


def test_the_limits():
    limits = f"{MAX_BYTES // 2**20} MB unpacked, {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells"
    assert limits in TABLES
    assert f"{MAX_READINGS:,} readings and {MAX_VALUES:,} values" in RECORDS
    assert f"tables {MAX_UPLOAD_BYTES // 2**20:,} MB unpacked" in RECORDS
    assert f"Up to {MAX_RECORDS:,}." in LIFETIMES


def test_the_parts_of_an_upload():
    documented = {quoted(job)[0]: quoted(table + rest) for job, table, rest in rows_under(RECORDS, "Job")}
    assert documented == {job: [*upload.files, *upload.documents, *upload.settings] for job, upload in UPLOADS.items()}


def test_the_lifetime_example_and_fields():
    assert doctest.testfile(str(ROOT / "docs" / "lifetimes.md"), module_relative=False) == (0, 10)
    assert [quoted(row[0])[0] for row in rows_under(LIFETIMES, "Field")] == list(LifetimeRecords.model_fields)


def test_the_published_fits():
    files = {
        "Shock absorbers": "lifetimes-meeker/shockabsorber.csv",
        "Bearing cages": "lifetimes-meeker/bearingcage.csv",
        "Power transformers": "lifetimes-relife/power_transformer.csv",
    }
    for data, family, reference, ours in rows_under(LIFETIMES, "Data"):
        records = read_lifetimes(public_data(files[data]).read_bytes(), LifetimeOptions()).records
        lifetime = fit_lifetime(records.model_copy(update={"family": family})).lifetime
        values = list(lifetime.model_dump(exclude={"family"}).values())
        assert values == pytest.approx([float(each) for each in reference.split(",")], rel=1e-5)
        assert ", ".join(f"{value:.6g}" for value in values) == ours
