"""Policies on shared lives, with the luck taken out; and `evaluate`, where it rests on that."""

import numpy as np
import pytest

from opportune import (
    AlarmPolicy,
    InvalidInputError,
    LimitExceededError,
    LimitsPolicy,
    RiskPolicy,
    evaluate,
    simulate,
)
from opportune.progress import silent
from opportune.simulation.draws import SecondaryLives
from opportune.simulation.estimates import Estimates
from tests.opportune.staged import staged_case_in_manual
from tests.random_systems import random_stages
from tests.reference import CASES, STAGED_CASES, assert_matches, staged_copy, staged_system, system


@pytest.mark.parametrize(("name", "at"), [(name, at) for name in STAGED_CASES for at in (0, 1)])
def test_the_reference_costs_with_stages(name, at):
    case = STAGED_CASES[name]["evaluations"][at]
    found = evaluate(staged_system(name), LimitsPolicy(**case["policy"]))
    assert_matches(found.performance.model_dump(), case["expected"])
    assert 0 < found.numerical_error < 0.003
    assert not found.warnings
    if at == 0:  # Another build of NumPy may round a belief otherwise, and the lives then part ways.
        assert found.performance.cost_rate == pytest.approx(float(staged_case_in_manual(name)[1]), rel=0.003)


@pytest.mark.parametrize("name", [name for name in CASES if name != "plant-scale"])
def test_a_staged_copy_costs_what_the_solver_says(name):
    policy = LimitsPolicy(**CASES[name]["evaluations"][0]["policy"])
    solved, simulated = (evaluate(x, policy).performance for x in (system(name), staged_copy(system(name))))
    assert_matches(simulated.model_dump(), solved.model_dump())


@pytest.mark.parametrize("policy", [LimitsPolicy(), LimitsPolicy(sampling_interval=0.01, replacement_age=90)])
def test_a_policy_that_goes_by_age_alone_is_priced_exactly(policy):
    solved, staged = (evaluate(x, policy) for x in (system("pump"), staged_copy(system("pump"))))
    assert staged.performance.cost_rate == pytest.approx(solved.performance.cost_rate, rel=1e-6)
    assert staged.numerical_error < 1e-4


def test_estimates_are_unbiased_and_their_errors_honest():
    pump, policy = system("pump"), LimitsPolicy(sampling_interval=14, control_limit=0.2, opportunistic_limit=0.05)
    exact = evaluate(pump, policy).performance.cost_rate
    runs = [Estimates(pump, [policy], seed).add(2_000, silent) for seed in range(50)]
    scores = np.array([(run.cost_rates[0] - exact) / run.standard_errors[0] for run in runs])
    assert abs(scores.mean()) < 3 / np.sqrt(len(scores))
    assert 0.75 < scores.std() < 1.3


def test_failures_too_rare_to_be_seen_are_still_priced():
    rates = {"healthy_to_warning": 1e-4, "healthy_to_failed": 0, "warning_to_failed": 1e-3}
    rare = system("pump", monitored__rates=rates, monitored__age_limit=20, costs__monitored_failure=1e9)
    policy = LimitsPolicy(sampling_interval=5, control_limit=0.5)
    estimate, exact = Estimates(rare, [policy], 0).add(2_000, silent), evaluate(rare, policy).performance
    assert simulate(rare, policy, cycles=2_000).performance.failure_probability == 0
    assert estimate.performance().failure_probability == pytest.approx(exact.failure_probability, rel=0.3)


@pytest.mark.parametrize("seed", range(6))
def test_a_policy_costs_the_same_among_others_as_alone(seed):
    plant = random_stages(seed)
    life = evaluate(plant, LimitsPolicy()).performance.cycle_length
    policies = [
        RiskPolicy(
            sampling_interval=life / 12,
            inspect_limit=limit,
            replace_limit=3 * limit,
            opportunistic_inspect_limit=limit / 4,
            secondary_renewal_age=renewal,
        )
        for limit, renewal in ((0.01, None), (0.1, life / 4), (0.3, None))
    ]
    together = Estimates(plant, policies, 1).add(4_000, silent)
    for at, policy in enumerate(policies):
        alone = simulate(plant, policy, cycles=10_000, seed=2).performance
        assert abs(together.cost_rates[at] - alone.cost_rate) < 4 * np.hypot(
            together.standard_errors[at], alone.standard_error
        )


def test_policies_meet_the_same_secondary_units_unless_one_falls_far_behind():
    lives = SecondaryLives(system("pump").secondary, 1, 2, np.random.default_rng(0))
    leader = [lives.next(np.array([0])).item() for _ in range(40)]
    follower = [lives.next(np.array([1])).item() for _ in range(40)]
    assert follower[-10:] == leader[-10:]
    assert len(set(follower)) == 40


def test_an_alarm_is_priced_by_the_chance_that_a_sample_reaches_it():
    rates = {"healthy_to_warning": 1e-15, "healthy_to_failed": 0, "warning_to_failed": 1}
    healthy = system("pump", monitored__rates=rates, monitored__age_limit=1e3, secondary=None, durations={})
    for limit in ({"above": 1.2815516}, {"below": -1.2815516}):  # Each sample has a chance of a tenth.
        found = evaluate(healthy, AlarmPolicy(sampling_interval=2, channel="current", **limit)).performance
        assert found.cycle_length == pytest.approx(20, rel=0.01)


def test_what_cannot_be_priced_is_refused_at_once():
    gradual = staged_system("gradual")
    with pytest.raises(LimitExceededError, match="Sample less often"):
        evaluate(gradual, RiskPolicy(sampling_interval=1e-4, replace_limit=0.1))
    for call in (evaluate, simulate):
        with pytest.raises(InvalidInputError, match="'vibration', 'temperature'"):
            call(gradual, AlarmPolicy(sampling_interval=1, channel="noise", above=1))
