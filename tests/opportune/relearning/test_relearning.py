"""Learning again, on simulated fleets that run under their policy."""

import numpy as np
import pytest

from opportune.backtesting import backtest
from opportune.filter import Filter
from opportune.histories.records import tabulate
from opportune.model.onset import Slots
from opportune.policy import LimitsPolicy, RiskPolicy
from opportune.progress import silent
from opportune.relearning import Walk, comparison, relearn
from opportune.relearning.comparison import Course, compare, deal
from opportune.relearning.estimation import Reckoner, estimate
from opportune.relearning.lives import Cohort
from opportune.solver import evaluate
from opportune.system import System
from opportune.tracking.plan import Plan, Strategy
from opportune.tracking.reports import Event, EventType, Reading
from opportune.tracking.timeline import Stretch
from tests.in_service import fleet

POLICY = LimitsPolicy(sampling_interval=5, control_limit=0.5)
DAY = 86_400
COSTS = {"inspection": 300, "monitored_preventive": 2000, "monitored_failure": 30_000}


def state(mean):
    return {"mean": [mean], "covariance": [[1]]}


def two_states(onset=0.01, sudden=0.0, worn=0.04, healthy=0.0, warning=2.0, **more):
    rates = {"healthy_to_warning": onset, "healthy_to_failed": sudden, "warning_to_failed": worn}
    monitored = {"rates": rates, "healthy": state(healthy), "warning": state(warning)}
    return System.model_validate({"time_unit": "day", "monitored": monitored, "costs": COSTS} | more)


def staged(pace):
    rates = [(0.03 * pace, 0), (0.03 * pace, 0), (0.1, 0.01), (0, 0.08)]
    stages = [{"onward": a, "failure": f, **state(mean)} for (a, f), mean in zip(rates, (0, 0, 2, 3), strict=True)]
    return System.model_validate(
        {"time_unit": "day", "monitored": {"stages": stages, "warning_from": 2}, "costs": COSTS}
    )


def codes(result):
    return [notice.code for notice in result.warnings]


@pytest.fixture(autouse=True)
def _few_replays(monkeypatch):
    monkeypatch.setattr(comparison, "REPLAYS", 1)


@pytest.fixture(scope="module")
def lives():
    """Under the right model. The first readings have left the window."""
    return fleet(two_states(), POLICY, two_states(), 60, 700, kept_from=200)[0]


def test_the_trellis_agrees_with_the_closed_form_for_two_states(lives):
    monitored, from_new = two_states(sudden=0.001).monitored, [life for life in lives if not life.entry_age]
    records = tabulate(from_new)
    slots = Slots.of(records).given(2 * records.values[:, 0] - 2)
    exact = slots.expect(np.array([0.01, 0.001, 0.04]))
    found = Reckoner(monitored, Cohort.of(from_new, monitored)).reckon(monitored)
    assert [found.moves[0], *found.failures] == pytest.approx(exact.events, rel=0.005)
    assert found.time == pytest.approx(exact.exposure[1:], rel=0.005)
    assert found.at_readings[:, 1] == pytest.approx(slots.in_warning(exact), abs=0.005)


@pytest.mark.soak
def test_a_wrong_model_is_put_right_though_the_policy_removed_worn_units_and_readings_have_gone():
    costs = COSTS | {"secondary_preventive": 50, "secondary_failure": 200}
    truth, present = (
        two_states(**wrong, costs=costs, secondary={"lifetime": {"family": "weibull", "shape": 2, "scale": scale}})
        for wrong, scale in (({}, 100), ({"onset": 0.004, "worn": 0.01, "healthy": -0.3}, 300))
    )
    result = relearn(present, POLICY, *fleet(present, POLICY, truth, 60, 700, kept_from=200))
    used, monitored = result.used, result.system.monitored
    assert used.removed > used.failed
    assert used.entered_late > 40
    # Three standard errors, for a count of events.
    assert monitored.rates.healthy_to_warning == pytest.approx(0.01, rel=3 / (used.removed + used.failed) ** 0.5)
    assert monitored.rates.warning_to_failed == pytest.approx(0.04, rel=3 / used.failed**0.5)
    assert [monitored.healthy.mean[0], monitored.warning.mean[0]] == pytest.approx([0, 2], abs=0.15)
    assert result.system.secondary.lifetime.scale == pytest.approx(100, rel=0.12)
    assert result.verdict.code == "new_is_cheaper"
    before, after = (evaluate(truth, policy).performance.cost_rate for policy in (POLICY, result.policy))
    assert result.comparison.saving.interval.low < 1 - after / before < result.comparison.saving.interval.high
    assert (result.system.costs, result.policy.sampling_interval) == (present.costs, 5)


def test_a_right_model_is_not_said_to_fit_worse(lives):
    assert relearn(two_states(), POLICY, lives, keep_policy=True).verdict.code == "too_close_to_call"


def test_waiting_longer_than_the_plant_did_is_priced_by_the_model(lives):
    system, bold = two_states(), LimitsPolicy(sampling_interval=5, control_limit=None)
    cohort, new = Cohort.of(lives, system.monitored), Course(system, bold)
    found, _ = compare(Course(system, POLICY), new, [(fold, new) for fold in deal(cohort)], cohort, silent)
    truth = evaluate(system, bold).performance.cost_rate
    assert found.new.cost_rate_interval.low < truth < found.new.cost_rate_interval.high
    assert found.new.beyond_records > 0.4 > 0.1 > found.present.beyond_records
    assert found.saving.interval.high < 0
    assert backtest(system, bold, lives).performance.cost_rate < truth / 2  # What it guards against.


def test_with_no_failure_the_time_from_warning_to_failure_is_kept():
    present, truth = (two_states(onset, worn=0.002, warning=4) for onset in (0.004, 0.012))
    lives = fleet(present, POLICY, truth, 12, 400, seed=1)[0]
    result = relearn(present, POLICY, lives, keep_policy=True)
    rates = result.system.monitored.rates
    assert result.used.failed == 0
    assert (rates.warning_to_failed, rates.healthy_to_failed) == (0.002, 0)
    assert rates.healthy_to_warning == pytest.approx(0.012, rel=3 / result.used.removed**0.5)
    assert "how soon a unit in warning fails" in result.warnings[codes(result).index("rate_kept")].message


def test_sudden_failures_are_found_though_the_present_model_has_none():
    present = two_states(warning=4)
    lives = fleet(present, POLICY, two_states(sudden=0.01, warning=4), 20, 400)[0]
    found = estimate(present.monitored, Cohort.of(lives, present.monitored), silent, move_gaussians=True)
    assert found.monitored.rates.healthy_to_failed == pytest.approx(0.01, rel=0.35)


def test_stages_keep_their_form_and_learn_their_pace():
    present, policy = staged(0.5), RiskPolicy(sampling_interval=5, replace_limit=0.1)
    result = relearn(present, policy, fleet(present, policy, staged(1), 30, 500, kept_from=150)[0], keep_policy=True)
    first, second, *_ = result.system.monitored.stages
    assert first.onward == second.onward == pytest.approx(0.03, rel=0.2)
    assert first.mean == second.mean
    assert result.new_mean_life == pytest.approx(Filter(staged(1).monitored).model.chain.mean_life, rel=0.2)
    assert result.comparison.better_fit > 2


def test_a_few_readings_change_nothing():
    result = relearn(two_states(), POLICY, fleet(two_states(), POLICY, two_states(), 1, 30)[0])
    assert (result.verdict.code, result.system, result.policy) == ("nothing_learnt", two_states(), POLICY)


def test_a_fleet_that_sends_only_events_is_learnt_from_until_now():
    system, policy = two_states(), LimitsPolicy(replacement_age=60)
    plan = Plan.of(Strategy(system, policy), "calendar", 0.0)
    stretch = Stretch.new(plan)
    for day in range(20, 401, 20):
        stretch.put(Event(day * DAY, EventType.MONITORED_FAILED))
        stretch.put(Event(day * DAY, EventType.MONITORED_REPLACED))
    lives = Walk("A", plan, stretch).lives(410 * DAY).monitored
    assert [(life.end_age, life.failed) for life in lives] == [(20, True)] * 20 + [(10, False)]
    result = relearn(system, policy, lives)
    assert result.new_mean_life == pytest.approx(20.5, rel=0.1)
    assert result.system.monitored.healthy == system.monitored.healthy


def test_readings_on_the_day_of_a_replacement_with_a_bare_date_belong_to_neither_unit():
    plan = Plan.of(Strategy(two_states(), POLICY), "calendar", 0.0)
    stretch = Stretch.new(plan)
    for day in (5.5, 10.5, 15.5, 20.5):
        stretch.put(Reading(day * DAY, {"channel_1": day / 100}))
    stretch.put(Event(10 * DAY, EventType.MONITORED_REPLACED, through=11 * DAY))
    assert [list(life.ages) for life in Walk("A", plan, stretch).lives(0).monitored] == [[5.5], [5.5, 10.5]]
    (latest,) = Walk("A", plan, stretch, most=2).lives(0).monitored
    assert list(latest.ages) == [5.5, 10.5]
