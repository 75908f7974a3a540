"""Failures that were found only at an inspection, and a shape that is known."""

import csv
import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from opportune.errors import InvalidInputError
from opportune.fitting.lifetime_likelihood import GAMMA, LOGNORMAL, WEIBULL, log_between
from tests.opportune.fitting.test_lifetime import AGES, FAILED, SCIPY, codes, field_records, fit, parameters
from tests.reference import ROOT, public_data

ONE_FAILURE = {"ages": [800, 900, 1200, 1400, 1300], "failed": [False, False, False, True, False]}


def columns(path):
    with path.open(encoding="utf-8") as file:
        return list(zip(*list(csv.reader(file))[1:], strict=True))


def numbers(cells):
    return np.array(cells, dtype=float)


def of_family(result, family):
    return next(each for each in result.ranking if each.family == family)


def plain_likelihood(life, ages, failed, last_ok_ages, entry_ages, counts):
    last_ok = np.maximum(last_ok_ages, entry_ages)
    if_failed = np.where(last_ok == ages, life.pdf(ages), life.sf(last_ok) - life.sf(ages))
    return counts @ (np.log(np.where(failed, if_failed, life.sf(ages))) - life.logsf(entry_ages))


def assert_peaks(records, known=(), **options):
    result = fit(**{name: values.tolist() for name, values in records.items()}, **options)
    assert len(result.ranking) == 4
    for each in result.ranking:
        values = parameters(each.lifetime)
        free = [name for name in values if (each.family, name) != known]
        assert each.log_likelihood == pytest.approx(plain_likelihood(SCIPY[each.family](**values), **records))
        assert each.aic == pytest.approx(2 * len(free) - 2 * each.log_likelihood)
        for name in free:
            assert each.intervals[name][0] < values[name] < each.intervals[name][1]
            for step in (0.999, 1.001):
                moved = SCIPY[each.family](**values | {name: values[name] * step})
                assert plain_likelihood(moved, **records) < each.log_likelihood
    return result


def inspected(units, seed):
    """Inspected every 40, but a third of the failures announce themselves."""
    ages, failed, entries = field_records(stats.weibull_min(2.5, scale=100), units, seed)
    random = np.random.default_rng(seed)
    found = failed & (random.random(len(ages)) < 2 / 3)
    return {
        "ages": np.where(found, np.ceil(ages / 40) * 40, ages),
        "failed": failed,
        "last_ok_ages": np.where(found, np.floor(ages / 40) * 40, ages),
        "entry_ages": entries,
        "counts": random.integers(1, 4, len(ages)),
    }


def test_the_reference_for_inspected_units():
    last_ok, ages, events, counts = columns(ROOT / "tests/inputs/interval-censored.csv")
    more = {"last_ok_ages": numbers(last_ok).tolist(), "counts": numbers(counts).tolist(), "family": "weibull"}
    result = fit(numbers(ages).tolist(), [event == "F" for event in events], **more)
    assert parameters(result.lifetime) == pytest.approx({"shape": 2.647, "scale": 959.2}, rel=2e-4)
    assert (result.units, result.failures, "extrapolated" in codes(result)) == (60, 59, False)


def test_intervals_entries_and_counts_combine_in_every_family():
    result = assert_peaks(inspected(600, seed=0))
    assert parameters(result.lifetime) == pytest.approx({"shape": 2.5, "scale": 100}, rel=0.06)


@pytest.mark.parametrize("family", ["weibull", "gamma"])
def test_a_known_shape_combines_with_them(family):
    result = assert_peaks(inspected(80, seed=1), (family, "shape"), family=family, shape=3)
    assert (result.lifetime.family, result.lifetime.shape) == (family, 3)


def test_exact_ages_and_survivors_are_as_without_the_column():
    last_ok = [None, 150, None, 10, 170, 0, None]
    assert fit(last_ok_ages=last_ok) == fit()


@pytest.mark.parametrize("width", [1e-6, 1e-15])
def test_very_narrow_intervals_are_as_exact_ages(width):
    narrow = fit(last_ok_ages=[age * (1 - width) for age in AGES])
    for found, exact in zip(narrow.ranking, fit().ranking, strict=True):
        assert parameters(found.lifetime) == pytest.approx(parameters(exact.lifetime), rel=1e-5)
        assert found.intervals.keys() == exact.intervals.keys()
        for name, ends in exact.intervals.items():
            assert found.intervals[name] == pytest.approx(ends, rel=1e-4)


@pytest.mark.parametrize("form", [WEIBULL, LOGNORMAL, GAMMA])
@pytest.mark.parametrize("end", [-30, -0.1, 0.005, 1.5])
@pytest.mark.parametrize("width", [1e-12, 1e-5, 0.01])
def test_the_chance_of_an_interval_holds_in_far_tails(form, end, width):
    spread = 0.05 if form is GAMMA or end < 1 else 0.2

    def density(share):
        return form.log_density(np.array([end - share * width]), spread)[0]

    top = max(density(0), density(1))
    expected = top + math.log(width * integrate.quad(lambda share: math.exp(density(share) - top), 0, 1)[0])
    with np.errstate(all="ignore"):
        assert log_between(form, np.array([float(end)]), np.array([width]), spread)[0] == pytest.approx(
            expected, abs=1e-7
        )


@pytest.mark.parametrize(
    ("last_ok_ages", "ages", "failed"),
    [
        ([0, 500], [500, 1000], [True, True]),
        ([0, 500], [500, 500], [True, False]),
        ([100, 200], [400, 500], [True, True]),
        ([0, 900], [100, 900], [True, False]),
    ],
    ids=["two spans that meet", "one inspection", "spans that overlap", "the young failed and the old did not"],
)
def test_inspections_that_show_no_shape(last_ok_ages, ages, failed):
    records = {"ages": ages, "failed": failed, "last_ok_ages": last_ok_ages, "counts": [3000, 7000]}
    result = fit(**records)
    assert [each.family for each in result.ranking] == ["exponential"]
    assert "families_not_fitted" in codes(result)
    with pytest.raises(InvalidInputError, match="`shape` if it is known"):
        fit(**records, family="weibull")
    assert fit(**records, shape=2).lifetime.shape == 2


def test_a_level_ridge_is_no_peak():
    records = {"last_ok_ages": [10, 40, 0, 0], "entry_ages": [0, 40, 0, 0], "counts": [1, 1, 100, 100]}
    assert "weibull" not in [each.family for each in fit([20, 50, 40, 10], [True] * 4, **records).ranking]


def test_a_last_inspection_long_after_the_others_hides_no_extrapolation():
    result = fit([100, 200, 9000], [True] * 3, last_ok_ages=[0, 100, 200], counts=[5, 10, 85])
    assert "extrapolated" in codes(result)


def test_a_known_shape_gives_weibayes_with_its_chi_squared_interval():
    result, total = fit(**ONE_FAILURE, shape=2), sum(age**2 for age in ONE_FAILURE["ages"])
    assert parameters(result.lifetime) == pytest.approx({"shape": 2, "scale": 2557.34}, rel=1e-5)
    ends = np.sqrt(2 * total / stats.chi2.ppf([0.975, 0.025], [4, 2]))
    assert of_family(result, "weibull").intervals["scale"] == pytest.approx(ends, rel=1e-7)
    assert codes(result) == {"few_failures", "extrapolated"}


@pytest.mark.parametrize("family", ["weibull", "gamma"])
def test_a_shape_of_one_is_the_exponential(family):
    result = fit(**ONE_FAILURE, entry_ages=[0, 100, 0, 700, 0], shape=1, family=family)
    held, plain = of_family(result, family), of_family(result, "exponential")
    assert (held.aic, *held.intervals["scale"]) == pytest.approx((plain.aic, *plain.intervals["scale"]), rel=1e-7)


@pytest.mark.parametrize("shape", [0.05, 400])
def test_extreme_shapes_do_not_overflow(shape):
    scale = 200 * (sum((age / 200) ** shape for age in AGES) / sum(FAILED)) ** (1 / shape)
    result = fit(shape=shape)
    assert result.lifetime.scale == pytest.approx(scale, rel=1e-5)
    assert "shape_disagrees" in codes(result)


def test_a_shape_that_the_records_allow_is_not_questioned():
    assert "shape_disagrees" not in codes(fit(shape=4))


def test_circuit_packs_agree_with_scipy():
    lower, upper, kinds, counts = columns(public_data("lifetimes-smrd2/CircuitPack04.csv"))
    failed = np.array(kinds) != "Right"
    lower, counts = numbers(lower), numbers(counts).astype(int)
    ages = np.where(failed, numbers([cell.strip() or 0 for cell in upper]), lower)
    records = {"ages": ages, "failed": failed, "last_ok_ages": lower, "entry_ages": 0 * ages, "counts": counts}
    found = of_family(assert_peaks(records), "weibull").lifetime
    spans = np.repeat(np.c_[lower, ages][failed], counts[failed], axis=0)
    data = stats.CensoredData(interval=spans, right=np.repeat(ages[~failed], counts[~failed]))
    shape, _, scale = stats.weibull_min.fit(data, 0.5, floc=0, scale=1e6)
    assert (found.shape, found.scale) == pytest.approx((shape, scale), rel=1e-4)


def test_truncated_drives_agree_with_a_plain_likelihood():
    ages, kinds, entries, _ = columns(public_data("lifetimes-smrd2/BackblazeDrive14.csv"))
    ages, failed, entries = numbers(ages), np.array(kinds) == "Failed", numbers(entries)
    records = {
        "ages": ages,
        "failed": failed,
        "last_ok_ages": ages,
        "entry_ages": entries,
        "counts": np.ones(len(ages)),
    }
    found = of_family(assert_peaks(records), "weibull").lifetime
    plain = optimize.minimize(
        lambda x: -plain_likelihood(SCIPY["weibull"](*np.exp(x)), **records), [0.5, 10], method="Nelder-Mead"
    )
    assert (found.shape, found.scale) == pytest.approx(np.exp(plain.x), rel=1e-4)
