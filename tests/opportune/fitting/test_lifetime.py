import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy import integrate, stats

from opportune.errors import InvalidInputError
from opportune.fitting.lifetime import LifetimeRecords, fit_lifetime
from opportune.fitting.lifetime_likelihood import GAMMA
from opportune.system import Secondary

AGES = [120, 150, 90, 200, 170, 60, 135]
FAILED = [True, True, True, False, True, False, True]
SCIPY = {
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    "exponential": lambda scale: stats.expon(scale=scale),
}


def fit(ages=AGES, failed=FAILED, **more):
    return fit_lifetime(LifetimeRecords(ages=ages, failed=failed, **more))


def parameters(lifetime):
    return lifetime.model_dump(exclude={"family"})


def codes(result):
    return {warning.code for warning in result.warnings}


def field_records(distribution, units, seed):
    """Units seen only if they outlived their entry age, and then only for a while."""
    rng = np.random.default_rng(seed)
    lives = distribution.rvs(units, random_state=rng)
    entries = rng.uniform(0, distribution.median(), units) * rng.integers(0, 2, units)
    ends = entries + rng.uniform(0, 3 * distribution.median(), units)
    seen = lives > entries
    return np.minimum(lives, ends)[seen], (lives <= ends)[seen], entries[seen]


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("weibull", {"shape": 2.5, "scale": 150}),
        ("weibull", {"shape": 0.6, "scale": 1e-3}),
        ("gamma", {"shape": 1.7, "scale": 4e6}),
        ("lognormal", {"mu": 3, "sigma": 0.8}),
    ],
)
def test_recovers_a_known_lifetime_from_censored_and_truncated_records(family, truth):
    ages, failed, entries = field_records(SCIPY[family](**truth), 4000, seed=2)
    result = fit(ages.tolist(), failed.tolist(), entry_ages=entries.tolist(), family=family)
    (own,) = (each for each in result.ranking if each.family == family)
    assert own.aic < result.ranking[0].aic + 2
    assert parameters(result.lifetime) == pytest.approx(truth, rel=0.08)
    assert all(low < truth[name] < high for name, (low, high) in own.intervals.items())
    assert Secondary(lifetime=result.model_dump()["lifetime"]).lifetime == result.lifetime


@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), shape=st.floats(0.7, 12))
def test_each_fit_is_a_peak_of_scipys_likelihood(seed, shape):
    ages, failed, entries = field_records(stats.weibull_min(shape, scale=100), 60, seed)

    def likelihood(family, values):
        life = SCIPY[family](**values)
        return life.logpdf(ages[failed]).sum() + life.logsf(ages[~failed]).sum() - life.logsf(entries).sum()

    ranking = fit(ages.tolist(), failed.tolist(), entry_ages=entries.tolist()).ranking
    assert [each.aic for each in ranking] == sorted(each.aic for each in ranking)
    assert len(ranking) == 4
    for each in ranking:
        values = parameters(each.lifetime)
        assert each.log_likelihood == pytest.approx(likelihood(each.family, values), abs=1e-8)
        assert each.aic == pytest.approx(2 * len(values) - 2 * each.log_likelihood)
        for name, value in values.items():
            for step in (0.9999, 1.0001):
                assert likelihood(each.family, values | {name: value * step}) < each.log_likelihood


def test_complete_lognormal_records_give_the_closed_form():
    logs = np.log(AGES)
    result = fit(failed=[True] * 7, family="lognormal")
    assert parameters(result.lifetime) == pytest.approx({"mu": logs.mean(), "sigma": logs.std()}, rel=1e-6)
    (own,) = (each for each in result.ranking if each.family == "lognormal")
    reach = 1.959964 * logs.std() / math.sqrt(7)
    assert own.intervals["mu"] == pytest.approx((logs.mean() - reach, logs.mean() + reach), rel=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 3.15e7])
def test_the_unit_of_time_does_not_matter(unit):
    for plain, scaled in zip(fit().ranking, fit([age * unit for age in AGES]).ranking, strict=True):
        assert scaled.family == plain.family
        assert scaled.mean_life == pytest.approx(plain.mean_life * unit, rel=1e-5)


def test_counts_and_order_do_not_matter():
    grouped = fit([*AGES, 7], [*FAILED, True], counts=[2] * 7 + [0])
    assert grouped == fit((AGES * 2)[::-1], (FAILED * 2)[::-1])
    assert (grouped.units, grouped.failures) == (14, 10)


def test_a_unit_that_has_not_run_yet_changes_nothing():
    assert fit([*AGES, 0], [*FAILED, False]).ranking == fit().ranking


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"ages": [5, 0, 7]}, ("ages", 1), "failed at age 0"),
        ({"ages": [5, -1, 7]}, ("ages", 1), "greater than or equal to 0"),
        ({"ages": [5, math.nan, 7]}, ("ages", 1), "finite"),
        ({"entry_ages": [0, 0, 8]}, ("entry_ages", 2), "entered the records at age 8"),
        ({"entry_ages": [5, 6, 7]}, ("ages",), "watched"),
        ({"failed": [False] * 3}, ("failed",), "mean life is above 6.01"),
        ({"failed": [True]}, ("failed",), "3 ages and 1"),
        ({"last_ok_ages": [1, 2]}, ("last_ok_ages",), "3 ages and 2"),
        ({"last_ok_ages": [1, None, 8], "failed": [True, True, False]}, ("last_ok_ages", 2), "after its record ends"),
        ({"last_ok_ages": [0, 0, 0]}, ("last_ok_ages",), "failed by its first inspection"),
        ({"last_ok_ages": [0, 1, 2], "entry_ages": [0, 6, 0]}, ("entry_ages", 1), "as it entered the records"),
        ({"shape": 2, "family": "lognormal"}, ("shape",), "has no shape"),
        ({"shape": 2, "failed": [False] * 3}, ("failed",), "above 6.06 with 95% confidence, and above 10.49 with 63%"),
        ({"shape": 1, "family": "gamma", "failed": [False] * 3}, ("failed",), "scale is above 6.009 with 95%"),
        ({"counts": [1, 1.5, 1]}, ("counts", 1), "multiple of 1"),
    ],
)
def test_refusals_point_at_the_record(changes, field, words):
    with pytest.raises(ValidationError) as caught:
        LifetimeRecords(**{"ages": [5, 6, 7], "failed": [True] * 3} | changes)
    assert caught.value.errors()[0]["loc"] == field
    assert words in caught.value.errors()[0]["msg"]


def test_failures_at_one_age_determine_no_shape():
    result = fit([5, 5, 3], [True, True, False])
    assert [each.family for each in result.ranking] == ["exponential"]
    assert "cannot confirm" in result.warnings[-1].message
    with pytest.raises(InvalidInputError, match="do not determine a weibull"):
        fit([5, 5, 3], [True, True, False], family="weibull")


def test_a_few_failures_among_many_units_give_a_fit_with_its_doubts():
    result = fit([230, 330, 420, 990, 1010, 1510, 400, 1100], [True] * 6 + [False] * 2, counts=[1] * 6 + [1297, 400])
    assert (result.units, len(result.ranking)) == (1703, 4)
    assert codes(result) >= {"few_failures", "extrapolated"}


def test_a_chosen_family_that_fits_worse_is_said_to():
    assert "better_family" in codes(fit(family="exponential"))
    assert "better_family" not in codes(fit())


def test_the_gamma_tail_holds_where_it_would_underflow():
    shape, x = 4.0, 2000.0
    beyond = integrate.quad(lambda u: (1 + u / x) ** (shape - 1) * math.exp(-u), 0, 60)[0]
    expected = stats.gamma.logpdf(x, shape) + math.log(beyond)
    with np.errstate(divide="ignore"):
        assert GAMMA.log_survival(np.log([x / shape]), shape**-0.5) == pytest.approx([expected], abs=1e-9)


def test_progress_rises_to_one():
    shares = []
    fit_lifetime(LifetimeRecords(ages=AGES, failed=FAILED), progress=shares.append)
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)
