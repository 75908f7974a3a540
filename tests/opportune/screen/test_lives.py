import numpy as np
import pytest

from opportune import (
    AlarmPolicy,
    History,
    InvalidInputError,
    LimitsPolicy,
    Plant,
    backtest,
    draw_histories,
    fit,
    run_study,
)
from opportune.belief import Belief
from opportune.filter import filter_for
from opportune.histories.outliers import frozen_values
from opportune.histories.records import tabulate
from opportune.screen import many, screen_for
from tests.opportune.screen.test_screen import COSTS, FAN, NAN, STAGED_FAN, beside, healthy, system_of
from tests.staged import fitted_size, with_duty

POLICY = LimitsPolicy(sampling_interval=2, control_limit=0.3)
RUNNING = {"channel": "current", "above": 5}
CHANNELS = [*FAN["channels"], "current"]
OWN_LEVELS = FAN | {
    "baseline_readings": 8,
    **{name: FAN[name] | {"mean": [shift, 4 * shift]} for shift, name in enumerate(("healthy", "warning"))},
}
RELATED = FAN | {"healthy": {"mean": [2, 60], "covariance": [[0.25, 1], [1, 9]]}}
INDEXED = fitted_size(sensors=2, stages=4, neurons=2)["monitored"]
DESIGNS = [FAN, STAGED_FAN, OWN_LEVELS, RELATED, with_duty(FAN), with_duty(OWN_LEVELS), INDEXED]


def troubled(monitored, random):
    """A life of 90 samples, with up to four troubles of any kind and length."""
    rows = random.normal(0, 0.1, (90, 2)) if "index" in monitored else random.normal([2, 60], [0.5, 3], (90, 2))
    rows = rows.round(random.choice([0, 1, 3]))
    if "conditions" in monitored:
        duty = random.choice([0, 1, -1], 90, p=[0.48, 0.48, 0.04])
        rows = np.column_stack([rows + 5 * duty[:, None], duty])
    for _ in range(random.integers(5)):
        start, at = random.choice([0, *random.integers(90, size=3)]), random.integers(rows.shape[1])
        part = slice(start, start + random.choice([1, 2, 7, 30]))
        rows[part, at] = [NAN, -9999, 0, 1e9, rows[start, at], rows[part, at] + 40, rows[part, at] - 40][
            random.integers(7)
        ]
    return rows


@pytest.mark.parametrize("monitored", DESIGNS)
def test_a_whole_life_is_screened_as_its_samples_are(monitored):
    random, withheld = np.random.default_rng(0), 0
    for turn in range(20):
        system = system_of(monitored, valid_ranges={monitored["channels"][1]: [-30, 101]} if turn % 2 else None)
        screen, engine, rows = screen_for(system), filter_for(system.monitored), troubled(monitored, random)
        passed, watch, belief = many(screen, rows), None, engine.start()
        for row, values, troubles in zip(rows, *passed, strict=True):
            seen, watch = screen.check(watch, Belief(0.0, belief.baseline), row)
            np.testing.assert_allclose(values, seen, rtol=1e-12)
            assert tuple(np.flatnonzero(troubles)) == watch.withheld
            belief = engine.update(belief, 1, seen).belief
        withheld += np.count_nonzero(passed.troubles)
    assert withheld > 100


def life(rows):
    return History(id="a", ages=2.0 * np.arange(1, len(rows) + 1), observations=rows, end_age=99, failed=True)


def codes(result):
    return {notice.code: notice.message for notice in result.warnings}


def test_a_backtest_is_blind_to_codes_and_sees_a_rise_at_its_second_sample():
    rows = healthy(30)
    rows[[3, 4, 9], 0], rows[20:, 0] = [-9999, 32767, 40], 25
    result = backtest(system_of(), POLICY, [life(rows)])
    assert (result.histories[0].first_alarm_age, result.histories[0].false_alarms) == (44, 0)
    assert "'vibration'" in codes(result)["sensor_fault"]
    assert "4 in all" in codes(result)["sensor_fault"]
    frozen = backtest(system_of(), POLICY, [life(np.vstack([healthy(19), beside(2.637)]))])
    assert (frozen.histories[0].first_alarm_age, "25 in all" in codes(frozen)["sensor_stuck"]) == (None, True)


@pytest.mark.parametrize(
    ("limit", "value", "age"), [({"above": 20}, 25, 44), ({"above": 20}, 15, None), ({"below": -4}, -9, 44)]
)
def test_an_alarm_limit_beyond_the_model_is_still_reached(limit, value, age):
    rows = healthy(24)
    rows[20:, 0] = value
    policy = AlarmPolicy(sampling_interval=2, channel="vibration", **limit)
    assert backtest(system_of(), policy, [life(rows)]).histories[0].first_alarm_age == age


@pytest.fixture(scope="module")
def fleets():
    """The same lives: as they ran, and with a standing machine's readings among them."""
    random, clean, mixed = np.random.default_rng(1), [], []
    for history in draw_histories(system_of().monitored, 25, interval=4, seed=2):
        rows = np.column_stack([np.reshape(history.observations, (-1, 2)), random.normal(12, 1, len(history.ages))])
        ages, idle = np.array(history.ages), random.random(len(rows)) < 0.2
        rows[idle] = random.normal([0.05, 22, 0], [0.01, 1, 0.01], (idle.sum(), 3))
        ends = history.model_dump(include={"id", "end_age", "failed"})
        clean.append(History(ages=ages[~idle], observations=rows[~idle], **ends))
        mixed.append(History(ages=ages, observations=rows, **ends))
    return clean, mixed


def test_a_backtest_leaves_out_a_standing_machine(fleets):
    clean, mixed = (backtest(system_of(running_when=RUNNING), POLICY, each, channels=CHANNELS) for each in fleets)
    assert mixed.histories == clean.histories
    assert codes(mixed).keys() - codes(clean).keys() == {"not_running"}
    assert ["idle_readings" in codes(backtest(system_of(), POLICY, x, channels=CHANNELS)) for x in fleets] == [
        False,
        True,
    ]
    assert "running_unknown" in codes(backtest(system_of(running_when=RUNNING), POLICY, [life(healthy(9))]))


def test_a_fit_and_a_study_keep_the_plants_rules(fleets):
    clean, mixed = fleets
    rules = {"running_when": RUNNING, "valid_ranges": {"temperature": [None, 69]}}
    found = fit(mixed, channels=CHANNELS, **rules)
    assert found.monitored == fit(clean, channels=CHANNELS, **rules).monitored
    assert {"not_running", "invalid_values"} <= codes(found).keys()
    assert "idle_readings" in codes(fit(mixed, channels=CHANNELS))
    plant = Plant(time_unit="day", costs=COSTS | {"inspection": 400}, running_when=RUNNING)
    study = run_study(mixed, plant, channels=CHANNELS, valid_ranges=rules["valid_ranges"], folds=2)
    assert study.system.model_dump(mode="json", include=set(rules)) == rules
    assert study.fit.monitored == found.monitored


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"running_when": {"channel": "amps", "above": 5}}, "names 'amps'"),
        ({"valid_ranges": {"oil": [0, 1]}}, "names 'oil'"),
        ({"running_when": {"channel": "current", "above": 500}}, "no machine ever ran"),
    ],
)
def test_a_rule_that_does_not_suit_the_histories_is_refused(fleets, rules, words):
    with pytest.raises(InvalidInputError, match=words):
        fit(fleets[1], channels=CHANNELS, **rules)


def test_a_fit_tells_a_frozen_sensor_from_a_count_that_rests():
    random, histories = np.random.default_rng(0), []
    for unit in range(12):
        length = 40 if unit < 3 else 12
        rows = np.column_stack([random.normal(2, 0.5, length), random.poisson(1.0 * (unit >= 3), length).cumsum()])
        rows[20:, 0] = 2.137
        histories.append(life(rows).model_copy(update={"id": str(unit)}))
    assert frozen_values(tabulate(histories)).sum(axis=0).tolist() == [60, 0]
