"""Lifetimes as plants and textbooks keep them."""

import numpy as np
import pandas as pd
import pytest

from opportune.errors import InvalidInputError
from opportune.fitting import fit_lifetime
from service.tables import File, LifetimeOptions
from service.tables.lifetimes import read_lifetimes
from service.tables.lives.sources import LogFiles
from tests.reference import INPUTS, public_data


def read(table, **options):
    """A file's name, or rows that are parted by bars."""
    data = table.replace("|", "\n").encode() if "|" in table else (INPUTS / table).read_bytes()
    return read_lifetimes(data, LifetimeOptions(**options))


def lives(table):
    return list(zip(table.records.ages, table.records.failed, strict=True))


def weibull(table):
    lifetime = fit_lifetime(table.records.model_copy(update={"family": "weibull"})).lifetime
    return lifetime.shape, lifetime.scale


def codes(table):
    return {warning.code for warning in table.warnings}


def logs(**texts):
    return LogFiles(**{role: [File(text.replace("|", "\n").encode())] for role, text in texts.items()})


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("repeat-failures.csv", {}, (7.643, 521.3)),
        ("still-in-service.csv", {"as_of": "2025-12-31"}, (1.448, 658.8)),
        ("interval-censored.csv", {}, (2.647, 959.2)),
    ],
)
def test_the_right_fit(name, options, expected):
    assert weibull(read(name, **options)) == pytest.approx(expected, rel=3e-4)


@pytest.mark.parametrize(
    ("name", "failures", "units"),
    [
        ("censor-words.csv", 5, 140),
        ("censor-column.csv", 4, 7),
        ("censor-right.csv", 3, 5),
        ("weibullpp-names.csv", 4, 5),
    ],
)
def test_the_event_column_is_known_by_its_cells(name, failures, units):
    table = read(name)
    assert (table.tables_read.failures, table.tables_read.lives, table.warnings) == (failures, units, ())


@pytest.mark.parametrize("options", [{}, {"event_column": "censor"}])
def test_a_flag_that_may_run_either_way_is_asked_about(options):
    with pytest.raises(InvalidInputError, match=r"'censor' holds '0', '1'.*`failed_value`"):
        read("censor-flipped.csv", **options)
    assert read("censor-flipped.csv", failed_value=["0"], **options).tables_read.failures == 10


@pytest.mark.parametrize("name", ["serial-dates.csv", "compact-dates.csv"])
def test_dates_written_as_numbers_are_subtracted(name):
    table = read(name)
    assert (table.records.ages, table.time_unit) == ((248, 406, 526, 238, 320), "day")


def test_meters_are_subtracted_and_serials_that_could_be_meters_are_asked_about():
    assert read("meter-in-out.csv").records.ages == (2100, 1950, 2300, 1800, 2200)
    assert read("serial,Meter In,Meter Out,failed|A,100,350,1|B,900,1000,0").records.ages == (250, 100)
    with pytest.raises(InvalidInputError, match="Set `clock`"):
        read("serial-dates.csv", time_unit="hour")
    assert read("serial-dates.csv", time_unit="hour", clock="meter").records.ages[0] == 248


@pytest.mark.parametrize(
    "text",
    [
        "Hours (x1000),failed|0.048,1|2.4,0",
        "Thousands of hours,failed|0.048,1|2.4,0",
        "life [10^3 h],failed|0.048,1|2.4,0",
        "age,failed|48 h,1|100 days,0",
        "age,unit,failed|48,hrs,1|100,days,0",
        "hours,failed|48,1|2.4k,0",
        "hours,multiplier,failed|48,1,1|24,100,0",
        "duration,failed|2 days 00:00:00,1|2400:00,0",
    ],
)
def test_a_unit_or_a_multiplier_beside_an_age_is_applied(text):
    assert read(text, time_unit="day").records.ages == pytest.approx((2, 100))


def test_columns_under_unusual_names():
    assert read("Millions of Revolutions|17.5|28.5").records.ages == (17.5e6, 28.5e6)
    assert read("Pump,Start,End,Reason|A,2024-01-01,2024-03-01,failure|B,2024-01-01,2024-01-09,pm").records.ages == (
        60,
        8,
    )
    rows = "|".join(f"{unit},5,Failure,1|{unit},9,Failure,1|{unit},12,End,1" for unit in "AB")
    assert read(f"Unit,Days,Event,Count|{rows}").records.ages[:3] == (5, 4, 3)


def test_a_spreadsheets_durations():
    assert read("duration.xlsx").records.ages[:2] == (410.5, 620)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("still-in-service.csv", "Line 5: .* still runs, it counts too. .* `as_of`"),
        ("hours,event|5,failed|,running", "Fill in its present age"),
        ("life,unit,failed|5,km,1|6,miles,0", "cannot be turned into"),
        ("start,hours,failed|10,50,1|20,90,0|5,70,1", "What is 'start'"),
        ("asset,hours,failed|A,5,1|A,9,1|B,3,1", "set `layout` to log"),
        ("hours,state|5,Interval|9,Right", "`last_ok_column`"),
        ("hours,kaputt|5,1|9,0", "which means failed"),
        ("hours,reason|5,leak|9,upgrade", "`failed_value`"),
        ("asset,start,end,failed|A,2025-01-01,2025-01-02,1|A,2025-06-01,2025-06-02,1", "work orders, set `layout`"),
        ("dated-work-orders.csv", "'PM01' .* `failed_value`"),
    ],
)
def test_what_is_open_is_asked_and_no_advice_drops_a_row(table, words):
    with pytest.raises(InvalidInputError, match=words) as caught:
        read(table)
    assert "delete" not in str(caught.value).lower()


def test_a_unit_that_repeats_with_lives_of_its_own_is_no_log():
    assert read("asset,hours,failed|A,9,1|A,5,1|B,3,1|B,7,0").records.ages == (9, 5, 3, 7)


def test_failures_that_an_inspection_found():
    table = read("Days Lower,Days Upper,Censoring Indicator|0,1,Left|2,5,Interval|7, ,Right|4,4,Failed")
    assert (lives(table), table.records.last_ok_ages) == (
        [(1, True), (5, True), (7, False), (4, True)],
        (0, 2, None, 4),
    )
    bare = read("left,right|,3|2,5|7,inf")
    assert (lives(bare), bare.records.last_ok_ages) == ([(3, True), (5, True), (7, False)], (0, 2, None))


def test_as_of_an_earlier_date_later_removals_have_not_happened():
    assert lives(read("still-in-service.csv", as_of="2024-12-01"))[:3] == [(230, True), (290, False), (250, True)]


def test_lives_lie_between_a_units_orders():
    words = {"failed_value": ["PM01"], "as_of": "2023-01-01"}
    with pytest.raises(InvalidInputError, match="Does 'PM02' under 'Order Type' renew the unit"):
        read("dated-work-orders.csv", **words)
    table = read("dated-work-orders.csv", replaced_value=["PM02"], **words)
    assert lives(table) == [(217, True), (238, False), (217, True), (13, False), (241, True), (221, True), (188, False)]
    assert (table.tables_read.units, table.tables_read.rows_left_out) == (2, 2)
    assert lives(read("dated-work-orders.csv", neutral_value=["PM02"], **words))[1] == (455, True)


def test_a_repair_is_no_life_of_its_own():
    failures = "date,asset|2025-02-01 09:00,A|2025-06-01 09:00,A"
    for repaired, ages in (
        ("02-01|A,2025-06-01", (31.375, 120, 29.625)),
        ("02-03|A,2025-06-02", (31.375, 118.375, 29)),
    ):
        given = logs(failures=failures, replacements=f"asset,date|A,2025-01-01|A,2025-{repaired}")
        table = read_lifetimes([], LifetimeOptions(as_of="2025-07-01"), logs=given)
        assert (table.records.ages, table.records.failed) == (ages, (True, True, False))


def test_failures_that_were_logged_only_from_some_date():
    given = logs(events="asset,date,event|A,2024-10-01,replaced|A,2024-12-01,replaced|A,2025-02-01,failed")
    table = read_lifetimes([], LifetimeOptions(logged_from="2025-01-01"), logs=given)
    assert (table.records.ages, table.records.entry_ages, "as_of_assumed" in codes(table)) == ((62,), (31,), True)


def test_a_meter_that_had_long_run_when_the_log_began():
    text = "asset,hours|" + "|".join(f"{unit},{20_000 + 500 * n + 7 * unit}" for unit in range(3) for n in range(4))
    with pytest.raises(InvalidInputError, match="set `first_life` to unknown"):
        read_lifetimes([], LifetimeOptions(), logs=logs(failures=text))
    table = read_lifetimes([], LifetimeOptions(first_life="unknown"), logs=logs(failures=text))
    assert (set(table.records.ages), "running_lives_unknown" in codes(table)) == ({500}, True)


def test_cancelled_orders_are_asked_about():
    text = "asset,date,status|A,2025-01-01,closed|A,2025-02-01,Cancelled|A,2025-03-01,closed"
    with pytest.raises(InvalidInputError, match=r"Line 3: .* not done"):
        read_lifetimes([], LifetimeOptions(), logs=logs(failures=text))
    assert read_lifetimes([], LifetimeOptions(where=["status=clo*"]), logs=logs(failures=text)).records.ages == (59,)


def public(name):
    return read_lifetimes(public_data(f"lifetimes-smrd2/{name}.csv").read_bytes(), LifetimeOptions())


def test_meekers_tables_need_no_options():
    assert weibull(public("BearingCage")) == pytest.approx((2.03532, 11792.2), rel=1e-5)
    assert weibull(public("ShockAbsorber")) == pytest.approx((3.16047, 27718.7), rel=1e-5)
    assert public("BackblazeDrive14").records.entry_ages[:2] == (9369, 9541)
    assert public("CircuitPack04").records.last_ok_ages[:3] == (0, 1, 2)
    assert lives(public("ValveSeat"))[:4] == [(761, False), (759, False), (98, True), (569, False)]


def test_the_azure_work_orders_agree_with_a_plain_join():
    paths = [public_data(f"work-orders-azure/PdM_{name}.csv") for name in ("failures", "maint")]
    given = LogFiles(failures=[File(paths[0])], replacements=[File(paths[1])])
    table = read_lifetimes([], LifetimeOptions(component="comp2", as_of="2021-01-01 06:00"), logs=given)
    frames = [pd.read_csv(path, parse_dates=[0], names=["at", "unit", "part"], header=0) for path in paths]
    both = pd.concat([frames[0].assign(failed=True), frames[1].assign(failed=False)]).query("part == 'comp2'")
    both = both.drop_duplicates(["unit", "at"]).sort_values(["unit", "at"])
    ends = both.groupby("unit")["at"].shift(-1).fillna(pd.Timestamp("2021-01-01 06:00"))
    ages = ((ends - both["at"]).dt.total_seconds() / 86_400).to_numpy()
    assert np.sort(table.records.ages) == pytest.approx(np.sort(ages[ages > 0]))
    assert table.tables_read.failures == both["failed"].sum()


def test_a_log_with_a_spreadsheets_serials_for_dates():
    given = logs(failures="Equipment,Basic start date|X1,44242|x-1,44459")
    assert read_lifetimes([], LifetimeOptions(), logs=given).records.ages == (217,)


def test_two_logs_that_name_their_units_differently_are_refused():
    rows = "asset,date|" + "|".join(f"{{0}}{unit},2025-0{month}-01" for unit in "123" for month in "12")
    with pytest.raises(InvalidInputError, match="Spell the units alike"):
        read_lifetimes([], LifetimeOptions(), logs=logs(failures=rows.format("M"), replacements=rows.format("")))
