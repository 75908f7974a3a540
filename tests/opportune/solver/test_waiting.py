"""`evaluate` with a lead time, against the simulator, which shares no numerics with it."""

import pytest

from opportune import AdaptivePolicy, LimitsPolicy, evaluate
from opportune.progress import silent
from opportune.simulation.estimates import Estimates
from opportune.solver.evaluation import lattice_for
from tests.reference import system


def limits(interval, control, opportunistic=None, age=None):
    return LimitsPolicy(
        sampling_interval=interval, control_limit=control, opportunistic_limit=opportunistic, replacement_age=age
    )


CASES = {
    "within an interval": ("paper", 0.7, limits(2, 0.38, 0.26), False),
    "whole intervals, up to the very age limit": ("paper", 4, limits(2, 0.2, 0, age=10), False),
    "longer than a secondary life": ("fragile-secondary", 53, limits(10, 0.1, 0.2), False),
    "longer than the age limit": ("fragile-secondary", 1000, limits(10, 0.1, 0.2), False),
    "no secondary unit": ("single-unit", 3, limits(2, 0.3), True),
    "many alarms in a block": ("twelve-channels", 2.5, limits(1, 0, 0.05, age=60), True),
    "many blocks in a wait": ("twelve-channels", 40, limits(1, 0.01, 0, age=60), True),
}


@pytest.mark.parametrize("name", CASES)
def test_the_solver_agrees_with_the_simulator(name):
    case, lead_time, policy, in_blocks = CASES[name]
    plant = system(case, lead_time=lead_time)
    assert (lattice_for(plant, policy, fineness=1).block > 1) == in_blocks
    solved, estimates = evaluate(plant, policy), Estimates(plant, [policy], seed=1).add(15_000, silent)
    found, expected = solved.performance, estimates.performance()
    assert not solved.warnings
    assert abs(found.cost_rate - expected.cost_rate) < 3.5 * estimates.standard_errors[0] + 1e-3 * found.cost_rate
    for count in ("cycle_length", "failure_probability", "inspections_per_cycle", "secondary_failures_per_cycle"):
        assert getattr(found, count) == pytest.approx(getattr(expected, count), rel=0.02, abs=1e-9), count


@pytest.mark.parametrize("interval", [0.5, 7])
def test_a_vanishing_lead_time_costs_nothing(interval):
    prompt, delayed = (evaluate(system("pump", lead_time=x), limits(interval, 0.3, 0.1)) for x in (0, 1e-6))
    assert delayed.performance.cost_rate == pytest.approx(prompt.performance.cost_rate, rel=5e-4)


def test_a_policy_that_takes_no_readings_never_waits():
    policy = LimitsPolicy(opportunistic_limit=0.1, replacement_age=200)
    assert evaluate(system("pump", lead_time=20), policy) == evaluate(system("pump"), policy)


def test_an_adaptive_policy_waits_too():
    plant, policy = system("paper", lead_time=3, costs__monitored_failure=5000), limits(2, 0.38, 0.26)
    table = evaluate(plant, AdaptivePolicy.from_limits(policy))
    assert table.performance.cost_rate == pytest.approx(evaluate(plant, policy).performance.cost_rate, rel=0.003)
    assert table.numerical_error > 0
