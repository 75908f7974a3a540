"""The report that the commands write."""

import html
import json
import re

import pytest

from opportune.optimization import optimize
from opportune.wording import describe_policy
from service.learning.example import COSTS, HISTORIES
from service.pages.report import optimization_report
from tests.reference import system
from tests.service.pages.markup import legend_of, tags, words
from tests.stack import run_command
from worker.examples import example_path


def sections(report):
    """The ids in a report, which must need no other file."""
    found = tags(report)
    assert not [tag for tag, attributes in found if tag in ("script", "link") or {"src", "href"} & attributes.keys()]
    assert not re.search(r"url\((?!#)|@import|\bnan\b|\binf\b|\bNone\b", report)
    return {attributes.get("id") for _, attributes in found}


def stored_in(report):
    return json.loads(html.unescape(re.search(r'id="stored">(.*?)</pre>', report)[1]))


def test_optimize_writes_a_report_whose_json_can_be_stored(tmp_path, client):
    path = tmp_path / "report.html"
    flags = ("--sampling-intervals", "8,16", "--policy-kind", "adaptive", "--report", path, "--json")
    result = json.loads(run_command("optimize", example_path("pump.json"), *flags).out)
    report = path.read_text(encoding="utf-8")
    assert sections(report) >= {"policy", "alternatives", "map", "intervals", "surface"}
    assert {"Keep running", "Inspect", "Replace"} <= set(legend_of(report, "map"))
    assert "Renew it and run on" in words(report)
    assert "--sensitivity 0.2" in words(report)
    assert "Maintenance policy study of pump.json" in words(report)
    assert client.put("/v1/systems/pump", json=stored_in(report)).json()["policy"] == result["policy"]


def test_study_writes_a_report_with_the_backtest_and_keeps_markup_as_text(tmp_path):
    table, path = tmp_path / "histories.csv", tmp_path / "report.html"
    table.write_text(HISTORIES.read_text().replace("P-01", "<script>").replace("vibration", "<link>"))
    flags = ("--sampling-intervals", "8", "--folds", "2", "--out", tmp_path / "out.json", "--report", path, "--json")
    result = json.loads(run_command("study", table, COSTS, "--model", "two_state", *flags).out)
    report = path.read_text(encoding="utf-8")
    assert sections(report) >= {"policy", "verdict", "backtest", "surface"}
    assert "Only one interval was tried" in words(report)
    assert all(text in words(report) for text in (result["verdict"]["message"], "<script>", "<link>"))


def test_a_policy_that_taking_no_readings_beats_is_set_apart_and_not_offered():
    result = optimize(given := system("paper"), sampling_intervals=[5])
    report, plain = optimization_report(given, result), result.alternatives.without_sampling.policy
    headline, lost = words(report).split("The policy that lost")
    assert f"A rule without readings is the cheapest {describe_policy(plain, given)}" in headline
    assert describe_policy(result.policy, given) in lost
    assert stored_in(report)["policy"] == plain.model_dump(mode="json")


FREE = {"monitored_preventive": 0, "monitored_failure": 0}


@pytest.mark.parametrize(
    ("case", "changes", "search"),
    [
        ("paper", {}, {"sampling_intervals": [5, None], "cost_surface": True}),
        ("paper", {}, {"sampling_intervals": [None], "sensitivity": 0.5}),
        ("single-unit", {}, {"sampling_intervals": [4], "cost_surface": True, "policy_kind": "adaptive"}),
        ("single-unit", {"costs": FREE}, {"sampling_intervals": [4], "cost_surface": True, "sensitivity": 0.2}),
    ],
    ids=["monitoring does not pay", "no samples", "no secondary or age limit", "all is free"],
)
def test_odd_results_are_reported_with_all_their_warnings(case, changes, search):
    result = optimize(given := system(case, **changes), **search)
    report = optimization_report(given, result)
    assert "alternatives" in sections(report)
    text = words(re.sub("</?code>", "`", report))
    assert all(each in text for each in (describe_policy(result.policy, given), *(n.message for n in result.warnings)))


def test_a_staged_system_gets_its_risk_limits_and_lower_bound_in_the_terminal_and_the_report(tmp_path):
    path = tmp_path / "report.html"
    printed = run_command("optimize", example_path("erlang.json"), "--sampling-intervals", "28", "--report", path).out
    bound = re.search(r"No policy at this interval can cost less than ([\d.]+)\.\n", printed)[1]
    report = path.read_text(encoding="utf-8")
    assert sections(report) >= {"policy", "alternatives", "surface", "inputs"}
    assert f"No policy at this interval can cost less than {bound}." in words(report)
    assert all("Risk limit for" in text for text in (printed, words(report)))
