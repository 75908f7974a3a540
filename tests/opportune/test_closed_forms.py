import numpy as np
import pytest
from scipy.integrate import quad

from opportune.model import closed_forms
from opportune.system import Rates
from tests.random_systems import random_system
from tests.reference import system

PAPER = system("paper").monitored.rates
EQUAL = PAPER.model_copy(update={"warning_to_failed": 0.17})
RATES = [PAPER, EQUAL, *(random_system(seed).monitored.rates for seed in range(6))]


def test_the_transition_probabilities_match_msm():
    row = [*closed_forms.occupancy(PAPER, 0, 2), closed_forms.failure_chance(PAPER, 0, 2)]
    assert row == pytest.approx([0.7117703228, 0.2072513836, 0.0809782936], abs=1e-10)
    assert closed_forms.occupancy(EQUAL, 0, 2)[1] == pytest.approx(0.2135310968, abs=1e-10)


@pytest.mark.parametrize("rates", RATES)
def test_a_unit_either_works_or_has_failed(rates):
    times = closed_forms.mean_life(rates) * np.append(0, np.logspace(-12, 4, 60))
    total = closed_forms.survival(rates, 0.3, times) + closed_forms.failure_chance(rates, 0.3, times)
    assert total == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("rates", RATES)
def test_remaining_life_agrees_with_survival(rates):
    mean, median = closed_forms.mean_life(rates, 0.3), closed_forms.time_to_survival(rates, 0.3, 0.5)
    assert closed_forms.survival(rates, 0.3, median) == pytest.approx(0.5)
    assert mean == pytest.approx(quad(lambda time: closed_forms.survival(rates, 0.3, time), 0, 60 * mean)[0])


def test_a_tiny_chance_of_failure_keeps_its_digits():
    rates = Rates(healthy_to_warning=2, healthy_to_failed=0, warning_to_failed=3)
    assert closed_forms.failure_chance(rates, 0, 1e-10) == pytest.approx(2 * 3 * 1e-20 / 2, rel=1e-8, abs=0)
