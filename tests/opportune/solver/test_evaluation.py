import math

import numpy as np
import pytest
from scipy.integrate import quad

from opportune import AdaptivePolicy, LimitExceededError, LimitsPolicy, evaluate, simulate
from opportune.model import closed_forms
from opportune.solver.adaptive import tally_adaptive
from opportune.solver.evaluation import lattice_for
from opportune.solver.limits import tally_limits
from opportune.solver.sensor import tabulate
from opportune.solver.tally import ENDINGS
from tests.random_systems import in_channel_units, in_time_unit, random_policy, random_system
from tests.reference import CASES, assert_matches, system

PUMP_POLICY = LimitsPolicy(sampling_interval=7, control_limit=0.3, opportunistic_limit=0.1)


def cost_rate(plant, policy):
    return evaluate(plant, policy).performance.cost_rate


def codes(plant, policy):
    return [warning.code for warning in evaluate(plant, policy).warnings]


@pytest.mark.parametrize("name", CASES)
def test_the_reference_cases(name):
    for case in CASES[name]["evaluations"]:
        evaluation = evaluate(system(name), LimitsPolicy(**case["policy"]))
        assert_matches(evaluation.performance.model_dump(), case["expected"])
        assert evaluation.numerical_error < 1e-3
        assert not evaluation.warnings


def test_running_to_failure_has_a_closed_form():
    plant = system("pump", monitored__age_limit=None, secondary={"lifetime": {"family": "exponential", "scale": 100}})
    life = (1 + 0.004 / 0.04) / 0.0042
    cost = (2500 + 45_000 + 300 + 4 * 6000) + life / 100 * (2500 + 1500)
    performance = evaluate(plant, LimitsPolicy()).performance
    assert performance.cost_rate == pytest.approx(cost / (life + 4))
    assert performance.availability == pytest.approx(life / (life + 4))
    assert performance.failure_probability == pytest.approx(1)


def test_inspecting_at_every_sample_has_a_closed_form():
    """Each interval starts healthy, so one interval is itself a renewal cycle."""
    plant = system("pump", monitored__age_limit=None, secondary=None)
    rates = plant.monitored.rates
    healthy, warning = closed_forms.occupancy(rates, 0, 20)
    inspected, failed = healthy + warning, 1 - healthy - warning
    stopped = 0.1 * inspected + 0.5 * warning + 4 * failed
    cost = (15 + 2500 + 400) * inspected + 6000 * warning + (2500 + 45_000) * failed + 6000 * stopped
    length = quad(lambda age: closed_forms.survival(rates, 0, age), 0, 20)[0] + stopped
    assert cost_rate(plant, LimitsPolicy(sampling_interval=20, control_limit=0)) == pytest.approx(cost / length)


@pytest.mark.parametrize(("interval", "samples"), [(0.1, 2), (0.3, 0), (0.29, 1), (5, 0)])
def test_no_sample_is_taken_at_the_age_limit(interval, samples):
    performance = evaluate(
        system("pump", monitored__age_limit=0.3), LimitsPolicy(sampling_interval=interval, control_limit=0.999)
    ).performance
    assert performance.cost_breakdown.sample * performance.cycle_length / 15 == pytest.approx(samples, abs=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_probability_is_conserved(seed):
    """Before any normalising, every cycle ends in exactly one way."""
    plant = random_system(seed)
    life = closed_forms.mean_life(plant.monitored.rates)
    policy = LimitsPolicy(
        sampling_interval=life / (2 + seed**2), control_limit=0.4, opportunistic_limit=0.1, replacement_age=life
    )
    sensor, lattice = tabulate(plant.monitored.healthy, plant.monitored.warning), lattice_for(plant, policy, fineness=1)
    odds = np.array([0, 0.02, 1, 50, math.inf])
    for tally in (
        tally_limits(plant, sensor, lattice, odds, odds),
        tally_adaptive(plant, sensor, lattice, AdaptivePolicy.from_limits(policy)),
    ):
        assert tally[..., ENDINGS].sum(axis=-1) == pytest.approx(1, abs=1e-9)
        assert tally.min() > -1e-12


@pytest.mark.parametrize("seed", range(10))
def test_units_of_time_and_of_channels_change_no_cost(seed):
    plant, factor = random_system(seed), (86_400, 1 / 365.25)[seed % 2]
    policy = random_policy(plant, seed)
    times = {
        name: time * factor for name in ("sampling_interval", "replacement_age") if (time := getattr(policy, name))
    }
    converted = in_channel_units(in_time_unit(plant, factor), np.resize([1e6, 1e-6], plant.monitored.channel_count))
    assert cost_rate(converted, policy.model_copy(update=times)) * factor == pytest.approx(cost_rate(plant, policy))


@pytest.mark.parametrize("seed", range(30))
def test_solver_and_simulator_agree_on_random_systems(seed):
    plant = random_system(seed)
    policy, cycles = random_policy(plant, seed), 30_000
    solved, simulated = (
        evaluate(plant, policy).performance,
        simulate(plant, policy, cycles=cycles, seed=seed).performance,
    )
    assert solved.cost_rate == pytest.approx(simulated.cost_rate, abs=4 * simulated.standard_error)
    assert solved.failure_probability == pytest.approx(simulated.failure_probability, abs=4 * 0.5 / math.sqrt(cycles))
    assert solved.cycle_length == pytest.approx(simulated.cycle_length, rel=4 / math.sqrt(cycles))


@pytest.mark.parametrize("name", ["paper", "pump", "single-unit", "fragile-secondary"])
def test_constant_limits_cost_the_same_when_written_as_a_table(name):
    """The two recursions differ in their grids, and in how they hold the secondary's age."""
    policy = LimitsPolicy(**CASES[name]["evaluations"][0]["policy"])
    as_table = cost_rate(system(name), AdaptivePolicy.from_limits(policy))
    assert as_table == pytest.approx(cost_rate(system(name), policy), rel=5e-4)


def test_a_distant_age_limit_is_like_none():
    distant, none = (cost_rate(system("pump", monitored__age_limit=age), PUMP_POLICY) for age in (1e9, None))
    assert distant == pytest.approx(none)


def test_doubtful_figures_come_with_a_warning():
    assert codes(system("pump"), LimitsPolicy(control_limit=0.3)) == ["control_limit_unused"]
    assert "numerical_error" in codes(system("pump"), LimitsPolicy(sampling_interval=7, control_limit=1e-15))
    assert codes(system("pump", monitored__baseline_readings=20), PUMP_POLICY) == ["baseline_not_modelled"]


@pytest.mark.parametrize(
    "policy",
    [LimitsPolicy(sampling_interval=1e-9), AdaptivePolicy.from_limits(LimitsPolicy(sampling_interval=1e-3))],
    ids=["limits", "adaptive"],
)
def test_too_many_samples_are_refused(policy):
    with pytest.raises(LimitExceededError, match="the limit is") as caught:
        evaluate(system("pump"), policy)
    assert caught.value.field == ("policy", "sampling_interval")
