"""The fit is the maximum of the right likelihood, and recovers what was simulated."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import multivariate_normal

from opportune.fitting import History, fit
from opportune.fitting import model as fitting_model
from opportune.simulation import draw_histories
from opportune.system import System
from tests.histories import PUMP, changed, clean_fit, messages, pumps, rates_of, values_of
from tests.reference import system, system_json


def forward(histories, rates, states):
    """The log-likelihood by the textbook forward pass, with matrix exponentials."""
    onset, sudden, worn = rates
    generator, total = np.array([[-onset - sudden, onset], [0, -worn]]), 0.0
    for history in histories:
        belief, age = np.array([1.0, 0.0]), 0.0
        for now, row in zip(history.ages, values_of(history, len(states[0][0])), strict=True):
            belief, age, seen = belief @ expm(generator * (now - age)), now, ~np.isnan(row)
            if seen.any():
                belief *= [multivariate_normal.pdf(row[seen], m[seen], c[np.ix_(seen, seen)]) for m, c in states]
            total += np.log(belief.sum())
            belief /= belief.sum()
        belief = belief @ expm(generator * (history.end_age - age))
        total += np.log(belief @ ([sudden, worn] if history.failed else [1, 1]))
    return total


def states_of(monitored):
    return [(np.array(s.mean), np.array(s.covariance)) for s in (monitored.healthy, monitored.warning)]


def roughened(histories, seed=0):
    """Uneven sampling, and a fifth of the values missing."""
    random, result = np.random.default_rng(seed), []
    for history in histories:
        values = values_of(history, len(history.observations[0]) if history.ages else 1)
        kept = random.random(len(values)) < 0.6
        values[random.random(values.shape) < 0.2] = np.nan
        result.append(History(**{**dict(history), "ages": np.array(history.ages)[kept], "observations": values[kept]}))
    return result


def test_it_is_the_maximum_of_the_likelihood_with_suspensions_uneven_ages_and_missing_values():
    histories = roughened(draw_histories(system("paper").monitored, 50, interval=1.5, suspend_at=14, seed=2))
    found = fit(histories)
    rates, states = np.array(rates_of(found.monitored)), states_of(found.monitored)
    assert found.converged
    assert found.log_likelihood == pytest.approx(forward(histories, rates, states), abs=1e-5)
    random = np.random.default_rng(0)
    for _ in range(3):
        tilt, shifts, stretches = random.normal(size=3), random.normal(size=(2, 2)), random.normal(size=(2, 2, 2))
        for step in (-0.003, 0.003):
            turns = np.eye(2) + step * stretches
            moved = [(m + step * s, t @ c @ t.T) for (m, c), s, t in zip(states, shifts, turns, strict=True)]
            assert forward(histories, rates * np.exp(step * tilt), moved) < found.log_likelihood


@pytest.mark.parametrize("name", ["paper", "equal-rates", "equal-covariances", "variance-only", "twelve-channels"])
def test_it_recovers_known_parameters(name):
    truth = system(name).monitored
    life = 1 / truth.rates.healthy_to_warning
    suspensions = np.random.default_rng(1).uniform(0, 6 * life, 600)
    histories = draw_histories(truth, 600, interval=0.2 / truth.rates.warning_to_failed, suspend_at=suspensions, seed=1)
    found = fit(histories if name == "twelve-channels" else roughened(histories))

    assert found.converged
    assert found.warnings == ()
    (onset, sudden, worn), (true_onset, true_sudden, true_worn) = rates_of(found.monitored), rates_of(truth)
    assert [onset, worn] == pytest.approx([true_onset, true_worn], rel=0.15)
    assert sudden == pytest.approx(true_sudden, abs=0.1 * true_onset)
    pairs = zip(states_of(found.monitored), states_of(truth), strict=True)
    for (mean, covariance), (true_mean, true_covariance) in pairs:
        spread = np.sqrt(true_covariance.diagonal())
        assert np.abs((mean - true_mean) / spread).max() < 0.12
        assert np.abs((covariance - true_covariance) / np.outer(spread, spread)).max() < 0.17


def test_the_intervals_hold_the_true_rates_about_as_often_as_they_say():
    truth, held = system("paper").monitored, 0
    for seed in range(15):
        intervals = fit(draw_histories(truth, 60, interval=1, suspend_at=14, seed=seed)).rate_intervals
        held += sum(within.low <= getattr(truth.rates, name) <= within.high for name, within in intervals)
        assert intervals.warning_to_failed.high < 3 * intervals.warning_to_failed.low
    assert held >= 40  # Of 45.


def test_many_channels_with_few_readings_do_not_fit_their_own_noise():
    covariance = (0.7 * np.eye(50) + 0.3).tolist()
    healthy, warning = ({"mean": [shift, 0] * 25, "covariance": covariance} for shift in (0, 0.8))
    truth = system("pump", monitored__channels=None, monitored__healthy=healthy, monitored__warning=warning).monitored
    found = fit(draw_histories(truth, 30, interval=7))
    assert found.monitored.rates.warning_to_failed == pytest.approx(0.04, rel=0.3)
    assert "few_readings" in messages(found)


@pytest.mark.parametrize("shift", [50, 1000])
def test_a_short_and_violent_warning_is_not_taken_for_outliers(shift):
    truth = system("pump", monitored__warning__mean=[shift, 0, 0], monitored__rates__warning_to_failed=0.2).monitored
    found = fit(draw_histories(truth, 40, interval=7))
    assert found.outliers == ()
    assert found.monitored.warning.mean[0] == pytest.approx(shift, abs=1)


def test_no_sudden_failure_gives_a_rate_of_exactly_zero_with_an_upper_bound():
    truth = system("pump", monitored__warning__mean=[6, 0, 0], monitored__rates__healthy_to_failed=0).monitored
    histories = [history for history in draw_histories(truth, 30, interval=2) if history.observations[-1][0] > 4]
    found = fit(histories)
    interval, healthy_time = found.rate_intervals.healthy_to_failed, len(histories) / rates_of(found.monitored)[0]
    assert found.monitored.rates.healthy_to_failed == interval.low == 0
    assert interval.high == pytest.approx(1.92 / healthy_time, rel=0.02)


def test_the_model_goes_straight_into_a_system():
    plant = System.model_validate(system_json("pump", monitored=clean_fit().model_dump(mode="json")["monitored"]))
    assert plant.monitored.channels == ("vibration", "temperature", "current")
    assert (clean_fit().histories, clean_fit().failures, clean_fit().reading_interval) == (40, 40, 7)
    assert [channel.shift for channel in clean_fit().channels] == pytest.approx([2, 1.5, 1], abs=0.3)


@pytest.mark.parametrize("tick", [1e-6, 86_400.0])
def test_units_of_time_and_of_channels_do_not_matter(tick):
    scales, offsets = np.array([1e-6, 1, 1e6]), np.array([0, 1e5, 0])
    histories = [
        History(**{**dict(h), "ages": np.array(h.ages) * tick, "end_age": h.end_age * tick})
        for h in changed(pumps(), lambda values, _: values * scales + offsets)
    ]
    found, expected = fit(histories), clean_fit()
    assert np.array(rates_of(found.monitored)) * tick == pytest.approx(rates_of(expected.monitored), rel=1e-4)
    assert (found.monitored.warning.mean - offsets) / scales == pytest.approx(expected.monitored.warning.mean, rel=1e-4)
    high = found.rate_intervals.warning_to_failed.high
    assert high * tick == pytest.approx(expected.rate_intervals.warning_to_failed.high, rel=1e-3)


def test_a_baseline_removes_each_units_own_level():
    random = np.random.default_rng(0)
    long = draw_histories(PUMP.monitored, 40, interval=1)
    levelled = changed(long, lambda values, _: values + random.normal(0, 30, 3))
    found, unshifted = fit(levelled, baseline_readings=20), fit(long, baseline_readings=20)
    assert found.monitored.baseline_readings == 20
    assert rates_of(found.monitored) == pytest.approx(rates_of(unshifted.monitored), rel=1e-4)
    assert found.monitored.warning.mean == pytest.approx([2, 1.5, 1], abs=0.3)
    assert "baseline_readings" in messages(fit(levelled))["autocorrelated_residuals"]


def test_it_says_so_when_it_has_not_converged(monkeypatch):
    monkeypatch.setattr(fitting_model, "_FEWEST_ROUNDS", 1)
    monkeypatch.setattr(fitting_model, "_MOST_ROUNDS", 1)
    faint = system("pump", monitored__warning__mean=[0.3, 0, 0], monitored__warning__covariance=np.eye(3).tolist())
    found = fit(draw_histories(faint.monitored, 40, interval=7))
    assert not found.converged
    assert "not_converged" in messages(found)


def test_progress_rises_to_one():
    shares = []
    fit(pumps(), progress=shares.append)
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)
    assert len(shares) > 20
