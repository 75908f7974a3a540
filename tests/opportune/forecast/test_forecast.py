import math

import numpy as np
import pytest
from scipy import stats

from opportune import Action, Filter, InvalidInputError, LimitExceededError, LimitsPolicy
from opportune.forecast import Group, Machine, Order, forecast
from opportune.forecast.hidden import draw_lives_left
from opportune.forecast.ranges import figure
from opportune.system import Secondary
from tests.reference import staged_system, system

NEVER = {"healthy_to_warning": 1e-15, "healthy_to_failed": 0, "warning_to_failed": 1e-15}
NEW = Filter(system("pump").monitored).start()
WORN = Filter(system("pump").monitored).start(1.0)
BY_AGE = LimitsPolicy(replacement_age=10)


def sound(**changes):
    """A pump that never wears or fails, so that its future is certain."""
    return system("pump", **{"monitored__rates": NEVER, "secondary": None, **changes})


def means(plant, policy, machine, horizon, periods, name):
    result = forecast([Group(plant, policy, [machine])], horizon, periods=periods, futures=8)
    return [getattr(period, name).mean for period in result.periods]


def test_random_failures_follow_the_poisson_distribution():
    plant = sound(monitored__rates=NEVER | {"healthy_to_failed": 0.01}, monitored__age_limit=None)
    result = forecast([Group(plant, LimitsPolicy(), [Machine(NEW)] * 30)], 100, periods=1, chance=0.9)
    failures, exact = result.failures, stats.poisson(30)
    assert failures.mean == pytest.approx(30, abs=3 * failures.standard_error)
    assert exact.cdf(failures.high) - exact.cdf(failures.low - 1) == pytest.approx(0.8, abs=0.02)
    assert (result.replacements, result.spares.monitored, result.spares.secondary) == (failures, exact.ppf(0.9), 0)


def test_work_at_the_end_of_a_period_belongs_to_it():
    assert means(sound(), BY_AGE, Machine(NEW, 5), 25, 5, "replacements") == [1, 0, 1, 0, 1]
    assert means(sound(), BY_AGE, Machine(NEW, 50), 15, 3, "replacements") == [1, 1, 0]
    assert means(sound(), LimitsPolicy(replacement_age=0.1), Machine(NEW), 0.9, 3, "replacements") == [3, 3, 3]


def test_a_deferred_order_outlasts_the_final_age():
    for deferred, expected in ((True, [0, 1, 0]), (False, [1, 0, 1])):
        machine = Machine(NEW, 8, order=Order(Action.REPLACE_MONITORED, 7, deferred=deferred))
        assert means(sound(), BY_AGE, machine, 15, 3, "replacements") == expected


def test_no_reading_is_taken_while_work_waits():
    plant, always = sound(lead_time=4), LimitsPolicy(sampling_interval=2, control_limit=0)
    inspection = plant.costs.setup + plant.costs.inspection + plant.costs.downtime_rate * plant.durations.inspection
    assert means(plant, always, Machine(NEW), 12, 6, "cost") == [plant.costs.sample, 0, inspection] * 2


def test_work_in_a_stop_under_way_pays_no_setup():
    plant = sound()
    apart, joined = (
        means(plant, BY_AGE, Machine(WORN, order=Order(Action.INSPECT, in_a_stop=joins)), 1, 1, "cost")[0]
        for joins in (False, True)
    )
    assert apart - joined == pytest.approx(plant.costs.setup)


def test_a_unit_that_has_failed_is_replaced_but_does_not_fail_again():
    failed = Machine(WORN, 4, order=Order(Action.REPLACE_MONITORED), failed=True)
    result = forecast([Group(sound(), BY_AGE, [failed])], 8, futures=8)
    assert (result.replacements.mean, result.failures.mean) == (1, 0)
    assert result.cost.low == result.cost.high == result.cost.mean > sound().costs.monitored_failure


@pytest.mark.parametrize(
    "lifetime",
    [
        {"family": "exponential", "scale": 50},
        {"family": "weibull", "shape": 2.5, "scale": 50},
        {"family": "gamma", "shape": 3, "scale": 20},
        {"family": "lognormal", "mu": 4, "sigma": 0.5},
    ],
)
def test_a_secondary_unit_lasts_as_its_age_implies(lifetime):
    secondary, random = Secondary(lifetime=lifetime), np.random.default_rng(0)
    survival = secondary.lifetime.survival
    for age in (0.0, 80.0):
        lives = draw_lives_left(secondary, np.full(4000, age), random)
        assert stats.kstest(survival(age + lives) / survival(age), "uniform").pvalue > 0.001
    assert np.isfinite(draw_lives_left(secondary, np.full(10, 1e9), random)).all()


@pytest.mark.parametrize("mean", [3, 5, 8, 20, 100])
def test_whole_numbers_get_the_ends_that_come_nearest(mean):
    outcomes = stats.poisson(mean).ppf((np.arange(10_000) + 0.5) / 10_000)
    found = figure(mean, 0, outcomes, whole=True)
    assert found.coverage == pytest.approx(((found.low <= outcomes) & (outcomes <= found.high)).mean(), abs=1e-3)
    assert 0.75 <= found.coverage <= 0.85


def test_systems_in_different_units_share_a_horizon():
    weekly, daily = (Group(sound(time_unit=unit), BY_AGE, [Machine(NEW)], unit) for unit in ("week", "day"))
    result = forecast([weekly, daily], 70, time_unit="day", futures=16)
    assert [each.replacements.mean for each in result.systems] == [1, 7]
    assert result.replacements.mean == result.spares.monitored == 8
    with pytest.raises(InvalidInputError, match="days and weeks"):
        forecast([weekly, daily], 70)
    with pytest.raises(InvalidInputError, match="counts in cycles"):
        forecast([Group(sound(time_unit="cycle"), BY_AGE, [Machine(NEW)])], 70, time_unit="day")


def test_a_fitted_model_is_doubted():
    plant = staged_system("gradual")
    plant = plant.model_copy(update={"monitored": plant.monitored.model_copy(update={"life_spread": 0.3})})
    result = forecast([Group(plant, BY_AGE, [Machine(Filter(plant.monitored).start())])], 5, futures=8)
    assert [warning.code for warning in result.warnings] == ["model_fitted"]


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"horizon": 1e9}, LimitExceededError),
        ({"horizon": math.nan}, InvalidInputError),
        ({"horizon": 1, "periods": 0}, InvalidInputError),
        ({"horizon": 1, "chance": 1}, InvalidInputError),
    ],
)
def test_what_cannot_be_forecast_is_refused(options, error):
    with pytest.raises(error):
        forecast([Group(system("pump"), BY_AGE, [Machine(NEW)])], **options)
