"""The commands that solve with no server."""

import io
import json

import pytest

from service.cli import terminal
from tests.reference import CASES, ROOT, assert_matches, system_json
from tests.stack import run_command

PUMP = ROOT / "examples" / "pump.json"
PAPER = ROOT / "examples" / "paper.json"


@pytest.fixture
def file(tmp_path):
    def write(data, encoding="utf-8", name="input.json"):
        (tmp_path / name).write_text(data if isinstance(data, str) else json.dumps(data), encoding=encoding)
        return tmp_path / name

    return write


def test_optimize_prints_a_readable_answer_that_agrees_with_its_json():
    text = run_command("optimize", PUMP, "--sampling-intervals", "3,7,none")
    result = json.loads(run_command("optimize", PUMP, "--sampling-intervals", "3 7 none", "--json").out)
    assert (text.code, text.err) == (0, "")
    assert result["performance"]["cost_rate"] == pytest.approx(CASES["pump"]["optimum"]["cost_rate"], rel=0.005)
    assert text.out.startswith("Sample every 3 days; inspect when")
    for words in (f"{result['performance']['cost_rate']:.4g} per day", "Run to failure", "no readings", "Warning: "):
        assert words in text.out
    assert max(map(len, text.out.splitlines())) <= terminal.WIDTH


def test_it_answers_as_the_api_does(live):
    answer = live.run_job("optimize", json.loads(PAPER.read_text()))
    assert json.loads(run_command("optimize", PAPER, "--json").out) == answer


def test_an_adaptive_policy_a_sensitivity_table_and_a_report(tmp_path):
    adaptive = run_command("optimize", PAPER, "--policy-kind", "adaptive", "--sampling-intervals", "4,5,none")
    assert "Best constant limits" in adaptive.out
    report = tmp_path / "report.html"
    varied = run_command("optimize", PAPER, "--sampling-intervals", "5", "--sensitivity", "0.2", "--report", report)
    assert "costs.setup" in varied.out
    assert "<svg" in report.read_text()


def test_a_file_may_hold_a_bare_system_or_more_than_is_needed(file, monkeypatch):
    monkeypatch.setenv("OPPORTUNE_JSON", "1")
    monkeypatch.setenv("OPPORTUNE_SAMPLING_INTERVALS", "5")
    bare = run_command("optimize", file(system_json("paper"), "utf-16"))
    case = run_command("optimize", file(CASES["paper"], "utf-8-sig"))
    assert json.loads(bare.out)["policy"]["sampling_interval"] == 5
    assert case.out == bare.out
    assert "evaluations, optimum" in case.err


def test_evaluate_and_simulate_take_a_policy_from_either_file(file):
    evaluation = CASES["paper"]["evaluations"][0]
    both = file({"system": system_json("paper"), "policy": evaluation["policy"]})
    assert_matches(json.loads(run_command("evaluate", both, "--json").out)["performance"], evaluation["expected"])
    optimum = file(run_command("optimize", PAPER, "--json").out, name="optimum.json")
    assert "Sample every 5 hours" in run_command("evaluate", both, "--policy", optimum).out
    assert "Over 2,000 lives" in run_command("simulate", PAPER, "--policy", optimum, "--cycles", 2000).out


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('{"system": }', "input.json: This is not valid JSON: expected value at line 1 column 12."),
        ([], "Give a JSON object"),
        ({"system": "pump"}, "only over HTTP"),
        ({"system": system_json("paper", costs__setup=-1)}, "system.costs.setup: Give a number of at least 0."),
        ({"system": system_json("paper"), "sampling_interval": [1]}, "The nearest known name is 'sampling_intervals'."),
    ],
)
def test_bad_input_gets_one_line_and_status_1(file, content, words):
    outcome = run_command("optimize", file(content))
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (1, "", 1)
    assert words in outcome.err


def test_a_missing_file_or_a_mistyped_flag_is_named(tmp_path):
    assert run_command("optimize", tmp_path / "absent.json").err.endswith("absent.json: No such file or directory.\n")
    assert run_command("optimize", PAPER, "--sampling-intervals", "daily").code == 2


def test_examples_can_be_printed():
    assert run_command("example", "pump").out == PUMP.read_text()
    assert "pump.json" in run_command("example", "../pyproject.toml").err


@pytest.mark.parametrize(("on_terminal", "quick", "shown"), [(True, 0, True), (True, 60, False), (False, 0, False)])
def test_a_progress_bar_shows_only_for_long_work_on_a_terminal(monkeypatch, on_terminal, quick, shown):
    screen = io.StringIO()
    screen.isatty = lambda: on_terminal
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setattr(terminal, "_QUICK", quick)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    with terminal.progress_bar("Working") as progress:
        progress(0.4)
    assert ("40%" in screen.getvalue()) == shown
