"""/docs in Chromium, as a newcomer uses it: open an operation, and press Execute."""

import shutil
from urllib.parse import parse_qsl, urlsplit

import pytest
from playwright.sync_api import sync_playwright

from service.learning import example as synthetic
from service.openapi.tour import tour

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no Chromium was found: install the `chromium` package")


@pytest.fixture
def page(stack):
    with sync_playwright() as playwright:
        serve, trouble = stack.serve(), []
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page()
        page.on("pageerror", trouble.append)
        page.goto(f"{serve.url}/docs")
        page.locator(".opblock").first.wait_for()
        yield page
        assert trouble == []


def execute(page, block):
    block.locator("button.execute").wait_for()
    page.wait_for_timeout(1000)  # The page takes in an example, or what was typed, only after a pause.
    with page.expect_response(lambda response: "/docs" not in response.url, timeout=20_000) as answer:
        block.locator("button.execute").dispatch_event("click")
    return answer.value


def opened(page, operation):
    block = page.locator(f".opblock[id$='-{operation}']")
    block.locator(".opblock-summary-control").dispatch_event("click")
    return block


def test_the_page_is_in_order_its_examples_raise_an_order_and_a_table_takes_options(page):
    ids = page.locator(".opblock-tag-section .opblock").evaluate_all("all => all.map(each => each.id)")
    order = dict.fromkeys(step.operation for section in tour() for step in section.steps)
    assert [each.rpartition("-")[2] for each in ids] == list(order)
    for operation in ("put_system", "put_asset", "send_readings"):
        answer = execute(page, opened(page, operation))
        assert answer.status == 200, operation
        opened(page, operation)  # And closed again.
    assert urlsplit(answer.url).query == ""  # No option is sent unasked.
    assert answer.json()["results"][-1]["recommendation"]["action"] == "inspect"

    block = opened(page, "fit_lifetime")
    block.locator(".body-param-content-type select").select_option("application/octet-stream")
    block.locator("input[type=file]").set_input_files(synthetic.LIFETIMES)
    block.locator("[data-param-name=options] textarea").fill('{"family": "gamma", "neutral_value": ["a,b", "c"]}')
    answer = execute(page, block)
    assert parse_qsl(urlsplit(answer.url).query) == [
        ("family", "gamma"),
        ("neutral_value", "a,b"),
        ("neutral_value", "c"),
    ]
    assert answer.status == 200
