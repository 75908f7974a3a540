"""The search by simulation, and its lower bound."""

from functools import cache

import numpy as np
import pytest

from opportune import InvalidInputError, LimitExceededError, LimitsPolicy, RiskPolicy, System, evaluate, optimize
from opportune.optimization import check_optimization, look_ahead_policy
from opportune.progress import silent
from opportune.solver.informed import Informed
from tests.docs.markdown import rounds_to
from tests.opportune.staged import search_with_few_lives, staged_case_in_manual
from tests.random_systems import random_stages, random_system
from tests.reference import STAGED_CASES, staged_copy, staged_system, system

GRADUAL = STAGED_CASES["gradual"]["system"]


@cache
def reference(name):
    return optimize(staged_system(name), sampling_intervals=STAGED_CASES[name]["to_beat"]["sampling_intervals"])


def gradual(**monitored):
    return staged_system("gradual", monitored=GRADUAL["monitored"] | monitored)


@pytest.mark.parametrize("name", STAGED_CASES)
@pytest.mark.soak
def test_the_best_policy_is_no_dearer_than_the_references(name):
    found, rival = reference(name), STAGED_CASES[name]["to_beat"]
    cost_rate = found.performance.cost_rate
    assert found.policy.kind == "risk"
    assert found.lower_bound < cost_rate <= rival["cost_rate"] + rival["standard_error"]
    assert cost_rate == min(row.cost_rate for row in found.by_interval)
    assert all(cost_rate <= other.performance.cost_rate for _, other in found.alternatives)
    assert found.lower_bound <= found.trust.perfect_sensor_cost_rate <= cost_rate
    fresh = evaluate(staged_system(name), found.policy)
    assert (fresh.performance, fresh.numerical_error) == (found.performance, found.trust.numerical_error)
    limit, allowed = getattr(found.policy, found.trust.varied_limits[0]), found.trust.control_limit_range
    assert allowed.low < limit < allowed.high


@pytest.mark.parametrize("name", STAGED_CASES)
def test_the_manuals_table_of_staged_cases(name):
    given, _, rival, best, bound = staged_case_in_manual(name)
    first, to_beat = STAGED_CASES[name]["evaluations"][0], STAGED_CASES[name]["to_beat"]
    for case, cell in ((first["expected"], given), (to_beat, rival)):
        assert cell == "{cost_rate:.2f} ± {standard_error:.2f}".format(**case)
    assert rounds_to(reference(name).lower_bound, bound)
    # Another build of NumPy may round a belief otherwise, and the lives then part ways.
    assert reference(name).performance.cost_rate == pytest.approx(float(best), rel=0.003)


def test_a_staged_copy_gets_the_solvers_optimum_and_renews_a_fragile_secondary():
    fragile = system("fragile-secondary")
    exact = optimize(fragile, sampling_intervals=[8], policy_kind="adaptive")
    found = optimize(staged_copy(fragile), sampling_intervals=[8])
    assert found.policy.secondary_renewal_age
    assert found.performance.cost_rate == pytest.approx(exact.performance.cost_rate, rel=0.005)
    limits, best_limits = (x.alternatives.constant_limits for x in (found, exact))
    solved = evaluate(fragile, limits.policy).performance
    assert solved.cost_rate == pytest.approx(best_limits.performance.cost_rate, rel=0.005)


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_is_just_below_the_solvers_best_with_a_perfect_sensor(seed):
    plant = random_system(seed)
    interval = evaluate(plant, LimitsPolicy()).performance.cycle_length / 40
    exact = optimize(plant, sampling_intervals=[interval], policy_kind="adaptive")
    perfect = exact.trust.perfect_sensor_cost_rate
    assert 0.95 * perfect < Informed(staged_copy(plant), interval, silent).lower_bound(2 * perfect) <= perfect


@pytest.mark.parametrize("seed", [0, 2])
def test_no_policy_nearby_is_clearly_cheaper_and_none_is_below_the_bound(seed):
    plant = random_stages(seed)
    interval = evaluate(plant, LimitsPolicy()).performance.cycle_length / 10
    found, rule = optimize(plant, sampling_intervals=[interval]), look_ahead_policy(plant, interval)
    limit = rule.replace_limit or 0.3
    rivals = [rule, LimitsPolicy(sampling_interval=interval, control_limit=0.3, opportunistic_limit=0.1)]
    rivals += [RiskPolicy(sampling_interval=interval, inspect_limit=limit / 2, replace_limit=min(2 * limit, 1.0))]
    costs = [evaluate(plant, rival).performance.cost_rate for rival in rivals]
    assert found.lower_bound <= found.performance.cost_rate <= min(costs) * 1.005


def test_the_models_own_rule_is_nearly_as_good_as_the_search():
    plant = staged_system("gradual", secondary=None)
    best = optimize(plant, sampling_intervals=[7], inspections=False)
    assert best.performance.inspections_per_cycle == 0
    assert best.alternatives.constant_limits is None
    assert evaluate(plant, look_ahead_policy(plant, 7)).performance.cost_rate < 1.03 * best.performance.cost_rate


def test_intervals_are_found_and_a_change_of_time_unit_changes_nothing(monkeypatch):
    search_with_few_lives(monkeypatch)
    costs = GRADUAL["costs"] | {"sample": 400}
    days = staged_system("gradual", secondary=None, costs=costs, durations={})
    stages = [x | {"onward": x["onward"] / 32, "failure": x["failure"] / 32} for x in GRADUAL["monitored"]["stages"]]
    shorter = System.model_validate(days.model_dump() | {"monitored": GRADUAL["monitored"] | {"stages": stages}})
    reports = []
    one, other = optimize(days, progress=reports.append, inspections=False), optimize(shorter, inspections=False)
    assert not one.warnings
    assert other.policy.sampling_interval == pytest.approx(32 * one.policy.sampling_interval)
    assert 32 * other.performance.cost_rate == pytest.approx(one.performance.cost_rate, rel=1e-6)
    assert reports == sorted(reports)
    assert reports[-1] == 1


def test_the_cost_surface_and_the_sensitivities_are_about_the_risk_policy():
    plant = staged_system("gradual", secondary=None, costs={"monitored_preventive": 1, "monitored_failure": 10})
    plant = plant.model_copy(update={"durations": type(plant.durations)()})
    found = optimize(plant, sampling_intervals=[14], inspections=False, cost_surface=True, sensitivity=0.5)
    surface = np.array(found.cost_surface.cost_rates)
    assert found.cost_surface.control_limits[surface.argmin()] == found.policy.replace_limit
    rows = {(row.input, row.change): row for row in found.sensitivity}
    assert rows["monitored.stages.onward", 0.5].cost_rate > 1.3 * found.performance.cost_rate
    dearer = rows["costs.monitored_failure", 0.5]
    assert dearer.policy.replace_limit < found.policy.replace_limit
    assert 0 < dearer.loss.share < 0.03


def test_an_interval_that_no_unit_reaches_and_a_blind_sensor_are_said_not_to_pay(monkeypatch):
    search_with_few_lives(monkeypatch)
    blind = [stage | {"mean": [0, 0]} for stage in GRADUAL["monitored"]["stages"]]
    for plant, interval in ((gradual(age_limit=20), 30), (gradual(stages=blind), 40)):
        found = optimize(plant, sampling_intervals=[interval], policy_kind="adaptive", inspections=True)
        assert {"monitoring_does_not_pay", "risk_policy_instead"} <= {warning.code for warning in found.warnings}


def test_too_much_work_and_contradictions_are_refused_at_once():
    plant = staged_system("gradual")
    check_optimization(plant, sampling_intervals=[0.02])
    with pytest.raises(LimitExceededError, match="Sample less often"):
        check_optimization(plant, sampling_intervals=[1e-5])
    with pytest.raises(LimitExceededError, match="Leave out the sensitivity table"):
        check_optimization(plant, sampling_intervals=[0.02], sensitivity=0.2)
    with pytest.raises(InvalidInputError, match="without inspections"):
        check_optimization(plant, policy_kind="limits", inspections=False)
