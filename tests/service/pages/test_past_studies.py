"""The list of past studies. No worker runs, so the tests end the jobs themselves."""

import json
import re

from tests.service.pages.markup import errors_of, form_of, words
from worker.examples import example_system
from worker.jobs import keys

PUMP = "/study/costs?from=example:pump"


def start(client, address=PUMP, **changes):
    answer = client.post(address, data=form_of(client.get(address)) | changes, follow_redirects=False)
    return answer.headers["location"].removeprefix("/study/")


def listed(page):
    return re.findall(r'href="/study/(\w{32})"', page.text)


def test_studies_are_listed_newest_first_for_as_long_as_their_jobs_are_kept(client, shared_redis):
    assert "No study is kept" in words(client.get("/studies"))
    first = start(client)
    second = start(client, f"/study/costs?from=job:{first}", lead_time="3")
    third = client.post("/v1/jobs/optimize", json={"system": example_system("paper")}).json()["id"]
    client.post(f"/study/{first}/cancel")
    page = client.get("/studies")
    assert listed(page) == [third, second, first]
    assert re.search("sent to the API Waiting .* example “pump” Waiting .* example “pump” Cancelled", words(page))
    assert shared_redis.client.ttl(keys.KEPT + "optimize") >= shared_redis.client.ttl(keys.JOB + first) > 0
    shared_redis.client.delete(keys.JOB + first)
    assert listed(client.get("/studies")) == [third, second]


def test_the_form_takes_a_lead_time_and_keeps_it(client, shared_redis):
    job = start(client, lead_time="3")
    assert json.loads(shared_redis.client.lindex(keys.REQUEST + job, 0))["system"]["lead_time"] == 3
    assert form_of(client.get(f"/study/costs?from=job:{job}"))["lead_time"] == "3"
    refused = client.post(PUMP, data=form_of(client.get(PUMP)) | {"lead_time": "-1"})
    assert (refused.status_code, list(errors_of(refused))) == (422, ["lead_time"])


def test_a_long_list_has_pages_and_a_long_result_is_read_only_in_part(client, shared_redis, monkeypatch):
    monkeypatch.setattr("service.pages.study.past._AT_ONCE", 2)
    jobs = [start(client, age_limit=str(age)) for age in (500, 600, 700)]
    result = json.dumps({"verdict": {"code": "policy_wins"}, "more": "€" * 100_000}, ensure_ascii=False)
    shared_redis.client.hset(keys.JOB + jobs[0], mapping={"status": "succeeded", "result": result})
    newer, older = client.get("/studies"), client.get("/studies?first=2")
    assert [*listed(newer), *listed(older)] == jobs[::-1]
    assert 'href="/studies?first=2"' in newer.text
    assert "The policy pays" in words(older)
    assert "no older studies" in words(client.get(f"/studies?first={10**30}"))
