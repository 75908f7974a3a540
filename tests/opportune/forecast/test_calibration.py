"""Forecasts against fleets that were lived out by other code."""

from functools import cache

import numpy as np
import pytest

from opportune.forecast import forecast
from tests.lived_fleets import CASES, lived_fleet, trial

pytestmark = pytest.mark.soak

FLEETS = 20


@cache
def trials(case):
    """By part, fleet, span and measure."""
    return np.stack([trial(case, 20, 180, 3, seed, futures=400) for seed in range(FLEETS)], axis=1)


@pytest.mark.parametrize("case", CASES)
def test_means_are_unbiased(case):
    outcomes, means, *_ = trials(case)
    misses = outcomes - means
    assert np.all(np.abs(misses.mean(axis=0)) <= 3.8 * misses.std(axis=0, ddof=1) / np.sqrt(FLEETS))


def test_ranges_hold_four_outcomes_in_five():
    outcomes, _, lows, highs, stated = np.concatenate([trials(case) for case in CASES], axis=1)
    held, uncertain = (lows <= outcomes) & (outcomes <= highs), lows < highs
    assert 0.75 <= held[uncertain].mean() <= 0.85
    assert 0.75 <= held[:, 0][uncertain[:, 0]].mean() <= 0.85
    by_fleet = (held - stated).mean(axis=(1, 2))
    assert abs(by_fleet.mean()) <= 3 * by_fleet.std() / np.sqrt(len(by_fleet))


def test_a_sample_of_a_large_fleet_stands_for_it_and_admits_its_error():
    group, _ = lived_fleet("two states, limits", 200, 1, 1, seed=0)
    fleet = group._replace(machines=group.machines * 10)
    exact = forecast([group], 40, periods=1).cost
    rough = [forecast([fleet], 40, periods=1, futures=600, seed=seed) for seed in range(40)]
    scores = np.array([(each.cost.mean - 10 * exact.mean) / each.cost.standard_error for each in rough])
    assert abs(scores.mean()) < 0.6
    assert 0.7 < scores.std() < 1.4
    assert [warning.code for warning in rough[0].warnings] == ["forecast_rough"]
    assert rough[0].cost.high - rough[0].cost.low > 2.4 * rough[0].cost.standard_error
