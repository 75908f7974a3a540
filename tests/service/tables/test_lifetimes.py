import pytest

from opportune.errors import InvalidInputError
from opportune.fitting.lifetime import fit_lifetime
from service.tables import LifetimeOptions
from service.tables.lifetimes import read_lifetimes
from tests.reference import public_data


def read(text, **options):
    """The rows of `text` are parted by bars."""
    return read_lifetimes(text.replace("|", "\n").encode(), LifetimeOptions(**options))


@pytest.mark.parametrize(
    "text",
    [
        "time,event,entry,count|10,1.0,4,2|20,0.0,,1",
        "Number in State;State F or S;State End Time;Entry age|2;F;10,0;4|1;S;20,0;0",
        "id,Life (hours),censored,qty,entry|7,10,no,2,4|8,20,yes,1,0|Total,30,,3,",
        "installed,removed,entry_date,failed,n|2025-01-01,2025-01-11,2025-01-05,T,2|2025-02-01,2025-02-21,2025-01-05,F,1",
    ],
)
def test_layouts(text):
    records = read(text).records
    assert (records.ages, records.failed) == ((10, 20), (True, False))
    assert (records.entry_ages, records.counts) == ((4, 0), (2, 1))


def test_a_bare_list_of_ages_is_of_failures_and_says_so():
    table = read("120|95.5|210")
    assert (table.records.ages, table.records.failed) == ((120, 95.5, 210), (True,) * 3)
    assert table.warnings[0].code == "outcome_assumed"


def test_one_failure_mode_among_several():
    table = read("km,mode|5,seal|6,shaft|7,none", event_column="mode", failed_value=["seal"])
    assert table.records.failed == (True, False, False)


def test_an_unused_column_of_numbers_is_named():
    assert "'seen_from'" in read("age,failed,seen_from|5,1,2").warnings[0].message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Seals|age,failed|5,1||0,1", "Line 5: This unit failed at age 0"),
        ("age,failed|5,1|-2,1", "Line 3: An age of -2"),
        ("age,failed,entry|5,1,6", "Line 2: This unit entered"),
        ("age,failed,count|5,1,1.5", "Line 2: A count must be a whole number"),
        ("age,status|5,1|6,2", "Line 3: .*'2' .* `failed_value`"),
        ("age,failed|5,0", "No unit failed"),
        ("span,failed|5,1", "`age_column`"),
        ("removed,failed|2025-01-01,1", "`start_column`"),
    ],
)
def test_refusals_name_the_line(text, words):
    with pytest.raises(InvalidInputError, match=words):
        read(text)


def published(name, family, **changes):
    records = read_lifetimes(public_data(name).read_bytes(), LifetimeOptions()).records
    return fit_lifetime(records.model_copy(update={"family": family, **changes})).lifetime


@pytest.mark.parametrize(
    ("name", "family", "expected"),
    [
        ("lifetimes-meeker/shockabsorber.csv", "weibull", {"shape": 3.16047, "scale": 27718.7}),
        ("lifetimes-meeker/shockabsorber.csv", "lognormal", {"mu": 10.1447710, "sigma": 0.5300683}),
        ("lifetimes-meeker/bearingcage.csv", "weibull", {"shape": 2.03532, "scale": 11792.2}),
        ("lifetimes-relife/power_transformer.csv", "weibull", {"shape": 3.46597395, "scale": 1 / 0.01227849}),
        ("lifetimes-relife/power_transformer.csv", "gamma", {"shape": 5.3571091, "scale": 1 / 0.06622822}),
    ],
)
def test_published_fits_are_matched_to_five_digits(name, family, expected):
    assert published(name, family).model_dump(exclude={"family"}) == pytest.approx(expected, rel=1e-5)


def test_ignoring_left_truncation_moves_the_transformers_shape():
    shape = published("lifetimes-relife/power_transformer.csv", "weibull", entry_ages=None).shape
    assert shape == pytest.approx(4.12, abs=0.005)
