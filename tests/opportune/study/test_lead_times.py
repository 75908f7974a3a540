"""A study allows for the plant's lead time, and shows what others would cost."""

import numpy as np
import pytest

from opportune import backtest, run_study
from opportune.fitting.margins import best_limit
from opportune.histories.records import tabulate
from opportune.solver import simulated
from tests.opportune.staged import search_with_few_lives
from tests.opportune.study.test_contest import AUTO, gradual
from tests.wear import CHANNELS, worn


def test_a_limit_comes_earlier_for_a_longer_lead_time():
    records = tabulate(worn(60), CHANNELS)
    levels = records.ages - records.end_ages[records.owner]  # The time left, known exactly.
    prompt, delayed = (best_limit(records, levels, lead_time=lead_time) for lead_time in (0, 10))
    assert delayed.level == pytest.approx(prompt.level - 10, abs=1)
    assert delayed.missed < 1
    assert best_limit(records, levels, lead_time=1e6) == (np.inf, np.inf, 60)


def test_without_a_lead_time_the_table_starts_from_the_studys_own_cost_and_rises():
    study, _ = gradual()
    own, *others = study.lead_times
    assert (own.lead_time, own.current, own.cost_rate) == (0, True, study.backtest.performance.cost_rate)
    assert len(others) == 3
    assert all(row.adapted and not row.current for row in others)
    assert own.cost_rate < others[-1].cost_rate < study.cross_validated_age_replacement.cost_rate


def test_a_policy_learnt_for_a_lead_time_beats_one_learnt_without_on_new_units(monkeypatch):
    search_with_few_lives(monkeypatch)
    monkeypatch.setattr(simulated, "_USUAL_WORK", 2e6)
    plant = AUTO.model_copy(update={"lead_time": 12.0})
    study, hasty = run_study(worn(60, noise=0.15), plant, channels=CHANNELS, folds=2), gradual()[0]
    assert [(row.lead_time, row.current) for row in study.lead_times] == [(x, x == 12) for x in (0, 6, 12, 24, 48)]
    assert study.lead_times[0].cost_rate < study.lead_times[-1].cost_rate
    new = worn(100, seed=1, noise=0.15)
    early = backtest(study.system, study.policy, new)
    late = backtest(hasty.system.model_copy(update={"lead_time": 12.0}), hasty.policy, new)
    assert early.counts.failed < 5 < late.counts.failed
    assert early.performance.cost_rate < 0.8 * late.performance.cost_rate
