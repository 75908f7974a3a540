"""Units that were first seen in mid-life count only from then on."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opportune import History, LimitsPolicy, backtest, draw_histories
from opportune.backtesting import accounts
from opportune.life_table import FEWEST_WATCHED, LifeTable
from tests.histories import messages
from tests.opportune.backtesting.test_timelines import machine
from tests.reference import system


def seen_from(history, entry):
    first = int(np.searchsorted(history.ages, entry))
    seen = {"ages": history.ages[first:], "observations": history.observations[first:], "entry_age": entry}
    return History(**dict(history) | seen)


def cost_rates(result):
    return [result.performance.cost_rate, *(each.performance.cost_rate for _, each in result.alternatives)]


@pytest.mark.soak
def test_a_fleet_first_seen_in_mid_life_costs_what_it_does_from_new(monkeypatch):
    monkeypatch.setattr(accounts, "_RESAMPLES", 50)
    plant, policy = system("fragile-secondary"), LimitsPolicy(sampling_interval=6, control_limit=0.3)
    fleet, random = draw_histories(plant.monitored, 1200, interval=6, seed=1), np.random.default_rng(0)
    entries = random.uniform(0, 200, len(fleet)) * (random.random(len(fleet)) < 0.7)
    late = [seen_from(life, entry) for life, entry in zip(fleet, entries, strict=True) if life.end_age > entry]
    from_new, result = backtest(plant, policy, fleet), backtest(plant, policy, late)
    assert cost_rates(result) == pytest.approx(cost_rates(from_new), rel=0.04)
    assert "few_under_watch" not in messages(result)
    as_if_from_new = backtest(plant, policy, [life.model_copy(update={"entry_age": 0.0}) for life in late])
    assert (np.array(cost_rates(as_if_from_new)) < 0.95 * np.array(cost_rates(from_new))).all()


def lives(*spans):
    return [
        History(id=str(at), ages=[], observations=[], entry_age=entry, end_age=end, failed=True)
        for at, (entry, end) in enumerate(spans)
    ]


def test_the_weights_step_by_step():
    """Half of ten new units fail at 10. Ten more enter at 15, and stand with the other five for the half that lasts."""
    result = backtest(machine(), LimitsPolicy(), lives(*[(0, 10)] * 5, *[(0, 20)] * 5, *[(15, 30)] * 10))
    assert result.performance.cycle_length == pytest.approx(10 / 2 + (20 / 3 + 30 * 2 / 3) / 2)


def test_one_early_failure_does_not_speak_for_the_fleet():
    result = backtest(machine(), LimitsPolicy(), lives((0, 5), *[(50, 100)] * 20))
    assert result.performance.cycle_length == pytest.approx(100 - 95 / FEWEST_WATCHED)
    assert "few_under_watch" in messages(result)


def test_a_replacement_age_before_every_entry():
    result = backtest(machine(), LimitsPolicy(replacement_age=10), lives(*[(50, 100)] * 20))
    assert result.performance.cost_rate == pytest.approx(1100 / 10)
    assert "few_under_watch" in messages(result)


def test_no_age_is_cheaper_than_the_best_age():
    random = np.random.default_rng(0)
    ends = 100 * random.weibull(3, 25)
    fleet = lives(*zip(ends * random.random(25) * random.integers(0, 2, 25), ends, strict=True))
    results = [backtest(machine(), LimitsPolicy(replacement_age=0.99999 * end), fleet) for end in ends]
    least = min(result.performance.cost_rate for result in results)
    assert results[0].alternatives.age_replacement.performance.cost_rate == pytest.approx(least, rel=1e-3)


@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(1, 9), st.booleans(), st.sampled_from([0, 0, 1, 4, 8, np.inf])), min_size=1))
def test_no_weight_is_lost_or_made(rows):
    ages, ended, entries = map(np.array, zip(*rows, (10, True, 3), strict=True))
    own = np.random.default_rng(0).standard_exponential((3, len(ages)))
    along, at_end, thin = LifeTable(ages * 1.0, ended, entries).weigh(own)
    assert at_end @ ended == pytest.approx(own.sum(axis=1))
    assert along @ ages == pytest.approx(at_end @ (ages * ended))
    assert min(along.min(), at_end.min(), thin.min()) > -1e-12
