"""Stages are learnt from wearing units, and hold for others."""

import numpy as np
import pytest

from opportune import Filter, History, InvalidInputError, Staged, backtest, fit
from opportune.fitting import Fit, check_fit
from opportune.fitting.margins import best_age, best_limit, usual_pricing
from opportune.histories.records import tabulate
from opportune.optimization import look_ahead_policy
from tests.histories import changed, messages, pumps, values_of, with_column
from tests.wear import CHANNELS, PLANT, over_hindsight, staged_fit, worn


def on_new_units(found, histories, interval=1):
    system = PLANT.system(found.monitored)
    return over_hindsight(backtest(system, look_ahead_policy(system, interval), histories, channels=CHANNELS))


def test_the_models_own_rule_is_close_to_hindsight_on_new_units():
    found = staged_fit()
    assert isinstance(found.monitored, Staged)
    assert Fit.model_validate_json(found.model_dump_json()) == found
    assert on_new_units(found, worn(200, seed=1)) < 1.25
    assert [np.sign(channel.shift) for channel in found.channels[:2]] == [1, -1]


def test_the_remaining_life_tells_young_from_old_and_its_intervals_hold():
    engine, random, forecasts = Filter(staged_fit().monitored), np.random.default_rng(0), []
    for history in worn(200, seed=2):
        seen = random.integers(1, len(history.ages) + 1)
        belief = engine.run(engine.start(), 1, values_of(history)[:seen]).belief
        quantiles = [engine.remaining_life_quantile(belief, share) for share in (0.1, 0.5, 0.9)]
        forecasts.append([history.end_age - seen, *quantiles])
    truth, low, median, high = np.array(forecasts).T
    assert 0.7 <= np.mean((low <= truth) & (truth <= high)) <= 0.9
    assert median[truth < 3].max() < median[truth > 20].min()


def test_neither_order_nor_units_change_the_model():
    rescaled = [
        History(
            **dict(h) | {"ages": np.array(h.ages) * 24, "end_age": h.end_age * 24, "observations": values_of(h) * 1e3}
        )
        for h in reversed(worn(60, suspended=0.2))
    ]
    other, own = Filter(fit(rescaled, channels=CHANNELS, model="stages").monitored), Filter(staged_fit().monitored)
    values = values_of(worn(1, seed=5)[0])[:25]
    lives = [
        f.mean_remaining_life(f.run(f.start(), t, values * k).belief) / t for f, t, k in ((own, 1, 1), (other, 24, 1e3))
    ]
    assert lives[0] == pytest.approx(lives[1], rel=0.01)


def test_gaps_uneven_ages_and_late_entry():
    random, spoilt = np.random.default_rng(0), []
    for history in worn(80, suspended=0.2):
        ages, values = np.array(history.ages), values_of(history)
        values[random.random(values.shape) < 0.15] = np.nan
        kept = (random.random(len(ages)) < 0.8) & (ages > random.choice([0, 15]))
        ages = ages - random.uniform(0, 0.5, len(ages))
        spoilt += [History(**dict(history) | {"ages": ages[kept], "observations": values[kept]})] * bool(kept.any())
    found = fit(spoilt, channels=CHANNELS, model="stages")
    assert "late_first_reading" in messages(found)
    assert Filter(found.monitored).model.chain.mean_life == pytest.approx(42, rel=0.15)
    assert on_new_units(found, worn(200, seed=1)) < 1.35


def test_a_column_worked_out_from_the_life_gets_no_weight():
    leaky = with_column(worn(20), lambda _, ages, h: (100 * ages / h.end_age).round())
    found = fit(leaky, model="stages")
    assert "gives_answer_away" in messages(found)
    assert not found.channels[-1].used


def test_a_channel_that_defines_failure_is_followed_closely():
    assert (
        on_new_units(fit(worn(12, noise=0.002), channels=CHANNELS, model="stages"), worn(99, seed=1, noise=0.002)) < 1.1
    )


def test_auto_takes_stages_only_for_gradual_wear():
    assert "`model: auto`" in messages(fit(worn(30)))["gradual_wear"]
    gradual, sudden = fit(worn(30), model="auto"), fit(pumps(), model="auto")
    assert (gradual.monitored.kind, sudden.monitored) == ("stages", fit(pumps()).monitored)
    assert "Stages were chosen" in messages(gradual)["model_chosen"]
    assert messages(sudden).keys() == {"model_chosen"}


def test_data_that_cannot_support_stages_is_told_why():
    with pytest.raises(InvalidInputError, match=r"at least 3 that failed.*have 2 such"):
        check_fit(worn(2), model="stages")
    with pytest.raises(InvalidInputError, match="'two_state', 'stages' or 'auto'"):
        check_fit(worn(5), model="staged")
    random = np.random.default_rng(0)
    assert "no_sign_of_wear" in messages(
        fit(changed(worn(40), lambda x, _: random.normal(size=x.shape)), model="stages")
    )


@pytest.mark.parametrize("seed", range(8))
def test_odd_histories_give_a_model_that_works_or_a_clear_error(seed):
    random, histories = np.random.default_rng(seed), []
    size, pace = 10.0 ** random.integers(-9, 9), 10.0 ** random.integers(-3, 6)
    for number in range(random.integers(3, 9)):
        ages = pace * random.integers(0, 3, random.integers(4, 12)).cumsum().astype(float)
        values = random.poisson(random.choice([0.1, 3]), (len(ages), 2)) * size
        values = values.cumsum(axis=0) * random.choice([1, -1]) if seed % 2 else values
        values[random.random(values.shape) < 0.2] = np.nan
        end = ages[-1] + pace * random.integers(2)
        histories.append(History(id=number, ages=ages, observations=values, end_age=end, failed=number % 5 < 4))
    try:
        engine = Filter(Staged.model_validate_json(fit(histories, model="stages").monitored.model_dump_json()))
    except InvalidInputError as error:
        assert error.field in (("model",), ("histories",))  # noqa: PT017
    else:
        belief = engine.run(engine.start(), pace, values).belief
        assert 0 < engine.remaining_life_quantile(belief, 0.5) < np.inf


def test_a_limit_and_an_age_keep_a_margin_and_miss_fewer_than_the_tightest():
    fleet = tabulate(worn(2000, seed=9))
    peaks = np.maximum.reduceat(fleet.values[:, 0], fleet.starts[:-1])
    missed = []
    for seed in range(20):
        records = tabulate(worn(15, seed=seed))
        lowest = np.maximum.reduceat(records.values[:, 0], records.starts[:-1]).min()
        limit, age = best_limit(records, records.values[:, 0]).level, best_age(records, usual_pricing).level
        assert limit < lowest
        assert age < 0.98 * records.end_ages[records.end_ages > age].min()
        missed.append([np.mean(peaks < limit), np.mean(peaks < lowest)])
    own, tightest = np.mean(missed, axis=0)
    assert own < tightest / 3
