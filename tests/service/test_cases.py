"""The reference cases, through HTTP and a real worker."""

import pytest

from tests.reference import CASES, assert_matches, system_json

NAMES = [name for name in CASES if name != "plant-scale"]


@pytest.mark.parametrize("name", NAMES)
def test_evaluate_matches_the_reference(live, name):
    for evaluation in CASES[name]["evaluations"]:
        result = live.run_job("evaluate", {"system": system_json(name), "policy": evaluation["policy"]})
        assert_matches(result["performance"], evaluation["expected"])


@pytest.mark.parametrize("name", NAMES)
def test_optimize_reaches_the_reference(live, name):
    system, optimum = system_json(name), CASES[name]["optimum"]
    result = live.run_job("optimize", {"system": system, "sampling_intervals": optimum["sampling_intervals"]})
    ours, theirs = (
        live.run_job("evaluate", {"system": system, "policy": policy})["performance"]["cost_rate"]
        for policy in (result["policy"], optimum["reached_by"])
    )
    assert result["performance"]["cost_rate"] == pytest.approx(optimum["cost_rate"], rel=0.005)
    assert ours == pytest.approx(result["performance"]["cost_rate"], rel=1e-6)
    assert ours <= theirs * 1.0005
    assert [row["sampling_interval"] for row in result["by_interval"]] == optimum["sampling_intervals"]
    assert {"without_opportunistic_limit", "run_to_failure", "age_replacement"} <= result["alternatives"].keys()


def test_simulate_matches_the_reference(live):
    evaluation = CASES["paper"]["evaluations"][0]
    body = {"system": system_json("paper"), "policy": evaluation["policy"], "cycles": 400_000, "seed": 1}
    performance = live.run_job("simulate", body)["performance"]
    assert_matches(performance, evaluation["expected"])
    assert 0 < performance["standard_error"] < 0.2


def test_an_adaptive_policy_works_wherever_a_policy_does(live):
    system, optimum = system_json("fragile-secondary"), CASES["fragile-secondary"]["optimum"]
    request = {"system": system, "sampling_intervals": optimum["sampling_intervals"], "policy_kind": "adaptive"}
    result = live.run_job("optimize", request)
    both, reference = {"system": system, "policy": result["policy"]}, optimum["adaptive_cost_rate"]
    assert result["saving_over_limits"]["share"] == pytest.approx(1 - reference / optimum["cost_rate"], abs=0.01)
    assert live.run_job("evaluate", both)["performance"]["cost_rate"] == pytest.approx(reference, rel=0.005)
    simulated = live.run_job("simulate", {**both, "cycles": 40_000})["performance"]
    assert simulated["cost_rate"] == pytest.approx(reference, abs=4 * simulated["standard_error"])
    scored = live.client.post("/v1/posterior", json={**both, "prior": 1, "observations": [None]})
    assert scored.json()["action"] in ("inspect", "replace_monitored")


def test_a_cost_surface_and_a_sensitivity_table_come_on_request(live):
    request = {"system": system_json("paper"), "sampling_intervals": [5], "cost_surface": True, "sensitivity": 0.2}
    result = live.run_job("optimize", request)
    least = min(map(min, result["cost_surface"]["cost_rates"]))
    assert least == pytest.approx(result["performance"]["cost_rate"], rel=0.005)
    assert {row["change"] for row in result["sensitivity"] if row["input"] == "costs.setup"} == {-0.2, 0.2}


@pytest.mark.parametrize(
    "changes",
    [
        {"costs__monitored_preventive": 45_000, "durations__preventive": 4},
        {"monitored__warning": system_json("pump")["monitored"]["healthy"]},
    ],
    ids=["preventive work as dear as failure", "identical states"],
)
def test_monitoring_that_does_not_pay_is_said_so(live, changes):
    result = live.run_job("optimize", {"system": system_json("pump", **changes), "sampling_intervals": [7, 14]})
    assert result["policy"]["sampling_interval"] in (7, 14)
    assert "monitoring_does_not_pay" in [warning["code"] for warning in result["warnings"]]


@pytest.mark.parametrize(("unit", "per_day"), [("second", 86_400), ("year", 1 / 365.25)])
def test_the_unit_of_time_does_not_change_the_policy(live, unit, per_day):
    system = system_json("pump", time_unit=unit)
    for lasting, names in [
        (system["monitored"], ["age_limit"]),
        (system["secondary"]["lifetime"], ["scale"]),
        (system["durations"], list(system["durations"])),
    ]:
        lasting.update({name: lasting[name] * per_day for name in names})
    system["monitored"]["rates"] = {name: rate / per_day for name, rate in system["monitored"]["rates"].items()}
    system["costs"]["downtime_rate"] /= per_day
    days = live.run_job("optimize", {"system": system_json("pump"), "sampling_intervals": [7]})
    other = live.run_job("optimize", {"system": system, "sampling_intervals": [7 * per_day]})
    assert other["performance"]["cost_rate"] * per_day == pytest.approx(days["performance"]["cost_rate"], rel=1e-6)
    for limit in ("control_limit", "opportunistic_limit"):
        assert other["policy"][limit] == pytest.approx(days["policy"][limit], rel=1e-3)
