"""The fleet page, and the form that adds an asset."""

import html
import re

import pytest

from opportune.wording import amount, spoken
from service.pages import fleet
from service.pages.words import percent
from tests.service.fleet.plant import LOUD, QUIET, RAISED, days_ago
from tests.service.pages.markup import HOSTILE, errors_of, form_of, tags, words


def ids(response):
    return [html.unescape(name) for name in re.findall(r'<th scope="row"><a [^>]*>(.*?)</a>', response.text)]


@pytest.fixture
def three(plant):
    for name, values in {"quiet": QUIET, "loud": LOUD, "raised": RAISED}.items():
        plant.register(name)
        plant.read(2, values, name)
    return plant


def test_an_empty_fleet_says_what_to_do_next(client):
    page = client.get("/")
    assert "No assets yet" in words(page)
    assert "opportune demo" in words(page)
    assert 'class="button primary" href="/study"' in page.text
    assert "Demo:" not in words(page)


def test_once_a_system_is_stored_the_next_step_is_an_asset(plant, client):
    assert 'class="button primary" href="/asset/new"' in client.get("/").text


def test_assets_come_riskiest_first_with_the_figures_of_the_api(three, client):
    page, listed = client.get("/"), three.get("/v1/assets")["items"]
    assert ids(page) == [asset["id"] for asset in listed] == ["loud", "raised", "quiet"]
    for asset, advice in zip(listed, ("Inspect", "Keep running", "Keep running"), strict=True):
        life = asset["remaining_life"]["mean"]
        figures = f"{percent(asset['posterior'])} {percent(asset['failure_probability'])} within 2 days"
        assert f"{asset['id']} pump {advice} {figures} {spoken(life, 'day')}" in words(page)
        assert f'title="{amount(life, 6)} days of operation"' in page.text


def test_an_overdue_sample_and_a_failure_are_said_in_words(three, client):
    three.register("late", clock="calendar", installed_at=days_ago(5))
    three.report(3, "monitored_failed", "quiet")
    assert "quiet pump Replace Has failed" in words(client.get("/"))
    overdue = client.get("/?overdue=true")
    assert ids(overdue) == ["late"]
    assert "3 days overdue" in words(overdue)


def test_search_and_filters(three, client):
    assert ids(client.get("/?search=+LOU")) == ids(client.get("/?action=inspect")) == ["loud"]
    assert ids(client.get("/?search=i&action=continue")) == ["raised", "quiet"]
    assert "0 assets with “nothing” in the id" in words(client.get("/?search=nothing"))


def test_paging_shows_each_asset_once_and_keeps_the_search(three, client, monkeypatch):
    monkeypatch.setattr(fleet, "PAGE_SIZE", 1)
    seen, address = [], "/?search=i"
    while address:
        seen += ids(page := client.get(address))
        address = next((link["href"] for _, link in tags(page.text) if link.get("rel") == "next"), None)
    assert seen == ["raised", "quiet"]
    assert ids(client.get("/?page=99")) == ["quiet"]


@pytest.mark.parametrize(
    ("address", "status", "cause"),
    [
        ("/?action=panic", 422, "action"),
        ("/?page=0", 422, "page"),
        ("/asset", 422, "id"),
        ("/asset?id=nobody", 404, "No asset has the id 'nobody'"),
        ("/study/nothing", 404, "No study has the id"),
        ("/study/costs?from=upload:gone", 404, "no longer kept"),
        ("/study/costs?from=example:../pyproject", 404, "no longer kept"),
    ],
)
def test_a_bad_address_gets_a_page_that_names_the_cause(client, address, status, cause):
    page = client.get(address)
    assert page.status_code == status
    assert cause in words(page)


def test_without_redis_the_page_says_so(make_client, tmp_path):
    page = make_client(redis_url=f"unix://{tmp_path}/absent").get("/")
    assert page.status_code == 503
    assert "The storage is not answering" in words(page)


def test_long_ids_are_told_apart_by_their_ends(plant, client):
    for end in "AB":
        plant.register(40 * "site/" + end)
    assert sorted((name[:5], name[-6:], len(name)) for name in ids(client.get("/"))) == [
        ("site/", f"site/{end}", 150) for end in "AB"
    ]


def test_a_users_text_stays_text(plant, client):
    plant.register(HOSTILE)
    page = client.get("/", params={"search": HOSTILE})
    assert ids(page) == [HOSTILE]
    assert form_of(page)["search"] == HOSTILE
    assert "img" not in dict(tags(page.text))


def test_the_form_adds_an_asset_and_never_overwrites_one(plant, client):
    form = form_of(client.get("/asset/new")) | {"id": "P-7", "installed_at": "soon"}
    refused = client.post("/asset/new", data=form)
    assert (refused.status_code, list(errors_of(refused))) == (422, ["installed_at"])
    assert form_of(refused) == form
    assert errors_of(client.post("/asset/new", data=form | {"id": " ", "installed_at": ""})).keys() == {
        "id",
        "installed_at",
    }

    assert "No readings yet" in words(client.post("/asset/new", data=form | {"installed_at": "10"}))
    again = client.post("/asset/new", data=form | {"installed_at": "20"})
    assert (again.status_code, list(errors_of(again))) == (409, ["id"])
    assert plant.asset("P-7")["installed_at"] == 10
