import pytest

from opportune import AdaptivePolicy, decide, evaluate, optimize, simulate
from opportune.model import closed_forms
from tests.random_systems import random_system
from tests.reference import CASES, system


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "optimum" in case])
def test_the_reference_cases(name):
    optimum = CASES[name]["optimum"]
    result = optimize(system(name), sampling_intervals=optimum["sampling_intervals"], policy_kind="adaptive")
    assert result.performance.cost_rate == pytest.approx(optimum["adaptive_cost_rate"], rel=0.005)
    assert result.alternatives.constant_limits.performance.cost_rate == pytest.approx(optimum["cost_rate"], rel=0.005)
    saving = 1 - optimum["adaptive_cost_rate"] / optimum["cost_rate"]
    assert result.saving_over_limits.share == pytest.approx(saving, abs=0.003)

    text = result.policy.model_dump_json()
    simulated = simulate(system(name), AdaptivePolicy.model_validate_json(text), cycles=30_000).performance
    assert result.performance.cost_rate == pytest.approx(simulated.cost_rate, abs=4 * simulated.standard_error)


@pytest.mark.parametrize("seed", range(8))
def test_on_random_systems_it_is_no_dearer_than_limits_and_the_simulator_confirms_it(seed):
    plant = random_system(seed)
    interval = closed_forms.mean_life(plant.monitored.rates) / (5 + 4 * seed)
    result = optimize(plant, sampling_intervals=[interval], policy_kind="adaptive")
    cost, simulated = result.performance.cost_rate, simulate(plant, result.policy, cycles=30_000).performance
    assert cost <= result.alternatives.constant_limits.performance.cost_rate * (1 + 1e-6)
    assert cost == pytest.approx(evaluate(plant, result.policy).performance.cost_rate, rel=5e-4)
    assert cost == pytest.approx(simulated.cost_rate, abs=4 * simulated.standard_error)


def test_a_fragile_secondary_is_renewed_before_it_fails():
    plant = system("fragile-secondary")
    policy = optimize(plant, sampling_intervals=[7], policy_kind="adaptive").policy
    worn = plant.secondary.lifetime.mean
    assert decide(policy, 0.001, monitored_age=worn, secondary_age=7) == "continue"
    assert decide(policy, 0.001, monitored_age=worn, secondary_age=worn) == "replace_secondary"
    assert decide(policy, 0.9999, monitored_age=worn, secondary_age=7) == "replace_monitored"


def test_the_table_hardly_grows_with_the_number_of_samples():
    """Eight times the samples make 64 times the pairs of ages."""
    few, many = (optimize(system("pump"), sampling_intervals=[x], policy_kind="adaptive").policy for x in (8, 1))
    assert len(many.model_dump_json()) < 2 * len(few.model_dump_json())
