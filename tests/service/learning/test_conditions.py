"""Models and operating conditions, from a table through the commands, an upload and the pages."""

import json
import re
from pathlib import Path

import pytest

from opportune.errors import InvalidInputError
from service.learning import sent_table
from service.tables import HistoryOptions
from service.tables.histories import read_histories
from service.tables.lives.conditions import WantedConditions
from tests.service.fleet.plant import Plant, rows
from tests.service.pages.markup import form_of, words
from tests.service.pages.test_report import sections
from tests.service.pages.test_study import COSTS, result_of, submit
from tests.stack import run_command
from tests.staged import ALARM, duty_table, gradual, with_duty

WIDE = "unit,age,x,Status,failed\nA,1,0.5,low,0\nA,2,0.7,High,0\nA,3,0.9,,0\nA,4,1.1,high ,1\n"
TAGS = "unit,age,tag,value,failed\n" + "".join(
    f"A,{age},x,{x},0\nA,{age},Status,{duty},{failed}\n"
    for _, age, x, duty, failed in (line.split(",") for line in WIDE.splitlines()[1:])
)
PLANT = {"time_unit": "day", "costs": {"monitored_preventive": 1, "monitored_failure": 10, "inspection": 10}}


def read(table, *names, **options):
    return read_histories(table.encode(), HistoryOptions(**options), WantedConditions(names))


@pytest.mark.parametrize("table", [WIDE, TAGS], ids=["wide", "tags"])
@pytest.mark.parametrize("options", [{}, {"channel": ["x"]}])
def test_text_is_kept_when_it_is_named_as_a_condition(table, options):
    found = read(table, "status", **options)
    assert (found.channels, found.conditions) == (("x", "Status"), ("Status",))
    assert found.histories[0].observations == ((0.5, "low"), (0.7, "High"), (0.9, None), (1.1, "High"))


def test_text_that_is_not_named_is_left_out_with_advice():
    (warning,) = read(duty_table(2)).warnings
    assert "If 'mode' says how the machine is run, name it in `conditions`." in warning.message
    with pytest.raises(InvalidInputError, match=r"'mdoe', which is no channel of the table\. The nearest is 'mode'"):
        read(duty_table(2), "mdoe")


@pytest.mark.parametrize(("cells", "first"), [([*range(40), "Bad"], 0.0), ([1, 2, "idle"] * 4, "1")])
def test_a_condition_of_numbers_stays_one_unless_words_are_part_of_it(cells, first):
    table = "unit,age,x,load\n" + "".join(f"A,{age},1,{cell}\n" for age, cell in enumerate(cells))
    assert read(table, "load").histories[0].observations[0] == (1, first)


@pytest.mark.parametrize("given", [["a", "2"], ["a, 2"], ['["a", "2"]']])
def test_an_upload_names_conditions_in_any_of_three_ways(given):
    table, query = b"unit,age,x,a,2\nA,1,5,on,7\nA,2,6,off,8\n", [("conditions", each) for each in given]
    request = sent_table("fit", table, "text/csv", [*query, ("model", "stages")]).whole_request(None)
    assert (request["conditions"], request["model"]) == (("a", "2"), "stages")


@pytest.mark.soak
def test_the_commands_take_both_from_flags_or_the_costs_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("duty.csv").write_text(duty_table())
    Path("costs.json").write_text(json.dumps(PLANT | {"model": "stages", "conditions": ["Mode"]}))
    fitted = run_command("fit", "duty.csv", "--model", "stages", "--conditions", "mode").out
    assert re.search(r"Stages of wear +\d+.*Operating conditions +mode, in 2 regimes", fitted, re.DOTALL)
    assert run_command("study", "duty.csv", "costs.json", "--folds", "2", "--report", "report.html").code == 0
    monitored = json.loads(Path("duty.system.json").read_text())["system"]["monitored"]
    assert (monitored["kind"], monitored["conditions"]["given"][0]["channel"]) == ("stages", "mode")
    assert sections(Path("report.html").read_text()) >= {"policy", "forecasts", "backtest", "inputs"}


@pytest.mark.parametrize("duties", [("low", "high"), ("low",), ("high",)])
def test_a_backtest_reads_the_duties_as_the_system_names_them(tmp_path, duties):
    stages = [stage | {"mean": stage["mean"][:1], "covariance": [[1]]} for stage in gradual()["monitored"]["stages"]]
    system = gradual(**with_duty(gradual(channels=["vibration"], stages=stages)["monitored"]))
    (tmp_path / "system.json").write_text(json.dumps({"system": system, "policy": ALARM | {"sampling_interval": 1}}))
    (tmp_path / "duty.csv").write_text(duty_table(duties=duties).replace("mode", "duty"))
    outcome = run_command("backtest", tmp_path / "duty.csv", tmp_path / "system.json", "--json")
    shares = [each["outcome_age"] / each["end_age"] for each in json.loads(outcome.out)["histories"]]
    assert 0.8 < min(shares) <= max(shares) < 0.95, "vibration reaches 3 at 87% of each life"


@pytest.mark.soak
def test_the_pages_go_from_a_table_with_duties_to_a_contests_winner_at_work(live):
    files, plant = {"histories": ("table", duty_table())}, Plant(live.client)
    costs = live.client.post("/study", files=files, data={"conditions": "mode"}, follow_redirects=True)
    assert form_of(costs).items() >= {"model": "auto", "conditions.1": "on"}.items()
    address = submit(live.client, costs.url, **COSTS, **{"costs.inspection": "10"}).url.path
    result, page = result_of(live, address), live.client.get(address)
    assert page.text.count("✓ Recommended") == 1
    assert all(part in words(page) for part in ("The contest", "Staged model", "80% interval of the remaining life"))
    live.client.post(address, data={"id": "winner"})
    assert plant.get("/v1/systems/winner")["policy"] == result["policy"]

    plant.register("W", system="winner")
    first = re.search(r'id="first-reading">(.*?)</pre>', live.client.get("/asset?id=W").text)[1].replace("&#34;", '"')
    (accepted,) = plant.send(json.loads(first)["readings"])
    assert (accepted["status"], accepted["warnings"]) == ("accepted", [])
    wearing = [[4 * (age / 30) ** 2 + 5, "high"] for age in range(2, 31)]
    actions = [each["recommendation"]["action"] for each in plant.send(rows("W", wearing, 2, 1))]
    assert set(actions[:15]) == {"continue"} != {actions[-1]}
    assert "high (operating condition)" in words(live.client.get("/asset?id=W"))


def test_a_plants_rules_come_as_flags_or_beside_an_upload(tmp_path):
    table = "unit,age,x,running,failed\nA,1,0.5,1,0\nA,2,0,0,0\nA,3,0.4,1,0\nA,4,77,1,0\nA,5,0.6,1,0\nA,6,2.1,1,1\n"
    (path := tmp_path / "idle.csv").write_text(table)
    outcome = run_command("fit", str(path), "--running-when", "running > .5", "--valid-range", "x=:9", "--json")
    assert {"not_running", "invalid_values"} <= {each["code"] for each in json.loads(outcome.out)["warnings"]}
    assert "in quotes" in run_command("fit", str(path), "--running-when", "running").err
    rules = {"running_when": {"channel": "running", "above": 0.5}, "valid_ranges": {"x": [None, 9]}}
    sent = sent_table("fit", table.encode(), "text/csv", [(name, json.dumps(rule)) for name, rule in rules.items()])
    assert sent.request == rules
