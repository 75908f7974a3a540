"""Histories from the field that once gave wrong answers."""

import numpy as np
import pandas as pd
import pytest

from opportune import History, LimitsPolicy, Plant, backtest, fit, histories_from_frame, run_study
from opportune.histories.records import tabulate
from opportune.histories.running import about_idling
from tests.histories import changed, messages, pumps
from tests.reference import ROOT

PLANT = Plant(
    time_unit="day",
    costs={"sample": 15, "inspection": 1500, "monitored_preventive": 6000, "monitored_failure": 45000},
)
NOISES = {
    "gaussian": lambda random, shape: random.normal(2, 1, shape),
    "skewed": lambda random, shape: random.lognormal(0, 1.5, shape),
    "piled at zero": lambda random, shape: random.gamma(0.3, 1, shape),
    "counts": lambda random, shape: random.poisson(1.5, shape),
    "bursts": lambda random, shape: random.normal(0, 0.02, shape) + (random.random(shape) < 0.15) * 5,
    "weather": lambda random, shape: random.normal(33, 8, shape),
}


def read(name):
    return pd.read_csv(ROOT / "tests" / "inputs" / f"{name}.csv")


def idling(histories, channels):
    return [notice.message for notice in about_idling(tabulate(histories, channels))]


def test_idle_rows_raise_false_alarms_unless_they_are_left_out():
    frame = read("idle-in-histories")
    left_in = run_study(frame, PLANT, channels=["vibration", "temperature"])
    left_out = run_study(frame, PLANT, running_when={"channel": "running", "above": 0.5})
    assert left_out.backtest.counts.false_alarms < 6 < 25 < left_in.backtest.counts.false_alarms
    policy = LimitsPolicy(sampling_interval=4, control_limit=0.3)
    assert backtest(left_out.system, policy, frame).counts.false_alarms <= 3
    assert "`running_when`" in messages(left_in)["idle_readings"]
    assert "idle_readings" not in messages(left_out)


@pytest.mark.parametrize(
    "channels", [["running", "temperature"], ["running", "vibration"], ["vibration"], ["temperature"]], ids=" ".join
)
def test_any_sign_of_idling_is_told(channels):
    frame = read("idle-in-histories")
    assert "`running_when`" in idling(frame, channels)[0]
    assert not idling(frame[frame["running"] != 0], channels)


@pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)
def test_healthy_noise_is_not_idling(noise):
    random = np.random.default_rng(0)
    assert not idling(changed(pumps(), lambda x, _: noise(random, x.shape)), ["a", "temperature", "b"])


def test_duty_as_text_serves_as_a_condition_and_is_not_idling():
    frame = read("duty-modes")
    assert run_study(frame, PLANT, conditions=["mode"]).backtest.performance.cost_rate == pytest.approx(124, rel=0.03)
    assert not idling(frame.assign(mode=frame["mode"] == "high"), None)


def test_late_entry_is_inferred_and_a_given_entry_age_outranks_that():
    histories = histories_from_frame(read("late-entry"))
    from_new = [History(**dict(history) | {"entry_age": 0}) for history in histories]
    unread = [
        History(**dict(h) | {"entry_age": h.ages[0], "ages": h.ages[3:], "observations": h.observations[3:]})
        for h in histories
        if h.ages
    ]
    assert fit(histories).monitored.rates.healthy_to_warning == pytest.approx(0.01, rel=0.1)
    assert fit(from_new).monitored.rates.healthy_to_warning == pytest.approx(0.0063, rel=0.05)
    assert tabulate(unread).entry_ages.tolist() == [history.ages[0] for history in histories if history.ages]
