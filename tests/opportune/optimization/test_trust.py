import math

import numpy as np
import pytest

from opportune import LimitsPolicy, evaluate, optimize
from tests.reference import system, system_json

PUMP = system("pump")


@pytest.fixture(scope="module")
def result():
    return optimize(PUMP, sampling_intervals=[7, 14], cost_surface=True, sensitivity=0.2)


def cost_rate(plant, policy, **changes):
    return evaluate(plant, policy.model_copy(update=changes)).performance.cost_rate


@pytest.mark.parametrize("name", ["pump", "fragile-secondary", "twelve-channels", "variance-only", "equal-rates"])
def test_each_range_ends_where_cost_has_risen_by_one_percent(name):
    plant = system(name)
    result = optimize(plant, sampling_intervals=[0.15 / plant.monitored.rates.warning_to_failed])
    for limit in ("control_limit", "opportunistic_limit"):
        if span := getattr(result.trust, f"{limit}_range"):
            best = getattr(result.policy, limit)
            assert span.low <= (1 if best is None else best) <= span.high
            for end in (span.low, span.high):
                excess = cost_rate(plant, result.policy, **{limit: end}) / result.performance.cost_rate - 1
                assert (0.009 if 0 < end < 1 else -0.0005) < excess < 0.011


def test_a_perfect_sensor_is_one_whose_states_lie_far_apart(result):
    sharp = system("pump", monitored__warning__mean=[100, 100, 100])
    best = optimize(sharp, sampling_intervals=[result.policy.sampling_interval]).performance.cost_rate
    assert result.trust.perfect_sensor_cost_rate == pytest.approx(best, rel=5e-4)
    assert result.trust.perfect_sensor_saving.cost_rate == pytest.approx(result.performance.cost_rate - best, rel=5e-3)


def test_the_cost_surface_agrees_with_single_evaluations(result):
    surface = result.cost_surface
    costs = np.array(surface.cost_rates)
    assert costs.min() == pytest.approx(result.performance.cost_rate, rel=1e-4)
    for row in range(0, len(costs), 4):
        for column in range(0, costs.shape[1], 5):
            policy = LimitsPolicy(
                sampling_interval=surface.sampling_interval,
                control_limit=surface.control_limits[row],
                opportunistic_limit=surface.opportunistic_limits[column],
            )
            assert costs[row, column] == pytest.approx(cost_rate(PUMP, policy), rel=0.002)


def test_every_input_is_varied_both_ways(result):
    fields = system_json("pump")
    expected = [
        *(f"monitored.rates.{name}" for name in fields["monitored"]["rates"]),
        *(f"{group}.{name}" for group in ("costs", "durations") for name in fields[group]),
        "secondary.lifetime.shape",
        "secondary.lifetime.scale",
    ]
    assert [(row.input, row.change) for row in result.sensitivity] == [(x, c) for x in expected for c in (-0.2, 0.2)]


@pytest.mark.parametrize("name", ["costs.monitored_failure", "monitored.rates.warning_to_failed"])
def test_a_row_of_the_sensitivity_table_is_a_fresh_optimisation(result, name):
    for row in (row for row in result.sensitivity if row.input == name):
        changed = system("pump", **{name.replace(".", "__"): row.value})
        assert row.cost_rate == pytest.approx(optimize(changed, sampling_intervals=[7, 14]).performance.cost_rate)
        assert row.kept_cost_rate == pytest.approx(cost_rate(changed, result.policy))
        assert 0 < row.loss.cost_rate == pytest.approx(row.kept_cost_rate - row.cost_rate)


def test_a_lognormal_life_is_varied_by_its_median():
    lifetime = {"family": "lognormal", "mu": 0, "sigma": 0.5}
    plant = system("paper", monitored__age_limit=3, secondary={"lifetime": lifetime}, durations={})
    table = optimize(plant, sampling_intervals=[None], sensitivity=0.5).sensitivity
    assert [math.exp(row.value) for row in table if row.input.endswith("mu")] == pytest.approx([0.5, 1.5])
    assert not [row for row in table if row.input.startswith("durations")]
