"""A study allows for the plant's lead time, and shows what others would cost."""

import numpy as np
import pytest

from opportune import Plant, backtest, run_study
from opportune.fitting.margins import best_limit
from opportune.histories.records import tabulate
from opportune.progress import silent
from opportune.study.candidates import Brief, Learner
from tests.histories import PUMP, pumps
from tests.wear import CHANNELS, PLANT, worn


def test_a_limit_comes_earlier_for_a_longer_lead_time():
    records = tabulate(worn(60), CHANNELS)
    levels = records.ages - records.end_ages[records.owner]  # The time left, known exactly.
    prompt, delayed = (best_limit(records, levels, lead_time=lead_time) for lead_time in (0, 10))
    assert delayed.level == pytest.approx(prompt.level - 10, abs=1)
    assert delayed.missed < 1
    assert best_limit(records, levels, lead_time=1e6) == (np.inf, np.inf, 60)


@pytest.mark.parametrize("name", ["alarm_limit", "two_state_unseen"])
def test_a_limit_learnt_for_a_lead_time_beats_one_learnt_without_on_new_units(name):
    plant = PLANT.model_copy(update={"lead_time": 15.0})
    brief = Brief.of(plant, "auto", None, 0, None, None, False, None)
    entry = Learner(tabulate(worn(40), CHANNELS), brief, silent).entry(name, silent)
    assert entry.for_lead_time(15.0) == entry.policy
    system, new = plant.system(entry.fit.monitored), worn(60, seed=1)
    early, late = (backtest(system, policy, new) for policy in (entry.policy, entry.for_lead_time(0.0)))
    assert early.counts.failed < 0.5 * late.counts.failed
    assert early.performance.cost_rate < 0.8 * late.performance.cost_rate


def test_a_study_prices_shorter_and_longer_lead_times_than_the_plants():
    plant = Plant(time_unit="day", costs=PUMP.costs, durations=PUMP.durations, lead_time=8)
    study = run_study(pumps(), plant, folds=2, sampling_intervals=[7])
    rows = study.lead_times
    assert study.system.lead_time == 8
    assert [(row.lead_time, row.current, row.adapted) for row in rows] == [(x, x == 8, True) for x in (0, 4, 8, 16, 32)]
    assert (rows[2].cost_rate, rows[2].failures) == (study.backtest.performance.cost_rate, study.backtest.counts.failed)
    assert rows[0].failures < rows[2].failures < rows[4].failures
    prompt = run_study(pumps(), plant.model_copy(update={"lead_time": 0.0}), folds=2, sampling_intervals=[7])
    assert rows[0].cost_rate == pytest.approx(prompt.backtest.performance.cost_rate)
    assert (
        study.backtest.alternatives.age_replacement.performance
        == prompt.backtest.alternatives.age_replacement.performance
    )
