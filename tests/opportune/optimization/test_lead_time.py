"""With a lead time, the policy that is found calls for work early enough."""

import pytest

from opportune import evaluate, optimize
from opportune.optimization import look_ahead_policy
from opportune.optimization.sensitivity import changed, inputs
from opportune.solver import simulated
from tests.histories import messages
from tests.opportune.staged import search_with_few_lives
from tests.reference import staged_system, system


@pytest.fixture(autouse=True)
def _search_roughly(monkeypatch):
    search_with_few_lives(monkeypatch)
    monkeypatch.setattr(simulated, "_USUAL_WORK", 4e6)


def test_constant_limits_fall_and_cost_more_while_the_alternatives_without_readings_stay():
    plant = system("pump", lead_time=10)
    prompt, delayed = (optimize(each, sampling_intervals=[7]) for each in (system("pump"), plant))
    assert delayed.policy.control_limit < prompt.policy.control_limit
    assert prompt.performance.cost_rate < delayed.performance.cost_rate
    assert delayed.performance.cost_rate < evaluate(plant, prompt.policy).performance.cost_rate
    assert delayed.performance == evaluate(plant, delayed.policy).performance
    assert delayed.trust.perfect_sensor_cost_rate > 1.1 * prompt.trust.perfect_sensor_cost_rate
    assert delayed.alternatives.without_sampling == prompt.alternatives.without_sampling
    assert "lead_time_too_long" not in messages(delayed)


def test_a_lead_time_that_outlasts_the_warning_is_named():
    found = optimize(system("single-unit", lead_time=20), sampling_intervals=[4])
    assert "95% fail within the lead time of 20" in messages(found)["lead_time_too_long"]


def test_an_adaptive_table_gives_way_with_a_warning():
    found = optimize(system("single-unit", lead_time=2), sampling_intervals=[4], policy_kind="adaptive")
    assert "only without a lead time" in messages(found)["risk_policy_instead"]
    assert found.lower_bound < found.trust.perfect_sensor_cost_rate < found.performance.cost_rate


def test_a_risk_policy_looks_past_the_lead_time_and_beats_one_that_does_not():
    prompt, plant = staged_system("gradual", secondary=None), staged_system("gradual", secondary=None, lead_time=28)
    found = optimize(plant, sampling_intervals=[14], inspections=False)
    assert found.policy.horizon == look_ahead_policy(plant, 14).horizon == 42
    hasty, by_rule = (evaluate(plant, look_ahead_policy(x, 14)).performance.cost_rate for x in (prompt, plant))
    assert found.lower_bound < found.performance.cost_rate < by_rule < hasty


def test_the_lead_time_is_varied_like_any_other_input():
    assert ("lead_time",) not in inputs(system("pump"))
    assert ("lead_time",) in inputs(plant := system("pump", lead_time=10))
    assert changed(plant, ("lead_time",), 0.2) == (12, system("pump", lead_time=12))
