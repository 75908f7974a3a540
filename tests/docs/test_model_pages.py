"""The pages on the model, the solver, its verification and the paper: their names and figures are the code's."""

import json
import re

import pytest

from opportune import Action, AdaptivePolicy, LimitsPolicy, RiskPolicy, System, decide, evaluate, optimize
from opportune.model import closed_forms
from opportune.monitored import MAX_COVARIANCES, MAX_STAGES, Stage, Staged
from opportune.optimization import optimizer, request
from opportune.optimization.result import Alternatives, Optimization, Trust
from opportune.optimization.simulated import descent
from opportune.performance import Performance
from opportune.solver import evaluation, informed, lattice, simulated
from opportune.system import Costs, Durations, Monitored, Rates
from tests.docs.console import check_console
from tests.docs.markdown import blocks, names, page, rounds_to, says, table
from tests.reference import CASES, ROOT, system

MODEL, SOLVER, VERIFICATION, PAPER, ARCHITECTURE = map(
    page, ("model", "solver", "verification", "paper", "architecture")
)


def first_column(text, heading):
    return {name for row in table(text, heading) for name in names(row[0])}


def test_every_field_of_a_system_is_defined():
    groups = {"monitored": Monitored, "costs": Costs, "durations": Durations}
    fields = {f"{group}.{name}" for group, model in groups.items() for name in model.model_fields}
    assert first_column(MODEL, "Field") == {
        "time_unit",
        "secondary.lifetime",
        "valid_ranges",
        "running_when",
        "lead_time",
        *fields,
    }
    assert set(Rates.model_fields) | set(Stage.model_fields) <= set(names(MODEL))
    assert first_column(MODEL, "With stages") == set(Staged.model_fields) - set(Monitored.model_fields)
    assert first_column(MODEL, "In a risk policy") == set(RiskPolicy.model_fields) - {"kind"}
    assert says(MODEL, f"From 2 to {MAX_STAGES} of them")
    assert says(MODEL, f"at most {MAX_COVARIANCES:,}")


def test_the_adaptive_table_reads_as_the_page_says():
    assert first_column(MODEL, "Action") == set(Action)
    policy = AdaptivePolicy.model_validate_json(*blocks(MODEL, "json"))
    assert [decide(policy, 0.05, secondary_age=age) for age in (35, 42)] == ["continue", "replace_secondary"]


def test_every_part_of_an_optimisation_is_explained():
    assert first_column(SOLVER, "Field") == set(Optimization.model_fields)
    assert first_column(SOLVER, "In `trust`") == set(Trust.model_fields)
    assert {*Alternatives.model_fields, *Performance.model_fields} <= set(names(SOLVER))
    modules = [path for folder in ("solver", "optimization") for path in (ROOT / "opportune" / folder).rglob("*.py")]
    named = {name for name in names(ARCHITECTURE) if name.endswith((".py", "/")) and name != "__init__.py"}
    assert {name for name in named if not (ROOT / name).exists()} <= {path.name for path in modules}
    codes = re.findall(r'code="(\w+)"', "".join(path.read_text(encoding="utf-8") for path in modules))
    assert first_column(SOLVER, "Warning") == set(codes)


def test_the_solvers_reach_and_aims_are_the_codes():
    assert [float(limit.replace(",", "")) for _, limit in table(SOLVER, "What")] == [
        lattice.MAX_SAMPLES,
        evaluation.MAX_ADAPTIVE_STEPS,
        optimizer._AUTOMATIC_ADAPTIVE_STEPS,
        request.MAX_SENSITIVITY,
    ]
    for words in (
        f"one in {1 / evaluation.ADAPTIVE_TAIL:,.0f} units",
        f"more than {evaluation._DOUBTFUL_COST:.1%}, or a count by more than {evaluation._DOUBTFUL_COUNT:.0%}",
        f"{evaluation._COST_TARGET:.2%} for constant limits and {evaluation._ADAPTIVE_COST_TARGET:.2%} for",
        f"saves less than {descent._WORTH_A_LIMIT:.2%}",
        f"the standard error is {simulated._TARGET:.1%}",
        f"lowered by {informed._MARGIN:.1%}",
    ):
        assert says(SOLVER + ARCHITECTURE, words)


@pytest.mark.parametrize("name", CASES)
def test_the_table_of_reference_systems(name):
    given, *cells = next(cells for case, *cells in table(VERIFICATION, "Case") if names(case) == [name])
    first = CASES[name]["evaluations"][0]
    figures = [
        first["expected"]["cost_rate"],
        first["expected"]["standard_error"],
        evaluate(system(name), LimitsPolicy(**first["policy"])).performance.cost_rate,
    ]
    if optimum := CASES[name].get("optimum"):
        best = optimize(system(name), sampling_intervals=optimum["sampling_intervals"], policy_kind="adaptive")
        figures += [optimum["cost_rate"], best.alternatives.constant_limits.performance.cost_rate]
        figures += [optimum["adaptive_cost_rate"], best.performance.cost_rate]
    for figure, cell in zip(figures, filter(None, [*given.split(" ± "), *cells]), strict=True):
        assert rounds_to(figure, cell)


def test_the_costs_of_the_papers_system(monkeypatch):
    monkeypatch.chdir(ROOT)
    check_console(PAPER)
    paper = System.model_validate(json.loads((ROOT / "examples" / "paper.json").read_text())["system"])
    assert paper == system("paper")
    policies = []
    for _, *settings, _, ours in table(PAPER, "Policy"):
        interval, control, opportunistic = (None if cell.isalpha() else float(cell) for cell in settings)
        policies.append(
            LimitsPolicy(sampling_interval=interval, control_limit=control, opportunistic_limit=opportunistic)
        )
        assert rounds_to(evaluate(paper, policies[-1]).performance.cost_rate, ours)
    best = optimize(paper, sampling_intervals=[1, 2, 3, 4, 5])
    assert policies[-2:] == [best.policy, best.alternatives.without_sampling.policy]


def test_the_bound_on_the_papers_costs():
    rates = system("paper").monitored.rates
    life = closed_forms.mean_life(rates)
    assert says(PAPER, f"(500 + 3 × 20) / ({life:.3f} + 3) = {560 / (life + 3):.1f}")
    assert says(PAPER, f"within 2 hours with probability {closed_forms.failure_chance(rates, 0, 2):.1%}")
