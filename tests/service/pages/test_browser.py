"""The pages in headless Chromium, against a real service."""

import shutil
from urllib.parse import quote

import pytest
from playwright.sync_api import expect, sync_playwright

from service.learning.example import HISTORIES
from tests.service.fleet.plant import LOUD, QUIET, Plant, rows
from tests.service.pages.markup import HOSTILE

PATIENCE = 90_000
PHONE = {"width": 360, "height": 740}

_LINKS_FIT_THE_HEADER = """[...document.querySelectorAll('.top nav a')]
    .every((link) => link.getBoundingClientRect().bottom <= link.closest('.top').getBoundingClientRect().bottom)"""
_UNLABELLED = """[...document.querySelectorAll('input:not([type=hidden]), select, textarea, svg.plot')]
    .filter((each) => !each.labels?.length && !each.getAttribute('aria-label')).map((each) => each.outerHTML)"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        names = ("chromium", "chromium-browser", "google-chrome", playwright.chromium.executable_path)
        if (path := next(filter(None, map(shutil.which, names)), None)) is None:
            pytest.skip("no Chromium was found: install the `chromium` package, or run `playwright install chromium`")
        expect.set_options(timeout=PATIENCE)
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser, live):
    """A phone's window. No script may fail in it, and nothing may be blocked or fetched from elsewhere."""
    context, trouble = browser.new_context(base_url=live.url, viewport=PHONE), []
    context.set_default_timeout(PATIENCE)
    page = context.new_page()
    page.on("pageerror", trouble.append)
    page.on("console", lambda line: "Content Security Policy" in line.text and trouble.append(line.text))
    page.on("request", lambda asked: asked.url.startswith((live.url, "file:")) or trouble.append(asked.url))
    yield page
    context.close()
    assert trouble == []


def assert_usable(page):
    """It fits the window, and every field and chart has a label."""
    page.wait_for_load_state()
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert page.evaluate(_UNLABELLED) == []
    assert page.evaluate(_LINKS_FIT_THE_HEADER)


def press(page, name):
    assert_usable(page)
    page.get_by_role("button", name=name, exact=True).click()


@pytest.mark.soak
def test_from_an_upload_to_a_recorded_inspection(page, live, tmp_path):
    page.goto("/")
    page.get_by_role("link", name="Study", exact=True).click()
    page.get_by_label("Readings", exact=True).set_input_files(HISTORIES)
    press(page, "Read the tables")
    press(page, "Continue to the costs")

    expect(page.locator("#records")).to_contain_text("40 histories")
    expect(page.get_by_label("Shape")).to_be_hidden()
    costs = {"Planned replacement": "6000", "Replacement after failure": "a lot", "Inspection": "400"}
    for label, value in {**costs, "Sampling intervals": "4 8"}.items():
        page.get_by_label(label, exact=True).fill(value)
    press(page, "Find the best policy")
    failure = page.get_by_label("Replacement after failure")
    expect(failure).to_have_accessible_description("✕ 'a lot' is not a number. With any damage that it does.")
    failure.fill("45000")
    expect(page.get_by_label("Model of wear")).to_have_value("auto")
    page.get_by_label("Model of wear").select_option("two_state")
    page.get_by_label("Also try each input").check()
    press(page, "Find the best policy")

    expect(page.get_by_role("progressbar")).to_be_visible()
    expect(page.locator("#policy")).to_contain_text("Sample every 4 days; inspect when")
    for section in ("backtest", "intervals", "surface"):
        expect(page.locator(f"#{section} svg.plot")).to_be_visible()
    expect(page.locator("#sensitivity")).to_contain_text("Replacement after failure")
    policy = page.locator("#policy").inner_text()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the report").click()
    download.value.save_as(report := tmp_path / download.value.suggested_filename)
    page.get_by_label("Store it under a name").fill("feed pump")
    press(page, "Store the policy")

    page.get_by_role("link", name="Add an asset").click()
    page.get_by_label("Id", exact=True).fill("FP/1")
    page.get_by_label("When the monitored unit was new").fill("0")
    press(page, "Add the asset")
    expect(page.locator("#control-chart")).to_contain_text("No readings yet")
    (plant := Plant(live.client)).send(rows("FP/1", [[2.8, 62, 31], [3.9, 67, 32], [4.2, 68, 33]], start=4, step=4))

    page.goto("/?search=fp/")
    expect(page.locator("#assets .badge")).to_have_text("Inspect")
    assert_usable(page)
    page.get_by_role("link", name="FP/1").click()
    expect(page.locator("#recommendation")).to_contain_text("Driven by vibration")
    page.get_by_label("Inspected: healthy").check()
    press(page, "Record")
    expect(page.locator("#recommendation .badge")).to_have_text("Keep running")
    expect(page.locator("#control-chart .legend")).to_contain_text("Inspected: healthy")
    assert [event["found"] for event in plant.listed("/v1/events", asset="FP/1")] == ["healthy"]

    page.goto(report.as_uri())
    expect(page.locator("#policy")).to_have_text(policy)
    expect(page.locator("#intervals .plot .data")).to_have_css("fill", "none")  # So its style sheet holds.
    assert_usable(page)


def test_a_planners_day(page, live):
    (plant := Plant(live.client)).store("planned/a")
    plant.register("D-1", system="planned/a", name="Drain pump", labels=["site=quay"], timezone="Europe/Berlin")
    page.goto("/")
    page.get_by_role("link", name="Upload readings").click()
    table = b"asset,at,vibration,temperature,current\nD-1,2,0,0,0\nD-1,4,6,3,0.5\nD-1,6,6,3,0.5\n"
    page.get_by_label("Table of readings").set_input_files({"name": "a.csv", "mimeType": "text/csv", "buffer": table})
    press(page, "Upload")
    expect(page.get_by_role("status")).to_contain_text("3 new readings")

    page.get_by_role("link", name="Worklist", exact=True).click()
    page.get_by_label("Only with the label").fill("site:quay")
    press(page, "Search")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download as CSV").click()
    assert "D-1,Drain pump,site=quay" in download.value.path().read_text(encoding="utf-8-sig")
    page.get_by_role("link", name="Defer or dismiss").click()
    page.get_by_label("Until").fill("20")
    page.get_by_label("Note").fill("No crew")
    press(page, "Record")
    expect(page.locator("#held")).to_contain_text("Deferred until meter 20")

    expect(page.get_by_label("New count")).to_be_hidden()
    page.get_by_label("Meter swapped or reset").check()
    page.get_by_label("New count").fill("0")
    page.get_by_label("Work order").fill("WO-1")
    press(page, "Record")
    expect(page.locator("#events")).to_contain_text("WO-1")
    page.get_by_role("link", name="Undo: Order deferred").click()
    press(page, "Undo it")
    expect(page.locator("#recommendation .badge")).to_have_text("Inspect")

    page.get_by_role("link", name="planned/a").click()
    page.get_by_label("Control limit").fill("")
    press(page, "Preview the change")
    expect(page.locator("#orders")).to_contain_text("withdrawn")
    press(page, "Make the change")
    press(page, "Go back to revision 1")
    expect(page.locator("#orders")).to_contain_text("raised")
    press(page, "Go back")
    expect(page.get_by_role("status")).to_contain_text("Revision 3 is in force")
    assert plant.asset("D-1")["recommendation"]["action"] == "inspect"


def test_an_id_with_markup_stays_text(page, live):
    plant, name = Plant(live.client), HOSTILE + 80 * "W"
    plant.store(system := quote(HOSTILE, safe=""), monitored__channels=[HOSTILE, "</svg><img>", "'\""])
    plant.register(name, system=HOSTILE)
    plant.read(2, LOUD, name)
    for address in ("/study", f"/asset/new?system={system}", "/"):
        page.goto(address)
        expect(page.locator("main")).to_contain_text(HOSTILE[:40])
        assert page.locator("img").count() == 0
    page.get_by_label("Search by id, name or label").fill(HOSTILE)
    press(page, "Search")
    page.locator("#assets").get_by_role("link", name=HOSTILE).click()
    page.get_by_label("Monitored unit replaced").check()
    press(page, "Record")
    expect(page.get_by_role("status")).to_contain_text("Recorded")
    expect(page.locator("h1")).to_have_text(name)
    assert (page.title(), page.locator("img").count()) == (f"{name} · Opportune", 0)
    assert plant.asset(name)["monitored_age"] == 0


def test_a_page_keeps_up_without_losing_what_is_typed_and_says_when_it_cannot(page, live):
    (plant := Plant(live.client)).store("watched")
    plant.register("watched", system="watched")
    plant.read(2, QUIET, "watched")
    page.clock.install()
    page.goto("/asset?id=watched")
    page.get_by_label("Meter, days").fill("4.5")
    plant.read(4, LOUD, "watched")
    page.clock.fast_forward("00:16")
    expect(page.locator("#recommendation .badge")).to_have_text("Inspect")
    expect(page.get_by_label("Meter, days")).to_have_value("4.5")

    plant.ok("DELETE", "/v1/assets/watched")
    page.clock.fast_forward("00:16")
    expect(page.get_by_role("alert")).to_contain_text("Out of date")


def test_a_chart_tells_its_values_to_the_pointer_and_to_the_arrow_keys(page, live):
    (plant := Plant(live.client)).store()
    plant.register("hovered")
    plant.send(rows("hovered", [QUIET] * 4 + [LOUD]))
    page.goto("/asset?id=hovered")
    plot, shown = page.locator("#control-chart .plot"), page.locator(".plot p:visible")
    expect(shown).to_have_count(0)
    plot.hover()
    expect(shown).to_contain_text("Meter, days: 6 Chance of warning: 0.", use_inner_text=True)
    page.mouse.move(0, 0)
    plot.press("Home")
    plot.press("ArrowRight")
    expect(shown).to_contain_text("Meter, days: 4")
    assert_usable(page)
