"""Faults that real histories have."""

import numpy as np
import pytest
from pydantic import ValidationError

from opportune.errors import InvalidInputError, LimitExceededError
from opportune.filter import Filter
from opportune.fitting import History, check_fit, fit
from opportune.fitting import model as fitting_model
from opportune.histories.history import MAX_HISTORIES
from opportune.histories.records import tabulate
from opportune.simulation import draw_histories
from tests.histories import (
    CHANNELS,
    PUMP,
    changed,
    clean_fit,
    messages,
    pumps,
    rates_of,
    read_at_failure,
    values_of,
    with_column,
)
from tests.reference import system

LONG = next(history for history in pumps() if len(history.ages) > 40)


def assert_hardly_moved(found, tolerance=0.02):
    expected = clean_fit().monitored
    onset, _, worn = rates_of(expected)
    assert rates_of(found.monitored)[::2] == pytest.approx([onset, worn], rel=tolerance)
    for state in ("healthy", "warning"):
        own, clean = getattr(found.monitored, state), getattr(expected, state)
        assert own.mean[:3] == pytest.approx(clean.mean, abs=2 * tolerance)
        assert np.array(own.covariance)[:3, :3] == pytest.approx(np.array(clean.covariance), abs=3 * tolerance)


def spiked(value, row):
    def spike(values, history):
        if history.id == LONG.id:
            values[row, 1] = value
        return values

    return changed(pumps(), spike)


EXTRA_COLUMNS = {
    "stuck": ("stuck_channel", lambda x, ages, h: 518.67),
    "stuck at each unit's own value": ("stuck_channel", lambda x, ages, h: h.end_age),
    "stuck but for a blip": ("stuck_channel", lambda x, ages, h: (ages == 70) * (h.id == LONG.id)),
    "empty": ("empty_channel", lambda x, ages, h: np.nan),
    "copy": ("duplicate_channel", lambda x, ages, h: x[:, 1]),
    "copy in other units, rounded": ("duplicate_channel", lambda x, ages, h: (x[:, 1] * 1.8 + 32).round(1)),
    "sum of two": ("duplicate_channel", lambda x, ages, h: x[:, 0] + x[:, 2]),
    "countdown": ("gives_answer_away", lambda x, ages, h: h.end_age - ages),
    "countdown in whole weeks": ("gives_answer_away", lambda x, ages, h: (h.end_age - ages) // 7),
    "capped countdown": ("gives_answer_away", lambda x, ages, h: np.minimum(h.end_age - ages, 120)),
    "share of life": ("gives_answer_away", lambda x, ages, h: ages / h.end_age),
    "hour meter": ("clock_channel", lambda x, ages, h: 24 * ages + len(ages)),
}


@pytest.mark.parametrize(("code", "column"), EXTRA_COLUMNS.values(), ids=EXTRA_COLUMNS)
def test_a_column_that_is_no_sensor_is_named_and_gets_no_weight(code, column):
    found = fit(with_column(pumps(), column), channels=[*CHANNELS, "extra"])
    assert list(messages(found)) == [code]
    assert "'extra'" in messages(found)[code]
    assert [channel.used for channel in found.channels] == [True, True, True, False]
    assert_hardly_moved(found, 1e-6)
    weigh = Filter(found.monitored).evidence.weigh_one
    assert weigh(np.array([1, 1, 1, 0.0]))[0] == pytest.approx(weigh(np.array([1, 1, 1, 900.0]))[0], abs=1e-8)


@pytest.mark.parametrize("column", [lambda left, noise: left + 15 * noise, lambda left, noise: left < 30])
def test_a_column_that_nearly_counts_down_is_named(column):
    random = np.random.default_rng(0)
    histories = with_column(pumps(), lambda x, ages, h: column(h.end_age - ages, random.normal(size=len(x))))
    assert "'channel_4'" in messages(fit(histories))["gives_answer_away"]


def test_a_channel_that_is_stuck_only_while_healthy_is_kept_and_named():
    histories = with_column(pumps(), lambda x, ages, h: np.abs(x[:, 0]) * (ages > 0.8 * h.end_age + h.end_age % 9))
    found = fit(histories)
    assert found.channels[3].used
    assert "'channel_4'" in messages(found)["stuck_channel"]


def test_a_sensor_that_froze_in_one_unit_is_left_out_there():
    found = fit(spiked(3.25, slice(5, 35)), channels=CHANNELS)
    assert f"'temperature' is stuck for 30 readings, in '{LONG.id}'" in messages(found)["stuck_channel"]
    assert_hardly_moved(found)


def test_with_every_channel_stuck_it_says_so():
    with pytest.raises(InvalidInputError, match=r"No channel is left.*'vibration'.*stuck"):
        fit(changed(pumps(), lambda values, _: 0 * values), channels=CHANNELS)


def test_without_failures_it_says_what_the_data_cannot_tell():
    with pytest.raises(InvalidInputError, match="No history ends in a failure, so the data cannot tell"):
        check_fit(changed(pumps(), lambda values, _: values, failed=False))


@pytest.mark.parametrize("seed", range(3))
def test_without_a_warning_phase_it_says_so_and_keeps_to_the_lives(seed):
    random = np.random.default_rng(seed)
    found = fit(changed(pumps(), lambda values, _: random.normal(size=values.shape)))
    assert "cannot tell" in messages(found)["no_warning_phase"]
    assert found.monitored.healthy == found.monitored.warning
    assert all(rate == 0 or 1e-6 < rate < 1 for rate in rates_of(found.monitored))
    mean_life = np.mean([history.end_age for history in pumps()])
    model = Filter(found.monitored)
    assert model.mean_remaining_life(model.start()) == pytest.approx(mean_life, rel=1e-3)


def test_refitting_or_another_order_gives_the_very_same_answer():
    shuffled = [pumps()[at] for at in np.random.default_rng(0).permutation(40)]
    assert fit(pumps(), channels=CHANNELS) == fit(shuffled, channels=CHANNELS) == clean_fit()


def test_the_states_do_not_swap_when_warning_lowers_the_readings():
    found = fit(changed(pumps(), lambda values, _: -values)).monitored
    assert found.warning.mean == pytest.approx(-np.array(clean_fit().monitored.warning.mean))


@pytest.mark.parametrize("row", [3, -1])
@pytest.mark.parametrize("value", [12.0, -9999.0, 1e30])
def test_one_gross_outlier_hardly_moves_the_fit_and_is_named(value, row):
    found = fit(spiked(value, row), channels=CHANNELS)
    assert [tuple(dict(o).values()) for o in found.outliers] == [(LONG.id, LONG.ages[row], "temperature", value)]
    assert f"'temperature' at age {LONG.ages[row]:g} of history '{LONG.id}'" in messages(found)["outliers"]
    assert_hardly_moved(found)


def test_an_outlier_among_the_baseline_readings_does_not_set_the_level():
    def with_levels(histories):
        return fit(changed(histories, lambda values, h: values + 10 * h.end_age), baseline_readings=5)

    found, clean = with_levels(spiked(500, 1)), with_levels(pumps())
    assert [(outlier.history, outlier.age) for outlier in found.outliers] == [(LONG.id, 14)]
    assert found.monitored.healthy.covariance[1] == pytest.approx(clean.monitored.healthy.covariance[1], abs=0.03)


def test_a_frequent_code_for_missing_is_left_out():
    random = np.random.default_rng(0)
    found = fit(changed(pumps(), lambda values, _: np.where(random.random(values.shape) < 0.05, -9999, values)))
    assert {outlier.value for outlier in found.outliers} == {-9999}
    assert_hardly_moved(found, 0.05)


@pytest.mark.parametrize("share", [0.003, 0.01])
def test_many_spikes_do_not_hide_each_other(share):
    random = np.random.default_rng(0)
    found = fit(changed(pumps(), lambda x, _: x + 9 * (random.random(x.shape) < share)))
    assert len(found.outliers) > 0.6 * share * 3 * found.readings
    assert rates_of(found.monitored)[::2] == pytest.approx(rates_of(clean_fit().monitored)[::2], rel=0.1)


def test_a_warning_that_is_only_wild_noise_is_not_taken_for_spikes():
    wild = {"mean": [0, 0, 0], "covariance": np.diag([100.0, 1, 1]).tolist()}
    found = fit(draw_histories(system("pump", monitored__warning=wild).monitored, 60, interval=4))
    assert found.warnings == ()
    assert found.channels[0].spread_ratio == pytest.approx(10, rel=0.1)


def test_heavy_tails_are_kept_and_told():
    random = np.random.default_rng(0)
    found = fit(with_column(pumps(), lambda x, ages, h: random.standard_t(2, len(x))))
    assert "on 'channel_4' has heavier tails" in messages(found)["heavy_tails"]


def test_a_life_of_zero_is_a_sudden_failure():
    found = fit([*pumps(), History(id="dead on arrival", ages=[], observations=[], end_age=0, failed=True)])
    assert found.failures == 41
    assert found.monitored.rates.healthy_to_failed > clean_fit().monitored.rates.healthy_to_failed


def test_a_few_failures_among_very_many_units_give_a_fit_with_wide_intervals():
    found = fit(draw_histories(PUMP.monitored, 1703, interval=2, suspend_at=7.5, seed=2))
    interval = found.rate_intervals.warning_to_failed
    assert found.failures < 10
    assert "few_failures" in messages(found)
    assert interval.high > 5 * interval.low


def regular_lives(noise):
    ends = np.random.default_rng(0).normal(100, 10, 20).round()
    return [
        History(
            id=at,
            ages=ages,
            observations=noise(len(ages)) + 3 * (ages > end - 10 - at)[:, None],
            end_age=end,
            failed=True,
        )
        for at, end in enumerate(ends)
        for ages in [np.arange(1, end)]
    ]


def test_lives_more_regular_than_the_model_are_told():
    random = np.random.default_rng(0)
    found = fit(regular_lives(lambda count: random.normal(size=(count, 1))))
    assert list(messages(found)) == ["lifetimes_too_regular"]
    assert "at least 0.71" in messages(found)["lifetimes_too_regular"]
    assert clean_fit().warnings == ()


def test_the_models_own_most_regular_lives_are_not_too_regular_however_early_they_are_suspended():
    truth = system("equal-rates", monitored__rates__healthy_to_failed=0).monitored
    stage = 1 / truth.rates.warning_to_failed
    histories = draw_histories(truth, 1500, interval=stage / 2, suspend_at=stage)
    assert "lifetimes_too_regular" not in messages(fit(histories))


def test_autocorrelated_residuals_are_told():
    random = np.random.default_rng(0)

    def noise(count):
        smooth = np.convolve(random.normal(size=count + 4), np.ones(5) / 5**0.5, "valid")
        return np.c_[random.normal(size=count), smooth]

    found = fit(regular_lives(noise), channels=["white", "smooth"])
    assert "of 'smooth' are strongly correlated" in messages(found)["autocorrelated_residuals"]
    assert [channel.autocorrelation for channel in found.channels] == pytest.approx([0, 0.8], abs=0.06)


def test_running_in_is_not_passed_off_as_health():
    random = np.random.default_rng(0)
    histories = changed(pumps(), lambda x, h: random.normal(size=x.shape) + 4 * (np.array(h.ages) < 20)[:, None])
    assert messages(fit(histories)).keys() & {"warning_most_of_life", "warning_not_riskier"}


def test_units_that_enter_the_records_old_are_told():
    late = [History(**{**dict(h), "ages": h.ages[20:], "observations": h.observations[20:]}) for h in pumps()]
    assert "overstates the life" in messages(fit(late))["late_first_reading"]
    survivors = [history for history in late if history.ages]
    assert "allows for their having survived" in messages(fit(survivors))["late_first_reading"]


def test_observations_may_be_keyed_by_channel_or_null():
    def keyed(history):
        rows = [dict(zip(CHANNELS, row, strict=True)) for row in values_of(history).tolist()]
        return History(**{**dict(history), "ages": (0, *history.ages), "observations": [None, *rows]})

    histories = [keyed(history) for history in pumps()]
    assert_hardly_moved(fit(histories, channels=CHANNELS), 1e-6)
    assert fit(histories).monitored.channels == tuple(sorted(CHANNELS))


def history(**changes):
    return History(**{"id": "a", "ages": [1, 2], "observations": [[0], [1]], "end_age": 3, "failed": True, **changes})


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"ages": [2, 1]}, ("ages", 1), "age falls from 2 to 1"),
        ({"ages": [1]}, ("observations",), "1 ages and 2 observations"),
        ({"end_age": 1.5}, ("end_age",), "has a reading at 2"),
        ({"ages": [-1, 2]}, ("ages", 0), "greater than or equal to 0"),
        ({"fialed": True}, ("fialed",), "nearest known name is 'failed'"),
    ],
)
def test_a_history_that_contradicts_itself_is_refused_at_its_field(changes, field, words):
    with pytest.raises(ValidationError, match=words) as caught:
        history(**changes)
    assert caught.value.errors()[0]["loc"] == field


@pytest.mark.parametrize(
    ("histories", "options", "field", "words"),
    [
        ([], {}, ("histories",), "at least one"),
        ([history(), history()], {}, ("histories",), "Two histories have the id 'a'"),
        ([history(observations=[[0], [1, 2]])], {}, ("histories", 0, "observations", 1), "has 2 values"),
        ([history(observations=[{"x": 0}, {"y": 1}])], {"channels": ["x"]}, ("histories", 0, "observations", 1), "'y'"),
        ([history()], {"channels": ["x", "x"]}, ("channels",), "Two channels"),
        ([history()], {"baseline_readings": 2}, ("baseline_readings",), "no unit that failed has more than 2"),
        ([history(ages=[], observations=[])], {}, ("histories",), "has a reading"),
        ([history(ages=[0, 0], end_age=0)], {}, ("histories",), "ends at age 0"),
    ],
)
def test_histories_that_do_not_go_together_are_refused_at_their_field(histories, options, field, words):
    with pytest.raises(InvalidInputError, match=words) as caught:
        check_fit(histories, **options)
    assert caught.value.field == field


def test_past_a_limit_it_says_what_to_change(monkeypatch):
    one = history()
    with pytest.raises(LimitExceededError, match="limit is 20,000"):
        check_fit([one.model_copy(update={"id": str(n)}) for n in range(MAX_HISTORIES + 1)])
    monkeypatch.setattr(fitting_model, "MAX_PASS_WORK", 1e5)
    with pytest.raises(LimitExceededError, match="Thin the readings"):
        check_fit(pumps())


@pytest.mark.parametrize(("level", "every"), [(-60, 1), (-5, 1), (-25, 2)])
def test_readings_of_a_machine_that_has_already_failed_are_not_taken_for_its_warning(level, every):
    found = fit([read_at_failure(h, level) if at % every == 0 else h for at, h in enumerate(pumps())])
    assert rates_of(found.monitored) == pytest.approx(rates_of(clean_fit().monitored), rel=1e-3)
    assert messages(found).keys() == {"readings_at_failure"}


def test_ordinary_readings_at_the_age_of_failure_are_kept():
    assert "readings_at_failure" not in messages(
        fit([h.model_copy(update={"end_age": h.ages[-1]}) for h in pumps() if h.ages])
    )


def test_a_warning_that_is_over_between_readings_is_told():
    late = [read_at_failure(h, -25).model_copy(update={"end_age": h.end_age + 0.1}) for h in pumps()]
    assert "already failed" in messages(fit(late))["warning_between_readings"]


def test_a_counter_is_named():
    random = np.random.default_rng(0)
    counted = with_column(pumps(), lambda x, ages, h: random.poisson(2, len(x)).cumsum())
    assert "'starts' only ever rises" in messages(fit(counted, channels=[*CHANNELS, "starts"]))["cumulative_channel"]


def test_the_interval_of_uneven_readings_is_rounded_and_an_even_one_is_not():
    random = np.random.default_rng(0)
    uneven = [History(**{**dict(h), "ages": np.array(h.ages) - random.random(len(h.ages))}) for h in pumps()]
    even = [History(**{**dict(h), "ages": np.array(h.ages) / 168}) for h in pumps()]
    assert [tabulate(each).reading_interval for each in (uneven, even)] == [7, 0.04166666667]
