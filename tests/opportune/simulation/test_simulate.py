import ast
import math

import numpy as np
import pytest

from opportune.errors import InvalidInputError, LimitExceededError
from opportune.policy import LimitsPolicy
from opportune.simulation import MAX_CYCLES, check_simulation, draw_histories, simulate
from tests.reference import CASES, ROOT, system

EVALUATIONS = [(name, at) for name, case in CASES.items() for at in range(len(case["evaluations"]))]
PUMP_POLICY = LimitsPolicy(**CASES["pump"]["evaluations"][0]["policy"])


def bare(rates, **costs):
    """No secondary unit, no age limit, and no time for any stop."""
    names = ("healthy_to_warning", "healthy_to_failed", "warning_to_failed")
    return system(
        "single-unit",
        monitored__rates=dict(zip(names, rates, strict=True)),
        monitored__age_limit=None,
        durations={},
        costs=costs,
    )


@pytest.mark.parametrize(("name", "at"), EVALUATIONS)
@pytest.mark.soak
def test_it_matches_the_reference_cases(name, at):
    evaluation, cycles = CASES[name]["evaluations"][at], 400 if name == "plant-scale" else 30_000
    expected = evaluation["expected"]
    found = simulate(system(name), LimitsPolicy(**evaluation["policy"]), cycles=cycles).performance

    error = math.hypot(found.standard_error, expected["standard_error"])
    assert abs(found.cost_rate - expected["cost_rate"]) < 3.5 * error
    noise = 4 / math.sqrt(cycles)
    assert found.cycle_length == pytest.approx(expected["cycle_length"], rel=noise)
    assert found.failure_probability == pytest.approx(expected["failure_probability"], abs=noise / 2)
    assert found.availability == pytest.approx(expected["availability"], abs=0.003)
    for count in ("inspections_per_cycle", "secondary_failures_per_cycle"):
        assert getattr(found, count) == pytest.approx(expected[count], abs=noise * max(1, expected[count]))
    assert sum(found.cost_breakdown.model_dump().values()) == pytest.approx(found.cost_rate)


@pytest.mark.parametrize(("failure", "age", "cost_rate"), [(500, 13.6025987, 9.1081786), (100, None, 2.5)])
def test_age_replacement_costs_what_other_software_finds(failure, age, cost_rate):
    unit = bare((0.05, 0, 0.05), monitored_preventive=50, monitored_failure=failure)
    found = simulate(unit, LimitsPolicy(replacement_age=age), cycles=400_000).performance
    assert abs(found.cost_rate - cost_rate) < 3.5 * found.standard_error < 0.01 * cost_rate


def test_inspecting_at_every_sample_has_a_closed_form():
    onset, worn, interval = 0.1, 0.3, 2.0
    healthy = math.exp(-onset * interval)
    warning = onset / (worn - onset) * (healthy - math.exp(-worn * interval))
    unit = bare((onset, 0, worn), monitored_preventive=1, monitored_failure=1)
    found = simulate(unit, LimitsPolicy(sampling_interval=interval, control_limit=0), cycles=100_000).performance
    assert found.failure_probability == pytest.approx(1 - warning / (1 - healthy), abs=0.005)
    assert found.inspections_per_cycle == pytest.approx((healthy + warning) / (1 - healthy), rel=0.012)


@pytest.mark.parametrize(
    "lifetime",
    [
        {"family": "exponential", "scale": 3},
        {"family": "weibull", "shape": 0.7, "scale": 3},
        {"family": "gamma", "shape": 4, "scale": 2},
        {"family": "lognormal", "mu": 1, "sigma": 0.8},
    ],
)
def test_secondary_failures_in_an_exponential_life_follow_the_laplace_transform(lifetime):
    rates = {"healthy_to_warning": 1e-12, "healthy_to_failed": 0.1, "warning_to_failed": 1}
    plant = system("pump", monitored__rates=rates, monitored__age_limit=None, secondary={"lifetime": lifetime})
    shares = (np.arange(4000) + 0.5) / 4000
    first = np.mean([math.exp(-0.1 * plant.secondary.lifetime.quantile(share)) for share in shares])
    found = simulate(plant, LimitsPolicy(), cycles=50_000).performance
    assert found.secondary_failures_per_cycle == pytest.approx(first / (1 - first), rel=0.025)


def test_the_standard_error_is_the_spread_between_seeds():
    runs = [simulate(system("paper"), PUMP_POLICY, cycles=500, seed=seed).performance for seed in range(150)]
    spread = np.std([run.cost_rate for run in runs], ddof=1)
    assert np.mean([run.standard_error for run in runs]) == pytest.approx(spread, rel=0.2)


def test_a_seed_fixes_the_answer():
    first, again, other = (simulate(system("pump"), PUMP_POLICY, cycles=300, seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert first.performance != other.performance


def test_doubtful_answers_carry_a_warning():
    def codes(plant, cycles):
        return [notice.code for notice in simulate(plant, PUMP_POLICY, cycles=cycles).warnings]

    assert codes(system("pump"), 50) == ["large_standard_error"]
    assert codes(system("pump"), 20_000) == []
    assert codes(system("pump", monitored__baseline_readings=5), 20_000) == ["baseline_not_simulated"]
    assert codes(system("pump", monitored__age_limit=0.001), 200) == ["few_cycles"]


def test_progress_rises_to_one_and_can_cancel():
    shares = []
    simulate(system("paper"), PUMP_POLICY, cycles=140_000, progress=shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == 1

    def cancel(_):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        simulate(system("pump"), PUMP_POLICY, cycles=10_000_000, progress=cancel)


@pytest.mark.parametrize(
    ("name", "interval", "cycles", "error", "words"),
    [
        ("pump", 7, 1, InvalidInputError, "2 cycles or more"),
        ("pump", 7, MAX_CYCLES + 1, LimitExceededError, "at most 100,000,000"),
        ("plant-scale", 1, 10_000_000, LimitExceededError, "Ask for at most 100,000 cycles"),
        ("pump", 1e-9, None, LimitExceededError, "Sample less often"),
    ],
)
def test_too_much_work_is_refused_with_advice(name, interval, cycles, error, words):
    with pytest.raises(error, match=words):
        check_simulation(system(name), LimitsPolicy(sampling_interval=interval), cycles=cycles)


def test_a_secondary_that_fails_without_end_is_refused():
    plant = system("pump", secondary={"lifetime": {"family": "exponential", "scale": 1e-9}})
    with pytest.raises(LimitExceededError, match="secondary failures"):
        simulate(plant, PUMP_POLICY)


def test_it_shares_no_numerics_with_the_solver():
    def imports(*paths):
        nodes = (node for path in paths for node in ast.walk(ast.parse(path.read_text())))
        froms = [node for node in nodes if isinstance(node, ast.ImportFrom)]
        return {f"{node.module}.{name.name}" for node in froms for name in node.names}

    library = ROOT / "opportune"
    ours = imports(*library.glob("simulation/*.py"), library / "ledger.py")
    theirs = imports(*(path for path in library.glob("solver/*.py") if path.name != "simulated.py"))
    assert not [name for name in ours if name.startswith(("opportune.solver", "opportune.condition"))]
    assert not [name for name in theirs if name.startswith(("opportune.simulation", "opportune.ledger"))]


def test_drawn_histories_follow_the_model():
    monitored = system("paper").monitored
    histories = draw_histories(monitored, 3000, interval=2, suspend_at=20)
    ends = np.array([history.end_age for history in histories])
    assert all(history.failed == (history.end_age < 20) for history in histories)
    assert all(history.ages == tuple(range(2, int(history.end_age) + 1, 2)) for history in histories)
    assert np.mean(ends < 2) == pytest.approx(0.0809782936, abs=0.015)
    with pytest.raises(LimitExceededError):
        draw_histories(monitored, 10, interval=1e-9)
