"""Backtests with stages, with the policies that go by more than the posterior, and with operating conditions."""

import pytest

from opportune import (
    AlarmPolicy,
    History,
    InvalidInputError,
    LimitExceededError,
    LimitsPolicy,
    RiskPolicy,
    backtest,
    draw_histories,
    evaluate,
)
from opportune.backtesting import findings
from tests.opportune.backtesting.test_timelines import life, machine
from tests.reference import staged_copy, staged_system, system

DUTY = {
    "channels": ["x", "duty"],
    "healthy": {"mean": [0, 0], "covariance": [[1, 0], [0, 1]]},
    "warning": {"mean": [8, 0], "covariance": [[1, 0], [0, 1]]},
    "conditions": {
        "given": [{"channel": "duty", "labels": ["light", "heavy"]}],
        "adjusted": [{"channel": "x", "reference": 0}],
        "regimes": [{"ranges": [[at, at]], "effects": [{"level": level}]} for at, level in enumerate((0, 20))],
    },
}


def test_a_staged_copy_replays_as_its_two_states_do(monkeypatch):
    pump, policy = system("pump"), LimitsPolicy(sampling_interval=4, control_limit=0.2)
    histories = draw_histories(pump.monitored, 20, interval=4, suspend_at=400, seed=2)
    two = backtest(pump, policy, histories)
    monkeypatch.setattr(findings, "_WEIGHTS_AT_ONCE", 500)
    staged = backtest(staged_copy(pump), policy, histories)
    assert staged.performance.cost_rate == pytest.approx(two.performance.cost_rate, rel=1e-9)
    assert staged.counts == two.counts


def test_on_its_own_histories_a_staged_model_costs_what_it_predicts():
    gradual = staged_system("gradual", secondary=None)
    policy = RiskPolicy(sampling_interval=7, inspect_limit=0.015, replace_limit=0.03)
    found = backtest(gradual, policy, draw_histories(gradual.monitored, 400, interval=7, seed=1))
    predicted = evaluate(gradual, policy).performance
    assert found.cost_rate_interval.low < predicted.cost_rate < found.cost_rate_interval.high
    assert found.performance.inspections_per_cycle == pytest.approx(predicted.inspections_per_cycle, rel=0.15)


def test_an_alarm_replaces_at_the_first_reading_to_reach_it_and_passes_over_gaps():
    lives = [life("a", [0, None, 3, 9], 5), life("b", [0, -3, 1, 9], 4)]
    high, low = (AlarmPolicy(sampling_interval=1, channel="x", **limit) for limit in ({"above": 3}, {"below": -3}))
    assert [(x.outcome, x.outcome_age) for x in backtest(machine(), high, lives).histories] == [
        ("replaced_on_alarm", 3),
        ("failed", 4),
    ]
    assert [x.outcome_age for x in backtest(machine(), low, lives).histories] == [5, 2]


def test_a_duty_given_as_text_is_taken_out_whatever_its_order_or_case():
    rows = [[20, "Heavy"], [0, "light"], [25, "unheard of"], [20, None], [28, "Heavy"], [8, "light"]]
    history = History(id="a", ages=range(1, 7), observations=rows, end_age=7, failed=True)
    policy = AlarmPolicy(sampling_interval=1, channel="x", above=4)
    assert backtest(machine(**DUTY), policy, [history]).histories[0].outcome_age == 5
    with pytest.raises(InvalidInputError, match="'duty' holds text"):
        backtest(machine(**DUTY | {"conditions": None}), policy, [history])


def test_what_cannot_be_replayed_is_refused(monkeypatch):
    lives = [life("a", [0, 0, 0], 5)]
    with pytest.raises(InvalidInputError, match="It describes 'x'"):
        backtest(machine(), AlarmPolicy(sampling_interval=1, channel="y", above=1), lives)
    monkeypatch.setattr(findings, "MAX_WEIGHTS", 5)
    with pytest.raises(LimitExceededError, match="Thin or average"):
        backtest(machine(), LimitsPolicy(), lives)
