"""The tutorial runs from top to bottom, and prints what it shows."""

import re

import pytest
from typer.main import get_command

from service.cli.app import app
from tests.docs.console import assert_shows, check_console
from tests.reference import ROOT, system

pytestmark = pytest.mark.soak

PAGE = (ROOT / "docs" / "tutorial.md").read_text()


def test_every_command_prints_what_the_page_shows(live, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    check_console(PAGE, url=live.url)


def test_the_comparison_notices_a_wrong_figure():
    assert_shows("cost 100.5 per day", "cost 100 ... day")
    with pytest.raises(pytest.fail.Exception):
        assert_shows("cost 103 per day", "cost 100 ... day")


def test_every_flag_exists():
    flags = {flag for parameter in get_command(app).commands["study"].params for flag in parameter.opts}
    assert set(re.findall(r"`(--[a-z-]+)", PAGE)) <= flags


def test_the_true_rates_are_the_pumps():
    rates = system("pump").monitored.rates
    assert f"drawn with {rates.healthy_to_warning}, {rates.healthy_to_failed} and {rates.warning_to_failed}," in PAGE
    intervals = re.findall(r"^  (?:Healthy|Warning) to \w+ +\S+ +(\S+) to (\S+)$", PAGE, re.MULTILINE)
    assert all(float(low) < rate < float(high) for (low, high), (_, rate) in zip(intervals, rates, strict=True))
