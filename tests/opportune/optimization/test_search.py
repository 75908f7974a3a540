import itertools

import numpy as np
import pytest

from opportune import InvalidInputError, LimitExceededError, LimitsPolicy, evaluate, optimize
from opportune.model import closed_forms
from tests.random_systems import in_channel_units, in_time_unit, random_system
from tests.reference import CASES, system


def aging(failure):
    return system(
        "paper",
        monitored__rates={"healthy_to_warning": 0.05, "healthy_to_failed": 0, "warning_to_failed": 0.05},
        monitored__age_limit=None,
        secondary=None,
        costs={"monitored_preventive": 50, "monitored_failure": failure},
        durations={},
    )


def codes(result):
    return [warning.code for warning in result.warnings]


def test_age_replacement_matches_relife():
    best = optimize(aging(500), sampling_intervals=[5]).alternatives.age_replacement
    assert best.policy.replacement_age == pytest.approx(13.6025987, abs=1e-5)
    assert best.performance.cost_rate == pytest.approx(9.1081786, abs=1e-7)


def test_no_finite_age_is_best_when_failure_is_cheap():
    best = optimize(aging(100), sampling_intervals=[5]).alternatives.age_replacement
    assert best.policy == LimitsPolicy()
    assert best.performance.cost_rate == pytest.approx(2.5)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.soak
def test_no_pair_of_limits_beats_the_search(seed):
    plant = random_system(seed)
    interval = closed_forms.mean_life(plant.monitored.rates) / 12
    result = optimize(plant, sampling_intervals=[interval])
    best = result.policy
    control, opportunistic = (
        {0, 0.05, 0.4, 1, *(min((limit or 1) * factor, 1) for factor in (0.8, 1.2))}
        for limit in (best.control_limit, best.opportunistic_limit)
    )
    rivals = (
        LimitsPolicy(sampling_interval=interval, control_limit=one, opportunistic_limit=other)
        for one, other in itertools.product(control, opportunistic if plant.secondary else [None])
    )
    assert result.performance == evaluate(plant, best).performance
    assert result.performance.cost_rate <= 1.0005 * min(
        evaluate(plant, rival).performance.cost_rate for rival in rivals
    )


def test_alternatives_are_what_they_are_called():
    result = optimize(system("pump"), sampling_intervals=[14, 3, 7, 7.0])
    others = result.alternatives
    assert [row.sampling_interval for row in result.by_interval] == [3, 7, 14]
    assert result.performance.cost_rate == min(row.cost_rate for row in result.by_interval)
    assert others.without_opportunistic_limit.policy.opportunistic_limit is None
    assert others.without_sampling.policy.sampling_interval is None
    assert others.age_replacement.performance.inspections_per_cycle == 0
    assert others.run_to_failure.policy == LimitsPolicy()
    costs = [result.performance.cost_rate, *(other.performance.cost_rate for _, other in others if other)]
    assert costs == sorted(costs)


def test_without_intervals_the_best_one_is_found_in_any_unit():
    days = optimize(system("pump"))
    seconds = optimize(in_channel_units(in_time_unit(system("pump"), 86_400), np.array([1e-6, 1e6, 1])))
    offered = optimize(system("pump"), sampling_intervals=[0.3, 0.6, 0.9, 1.5])
    assert codes(days) == []
    assert days.performance.cost_rate <= 1.002 * offered.performance.cost_rate
    assert seconds.policy.sampling_interval == pytest.approx(86_400 * days.policy.sampling_interval)
    assert seconds.policy.control_limit == days.policy.control_limit
    assert seconds.policy.opportunistic_limit == days.policy.opportunistic_limit


def test_without_intervals_a_useless_sensor_is_not_read():
    result = optimize(system("paper"))
    assert result.policy.sampling_interval is None
    assert "monitoring_does_not_pay" in codes(result)


@pytest.mark.parametrize(("changes", "intervals"), [({}, [1, 8, 24]), ({"monitored__age_limit": None}, [0.5])])
def test_plant_scale(changes, intervals):
    plant = system("plant-scale", **changes)
    guess = LimitsPolicy(**CASES["plant-scale"]["evaluations"][0]["policy"] | {"sampling_interval": intervals[0]})
    result = optimize(plant, sampling_intervals=intervals)
    assert result.performance.cost_rate < evaluate(plant, guess).performance.cost_rate
    assert result.trust.numerical_error < 1e-3


@pytest.mark.parametrize(
    ("plant", "intervals", "expected"),
    [
        (system("pump"), [0.2, 0.75, 7], []),
        (system("pump"), [3, 7, 14], ["interval_at_edge"]),
        (system("pump"), [0.05, 0.1], ["interval_at_edge"]),
        (system("pump", costs__downtime_rate=10), [3], ["downtime_rewarded"]),
        (system("pump", costs__sample=5000), [3], ["monitoring_does_not_pay"]),
        (system("paper"), [1, 2, 3, 4, 5], ["monitoring_does_not_pay", "interval_at_edge", "downtime_rewarded"]),
        (
            system("pump", secondary=None, durations={}, costs__setup=0, costs__monitored_preventive=0),
            [1],
            ["free_replacement"],
        ),
    ],
)
def test_warnings(plant, intervals, expected):
    assert codes(optimize(plant, sampling_intervals=intervals)) == expected


def test_a_system_in_which_nothing_costs_anything_gets_a_policy():
    free = system("pump", costs=dict.fromkeys(CASES["pump"]["system"]["costs"], 0))
    result = optimize(free, sampling_intervals=[7], cost_surface=True)
    assert result.performance.cost_rate == 0
    assert "monitoring_does_not_pay" in codes(result)


def test_progress_rises_to_one_and_can_cancel():
    shares = []
    optimize(system("pump"), sampling_intervals=[7, 14], cost_surface=True, progress=shares.append)
    assert shares == sorted(shares)
    assert shares[0] < 0.1 < shares[len(shares) // 2] < shares[-1] == 1

    def cancel(_share):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        optimize(system("pump"), progress=cancel)


@pytest.mark.parametrize(
    ("options", "error", "field"),
    [
        ({"sampling_intervals": []}, InvalidInputError, ("sampling_intervals",)),
        ({"sampling_intervals": [1, 0]}, InvalidInputError, ("sampling_intervals", 1)),
        ({"sampling_intervals": [None], "policy_kind": "adaptive"}, InvalidInputError, ("sampling_intervals",)),
        ({"policy_kind": "best"}, InvalidInputError, ("policy_kind",)),
        ({"sensitivity": 20}, InvalidInputError, ("sensitivity",)),
        ({"sampling_intervals": range(1, 66)}, LimitExceededError, ("sampling_intervals",)),
        ({"sampling_intervals": [1, 1e-9]}, LimitExceededError, ("sampling_intervals", 1)),
        ({"sampling_intervals": [1e-3], "policy_kind": "adaptive"}, LimitExceededError, ("sampling_intervals",)),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(options, error, field):
    with pytest.raises(error) as caught:
        optimize(system("pump"), **options)
    assert caught.value.field == field
