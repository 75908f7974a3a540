"""The command's output, its files and its report tell the same story."""

import json
import re
from datetime import datetime
from functools import cache
from importlib.metadata import version

import numpy as np

from opportune.study import Plant, run_study
from opportune.study.result import LeadTimeCost
from service.cli.findings import print_study
from service.origin import Origin
from service.pages.report import study_report
from tests.opportune.study.test_study import PLANT, drifting
from tests.service.pages.markup import words
from tests.service.pages.test_report import sections, stored_in
from tests.stack import run_command

COSTS = {"monitored_preventive": 1, "monitored_failure": 10}


def printed(study, capsys):
    print_study(study, Origin(["lives.csv"]))
    return " ".join(capsys.readouterr().out.split())


@cache
def raised():
    return run_study(drifting(30, seed=1), PLANT, folds=2, sampling_intervals=[1], cost_surface=True)


def test_a_policy_that_lost_is_not_headlined_and_its_file_says_so(tmp_path):
    table, costs, out, path = (tmp_path / name for name in ("lives.csv", "costs.json", "a.system.json", "a.html"))
    rows = (
        f"{unit},{age},{values[age] + 4 * (age > 8)},{'failed' * (age == 25 + unit % 3)}\n"
        for unit, values in enumerate(np.random.default_rng(0).normal(size=(12, 30)))
        for age in range(1, 26 + unit % 3)
    )
    table.write_text("unit,age_days,level,event\n" + "".join(rows))
    costs.write_text(json.dumps({"time_unit": "day", "costs": {**COSTS, "inspection": 1}}))
    outcome = run_command("study", table, costs, "--folds", "2", "--out", out, "--report", path)
    text, report = " ".join(outcome.out.split()), path.read_text(encoding="utf-8")

    assert text.startswith("Read as readings")
    assert re.search(r"Policy: Take no readings; replace the monitored unit at 25 days", text)
    assert "which lost to age replacement. Store" in " ".join(outcome.err.split())
    lost, won = (json.loads(each.read_text()) for each in (out, tmp_path / "a.recommended.json"))
    assert (lost["policy"]["sampling_interval"], won["policy"]["sampling_interval"]) == (1, None)
    assert (stored_in(report), won["system"]) == (won, lost["system"])
    assert not sections(report) & {"alternatives", "surface", "intervals", "lead-times"}
    for each in (text, words(report)):
        assert "Maintenance policy study of lives.csv" in each
        assert f"{datetime.now():%Y}, by Opportune {version('opportune')}. From lives.csv, costs.json." in each


def test_a_raised_limit_stands_beside_no_range_of_another_policy(capsys):
    report = study_report(raised())
    assert not sections(report) & {"alternatives", "surface", "intervals", "sensitivity"}
    for text in (words(report), printed(raised(), capsys)):
        assert "within 1%" not in text
        assert "The control limit was raised" in text.partition("Before you decide")[2]


def test_with_only_the_required_costs_nothing_is_said_to_pay(capsys):
    study = run_study(drifting(10, seed=1), Plant(time_unit="day", costs=COSTS), folds=2, sampling_intervals=[4])
    for text in (words(study_report(study)), printed(study, capsys)):
        assert "These costs cannot show whether monitoring pays" in text
        assert re.search("Before you decide[-: ]+By these costs a false alarm is free", text)
        assert not re.search("policy pays|does not pay|a saving of", text)
    assert "Not ready to use" in words(study_report(study))


def test_other_lead_times_are_shown(capsys):
    rows = (
        LeadTimeCost(lead_time=0, current=True, cost_rate=50, failures=1, saving=0.5, adapted=True),
        LeadTimeCost(lead_time=8, current=False, cost_rate=120, failures=7, saving=-0.2, adapted=False),
    )
    study = raised().model_copy(update={"lead_times": rows})
    for text in (words(study_report(study)), printed(study, capsys)):
        assert re.search(r"8 days \* 120 7 [-−]20(\.0)?%", text)
        assert "* The policy's limit was not set for this lead time" in text
