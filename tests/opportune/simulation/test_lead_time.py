"""The simulator with a lead time, against a reference that lives one event at a time."""

import numpy as np
import pytest

from opportune import LimitsPolicy, RiskPolicy, simulate
from opportune.progress import silent
from opportune.simulation.estimates import Estimates
from tests.event_by_event import Reference
from tests.reference import staged_system, system

SHORT_LIVED = {"monitored__age_limit": 24, "secondary": {"lifetime": {"family": "weibull", "shape": 2, "scale": 12}}}
LIMITS = LimitsPolicy(sampling_interval=2, control_limit=0.2, opportunistic_limit=0.3)
RISK = RiskPolicy(
    sampling_interval=20,
    inspect_limit=0.03,
    replace_limit=0.3,
    opportunistic_replace_limit=0.05,
    secondary_renewal_age=60,
    replacement_age=170,
)
CASES = {
    "within an interval": (system("paper", lead_time=0.7, **SHORT_LIVED), LIMITS),
    "two whole intervals": (system("paper", lead_time=4, **SHORT_LIVED), LIMITS),
    "often past the age limit": (system("paper", lead_time=19, **SHORT_LIVED), LIMITS),
    "stages": (staged_system("erlang", lead_time=30), RISK),
}


@pytest.mark.parametrize("name", CASES)
def test_the_simulator_agrees_with_the_reference(name):
    plant, policy = CASES[name]
    found = simulate(plant, policy, cycles=40_000).performance
    per_life = {item: rate * found.cycle_length for item, rate in found.cost_breakdown}
    counts = {
        "samples": per_life["sample"] / plant.costs.sample,
        "inspections": found.inspections_per_cycle,
        "stops": per_life["secondary_preventive"] / plant.costs.secondary_preventive,
        "secondary_failures": found.secondary_failures_per_cycle,
        "failures": found.failure_probability,
        "age": found.availability * found.cycle_length,
    }
    for count, (mean, error) in Reference(plant, policy).averages(1_500).items():
        assert counts[count] == pytest.approx(mean, abs=3.5 * error), count


@pytest.mark.parametrize("name", ["two whole intervals", "stages"])
def test_taking_out_luck_and_sharing_lives_leave_the_cost_unbiased(name):
    plant, policy = CASES[name]
    other = policy.model_copy(update={"control_limit" if policy.kind == "limits" else "inspect_limit": 0.005})
    estimates = Estimates(plant, [policy, other], seed=1).add(10_000, silent)
    plain = [simulate(plant, each, cycles=40_000).performance for each in (policy, other)]
    errors = np.hypot(estimates.standard_errors, [each.standard_error for each in plain])
    assert (np.abs(estimates.cost_rates - [each.cost_rate for each in plain]) < 3.5 * errors).all()
