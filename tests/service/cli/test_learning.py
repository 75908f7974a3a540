"""The learning commands. The tutorial's test covers their usual path and what they print."""

import json
from pathlib import Path

import pandas as pd
import pytest

from opportune import fit
from service.learning.example import COSTS, HISTORIES, LIFETIMES
from tests.reference import INPUTS, public_data, system_json
from tests.stack import run_command

SMALL = "unit,age,vibration,temperature,current,failed\nA,2,0,0,0,0\nA,4,4,3,3,0\nA,6,4,3,3,1\nB,2,0,0,0,0\n"
POLICY = {"sampling_interval": 2, "control_limit": 0.5}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("small.csv").write_text(SMALL)
    Path("dated.csv").write_text("unit,date,x\nA,03/04/2025,1\n")
    Path("system.json").write_text(json.dumps(system_json("pump")))
    Path("policy.json").write_text(json.dumps(POLICY))


def answer(*arguments):
    outcome = run_command(*arguments, "--json")
    assert outcome.code == 0, outcome.err
    return json.loads(outcome.out)


def test_a_study_writes_what_it_answers():
    flags = [
        "--model",
        "two_state",
        "--sampling-intervals",
        "2",
        "--folds",
        "2",
        "--ignore",
        "current",
        "--report",
        "report.html",
    ]
    study = answer("study", HISTORIES, COSTS, *flags)
    assert json.loads(Path("histories.system.json").read_text()) == {name: study[name] for name in ("system", "policy")}
    assert (len(study["folds"]), study["system"]["monitored"]["channels"]) == (2, ["vibration", "temperature"])
    assert "<svg" in Path("report.html").read_text()


def test_a_table_and_its_json_give_one_backtest():
    from_table = answer("backtest", "small.csv", "system.json", "--policy", "policy.json")
    histories = [
        {"id": "A", "ages": [2, 4, 6], "observations": [[0, 0, 0], [4, 3, 3], [4, 3, 3]], "end_age": 6, "failed": True},
        {"id": "B", "ages": [2], "observations": [[0, 0, 0]], "end_age": 2, "failed": False},
    ]
    Path("all.json").write_text(json.dumps({"system": system_json("pump"), "policy": POLICY, "histories": histories}))
    assert answer("backtest", "all.json") == from_table | {"tables_read": None}
    assert from_table["histories"][0]["warning_time"] == 2


def test_suspended_units_may_come_in_a_second_table_with_its_own_columns():
    Path("more.csv").write_text("current,temperature,noise,vibration,age,unit\n0,0,9,0,2,A\n3,3,9,4,4,A\n")
    result = answer("backtest", "small.csv", "system.json", "--policy", "policy.json", "--suspended", "more.csv")
    assert [(each["id"], each["failed"], each["first_alarm_age"]) for each in result["histories"]] == [
        ("A", True, 4),
        ("B", False, None),
        ("suspended A", False, 4),
    ]
    assert "only one table has them: 'noise'" in result["warnings"][0]["message"]


def test_a_family_can_be_chosen():
    assert answer("fit-lifetime", LIFETIMES, "--family", "weibull")["lifetime"]["family"] == "weibull"


def test_warnings_name_flags():
    Path("ages.txt").write_text("120\n95\n210\n")
    assert "--event-column" in run_command("fit-lifetime", "ages.txt").out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["fit", "absent.csv"], "absent.csv: No such file"),
        (["fit", "dated.csv"], "Set --date-order to dmy or mdy"),
        (["fit", "small.csv", "--age-column", "aeg"], "Error: --age-column names the column 'aeg'"),
        (["fit", "small.csv", "--decimal", "dot"], "Give 'point' or 'comma'"),
        (["fit", "policy.json", "--sheet", "1"], "flags for tables do not apply"),
        (["backtest", "small.csv"], "Name the file with the system"),
        (["backtest", "small.csv", "system.json"], "Give one with --policy"),
        (["study", "small.csv"], "Name the costs file"),
        (["study", "small.csv", "system.json"], "monitored"),
        (["study", "small.csv", COSTS, "--out", "small.csv"], "would overwrite"),
        (["study", "small.csv", COSTS, "--report", "absent/report.html"], "a folder that exists"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_say_what_to_do(arguments, words):
    outcome = run_command(*arguments)
    assert (outcome.code, outcome.out) == (1, "")
    assert words in outcome.err
    assert Path("small.csv").read_text() == SMALL


def test_the_filters_countdown_column_is_named_with_no_flags():
    warnings = answer("fit", public_data("filters/Train_Data_CSV.csv"))["warnings"]
    assert any("'Dust_feed'" in each["message"] and "gives the answer away" in each["message"] for each in warnings)


JOINED = [
    "--failures",
    INPUTS / "plant/failures.csv",
    "--replacements",
    INPUTS / "plant/maint.csv",
    "--component",
    "bearing",
]


def test_an_answer_opens_with_how_the_tables_were_read():
    printed = run_command("fit", INPUTS / "plant/machine_1.csv", INPUTS / "plant/machine_2.csv", *JOINED).out
    assert printed.startswith("Read as readings from")
    assert "2 units, 7 lives and 4 failures. Ages are in days." in printed
    known = answer("fit-lifetime", INPUTS / "known-shape.csv", "--shape", "2")
    assert (next(iter(known)), known["lifetime"]["scale"]) == ("tables_read", pytest.approx(2557, abs=0.5))


@pytest.mark.parametrize("name", ["tidy.csv", "tidy.parquet"])
def test_the_tidy_histories_give_the_same_fit(name):
    assert run_command("tidy", INPUTS / "plant/telemetry.csv", *JOINED, "--out", name).code == 0
    direct = answer("fit", INPUTS / "plant/telemetry.csv", *JOINED)["monitored"]
    assert answer("fit", name)["monitored"] == direct
    frame = pd.read_csv(name) if name.endswith("csv") else pd.read_parquet(name)
    assert fit(frame).model_dump(mode="json")["monitored"] == direct


def test_a_units_name_is_no_formula_in_the_tidy_table():
    Path("odd.csv").write_text(SMALL.replace("A,", "=1+1,"))
    assert run_command("tidy", "odd.csv", "--out", "tidy.csv").code == 0
    assert Path("tidy.csv").read_text().splitlines()[1].startswith('"\'=1+1",2,')
