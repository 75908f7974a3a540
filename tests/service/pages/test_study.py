"""The study pages, from a source to a stored policy. Jobs run only in the tests that use `live`."""

import gzip
import io
import json
import re

import numpy as np
import openpyxl
import pytest
from pydantic import create_model

from opportune.system import System
from service.learning.example import HISTORIES
from service.settings import Settings
from tests.service.fleet.plant import Plant
from tests.service.pages.markup import errors_of, form_of, words
from worker.examples import example_system
from worker.jobs import keys

PUMP = "/study/costs?from=example:pump"
COSTS = {"costs.monitored_preventive": "1", "costs.monitored_failure": "10"}
TABLE = HISTORIES.read_text()


def upload(client, table, **options):
    return client.post("/study", files={"histories": ("table", table)}, data=options)


def submit(client, address, **changes):
    form = form_of(client.get(address)) | changes
    return client.post(address, data=form, follow_redirects=True)


def request_of(page, shared_redis):
    return json.loads(b"".join(shared_redis.client.lrange(keys.REQUEST + page.url.path.split("/")[2], 0, -1)))


@pytest.mark.parametrize("name", ["pump", "paper"])
def test_a_form_left_alone_asks_for_the_example_itself(client, shared_redis, name):
    asked = request_of(submit(client, f"/study/costs?from=example:{name}"), shared_redis)
    assert System.model_validate(asked["system"]) == System.model_validate(example_system(name))
    assert (asked["cost_surface"], asked["sensitivity"]) == (True, 0.2)


def test_edits_reach_the_job(plant, client, shared_redis):
    changes = {"costs.setup": "12,5", "secondary.lifetime.family": "", "sampling_intervals": "1, 2.5 none"}
    asked = request_of(submit(client, "/study/costs?from=system:pump", age_limit="", **changes), shared_redis)
    system = asked["system"]
    assert (system["costs"]["setup"], system["secondary"], system["monitored"]["age_limit"]) == (12.5, None, None)
    assert asked["sampling_intervals"] == [1, 2.5, None]


def test_all_errors_stand_beside_their_fields_at_once_and_nothing_typed_is_lost(client):
    wrong = {
        "costs.setup": "<b>dear</b>",
        "costs.sample": "-1",
        "costs.inspection": "1,500",
        "costs.monitored_failure": "",
        "secondary.lifetime.shape": "0",
        "age_limit": "-5",
    }
    page = submit(client, PUMP, **wrong)
    errors = errors_of(page)
    assert (page.status_code, errors.keys()) == (422, wrong.keys())
    assert errors["costs.setup"] == "'<b>dear</b>' is not a number."
    assert "two ways" in errors["costs.inspection"]
    assert form_of(page).items() >= wrong.items()


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("sampling_intervals", "1,2"),
        ("sampling_intervals", "2 -1"),
        ("sampling_intervals", " ".join(map(str, range(1, 100)))),
        ("policy_kind", "magic"),
        ("secondary.lifetime.family", "normal"),
        ("costs.secondary_failure", ""),
        ("durations.failure", "1e999"),
        ("costs.setup", "nan"),
    ],
)
def test_what_the_api_refuses_stands_beside_its_field(client, field, value):
    assert list(errors_of(submit(client, PUMP, **{field: value}))) == [field]


def test_a_waiting_study_shows_its_state_and_can_be_cancelled_and_edited(client):
    page = submit(client, PUMP, **{"costs.setup": "77"})
    assert "Waiting for a worker 0% done" in words(page)
    assert client.get(f"{page.url}/report").status_code == client.post(page.url, data={"id": "x"}).status_code == 409
    cancelled = client.post(f"{page.url}/cancel")
    assert "The study was cancelled" in words(cancelled)
    back = re.search(r'href="([^"]+)">Back to the costs', cancelled.text)[1]
    assert form_of(client.get(back))["costs.setup"] == "77"


def test_histories_come_as_any_table_and_its_faults_are_explained(client, shared_redis):
    book, workbook = openpyxl.Workbook(), io.BytesIO()
    for line in TABLE.splitlines()[1:]:
        book.active.append(line.split(","))
    book.save(workbook)
    european = TABLE.replace(",", ";").replace(".", ",").encode("utf-16")
    for table in (workbook.getvalue(), european, gzip.compress(TABLE.encode())):
        assert "40 histories, of which 27 failed, with 4,037 readings" in words(upload(client, table))
    survivors = "unit,age_days,vibration\nQ,2,2.5\nQ,4,2.6\n"
    both = client.post("/study", files={"histories": ("a", TABLE), "suspended": ("b", survivors)})
    assert "41 histories, of which 27 failed" in words(both)
    assert "synthetic" in words(client.get("/study/costs?from=example:histories"))

    assert errors_of(upload(client, b"")) == {"histories": "Choose a file that is not empty."}
    unknown = upload(client, TABLE, unit_column="machine", ignore="current")
    assert (unknown.status_code, list(errors_of(unknown))) == (422, ["unit_column"])
    assert form_of(unknown)["unit_column"] == "machine"
    in_the_open = re.findall(r'name="(\w+)" aria', unknown.text.partition("<details")[0])
    assert in_the_open == ["unit_column"]

    costs = upload(client, TABLE.replace("age_days", "age"), ignore="current\r\ntemperature")
    assert "time_unit" in errors_of(submit(client, costs.url, **COSTS))
    asked = request_of(submit(client, costs.url, time_unit="week", **COSTS), shared_redis)
    assert (asked["plant"]["time_unit"], asked["channels"], len(asked["histories"])) == ("week", ["vibration"], 40)


def test_the_costs_of_a_large_study_can_be_changed_after_its_job_has_dropped_the_request(
    client, shared_redis, monkeypatch
):
    monkeypatch.setattr("service.pages.study.sources._LARGE_REQUEST", 100)
    job = submit(client, PUMP, **{"costs.setup": "77"}).url.path.split("/")[2]
    shared_redis.client.delete(keys.REQUEST + job)
    assert form_of(client.get(f"/study/costs?from=job:{job}"))["costs.setup"] == "77"


def result_of(live, address):
    return live.client.get(address.replace("study", "v1/jobs"), headers={"Prefer": "wait=110"}).json()["result"]


@pytest.fixture(scope="module")
def finished(live):
    """The address of a study that has ended, and its result as the API gives it."""
    address = submit(live.client, PUMP, sampling_intervals="8 16").url.path
    return address, result_of(live, address)


@pytest.fixture
def its_redis(live):
    return Settings(data_dir=live.env["OPPORTUNE_DATA_DIR"]).redis_address


def test_the_result_and_its_download_say_the_same_as_the_api(live, finished):
    address, result = finished
    page, report = live.client.get(address), live.client.get(f"{address}/report")
    assert report.headers["content-disposition"].startswith("attachment")
    cost, worst = (each["performance"]["cost_rate"] for each in (result, result["alternatives"]["run_to_failure"]))
    for text in (words(page), words(report)):
        assert f"Sample every {result['policy']['sampling_interval']:g} days; inspect" in text
        shown = re.search(r"Cost per day (\S+) in the long run Against run to failure (\S+)% less", text)
        assert [float(figure) for figure in shown.groups()] == pytest.approx([cost, 100 - 100 * cost / worst], abs=0.05)
        assert all(each in text for each in ("How often to sample", "the limits matter", "best policy in each case"))


def test_a_result_from_before_an_upgrade_is_explained(make_client, its_redis, finished, monkeypatch):
    monkeypatch.setattr("service.pages.study.outcome.Optimization", create_model("Later", added=(int, ...)))
    page = make_client(redis_url=its_redis).get(finished[0])
    assert page.status_code == 410
    assert "Another version of Opportune ran this study" in words(page)


@pytest.mark.parametrize(("role", "status"), [("read", 403), ("write", 403), ("admin", 200)])
def test_storing_needs_the_role_that_the_api_asks_for(make_client, its_redis, finished, role, status):
    address, _ = finished
    visitor = make_client(redis_url=its_redis, api_keys=f"{role}:a-key-of-some-role")
    visitor.headers["X-API-Key"] = "a-key-of-some-role"
    assert ("Store the policy" in visitor.get(address).text) == (role == "admin")
    assert visitor.post(address, data={"id": role}).status_code == status
    assert visitor.get(f"/v1/systems/{role}").is_success == (role == "admin")


def test_the_cheaper_rule_can_be_stored_where_monitoring_does_not_pay(live, finished):
    assert 'name="policy"' not in live.client.get(finished[0]).text
    address = submit(live.client, "/study/costs?from=example:paper", sampling_intervals="5", sensitivity="").url.path
    result = result_of(live, address)
    assert "A rule without readings is the cheapest Take no" in words(live.client.get(address))
    for choice, source in {"unticked": result["alternatives"]["without_sampling"], "found": result}.items():
        stored = live.client.post(address, data={"id": choice, "policy": choice}, follow_redirects=True)
        assert ("follow the policy that lost" in words(stored)) == (choice == "found")
        assert Plant(live.client).get(f"/v1/systems/{choice}")["policy"] == source["policy"]


def test_where_age_replacement_wins_on_the_histories_the_headline_says_so_and_it_can_be_stored(live):
    noise = np.random.default_rng(0).normal(size=(12, 30))
    table = "unit,age_days,level,event\n" + "".join(
        f"{unit},{age},{values[age] + 4 * (age > 8)},{'failed' * (age == 25 + unit % 3)}\n"
        for unit, values in enumerate(noise)
        for age in range(1, 26 + unit % 3)
    )
    costs = live.client.post("/study", files={"histories": ("<b>.csv", table)}, follow_redirects=True).url
    address = submit(live.client, costs, **COSTS, **{"costs.inspection": "1"}, model="two_state").url.path
    result, page = result_of(live, address), live.client.get(address)
    by_age = result["recommended"]
    assert by_age["candidate"] == "age_replacement"
    assert re.search(r"Recommended Take no \w+; replace the monitored unit at 25 days", words(page))
    shown = re.search(r"Against the model’s policy (\S+)% less", words(page))
    saving = 1 - by_age["cost_rate"] / result["backtest"]["performance"]["cost_rate"]
    assert float(shown[1]) == pytest.approx(100 * saving, abs=0.05)
    live.client.post(address, data={**form_of(page), "id": "by age"})
    assert Plant(live.client).get("/v1/systems/by age")["policy"] == by_age["policy"]

    assert "Maintenance policy study of <b>.csv" in words(page)
    past = live.client.get("/studies")
    assert re.search(r"Verdict \d+ \w+ \d{4}, \S+ UTC <b>.csv Age replacement wins", words(past))
    assert f'href="{address}"' in past.text


def test_one_step_stores_the_policy_and_replacing_another_needs_consent(live, finished):
    (address, result), plant = finished, Plant(live.client)
    stored = live.client.post(address, data={"id": "from/a study"}, follow_redirects=True)
    assert "Stored as “from/a study”" in words(stored)
    assert plant.get("/v1/systems/from/a study")["policy"] == result["policy"]
    assert list(errors_of(live.client.post(address, data={"id": " "}))) == ["id"]

    before = plant.store("in-use", valid_ranges={"current": [-9, 9]})["policy"]
    plant.register("user of in-use", system="in-use")
    assert "Stored as" not in words(live.client.get(address, params={"stored": "in-use"}))
    assert "1 asset would follow" in errors_of(live.client.post(address, data={"id": "in-use"}))["id"]
    assert plant.get("/v1/systems/in-use")["policy"] == before
    stored = live.client.post(address, data={"id": "in-use", "replace": "in-use"}, follow_redirects=True)
    assert ("Stored as" in words(stored), plant.get("/v1/systems/in-use")["valid_ranges"]) == (
        True,
        {"current": [-9, 9]},
    )
    assert plant.get("/v1/systems/in-use")["policy"] == result["policy"]
