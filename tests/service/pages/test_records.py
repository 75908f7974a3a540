"""A plant's own tables in the pages: the reader's questions, each column's part, and the lifetime fit."""

import re
from pathlib import Path

import pytest

from service.pages.charts import timeline
from service.tables.histories import LifeSpan
from tests.service.pages.markup import HOSTILE, errors_of, form_of, legend_of, tags, words
from tests.service.pages.test_study import COSTS, request_of, submit

INPUTS = Path(__file__).parents[2] / "inputs"
LOGS = [("failures", "plant/failures.csv"), ("replacements", "plant/maint.csv")]


def files(*given):
    return [(part, (Path(name).name, (INPUTS / name).read_bytes())) for part, name in given]


def start(client, *given, address="/study", **options):
    return client.post(address, files=files(*given), data={"then": "review", **options}, follow_redirects=True)


def again(client, page, *given, then="review", **changes):
    """Send the page's form as a browser would."""
    action = next(own["action"] for tag, own in tags(page.text) if tag == "form")
    data = {name: value for name, value in form_of(page).items() if value != "on"}
    for name, value in re.findall(r'type="checkbox" name="(\w+)" value="([^"]*)" checked', page.text):
        data[name] += f"\n{value}"
    data |= dict(re.findall(r'<textarea id="(\w+)"[^>]*>([^<]*)', page.text))
    return client.post(action, files=files(*given), data=data | changes | {"then": then}, follow_redirects=True)


def asked(page):
    """The fields that stand with the question, and the values that they offer."""
    found = tags(re.search(r'id="question".*?</section>', page.text, re.DOTALL)[0])
    names = {own["name"] for tag, own in found if tag in ("input", "select", "textarea")}
    return names, {own["value"] for tag, own in found if tag in ("input", "option") and own.get("value")}


def test_from_an_export_through_its_questions_to_a_study_of_both_units(client, shared_redis):
    page = start(client, ("histories", "plant/telemetry.csv"))
    assert asked(page)[0] == {"events", "failures", "replacements"}
    assert "vibration Automatic" in words(page)
    assert "2.09 1.73" in words(page)

    page = again(client, page, *LOGS)
    assert (page.status_code, asked(page)) == (422, ({"component", "ignore"}, {"bearing", "belt", "failure"}))
    page = again(client, page, component="bearing")
    assert "Units 6 Lives 26 Failures 17 Unit of time day" in words(page)
    assert {"Failed", "Replaced", "Still running, or record ends"} < set(legend_of(page.text, "timeline"))

    page = again(client, page, secondary="belt", then="costs")
    assert "The secondary unit, belt, had" in words(page), "a new reading is shown before it is used"
    costs = again(client, page, then="costs")
    assert "Its lifetime is learnt from the logs" in words(costs)
    second = {"costs.secondary_preventive": "1", "costs.secondary_failure": "3"}
    assert errors_of(submit(client, costs.url, **COSTS)).keys() == second.keys()
    job = submit(client, costs.url, **COSTS, **second)
    request = request_of(job, shared_redis)
    assert (request["plant"]["costs"]["secondary_failure"], len(request["histories"])) == (3, 26)
    assert any(request["secondary_lifetimes"]["failed"])
    assert page.url.params["reading"] in client.get(f"/study/costs?from=job:{job.url.path[7:]}").text


@pytest.mark.soak
def test_a_columns_part_can_be_changed_and_changed_back(live):
    client, machines = live.client, [("histories", f"plant/machine_{number}.csv") for number in (1, 2)]
    page = start(client, *machines, *LOGS, component="bearing")
    assert "Readings: machine_1.csv, machine_2.csv" in words(page)
    for part in ("unused", "channel", "condition", "channel"):
        page = again(client, page, **{"part.0.2": part})
        assert [form_of(page)[f"part.0.{at}"] for at in range(3)] == ["time", "channel", part]
    twice = again(client, page, **{"part.0.1": "start", "part.0.2": "start"})
    assert "Only one column" in errors_of(twice)["start_column"]
    idle = again(client, page, running_when="temperature", running_above="50", secondary="belt")
    costs = COSTS | {"costs.secondary_preventive": "1", "costs.secondary_failure": "3"}
    job = submit(client, again(client, idle, then="costs").url, **costs, model="two_state", sampling_intervals="7")
    address = job.url.path
    result = client.get(address.replace("study", "v1/jobs"), headers={"Prefer": "wait=110"}).json()["result"]
    assert result["system"]["running_when"] == {"channel": "temperature", "above": 50}
    for shown in (client.get(address), client.get(f"{address}/report")):
        assert "How the tables were read 2 units" in words(shown)
        assert shown.text.index("How the tables were read") < shown.text.index('id="policy"')
        assert f"replacements. Family {result['secondary_fit']['lifetime']['family'].capitalize()}" in words(shown)


def test_a_column_that_was_passed_over_becomes_a_channel_beside_the_others_and_its_text_stays_text(live):
    rows = "".join(f"{unit},{age},{age % 3},{age % 5},{'failed' * (age == 9)}\n" for unit in "AB" for age in range(10))
    table = "unit,age,{},index,event\n".format('"' + HOSTILE.replace('"', '""') + '"') + rows
    page = live.client.post("/study", files={"histories": (HOSTILE, table)}, data={"then": "review"})
    page = live.client.get(page.headers["location"]) if page.is_redirect else page
    assert form_of(page)["part.0.3"] == "unused"
    page = again(live.client, page, **{"part.0.3": "channel"})
    assert (form_of(page)["part.0.2"], form_of(page)["part.0.3"]) == ("channel", "channel")
    assert "<img" not in page.text


def test_the_example_starts_from_the_synthetic_exports(live):
    page = live.client.get("/study/example", follow_redirects=True)
    assert all(each in words(page) for each in ("synthetic", "work-orders.csv", "The secondary unit, seal"))
    assert form_of(again(live.client, page, then="costs"))["costs.secondary_failure"]


def fitted(live, page):
    live.client.get(page.url.path.replace("lifetimes", "v1/jobs"), headers={"Prefer": "wait=60"})
    return words(live.client.get(page.url))


def test_a_lifetime_is_fitted_once_its_question_is_answered(live):
    page = start(live.client, ("lifetimes", "still-in-service.csv"), address="/lifetimes", family="weibull")
    assert asked(page)[0] == {"as_of"}
    answer = fitted(live, again(live.client, page, as_of="2025-12-31"))
    assert re.search(r"as of 2025-12-31.* Shape 1\.448 .* Scale 658\.8", answer)
    flipped = start(live.client, ("lifetimes", "censor-flipped.csv"), address="/lifetimes")
    assert asked(flipped)[1] >= {"0", "1"}
    known = start(live.client, ("lifetimes", "known-shape.csv"), address="/lifetimes", shape="2")
    assert "Shape 2 as given Scale 2,557" in fitted(live, known)
    assert "Upload them again" in words(live.client.post("/lifetimes?reading=gone"))


def test_the_oldest_upload_makes_room_and_one_too_large_is_refused(client, monkeypatch):
    monkeypatch.setattr("service.pages.shelf._CHUNK", 1000)
    monkeypatch.setattr("service.pages.shelf.ROOM", 2000)
    assert start(client, ("histories", "plant/telemetry.csv")).status_code == 413
    monkeypatch.setattr("service.pages.shelf.ROOM", 12_000)
    names = ("telemetry.csv", "wide_fleet.csv", "tags_fleet.csv", "machine_1.csv")
    pages = [start(client, ("histories", f"plant/{name}"), *LOGS) for name in names]
    assert [again(client, each).status_code for each in (pages[0], pages[-1])] == [404, 422]


@pytest.mark.parametrize(("units", "lives"), [(1, 1), (1, 5000), (2000, 3)])
def test_a_timeline_stays_small_and_reaches_every_unit(units, lives):
    spans = [LifeSpan(f"U{unit}", n, n + 1, n % 2 == 0, 5) for unit in range(units) for n in range(lives)]
    last = timeline.of_units(spans, 10**9, is_calendar=False, unit="day")
    drawn = last.chart.__html__()
    assert (last.last, last.total) == (units, units)
    assert f">U{units - 1}<" in drawn
    assert len(drawn) < 150_000
