"""docs/pages.md."""

import pytest

from opportune.tracking.reasons import HEALTHY_SPREAD
from service.demo import plant as demo
from service.pages import asset, fleet, responses, shelf, upload
from service.pages.charts.scales import LEAST_EVEN_CHANCE
from service.pages.charts.timeline import UNITS_AT_ONCE
from service.pages.records import parts
from service.pages.study import costs_form
from tests.docs.console import check_console
from tests.docs.markdown import names, page, says, table
from tests.service.fleet.plant import LOUD, Plant
from tests.service.pages.markup import words

PAGE = page("pages")


@pytest.mark.parametrize(
    "claim",
    [
        f"refresh every {responses.REFRESH_SECONDS} seconds",
        f"serves {len(demo.PUMPS) + 1} simulated pumps and {len(demo.FANS)} fans",
        f"a lead time of {demo.LEAD_TIME} days",
        demo.STUCK,
        demo.NEGLECTED,
        f"{demo.DAYS_BETWEEN_READINGS} days pass every {demo.STEP_SECONDS} seconds",
        f"after {demo.CREW_DELAY * demo.STEP_SECONDS} seconds",
        f"{fleet.PAGE_SIZE} to a page",
        f"{HEALTHY_SPREAD:g} standard deviations",
        f"latest {asset.USUAL_SPAN} readings, or up to {max(asset.SPANS):,}",
        f"within {LEAST_EVEN_CHANCE:.0%} of either end",
        f"more than {asset.CHANNELS_AT_ONCE} channels",
        f"The latest {asset.LATEST_EVENTS}.",
        f"the first {upload.LISTED} that were rejected",
        f"for {shelf.KEPT_SECONDS // 3600} hours after they were last read",
        f"at most {shelf.ROOM >> 30} GB",
        f"{UNITS_AT_ONCE} at a time",
        f"Up to {parts.MOST_TABLES} kinds of table are shown, with {parts.MOST_COLUMNS} columns each",
        f"a guess is {costs_form.SENSITIVITY:.0%} off",
    ],
)
def test_its_figures_are_those_of_the_code(claim):
    assert says(PAGE, claim)


def test_every_address_is_a_page_and_the_assets_has_the_parts_named(client):
    (plant := Plant(client)).store()
    plant.register()
    plant.read(2, LOUD)
    addresses = [name for name in names(PAGE) if name.startswith("/")]
    assert {client.get(address).status_code for address in addresses} == {200}
    shown = client.get("/asset?id=P-1").text
    assert [part for part, _ in table(PAGE, "Part") if part not in shown] == []


def test_the_command_writes_a_report_with_the_sections_promised(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    check_console(PAGE)
    report = words((tmp_path / "pump.html").read_text(encoding="utf-8"))
    for section, _, when in table(PAGE, "Section"):
        assert (section in report) == (
            when not in ("With histories", "With tables", "With `secondary`", "If adaptive", "If a plain rule beat it")
        ), section
