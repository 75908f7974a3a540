"""Runs the tutorial from top to bottom. What it shows must be in the output, in order, with numbers within 1%."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from typer.main import get_command

from service.cli.app import app
from tests.reference import ROOT, system
from tests.stack import run_command

PAGE = (ROOT / "docs" / "tutorial.md").read_text()
STEPS = [
    (shlex.split(command), shown)
    for block in re.findall(r"```console\n(.*?)```", PAGE.replace("\\\n", ""), re.DOTALL)
    for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE)
]


def tokens(text):
    found = re.findall(r"(\d+(?:\.\d+)?)|([^\W\d]+|\S)", text)
    return [word or float(number) for number, word in found]


def assert_shows(output, shown):
    printed, position = tokens(output), 0
    for passage in shown.split("..."):
        wanted = tokens(passage)
        starts = (at for at in range(position, len(printed) + 1) if all(map(is_like, printed[at : at + 1], wanted)))
        for start in starts:
            position = start + len(wanted)
            if position <= len(printed) and all(map(is_like, printed[start:position], wanted)):
                break
        else:
            pytest.fail(f"The tutorial shows\n{passage}\nbut the output is\n{output[:5000]}")


def is_like(token, wanted):
    return token == wanted or (type(token) is type(wanted) is float and abs(token - wanted) <= 0.01 * wanted)


def output_of(words, url):
    match words:
        case [*command, ">", path]:
            Path(path).write_text(output_of(command, url))
            return ""
        case ["opportune", *arguments]:
            outcome = run_command(*arguments)
            assert outcome.code == 0, outcome.err
            return outcome.out
        case ["cat", path]:
            return Path(path).read_text()
        case ["curl", *arguments]:
            arguments = [argument.replace("localhost:8000", url) for argument in arguments]
            run = subprocess.run(["curl", "--noproxy", "*", "--fail", *arguments], capture_output=True, text=True)
            assert run.returncode == 0, (words, run.stderr)
            return run.stdout
    pytest.fail(f"Teach this test to run {words}")


def test_every_command_prints_what_the_page_shows(live, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(STEPS) == PAGE.count("\n$ ")
    for words, shown in STEPS:
        if words[0] == "curl" and not shutil.which("curl"):
            pytest.skip("the rest of the tutorial needs curl")
        assert_shows(output_of(words, live.url), shown)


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
