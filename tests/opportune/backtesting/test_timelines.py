"""Backtests of a few short lives, with every figure worked out step by step."""

import numpy as np
import pytest

from opportune import AdaptivePolicy, History, InvalidInputError, LimitsPolicy, RiskPolicy, System, backtest
from tests.histories import messages

COSTS = {
    "sample": 1,
    "inspection": 10,
    "setup": 100,
    "monitored_preventive": 1000,
    "monitored_failure": 10_000,
    "secondary_preventive": 7,
    "secondary_failure": 30,
}
MONITORED = {
    "channels": ["x"],
    "rates": {"healthy_to_warning": 0.05, "healthy_to_failed": 0.001, "warning_to_failed": 0.3},
    "healthy": {"mean": [0], "covariance": [[1]]},
    "warning": {"mean": [8], "covariance": [[1]]},
}
"""So far apart that one reading settles the state."""

POLICY = LimitsPolicy(sampling_interval=1, control_limit=0.5)
STOP, FAILURE = 100 + 1000, 100 + 10_000


def machine(*, costs=COSTS, durations=(), secondary=None, **monitored):
    return System(
        time_unit="day", monitored=MONITORED | monitored, secondary=secondary, costs=costs, durations=dict(durations)
    )


def life(name, values, end_age, *, failed=True):
    """Read at ages 1, 2, …"""
    observations = [None if value is None else [value] for value in values]
    return History(id=name, ages=range(1, len(values) + 1), observations=observations, end_age=end_age, failed=failed)


def course(history, policy=POLICY, **changes):
    (replayed,) = backtest(machine(**changes), policy, [history]).histories
    return replayed.outcome, replayed.outcome_age, replayed.samples, replayed.false_alarms, replayed.cost


CAUGHT, SUDDEN = life("caught", [0, 0, 8, 8, 8], 5.5), life("sudden", [0, 0], 2.5)
BLIP = life("blip", [0, 8, 0, 0, 0, 8, 8], 7.25)


def test_each_history_tells_what_happened():
    result = backtest(machine(), POLICY, [CAUGHT, SUDDEN, BLIP, life("running", [0], 1.5, failed=False)])
    told = [
        (h.id, h.outcome, h.outcome_age, h.first_alarm_age, h.warning_time, h.inspections, h.false_alarms, h.cost)
        for h in result.histories
    ]
    assert told == [
        ("caught", "replaced_on_alarm", 3, 3, 2.5, 1, 0, 3 + 10 + STOP),
        ("sudden", "failed", 2.5, None, None, 0, 0, 2 + FAILURE),
        ("blip", "replaced_on_alarm", 6, 2, 1.25, 2, 1, 6 + (100 + 10) + 10 + STOP),
        ("running", "suspended", 1.5, None, None, 0, 0, 1),
    ]
    assert "prevents 2 of 3 failures" in result.verdict.message


def test_without_suspensions_each_cost_rate_is_total_cost_over_total_time():
    durations = {"inspection": 0.1, "preventive": 0.5, "failure": 2}
    system = machine(costs=COSTS | {"downtime_rate": 50}, durations=durations)
    result = backtest(system, POLICY, [CAUGHT, SUDDEN, BLIP])
    others = {name: each.performance.cost_rate for name, each in result.alternatives}

    def rate(cost, worked, stopped):
        return pytest.approx((cost + 50 * stopped) / (worked + stopped))

    assert result.performance.cost_rate == rate(11 + 3 * 10 + 100 + 2 * STOP + FAILURE, 3 + 2.5 + 6, 0.3 + 1 + 2)
    assert result.performance.failure_probability == pytest.approx(1 / 3)
    assert result.performance.availability == pytest.approx(11.5 / 14.8)
    assert result.cost_rate_if_every_alarm_replaces == rate(7 + 2 * 10 + 2 * STOP + FAILURE, 3 + 2.5 + 2, 0.2 + 1 + 2)
    assert others == {
        "run_to_failure": rate(3 * FAILURE, 5.5 + 2.5 + 7.25, 6),
        "age_replacement": rate(3 * STOP, 3 * 2.4999, 1.5),
        "hindsight": rate(3 * STOP, 5 + 2 + 7, 1.5),
    }


def test_a_suspended_life_passes_its_weight_to_those_that_still_run():
    lives = [life("a", [], 2), life("b", [], 3, failed=False), life("c", [], 4), life("d", [], 8)]
    performance = backtest(machine(), LimitsPolicy(), lives).performance
    mean_life = 2 * 1 / 4 + 4 * 3 / 8 + 8 * 3 / 8
    assert (performance.cycle_length, performance.cost_rate) == pytest.approx((mean_life, FAILURE / mean_life))


def test_a_warning_in_a_suspended_life_is_paid_for_but_has_no_warning_time():
    (replayed,) = backtest(machine(), POLICY, [life("a", [0, 8, 8], 3, failed=False)]).histories
    assert (replayed.outcome, replayed.warning_time, replayed.cost) == ("replaced_on_alarm", None, 2 + 10 + STOP)


def test_a_finding_in_doubt_counts_by_its_chance():
    """With no evidence and equal rates, the onset is as likely at any age, so by age 1 of 4 its chance is 1/4."""
    rates = {"healthy_to_warning": 0.1, "healthy_to_failed": 0, "warning_to_failed": 0.1}
    always = LimitsPolicy(sampling_interval=1, control_limit=0)
    result = backtest(machine(rates=rates), always, [life("a", [4], 4)])
    found, missed = 1 + 10 + STOP, 1 + 10 + 100 + FAILURE
    assert result.performance.cost_rate == pytest.approx((found / 4 + missed * 3 / 4) / (1 / 4 + 4 * 3 / 4))
    assert (result.counts.replaced_on_alarm, result.counts.failed, result.counts.false_alarms) == (0.25, 0.75, 0.75)
    assert [(h.outcome, h.outcome_chance, h.cost) for h in result.histories] == [("failed", 0.75, missed)]


def test_a_reading_at_the_age_of_failure_comes_too_late():
    history = life("a", [0, 0, 8], 3)
    assert course(history) == ("failed", 3, 2, 0, 2 + FAILURE)
    assert backtest(machine(), POLICY, [history]).alternatives.hindsight.performance.cycle_length == 2


@pytest.mark.parametrize("limits", [{"age_limit": 3}, {"policy": POLICY.model_copy(update={"replacement_age": 3})}])
def test_no_sample_is_taken_at_the_age_of_replacement(limits):
    assert course(CAUGHT, **limits) == ("replaced_at_age", 3, 2, 0, 2 + STOP)
    assert course(life("a", [0, 0], 3), **limits)[0] == "failed"


def test_the_age_limit_holds_for_the_alternatives():
    alternatives = backtest(machine(age_limit=4), POLICY, [CAUGHT, BLIP]).alternatives
    assert [each.performance.cost_rate for _, each in alternatives] == pytest.approx([STOP / 4] * 3)


def test_a_slower_policy_takes_the_first_reading_from_each_due_age():
    slower = POLICY.model_copy(update={"sampling_interval": 2})
    assert course(CAUGHT, slower)[:3] == ("replaced_on_alarm", 4, 2)
    assert course(life("gap", [0, 0, 8, None, 8, 8], 6.5), slower)[:3] == ("replaced_on_alarm", 5, 2)


def test_a_faster_policy_pays_only_for_the_readings_there_are_and_says_so():
    result = backtest(machine(), POLICY.model_copy(update={"sampling_interval": 0.25}), [CAUGHT])
    assert result.histories[0].samples == 3
    assert "every 0.25" in messages(result)["readings_sparser_than_policy"]


def test_each_unit_is_judged_against_its_own_level():
    history = life("high", [49, 51, 50, 58, 58], 5.5)
    assert course(history, baseline_readings=2)[:4] == ("replaced_on_alarm", 4, 4, 0)
    assert "unexplained_samples" in messages(backtest(machine(), POLICY, [history]))


def test_one_wild_value_does_not_pass_for_a_lasting_change():
    assert course(life("a", [0, 15, 0, 0], 4, failed=False))[:4] == ("suspended", 4, 4, 1)
    assert course(life("a", [0, 9999, 0, 0], 4, failed=False))[:4] == ("suspended", 4, 4, 0)


def test_the_secondary_unit_is_charged_its_expected_failures_and_each_renewal():
    secondary = {"lifetime": {"family": "gamma", "shape": 2, "scale": 1}}
    failures = sum(run / 2 - (1 - np.exp(-2 * run)) / 4 for run in (2, 4))  # The false alarm renews it at age 2.
    expected = 6 + 2 * 10 + 100 + STOP + 2 * 7 + failures * (100 + 30)
    assert course(BLIP, secondary=secondary)[-1] == pytest.approx(expected, rel=1e-6)
    assert "secondary_not_replayed" in messages(backtest(machine(secondary=secondary), POLICY, [BLIP]))


def test_an_adaptive_policy_may_renew_the_secondary_alone_or_replace_unseen():
    rules = [
        {"secondary_age": 0, "bands": [(0, "continue"), (0.5, "replace_monitored")]},
        {"secondary_age": 2, "bands": [(0, "replace_secondary"), (0.5, "replace_monitored")]},
    ]
    stage = {"monitored_age": 0, "at_sample": rules, "at_secondary_failure": [(0, "continue")]}
    policy, lasting = AdaptivePolicy(sampling_interval=1, table=[stage]), {"family": "exponential", "scale": 1e12}
    replayed = course(life("a", [0, 0, 0, 0, 8], 6), policy, secondary={"lifetime": lasting})
    assert replayed == ("replaced_on_alarm", 5, 5, 0, pytest.approx(5 + 2 * (100 + 7) + STOP + 7))


def test_a_free_replacement_is_charged_an_inspection_in_every_alternative():
    system = machine(costs={"inspection": 1, "monitored_preventive": 0, "monitored_failure": 10})
    result = backtest(system, POLICY, [CAUGHT])
    assert result.performance.cost_rate == pytest.approx(1 / 3)
    assert [each.performance.cost_rate for _, each in result.alternatives] == pytest.approx([10 / 5.5, 1 / 5.4999, 0.2])
    assert "free_replacement" in messages(result)


def test_units_first_seen_in_mid_life_bring_a_warning():
    late = History(id="late", ages=[20, 21, 22], observations=[[0], [0], [8]], end_age=22.5, failed=True)
    assert "1 of the 2 units" in messages(backtest(machine(), POLICY, [CAUGHT, late]))["late_entries"]
    assert "late_entries" not in messages(backtest(machine(), POLICY, [CAUGHT, BLIP]))


def copies(*histories, times=30):
    return [each.model_copy(update={"id": f"{each.id} {n}"}) for each in histories for n in range(times)]


@pytest.mark.parametrize(
    ("code", "histories", "costs"),
    [
        ("policy_wins", copies(life("short", [0, 8], 2.5), life("long", [0] * 19 + [8], 20.5)), {}),
        ("too_close_to_call", [life("short", [0, 8], 2.5), life("long", [0, 0, 0, 8], 4.5)], {}),
        ("age_replacement_wins", copies(CAUGHT), {}),
        ("run_to_failure_wins", copies(CAUGHT, BLIP), {"monitored_failure": 1000}),
    ],
)
def test_the_verdict(code, histories, costs):
    result = backtest(machine(costs=COSTS | costs), POLICY, histories)
    assert result.verdict.code == code
    assert (code in messages(result)) == (result.alternatives.age_replacement.saving.share < 0)


def test_without_failures_it_says_what_it_cannot_show():
    result = backtest(machine(), POLICY, [life("a", [0, 0], 2, failed=False)])
    assert result.performance.cost_rate == 1
    assert result.alternatives.run_to_failure.saving is None
    assert "no_failures" in messages(result)


def test_channels_are_matched_by_name_and_others_ignored():
    keyed = CAUGHT.model_copy(update={"observations": tuple({"a": 8, "x": x} for (x,) in CAUGHT.observations)})
    listed = CAUGHT.model_copy(update={"observations": tuple((8, x) for (x,) in CAUGHT.observations)})
    expected = backtest(machine(), POLICY, [CAUGHT])
    assert (
        backtest(machine(), POLICY, [keyed]) == backtest(machine(), POLICY, [listed], channels=["a", "X"]) == expected
    )
    with pytest.raises(InvalidInputError, match=r"channel 'x', which the histories lack\. They have 'a', 'b'"):
        backtest(machine(), POLICY, [listed], channels=["a", "b"])


@pytest.mark.parametrize(("shift", "correlation", "matters"), [(1, 0, True), (0, 0.1, True), (0, 0, False)])
def test_a_channel_that_was_not_recorded_is_missing_and_named_if_it_matters(shift, correlation, matters):
    covariance = [[1, correlation], [correlation, 1]]
    healthy, warning = ({"mean": mean, "covariance": covariance} for mean in ([0, 0], [shift, 8]))
    result = backtest(machine(channels=["y", "x"], healthy=healthy, warning=warning), POLICY, [BLIP], channels=["x"])
    assert result.histories == backtest(machine(), POLICY, [BLIP]).histories
    assert ("no values for 'y'" in messages(result).get("empty_channel", "")) == matters


def test_a_model_that_weighs_a_countdown_is_named():
    lives = [life(f"{n}", [8 - 0.5 * left for left in range(n, 0, -1)], n + 1) for n in range(12, 20)]
    assert "'x' counts down to failure" in messages(backtest(machine(), POLICY, lives))["gives_answer_away"]


def delayed(history, lead_time, policy=POLICY, **changes):
    return backtest(machine(**changes).model_copy(update={"lead_time": lead_time}), policy, [history])


def test_work_starts_a_lead_time_after_the_alarm_and_no_readings_are_paid_for_meanwhile():
    found = delayed(life("a", [0, 0, 8, 8, 8, 8], 6.5), 2.5)
    (history,) = found.histories
    assert (history.outcome, history.outcome_age, history.cost) == ("replaced_on_alarm", 5.5, 3 + 10 + STOP)
    assert (history.first_alarm_age, history.warning_time) == (3, 3.5)
    assert found.alternatives.hindsight.performance.cycle_length == 5.5
    assert "alarms_too_late" not in messages(found)


@pytest.mark.parametrize("lead_time", [3.5, 40])
def test_a_failure_within_the_lead_time_is_not_prevented(lead_time):
    found = delayed(life("a", [0, 0, 8, 8, 8, 8], 6.5), lead_time)
    (history,) = found.histories
    assert (history.outcome, history.first_alarm_age, history.warning_time) == ("failed", 3, None)
    assert history.cost == 3 + FAILURE
    assert found.counts.failed == 1
    assert "1 unit failed after an alarm" in messages(found)["alarms_too_late"]


def test_an_age_limit_is_not_delayed_and_waiting_work_lapses_at_it():
    (history,) = delayed(life("a", [0, 0, 8, 8, 8, 8], 6.5), 2, age_limit=5).histories
    assert (history.outcome, history.outcome_age, history.cost) == ("replaced_at_age", 5, 3 + STOP)


def test_a_delayed_inspection_finds_the_state_at_its_own_time():
    always = LimitsPolicy(sampling_interval=1, control_limit=0)
    (history,) = delayed(life("a", [0, 0, 0, 0, 8, 8, 8], 7.5), 2, always).histories
    # The readings at 1 and 4 are healthy. The inspection at 3 finds nothing, and that at 6 finds the warning.
    assert (history.outcome_age, history.samples, history.false_alarms) == (6, 2, 1)


def test_a_secondary_renewal_is_not_delayed_in_a_replay():
    policy = RiskPolicy(sampling_interval=1, replace_limit=0.2, secondary_renewal_age=2)
    (history,) = delayed(life("a", [0, 0, 8, 8, 8, 8], 6.5), 3, policy).histories
    assert (history.outcome_age, history.cost) == (6, 3 + 2 * 100 + STOP)
