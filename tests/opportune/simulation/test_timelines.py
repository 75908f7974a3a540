"""Cycles that leave nothing to chance, priced by hand. Each cost is a power of ten, so its count can be read off."""

import math

import pytest

from opportune.policy import AdaptivePolicy, LimitsPolicy, RiskPolicy
from opportune.simulation import simulate
from tests.reference import system

COSTS = {
    "sample": 1,
    "inspection": 10,
    "setup": 100,
    "secondary_preventive": 1e3,
    "secondary_failure": 1e4,
    "monitored_preventive": 1e5,
    "monitored_failure": 1e6,
}
HEALTHY, WARNING, DEAD = (1e-15, 0, 1e-15), (1e12, 0, 1e-15), (1e-15, 1e6, 1)


def cycle(policy, rates=HEALTHY, secondary_life=1000, age_limit=10, **changes):
    """A cycle's cost and length. Inspecting takes 0.5, replacing 2, and repairing 7."""
    names = ("healthy_to_warning", "healthy_to_failed", "warning_to_failed")
    life = {"family": "lognormal", "mu": math.log(secondary_life), "sigma": 1e-6}
    plant = system(
        "pump",
        **{
            "monitored__rates": dict(zip(names, rates, strict=True)),
            "monitored__age_limit": age_limit,
            "secondary": {"lifetime": life},
            "costs": COSTS,
            "durations": {"inspection": 0.5, "preventive": 2, "failure": 7},
            **changes,
        },
    )
    found = simulate(plant, policy, cycles=20).performance
    return round(found.cost_rate * found.cycle_length), round(found.cycle_length, 4)


def adaptive(*stages, interval=2):
    table = [
        {
            "monitored_age": age,
            "at_sample": [{"secondary_age": at, "bands": [(0, action)]} for at, action in rules.items()],
            "at_secondary_failure": [(0, on_failure)],
        }
        for age, rules, on_failure in stages
    ]
    return AdaptivePolicy(sampling_interval=interval, table=table)


def test_no_sample_is_taken_at_the_age_limit():
    assert cycle(LimitsPolicy(sampling_interval=2)) == (101_104, 12)
    assert cycle(LimitsPolicy(sampling_interval=0.1), age_limit=0.3) == (101_102, 2.3)


def test_the_earlier_of_replacement_age_and_age_limit_holds():
    assert cycle(LimitsPolicy(replacement_age=4)) == (101_100, 6)
    assert cycle(LimitsPolicy(replacement_age=40)) == (101_100, 12)


def test_a_false_alarm_renews_the_secondary_and_the_monitored_age_runs_on():
    always = LimitsPolicy(sampling_interval=3, control_limit=0)
    assert cycle(always, secondary_life=3.5) == (104_433, 13.5)


def test_a_true_alarm_pays_one_setup_and_ends_the_cycle():
    assert cycle(LimitsPolicy(sampling_interval=3, control_limit=0.5), WARNING) == (101_111, 5.5)


def test_a_limit_of_one_never_inspects_even_when_warning_is_certain():
    assert cycle(LimitsPolicy(sampling_interval=3, control_limit=1), WARNING) == (101_103, 12)


def test_secondary_failures_fall_between_samples_and_do_not_move_them():
    assert cycle(LimitsPolicy(sampling_interval=4), secondary_life=1.3) == (171_802, 12)


def test_an_opportunity_adds_only_the_inspection():
    assert cycle(LimitsPolicy(opportunistic_limit=0), secondary_life=3) == (131_430, 13.5)


def test_the_posterior_is_carried_forward_to_a_secondary_failure_before_any_sample():
    policy = LimitsPolicy(sampling_interval=4, opportunistic_limit=0.9)
    assert cycle(policy, WARNING, secondary_life=3) == (110_110, 5.5)


def test_a_monitored_failure_also_renews_the_secondary():
    assert cycle(LimitsPolicy(sampling_interval=2), DEAD) == (1_001_100, 7)


def test_without_a_secondary_its_costs_are_not_charged():
    assert cycle(LimitsPolicy(), secondary=None) == (100_100, 12)


def test_downtime_is_charged_for_every_stop():
    costs = {**dict.fromkeys(COSTS, 0), "downtime_rate": 100}
    assert cycle(LimitsPolicy(sampling_interval=3, control_limit=0), costs=costs) == (350, 13.5)


def test_an_adaptive_policy_renews_the_secondary_alone_by_its_age():
    policy = adaptive((0, {0: "continue", 4: "replace_secondary"}, "continue"))
    assert cycle(policy, secondary_life=5) == (103_304, 12)


def test_an_adaptive_policy_replaces_both_without_inspecting():
    policy = adaptive((0, {0: "continue"}, "continue"), (6, {0: "replace_monitored"}, "continue"))
    assert cycle(policy) == (101_103, 8)


def test_an_adaptive_policy_replaces_the_monitored_unit_when_the_secondary_fails():
    policy = adaptive((0, {0: "continue"}, "continue"), (4, {0: "continue"}, "replace_monitored"))
    assert cycle(policy, secondary_life=2.5) == (120_202, 7)


def test_a_negative_seed_is_refused():
    with pytest.raises(ValueError, match="seed"):
        simulate(system("pump"), LimitsPolicy(), seed=-1)


@pytest.mark.parametrize(("lead_time", "expected"), [(1, (101_111, 6.5)), (6.5, (101_111, 12)), (7, (101_101, 12))])
def test_work_starts_a_lead_time_after_its_reading_unless_the_age_limit_comes_first(lead_time, expected):
    assert cycle(LimitsPolicy(sampling_interval=3, control_limit=0.5), WARNING, lead_time=lead_time) == expected


def test_no_reading_is_taken_while_work_waits_and_later_ones_keep_their_ages():
    always = LimitsPolicy(sampling_interval=2, control_limit=0)
    assert cycle(always, lead_time=2.5) == (103_322, 13)  # Readings at 2 and 6, and work at 4.5 and 8.5.
    assert cycle(always, lead_time=2) == (103_322, 13)  # None falls at the very start of the work.
    assert cycle(LimitsPolicy(sampling_interval=0.1, control_limit=0), lead_time=0.2, age_limit=0.7) == (103_322, 3.7)


def test_a_secondary_failure_brings_ordered_work_forward_into_its_stop():
    policy = LimitsPolicy(sampling_interval=3, control_limit=0.5)
    assert cycle(policy, WARNING, secondary_life=4, lead_time=5) == (110_111, 6.5)
    assert cycle(policy, WARNING, secondary_life=4, lead_time=50) == (110_111, 6.5)


@pytest.mark.parametrize(("ordered", "wanted"), [("inspect", "replace_monitored"), ("replace_monitored", "inspect")])
def test_at_a_secondary_failure_the_greater_work_is_done(ordered, wanted):
    assert cycle(adaptive((0, {0: ordered}, wanted)), secondary_life=3, lead_time=5) == (110_101, 5)


def test_work_at_a_known_age_is_not_delayed():
    assert cycle(LimitsPolicy(replacement_age=4), lead_time=3) == (101_100, 6)
    renewing = RiskPolicy(sampling_interval=2, secondary_renewal_age=4)
    assert cycle(renewing, secondary_life=5, lead_time=3) == cycle(renewing, secondary_life=5) == (103_304, 12)
    waiting = renewing.model_copy(update={"replace_limit": 0})
    assert cycle(waiting, secondary_life=4.5, lead_time=3) == (102_201, 7)
