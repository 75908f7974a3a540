"""Tables as the bodies of jobs."""

import json

import pytest

from service.learning import sent_table
from service.learning.example import COSTS, HISTORIES, LIFETIMES
from tests.reference import INPUTS, system_json

WAIT = {"Prefer": "wait=100"}
DATED = b"unit,date,vibration,temperature,current,failed\nA,2025-01-01,0,0,0,0\nA,2025-01-03,1,1,1,1\n"


def result_of(response):
    assert response.status_code == 200, response.text
    assert response.json()["status"] == "succeeded", response.text
    return response.json()["result"]


def test_a_table_gives_what_its_json_gives_and_its_warnings_too(live):
    def post(**body):
        return result_of(live.client.post("/v1/jobs/fit-lifetime", headers=WAIT, **body))

    table = post(content="Life;Note\n120,5;worn\n150;\n90;\n", params={"family": "weibull"})
    plain = post(json={"ages": [120.5, 150, 90], "failed": [True] * 3, "family": "weibull"})
    assert table["warnings"].pop(0)["code"] == "outcome_assumed"
    assert table | {"tables_read": None} == plain


def test_options_may_repeat_and_come_in_the_query_or_the_form(live):
    response = live.client.post(
        "/v1/jobs/fit?ignore=current",
        files={"histories": HISTORIES.read_bytes()},
        data={"ignore": "temperature", "baseline_readings": "5", "sheet": ""},
        headers=WAIT,
    )
    monitored = result_of(response)["monitored"]
    assert (monitored["channels"], monitored["baseline_readings"]) == (["vibration"], 5)


def test_dates_are_counted_in_the_unit_of_a_stored_system(live):
    policy = {"sampling_interval": 24, "control_limit": 0.5}
    stored = {"system": system_json("pump", time_unit="hour"), "policy": policy}
    assert live.client.put("/v1/systems/4711", json=stored).is_success
    by_id = result_of(live.client.post("/v1/jobs/backtest?system=4711", content=DATED, headers=WAIT))
    files = {"histories": DATED, "system": json.dumps(stored).encode("utf-16")}
    assert by_id["histories"][0]["end_age"] == 48
    assert result_of(live.client.post("/v1/jobs/backtest", files=files, headers=WAIT)) == by_id


@pytest.mark.parametrize("intervals", [["2", "null"], ["[2, null]"]])
def test_a_studys_fields_are_read_as_json(intervals):
    query = [("plant", COSTS.read_text()), ("policy_kind", "adaptive"), ("cost_surface", "true"), ("folds", "3")]
    query += [("sampling_intervals", each) for each in intervals]
    request = sent_table("study", DATED, "text/csv", query).whole_request(None)
    assert request["plant"] == json.loads(COSTS.read_text())
    assert [request[name] for name in ("policy_kind", "cost_surface", "folds")] == ["adaptive", True, 3]
    assert request["sampling_intervals"] == [2, None]


@pytest.mark.parametrize(
    ("path", "body", "words"),
    [
        ("fit?unit_colum=1", {"content": DATED}, "The nearest known name is 'unit_column'"),
        ("fit?decimal=dot", {"content": DATED}, "decimal: Give 'point' or 'comma'"),
        ("fit?sheet=1&sheet=2", {"content": DATED}, "given twice"),
        ("fit?baseline_readings=many", {"content": DATED}, "baseline_readings"),
        ("fit", {"content": DATED + b"A,soon,1,1,1,0\n"}, "Line 4: 'soon'"),
        ("fit", {"files": {"suspended": DATED}}, "as the part 'histories'"),
        ("fit", {"files": {"histories": DATED, "suspended": b"a,b\n1,2\n"}}, "In the table of suspended units"),
        ("fit", {"content": b"--x\r\n", "headers": {"Content-Type": "multipart/form-data; boundary=x"}}, "cut short"),
        ("fit", {"content": DATED, "headers": {"Content-Type": "multipart/form-data"}}, "malformed"),
        ("fit-lifetime", {"content": b"age,failed\n5,1\n0,1\n"}, "Line 3: This unit failed at age 0"),
        ("fit-lifetime?family=normal", {"content": LIFETIMES.read_bytes()}, "family: Give 'weibull'"),
        ("backtest", {"content": DATED}, "Give 'system' beside the table"),
        ("backtest?system=nobody", {"content": DATED}, "No stored system has the id 'nobody'"),
        ("study", {"files": {"histories": DATED, "plant": b'{"time_unit": "day"}'}}, "plant.costs"),
        ("study", {"files": {"histories": DATED, "plant": b'{"time_unit": '}}, "not valid JSON"),
        ("study?time_unit=hour", {"files": {"histories": DATED, "plant": COSTS.read_bytes()}}, "counts in days"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_their_cause(live, path, body, words):
    response = live.client.post(f"/v1/jobs/{path}", **body)
    assert response.status_code == 422, response.text
    assert words in response.json()["detail"]


def test_openapi_offers_tables_for_these_jobs_only(live):
    document = live.client.get("/openapi.json").json()
    paths = document["paths"]
    study = paths["/v1/jobs/study"]["post"]
    assert {"application/octet-stream", "multipart/form-data", "application/json"} <= set(
        study["requestBody"]["content"]
    )
    assert {"unit_column", "folds", "plant"} <= document["components"]["schemas"]["StudyOptions"]["properties"].keys()
    assert list(paths["/v1/jobs/optimize"]["post"]["requestBody"]["content"]) == ["application/json"]


def test_one_study_learns_both_units_from_readings_and_logs(live):
    parts = [
        ("histories", "machine_1.csv"),
        ("histories", "machine_2.csv"),
        ("failures", "failures.csv"),
        ("replacements", "maint.csv"),
    ]
    files = [(part, (name, (INPUTS / "plant" / name).read_bytes())) for part, name in parts]
    plant = json.loads((INPUTS / "plant/costs.json").read_text())
    plant["costs"] |= {"secondary_preventive": 100, "secondary_failure": 900}
    data = {
        "component": "bearing",
        "secondary": "belt",
        "folds": "2",
        "sampling_intervals": "7",
        "plant": json.dumps(plant),
    }
    study = result_of(live.client.post("/v1/jobs/study", files=files, data=data, headers=WAIT))
    belts = result_of(
        live.client.post("/v1/jobs/fit-lifetime?component=belt&as_of=2024-07-08 06:00", files=files[2:], headers=WAIT)
    )
    assert (study["tables_read"]["units"], study["tables_read"]["lives"]) == (2, 7)
    assert study["system"]["secondary"]["lifetime"] == belts["lifetime"]
