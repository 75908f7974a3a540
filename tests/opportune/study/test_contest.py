"""With `auto`, a study hands over the winner of a contest, whichever that is."""

from functools import cache

import numpy as np
import pytest

from opportune import InvalidInputError, LimitExceededError, Plant, backtest, run_study
from opportune.solver import simulated
from opportune.study import Study, check_study, run
from opportune.study.contest import clear_winner
from tests.histories import PUMP, changed, messages, pumps
from tests.opportune.staged import search_with_few_lives
from tests.wear import CHANNELS, PLANT, over_hindsight, worn
from worker.kinds.learning import STUDY, StudyRequest

AUTO = PLANT.model_copy(update={"model": "auto"})


@pytest.fixture(autouse=True)
def _price_promises_roughly(monkeypatch):
    """No test here reads the simulated cost that a model promises."""
    monkeypatch.setattr(simulated, "_USUAL_WORK", 2e6)


def costs(study):
    return {each.name: each.cost_rate for each in study.candidates}


@cache
def gradual():
    shares = []
    return run_study(worn(60, noise=0.15), AUTO, channels=CHANNELS, folds=3, progress=shares.append), shares


@pytest.mark.soak
def test_gradual_wear_is_won_by_a_wear_index_that_holds_on_new_units():
    study, _ = gradual()
    assert study.winner in ("stages", "index_limit")
    assert [each.name for each in study.candidates if each.won] == [study.winner]
    assert len(costs(study)) == 7
    assert costs(study)[study.winner] < min(costs(study)[name] for name in ("alarm_limit", "age_replacement"))
    assert study.verdict.message.startswith("The winner is")
    assert (study.optimization.policy, study.system.monitored) == (study.policy, study.fit.monitored)
    stored = Study.model_validate_json(study.model_dump_json())
    replayed = backtest(stored.system, stored.policy, worn(300, seed=1, noise=0.15))
    assert over_hindsight(replayed) < 1.35
    assert replayed.performance.inspections_per_cycle == 0


def test_without_a_lead_time_the_table_of_them_starts_from_the_studys_own_cost_and_rises():
    study, _ = gradual()
    own, *others = study.lead_times
    assert (own.lead_time, own.current, own.cost_rate) == (0, True, study.backtest.performance.cost_rate)
    assert [(row.adapted, row.current) for row in others] == [(True, False)] * 3
    assert own.cost_rate < others[-1].cost_rate < study.cross_validated_age_replacement.cost_rate


def test_the_reported_cost_is_never_below_the_winners_own():
    study, _ = gradual()
    assert study.backtest.performance.cost_rate >= costs(study)[study.winner] * (1 - 1e-9)


def test_it_shows_how_the_intervals_held():
    check = gradual()[0].remaining_life
    assert check.nominal == 0.8
    assert 0.7 < check.coverage < 0.92
    assert np.mean([each.low <= each.actual <= each.high for each in check.examples]) == pytest.approx(
        check.coverage, abs=0.07
    )


def test_progress_rises_in_small_steps():
    steps = np.diff([0, *gradual()[1], 1])
    assert -1e-12 < steps.min() <= steps.max() < 0.1


@pytest.mark.soak
def test_a_channel_that_defines_failure_gets_a_plain_limit_with_a_margin():
    histories = worn(30, noise=0.002)
    study = run_study(histories, PLANT, channels=CHANNELS, model="auto", folds=2)
    assert study.winner == "alarm_limit"
    at = CHANNELS.index(study.policy.channel)
    assert all(study.policy.sign * (h.observations[-1][at] - study.policy.limit) > 0 for h in histories)
    assert over_hindsight(backtest(study.system, study.policy, worn(200, seed=1, noise=0.002))) < 1.1


def test_with_useless_sensors_an_age_wins(monkeypatch):
    search_with_few_lives(monkeypatch)
    random = np.random.default_rng(0)
    histories = changed(worn(60), lambda x, _: random.normal(size=x.shape))
    study = run_study(histories, AUTO, folds=2)
    assert (study.winner, study.verdict.code) == ("age_replacement", "age_replacement_wins")
    assert study.policy.sampling_interval is None
    lives = np.array([history.end_age for history in histories])
    assert study.policy.replacement_age < np.quantile(lives, 0.05)


def test_two_states_keep_the_title_on_their_own_histories():
    plant = Plant(time_unit="day", costs=PUMP.costs, durations=PUMP.durations)
    auto, plain = (run_study(pumps(), plant, model=model, folds=2, sampling_intervals=[7]) for model in ("auto", None))
    assert (auto.winner, auto.system, auto.policy) == ("two_state", plain.system, plain.policy)
    assert list(costs(plain)) == ["run_to_failure", "age_replacement", "two_state"]


def test_too_few_failures_for_stages_leave_the_others_in_the_contest():
    study = run_study(worn(2), AUTO)
    assert "at least 3 that failed" in messages(study)["candidates_withdrawn"]
    assert {each.name for each in study.candidates if each.withdrawn} == {"alarm_limit", "stages", "index_limit"}
    with pytest.raises(InvalidInputError, match="at least 3 that failed"):
        check_study(worn(2), PLANT, model="stages")


def test_too_many_readings_are_refused_at_once(monkeypatch):
    monkeypatch.setattr(run, "MAX_STAGED_READINGS", 1000)
    check_study(worn(10), AUTO, model="two_state")
    with pytest.raises(LimitExceededError, match="these histories allow 2"):
        check_study(worn(10), AUTO)


def test_a_job_takes_the_model_and_conditions_from_the_request_or_the_plant():
    request = {"histories": worn(5), "channels": CHANNELS, "plant": PLANT.model_dump() | {"conditions": ["load"]}}
    with pytest.raises(InvalidInputError, match="The conditions name 'load'"):
        STUDY.check(StudyRequest(**request))
    STUDY.check(StudyRequest(**request, model="auto", conditions=["noise"]))


@pytest.mark.parametrize(
    ("cost", "doubt", "favourite", "winner"),
    [
        (0.99, 0.0, None, "alarm_limit"),
        (0.9, 0.4, None, "alarm_limit"),
        (0.9, 0.07, None, "stages"),
        (0.9, 0.07, "alarm_limit", "alarm_limit"),
        (0.9, 0.01, "alarm_limit", "stages"),
    ],
)
def test_the_simpler_wins_unless_the_other_clearly_leads(cost, doubt, favourite, winner):
    resampled = {"alarm_limit": np.ones(2000), "stages": np.random.default_rng(0).normal(cost, doubt, 2000)}
    assert clear_winner(resampled, favourite) == winner
