import numpy as np
import pytest

from opportune import LimitsPolicy, evaluate, simulate
from opportune.lifetimes import Gamma
from opportune.solver.secondary import expected_failures
from tests.reference import system


def test_the_renewal_function_matches_that_of_an_erlang_life():
    ages = np.linspace(0, 10, 1001)
    exact = ages / 2 - (1 - np.exp(-2 * ages)) / 4
    assert expected_failures(Gamma(shape=2, scale=1), 10, 1000) == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize(
    "lifetime",
    [
        {"family": "weibull", "shape": 0.5, "scale": 40},
        {"family": "weibull", "shape": 12, "scale": 100},
        {"family": "lognormal", "mu": 3, "sigma": 2},
        {"family": "exponential", "scale": 4},
        {"family": "gamma", "shape": 3, "scale": 1e5},
    ],
    ids=["early failures", "regular", "long tail", "shorter than an interval", "hardly ever fails"],
)
def test_awkward_lifetimes_agree_with_the_simulator(lifetime):
    plant = system("pump", secondary={"lifetime": lifetime})
    policy = LimitsPolicy(sampling_interval=14, control_limit=0.3, opportunistic_limit=0.04)
    solved, simulated = evaluate(plant, policy).performance, simulate(plant, policy, cycles=40_000).performance
    assert solved.cost_rate == pytest.approx(simulated.cost_rate, abs=4 * simulated.standard_error)
    for count in ("inspections_per_cycle", "secondary_failures_per_cycle"):
        assert getattr(solved, count) == pytest.approx(getattr(simulated, count), rel=0.02, abs=1e-4)
