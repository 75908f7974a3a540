import numpy as np
import pytest
from scipy import stats

from opportune.model.two_state import TwoStateEvidence
from opportune.solver.sensor import BLIND, tabulate
from opportune.system import Gaussian
from tests.random_systems import random_system
from tests.reference import system

RATIOS = np.array([-4.0, -2, 0, 1, 2, 4])


def isotropic(channels, mean, variance):
    return Gaussian(mean=[mean] * channels, covariance=(variance * np.eye(channels)).tolist())


def test_the_distribution_of_the_log_likelihood_ratio_matches_davies():
    monitored = system("paper").monitored
    healthy, warning = tabulate(monitored.healthy, monitored.warning).cdf(RATIOS)
    assert healthy == pytest.approx([0.5438373, 0.6271095, 0.7482333, 0.8516591, 0.9842423, 0.9997672], abs=2e-6)
    assert warning == pytest.approx([0.0005961, 0.0056938, 0.0621827, 0.2491143, 0.7789591, 0.9759467], abs=2e-6)


@pytest.mark.parametrize("distance", [1e-4, 0.1, 1.0, 6.0])
def test_equal_covariances_give_a_normal_ratio(distance):
    sensor = tabulate(isotropic(4, 0, 1), isotropic(4, distance / 2, 1))
    healthy, warning = sensor.cdf(RATIOS * distance)
    assert sensor.separation == pytest.approx(distance, rel=1e-6)
    assert healthy == pytest.approx(stats.norm.cdf(RATIOS + distance / 2), abs=1e-5)
    assert warning == pytest.approx(stats.norm.cdf(RATIOS - distance / 2), abs=1e-5)


@pytest.mark.parametrize("channels", [1, 2, 200])
def test_equal_means_give_a_chi_squared_ratio(channels):
    healthy, warning = tabulate(isotropic(channels, 0, 1), isotropic(channels, 0, 1.5)).cdf(RATIOS)
    squared_length = (2 * RATIOS + channels * np.log(1.5)) / (1 - 1 / 1.5)
    assert healthy == pytest.approx(stats.chi2.cdf(squared_length, channels), abs=1e-4)
    assert warning == pytest.approx(stats.chi2.cdf(squared_length / 1.5, channels), abs=1e-4)


def test_identical_states_tell_nothing():
    assert tabulate(isotropic(3, 5, 2), isotropic(3, 5, 2)) is BLIND


@pytest.mark.parametrize("seed", range(8))
def test_the_tables_describe_the_ratios_that_the_filter_sees(seed):
    monitored, rng = random_system(seed).monitored, np.random.default_rng(seed)
    sensor, shares = tabulate(monitored.healthy, monitored.warning), np.linspace(0.1, 0.9, 9)
    for index, state in enumerate((monitored.healthy, monitored.warning)):
        ratios = (
            TwoStateEvidence(monitored).weigh(rng.multivariate_normal(state.mean, state.covariance, 50_000)).log_ratio
        )
        assert sensor.cdf(np.quantile(ratios, shares))[index] == pytest.approx(shares, abs=0.009)  # Four sigma.
