from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from opportune.errors import InvalidInputError
from service.tables import CellOptions, find_zone, is_good, parse_instant, parse_meter, parse_value

BERLIN = find_zone("Europe/Berlin")


def instant(cell, zone=UTC, **options):
    return datetime.fromtimestamp(parse_instant(cell, zone, CellOptions(**options)), UTC).replace(tzinfo=None)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("4900", 4900),
        (" -1.5e3 ", -1500),
        ("-4,340278E-04", -4.340278e-4),
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("12,34,567.5", 1234567.5),
        ("\u22120.5", -0.5),
        ("0.5-", -0.5),
        ("(0.5)", -0.5),
        ("１．２５", 1.25),
    ],
)
def test_numbers(cell, value):
    assert parse_value(cell) == value


@pytest.mark.parametrize(
    "cell",
    ["Bad", "Bad Input", "I/O Timeout", "Calc Failed", "#N/A", "", "NaN", "1e999", "1_0", "10²", "<5", True, {"a": 1}],
)
def test_what_is_no_number_is_missing(cell):
    assert parse_value(cell) is None


def test_a_number_that_reads_both_ways_needs_the_decimal_mark():
    with pytest.raises(InvalidInputError, match="Set `decimal`"):
        parse_value("1,234")
    assert (parse_value("1,234", "point"), parse_value("1,234", "comma")) == (1234, 1.234)
    assert parse_value("1.234", "comma") == 1234


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_float_survives_either_decimal_mark(number):
    assert parse_value(repr(number)) == number
    assert parse_value(repr(number).replace(".", ","), "comma") == number


@pytest.mark.parametrize(("scheme", "good"), [("opc-ua", 0), ("opc-da", 192), ("wincc", 1)])
def test_each_scheme_has_its_own_good_code(scheme, good):
    assert is_good(good, scheme)
    assert is_good(f"{good}.0", scheme)
    assert not any(is_good(bad, scheme) for bad in {"opc-ua": ["0x80000000", 2**30]}.get(scheme, [0, 2, 64]))
    with pytest.raises(InvalidInputError, match="Set `quality_scheme`"):
        is_good(good)


def test_quality_in_words():
    assert all(map(is_good, ["Good", "GOOD_LocalOverride", "ok", "", None, True]))
    assert not any(map(is_good, ["Bad", "Uncertain", "not connected", "I/O Timeout", False]))
    with pytest.raises(InvalidInputError, match="'purple' is not known"):
        is_good("purple")


@pytest.mark.parametrize(
    "cell",
    [
        "2025-11-13T16:36:57Z",
        "2025-11-13 17:36:57+01:00",
        "2025/11/13 16:36:57",
        "13.11.2025 16:36:57",
        "13/11/2025 16:36:57",
        "11/13/2025 4:36:57 PM",
        "13-Nov-25 16:36:57",
        "13. November 2025 17:36:57 MEZ",
        "Thu, 13 Nov 2025 16:36:57 GMT",
        "Nov 13, 2025, 4:36:57 pm",
        "2025年11月13日 16:36:57",
        "20251113T163657Z",
        "20251113163657",
        "/Date(1763051817000)/",
        "/Date(1763051817000+0100)/",
        1763051817,
        "1763051817000",
        1763051817e9,
        45974.69232639,
    ],
)
def test_spellings_of_one_instant(cell):
    assert abs(instant(cell) - datetime(2025, 11, 13, 16, 36, 57)) < timedelta(milliseconds=2)


def test_a_bare_number_never_lands_in_1970():
    assert instant(20251111) == instant("20251111") == datetime(2025, 11, 11)
    assert instant(45972.69) == datetime(2025, 11, 11, 16, 33, 36)
    assert parse_instant("/Date(1659430517461)/", None) == pytest.approx(1659430517.461, abs=1e-4)


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("03/04/2025", "3 April 2025 .* or 4 March 2025 .* Set `date_order`"),
        ("2025-10-26 02:30:00", "set `repeated_hour`"),
        ("2025-03-30 02:30:00", "does not exist"),
        ("2025-02-30", "not a date"),
        ("2025-11-11 10:00 IST", "not a date"),
        ("16:36", "no date"),
        ("", "missing"),
        (0, "no time between"),
        (1234.5, "no time between"),
        (True, "not a date"),
        ("0001-01-01T00:00:00Z", "year 1"),
    ],
)
def test_doubtful_times_are_refused_with_their_cause(cell, words):
    with pytest.raises(InvalidInputError, match=words):
        instant(cell, BERLIN)


def test_options_settle_them():
    assert instant("03/04/2025", date_order="dmy") == datetime(2025, 4, 3)
    assert instant("03/04/2025", date_order="mdy") == datetime(2025, 3, 4)
    assert instant("2025-10-26 02:30", BERLIN, repeated_hour="first") == datetime(2025, 10, 26, 0, 30)
    assert instant("2025-10-26 02:30", BERLIN, repeated_hour="second") == datetime(2025, 10, 26, 1, 30)
    assert instant("2025-07-01 12:00", BERLIN) == datetime(2025, 7, 1, 10)
    assert instant("2025-07-01 12:00", BERLIN, timezone="-05:00") == datetime(2025, 7, 1, 17)
    with pytest.raises(InvalidInputError, match="set `timezone`"):
        instant("2025-07-01 12:00", None)


@given(st.one_of(st.text(), st.text("0123456789-/.:, TZ+apm", max_size=26), st.floats(), st.integers()))
def test_any_cell_gives_an_answer_or_a_refusal(cell):
    for parse in (lambda: parse_instant(cell, BERLIN), lambda: parse_meter(cell), lambda: is_good(cell, "opc-da")):
        try:
            answer = parse()
        except InvalidInputError:
            continue
        assert abs(answer) < float("inf")


def test_a_misspelt_zone_gets_the_nearest():
    with pytest.raises(InvalidInputError, match="'Europe/Berlin'"):
        find_zone("Europe/Berlim")
