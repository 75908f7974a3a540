"""On simulated histories, a backtest decides as live scoring does and costs what the solver says."""

import numpy as np
import pytest

from opportune import AdaptivePolicy, History, LimitsPolicy, backtest, draw_histories, evaluate
from tests.histories import PUMP, changed, messages, pumps, read_at_failure, values_of
from tests.reference import system

POLICY = LimitsPolicy(sampling_interval=2, control_limit=0.3)
MACHINE = system("single-unit")


def lives(count, machine=MACHINE, **options):
    return draw_histories(machine.monitored, count, interval=2, **options)


def test_what_comes_later_changes_no_alarm():
    histories = lives(60)
    alarms = [replayed.first_alarm_age for replayed in backtest(MACHINE, POLICY, histories).histories]
    assert sum(age is not None for age in alarms) > 30

    def with_another_future(history, alarm):
        known = np.array(history.ages) <= (alarm or history.end_age)
        values = np.where(known[:, None], values_of(history, 2), -values_of(history, 2))
        return History(id=history.id, ages=history.ages, observations=values, end_age=history.end_age + 1, failed=False)

    others = list(map(with_another_future, histories, alarms))
    assert [replayed.first_alarm_age for replayed in backtest(MACHINE, POLICY, others).histories] == alarms


@pytest.mark.parametrize("baseline_readings", [0, 3])
def test_it_alarms_when_live_scoring_does(client, baseline_readings):
    machine = system("single-unit", monitored__baseline_readings=baseline_readings)
    random = np.random.default_rng(0)
    histories = changed(lives(16), lambda x, _: np.where(random.random(x.shape) < 0.2, np.nan, x), channels=2)
    replays = backtest(machine, POLICY, histories).histories
    assert sum(replayed.false_alarms for replayed in replays) >= 3
    fixed = {"system": machine.model_dump(mode="json"), "policy": POLICY.model_dump()}
    for history, replayed in zip(histories, replays, strict=True):
        known, alarms = {}, []
        for age, observation in zip(history.ages[: replayed.samples], history.observations, strict=False):
            score = client.post("/v1/posterior", json={**fixed, **known, "observations": [observation]}).json()
            known = {"baseline": score.get("baseline")}
            if score["action"] == "inspect":
                alarms.append(age)
            else:
                known["prior_log_odds"] = score["log_odds"]
        assert (len(alarms), min(alarms, default=None)) == (replayed.inspections, replayed.first_alarm_age)
        assert replayed.outcome != "replaced_on_alarm" or replayed.outcome_age == alarms[-1]


@pytest.mark.parametrize(
    ("name", "policy", "suspended"),
    [
        ("single-unit", POLICY, False),
        ("single-unit", POLICY, True),
        ("single-unit", LimitsPolicy(sampling_interval=4, control_limit=0.15, replacement_age=40), True),
        ("fragile-secondary", POLICY, False),
    ],
)
def test_it_agrees_with_the_solver(name, policy, suspended):
    machine, count = system(name), 2000
    watched = np.random.default_rng(1).exponential(80, count) if suspended else None
    result = backtest(machine, policy, lives(count, machine, suspend_at=watched))
    others = result.alternatives
    for replayed, followed in ((result, policy), (others.run_to_failure, LimitsPolicy())):
        expected, within = evaluate(machine, followed).performance, replayed.cost_rate_interval
        assert within.low < expected.cost_rate < within.high < 1.15 * within.low
        assert replayed.performance.failure_probability == pytest.approx(expected.failure_probability, abs=0.025)
        assert replayed.performance.inspections_per_cycle == pytest.approx(expected.inspections_per_cycle, rel=0.06)


def test_a_useless_sensor_is_not_flattered_by_the_findings():
    blind = system("single-unit", monitored__warning=MACHINE.monitored.healthy.model_dump())
    always = LimitsPolicy(sampling_interval=4, control_limit=0)
    result = backtest(blind, always, draw_histories(blind.monitored, 600, interval=4))
    expected = evaluate(blind, always).performance
    assert result.cost_rate_interval.low < expected.cost_rate < result.cost_rate_interval.high
    assert result.counts.failed / 600 == pytest.approx(expected.failure_probability, abs=0.025)
    assert sum(history.outcome == "failed" for history in result.histories) < result.counts.failed / 2
    assert "findings_in_doubt" in messages(result)


def test_an_adaptive_policy_that_only_has_limits_is_replayed_as_those_limits():
    histories = lives(40)
    assert backtest(MACHINE, AdaptivePolicy.from_limits(POLICY), histories) == backtest(MACHINE, POLICY, histories)


@pytest.mark.parametrize("seed", range(3))
def test_no_age_is_cheaper_than_the_best_age(seed):
    machine = system("fragile-secondary", monitored__rates__healthy_to_warning=0.1, monitored__age_limit=None)
    histories = lives(15, machine, suspend_at=np.random.default_rng(seed).uniform(5, 60, 15), seed=seed)
    best = backtest(machine, POLICY, histories).alternatives.age_replacement
    ages = [None, *(0.9999 * history.end_age for history in histories if history.failed)]
    costs = [backtest(machine, LimitsPolicy(replacement_age=age), histories).performance.cost_rate for age in ages]
    assert (best.policy.replacement_age is None) == (np.argmin(costs) == 0)
    assert best.performance.cost_rate == pytest.approx(min(costs), rel=1e-3)


def test_the_interval_holds_the_true_cost_about_as_often_as_it_says():
    truth = evaluate(MACHINE, POLICY).performance.cost_rate
    intervals = [backtest(MACHINE, POLICY, lives(30, seed=seed)).cost_rate_interval for seed in range(40)]
    assert sum(within.low <= truth <= within.high for within in intervals) >= 35


def test_the_order_of_the_histories_changes_only_their_list():
    histories = lives(20, suspend_at=40)
    forward, backward = (backtest(MACHINE, POLICY, each) for each in (histories, histories[::-1]))
    assert forward == backward.model_copy(update={"histories": backward.histories[::-1]})


def test_gaps_in_the_readings_are_told():
    histories = lives(20)
    recent = [h.model_copy(update={"ages": h.ages[-5:], "observations": h.observations[-5:]}) for h in histories]
    assert "gaps_in_readings" in messages(backtest(MACHINE, POLICY, recent))
    assert "gaps_in_readings" not in messages(backtest(MACHINE, POLICY, histories))


def test_units_removed_because_they_looked_ill_are_told():
    histories = lives(60, suspend_at=30)
    removed = [h.model_copy(update={"failed": False}) if at % 4 else h for at, h in enumerate(histories)]
    assert "suspended_in_warning" in messages(backtest(MACHINE, POLICY, removed))
    assert "suspended_in_warning" not in messages(backtest(MACHINE, POLICY, histories))


def test_the_reading_of_a_stopped_machine_changes_no_finding():
    stopped = [read_at_failure(history, -60) for history in pumps()]
    policy = LimitsPolicy(sampling_interval=7, control_limit=0.3)
    assert backtest(PUMP, policy, stopped).histories == backtest(PUMP, policy, pumps()).histories
