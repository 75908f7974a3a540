"""What inspections found, in fits and backtests."""

import math
from functools import cache

import numpy as np
import pytest
from pydantic import ValidationError

from opportune import History, LimitsPolicy, System, backtest, fit
from opportune.backtesting.findings import chances_of_warning
from opportune.histories.records import tabulate
from opportune.model.onset import Slots
from tests.histories import PUMP, messages, pumps, rates_of

ONSET, WORN = 0.01, 0.03
NOISE = {"mean": [0], "covariance": [[1]]}
STAGED = {"kind": "stages", "warning_from": 1}
MODELS = {
    "two states": {
        "rates": {"healthy_to_warning": ONSET, "healthy_to_failed": 0, "warning_to_failed": WORN},
        "healthy": NOISE,
        "warning": NOISE | {"mean": [0.5]},
    },
    "stages": STAGED
    | {"stages": [NOISE | {"onward": ONSET, "failure": 0}, NOISE | {"mean": [0.5], "onward": 0, "failure": WORN}]},
}


def weak_system(model):
    return System.model_validate(PUMP.model_dump(include={"costs", "time_unit"}) | {"monitored": MODELS[model]})


def inspected(history, *findings):
    return History(**dict(history) | {"inspections": [{"age": age, "found": found} for age, found in findings]})


def without_findings(histories):
    return [inspected(history) for history in histories]


@cache
def weak_lives(seed):
    """Warning moves the reading by half its noise. Units are inspected every 30 days, and torn down at day 150."""
    random, lives = np.random.default_rng(seed), []
    for number, onset in enumerate(random.exponential(1 / ONSET, 80)):
        end = min(onset + random.exponential(1 / WORN), 150)
        ages = np.arange(5, end, 5)
        values = (random.normal(size=len(ages)) + 0.5 * (ages > onset))[:, None]
        life = History(id=number, ages=ages, observations=values, end_age=end, failed=end < 150)
        lives.append(
            inspected(life, *((x, "warning" if x > onset else "healthy") for x in range(30, int(end) + 1, 30)))
        )
    return lives


def test_findings_improve_the_estimates_where_sensors_are_weak():
    def error(histories):
        onset, _, worn = rates_of(fit(histories).monitored)
        return math.hypot(math.log(onset / ONSET), math.log(worn / WORN))

    errors = np.array([(error(weak_lives(seed)), error(without_findings(weak_lives(seed)))) for seed in range(4)])
    with_them, without = errors.mean(axis=0)
    assert with_them < 0.35
    assert with_them < without / 2


def test_the_likelihood_with_findings_is_the_integral_between_them():
    life = History(id="a", ages=[10, 20, 30], observations=[[0]] * 3, end_age=40, failed=True)
    ratios, rates = np.array([0.3, -1.0, 2.0]), np.array([0.02, 0.005, 0.1])
    slots = Slots.of(tabulate([inspected(life, (13, "healthy"), (26, "warning"))])).given(ratios)
    onsets = 13 + (np.arange(13_000) + 0.5) / 1000
    evidence = (onsets[:, None] < life.ages) @ ratios
    densities = 0.02 * 0.1 * np.exp(-0.025 * onsets - 0.1 * (40 - onsets) + evidence)
    assert slots.expect(rates).log_likelihood == pytest.approx(math.log(densities.sum() / 1000))


def test_hindsight_agrees_with_findings_in_either_model():
    records = tabulate(weak_lives(0)[:15])
    plain, staged = (chances_of_warning(weak_system(model), records) for model in MODELS)
    healthy_at, warning_at = (ages[records.owner] for ages in records.onset_bounds)
    assert (plain[records.ages <= healthy_at] == 0).all()
    assert (plain[records.ages >= warning_at] == 1).all()
    assert staged == pytest.approx(plain, abs=1 / 64)


@pytest.mark.parametrize("model", MODELS)
def test_a_teardown_settles_whether_an_alarm_was_false(model):
    life = History(id="a", ages=[5, 10, 15], observations=[[0], [2.5], [2.5]], end_age=15, failed=False)
    policy = LimitsPolicy(sampling_interval=5, control_limit=0.3)

    def replaced(*findings):
        return backtest(weak_system(model), policy, [inspected(life, *findings)]).counts.replaced_on_alarm

    assert replaced((15, "healthy")) == 0 < replaced() < replaced((15, "warning"))


@pytest.mark.parametrize("threshold", [3, 7])
def test_findings_place_the_first_stage_of_warning(threshold):
    random, lives = np.random.default_rng(1), []
    for number, end in enumerate(random.uniform(80, 120, 12)):
        ages = np.arange(2, end, 2)
        values = (10 * ages / end + random.normal(0, 0.5, len(ages)))[:, None]
        life = History(id=number, ages=ages, observations=values, end_age=end, failed=True)
        lives.append(inspected(life, *((x, "warning" if 10 * x / end > threshold else "healthy") for x in ages[::5])))
    found = fit(lives, model="stages")
    stays = [1 / (stage.onward + stage.failure) for stage in found.monitored.stages]
    assert sum(stays[: found.monitored.warning_from]) == pytest.approx(10 * threshold, abs=10)
    assert "findings_unlike_index" not in messages(found)


def test_findings_that_contradict_each_other_are_left_out_with_a_warning():
    first, *others = sorted(pumps()[:12], key=lambda history: -history.end_age)
    muddled = [inspected(first, (20, "warning"), (40, "healthy")), *others]
    found = fit(muddled)
    assert first.id in messages(found)["findings_contradict"]
    assert found.monitored == fit([first, *others]).monitored
    assert "findings_contradict" in messages(backtest(PUMP, LimitsPolicy(), muddled))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("found", ["healthy", "warning"])
def test_findings_that_the_model_holds_impossible_give_numbers(model, found):
    lives = [inspected(life, (life.end_age * (found == "healthy"), found)) for life in weak_lives(0)[:10]]
    result = backtest(weak_system(model), LimitsPolicy(sampling_interval=5, control_limit=0.2), lives)
    assert math.isfinite(result.performance.cost_rate)
    assert ("healthy_at_failure" in messages(result)) == (found == "healthy")
    if model == "two states":
        assert np.isfinite([fit(lives).log_likelihood, *rates_of(fit(lives).monitored)]).all()


def test_an_inspection_after_the_end_is_refused():
    with pytest.raises(ValidationError, match="has an inspection at 1000000"):
        inspected(pumps()[0], (1e6, "warning"))
