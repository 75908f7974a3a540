"""A study learns a good policy, and judges it only on histories that it has not seen."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

from opportune import (
    History,
    InvalidInputError,
    LimitExceededError,
    LimitsPolicy,
    Plant,
    backtest,
    draw_histories,
    evaluate,
    fit,
    optimize,
    run_study,
)
from opportune.study import Study, run
from opportune.wording import amount
from tests.histories import PUMP, changed, messages, pumps

PLANT = Plant(time_unit="day", costs=PUMP.costs, durations=PUMP.durations)
QUICK = {"folds": 2, "sampling_intervals": [7]}


@cache
def studied():
    shares = []
    return run_study(pumps(), PLANT, folds=3, progress=shares.append), shares


def test_the_policy_is_nearly_as_cheap_as_with_the_true_model():
    study, _ = studied()
    assert study.verdict.code == "policy_wins"
    assert study.policy.sampling_interval == 7
    assert (study.recommended.policy, study.model_optimum) == (study.policy, None)
    best = optimize(PUMP, sampling_intervals=[7]).performance.cost_rate
    assert evaluate(PUMP, study.policy).performance.cost_rate == pytest.approx(best, rel=0.01)
    assert study.backtest.cost_rate_interval.low < best < study.backtest.cost_rate_interval.high


def test_progress_rises_to_one():
    _, shares = studied()
    assert (np.diff(shares) > -1e-12).all()
    assert shares[-1] > 0.99


def test_each_history_is_replayed_once_under_what_the_others_teach():
    study, _ = studied()
    assert sorted(name for fold in study.folds for name in fold.histories) == sorted(h.id for h in pumps())
    replayed, by_age = {history.id: history for history in study.backtest.histories}, []
    for fold in study.folds:
        held_out, others = ([h for h in pumps() if (h.id in fold.histories) == side] for side in (True, False))
        learnt = PLANT.system(fit(others).monitored)
        assert fold.rates == learnt.monitored.rates
        assert all(replayed[each.id] == each for each in backtest(learnt, fold.policy, held_out).histories)
        age = backtest(learnt, fold.policy, others).alternatives.age_replacement.policy
        assert age == LimitsPolicy(replacement_age=fold.replacement_age)
        by_age += backtest(learnt, age, held_out).histories
    blind = study.cross_validated_age_replacement
    assert blind.cost_rate * blind.cycle_length == pytest.approx(np.mean([history.cost for history in by_age]))


def test_its_alternatives_are_a_plain_backtests():
    study, _ = studied()
    plain = backtest(study.system, study.policy, pumps()).alternatives
    for name, alternative in study.backtest.alternatives:
        assert alternative.cost_rate_interval == getattr(plain, name).cost_rate_interval


def test_the_order_of_the_histories_does_not_matter():
    forward, backward = (run_study(each, PLANT, **QUICK) for each in (pumps()[:12], pumps()[11::-1]))
    assert forward.model_copy(update={"backtest": None}) == backward.model_copy(update={"backtest": None})


def test_rare_failures_are_shared_out_and_limit_the_folds():
    suspended = [h.model_copy(update={"failed": False}) for h in pumps()[3:12]]
    study = run_study([*pumps()[:3], *suspended], PLANT, sampling_intervals=[7])
    failed = {h.id for h in pumps()[:3]}
    assert [len(failed & set(fold.histories)) for fold in study.folds] == [1, 1, 1]
    assert "few_failures" in messages(study)


def test_an_adaptive_policy_is_studied_too():
    study = run_study(pumps(), PLANT, policy_kind="adaptive", **QUICK)
    assert (study.policy.kind, study.verdict.code) == ("adaptive", "policy_wins")
    assert [fold.policy for fold in study.folds] == [None, None]


def test_readings_that_tell_nothing_win_no_verdict():
    random = np.random.default_rng(0)
    study = run_study(changed(pumps(), lambda x, _: random.normal(size=x.shape)), PLANT, folds=2)
    assert "no_warning_phase" in messages(study)
    assert study.verdict.code != "policy_wins"
    assert study.policy.sampling_interval > 4 * 7  # What is left is an inspection on a schedule.


def test_when_lives_are_alike_age_replacement_wins_and_the_verdict_gives_the_age():
    alike = [h for h in draw_histories(PUMP.monitored, 400, interval=7) if 200 < h.end_age < 240]
    study = run_study(alike, PLANT, **QUICK)
    age = study.backtest.alternatives.age_replacement.policy.replacement_age
    assert study.verdict.code == "age_replacement_wins"
    assert study.recommended.policy == LimitsPolicy(replacement_age=age) != study.policy
    assert study.recommended.cost_rate == study.cross_validated_age_replacement.cost_rate
    assert f"Replace at {amount(age, 5)} days" in study.verdict.message
    older = Study.model_validate(study.model_dump(exclude={"candidates", "recommended"}))
    assert older.recommended.policy == study.recommended.policy
    assert age == pytest.approx(min(h.end_age for h in alike), rel=1e-4)
    assert "lifetimes_too_regular" in messages(study)


def test_costs_that_make_a_false_alarm_free_are_told():
    plant = Plant(time_unit="day", costs={"monitored_preventive": 1, "monitored_failure": 10})
    study = run_study(pumps()[:12], plant, **QUICK)
    assert study.policy.control_limit == 0
    assert "`costs.inspection`" in messages(study)["free_inspection"]
    assert study.verdict.code == "too_close_to_call"
    assert study.verdict.message.startswith("These costs cannot show whether monitoring pays.")
    assert [each.code for each in study.warnings[:2]] == ["free_inspection", "free_readings"]
    assert not any("does not pay" in each.message for each in study.warnings)


def drifting(count, seed):
    """Pumps whose warning lasts 20 days or more, and whose wandering noise often looks like the start of one."""
    random, lives = np.random.default_rng(seed), []
    for number in range(count):
        onset, lasts = random.exponential(200), 20 + random.exponential(20)
        ages = np.arange(1, onset + lasts)
        values = 3 * (ages > onset) + lfilter([0.6], [1, -0.8], random.normal(size=len(ages)))
        lives.append(History(id=number, ages=ages, observations=values[:, None], end_age=onset + lasts, failed=True))
    return lives


def test_a_limit_raised_for_wandering_noise_is_cheaper_on_new_histories():
    study = run_study(drifting(30, seed=1), PLANT, folds=2, sampling_intervals=[1])
    assert {"autocorrelated_residuals", "limit_raised"} <= messages(study).keys()
    own, fresh = optimize(study.system, sampling_intervals=[1]).policy, drifting(60, seed=2)
    assert study.policy.control_limit > own.control_limit
    assert (study.optimization.policy, study.model_optimum.policy) == (study.policy, own)
    good = study.model_optimum.trust.control_limit_range
    assert good.low <= own.control_limit <= good.high
    assert study.optimization.trust.control_limit_range is None
    raised, unraised = (backtest(study.system, policy, fresh).performance.cost_rate for policy in (study.policy, own))
    assert raised < 0.9 * unraised


@pytest.mark.parametrize(
    ("histories", "options", "words"),
    [
        (pumps()[:1], {}, "A study needs two or more"),
        (pumps(), {"folds": 1}, "Give from 2 to 20 folds"),
        (pumps(), {"baseline_readings": 5000}, "no unit that failed has more than"),
    ],
    ids=["one failure", "one fold", "long baseline"],
)
def test_refusals_say_what_to_change(histories, options, words):
    with pytest.raises(InvalidInputError, match=words):
        run_study(histories, PLANT, **options)


def test_too_much_work_is_refused_before_any_is_done(monkeypatch):
    monkeypatch.setattr(run, "MAX_STUDY_WORK", 2e6)
    with pytest.raises(LimitExceededError, match="Ask for fewer folds"):
        run.check_study(pumps(), PLANT)
