"""Runs the `console` blocks of a page. What a block shows must be in the output, in order, with numbers within 1%.

`...` in a block stands for any output. A command is `opportune`, `cat` or `curl`, and may end with `> FILE`.
An `opportune` command must succeed, unless the page shows an error under it.
"""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.stack import run_command


def check_console(page, *, url=None):
    """Run the page's commands from top to bottom, in the current folder. `url` stands for `localhost:8000`."""
    for words, shown in steps_of(page):
        assert_shows(refusal_of(words) if shown.startswith("Error:") else output_of(words, url), shown)


def steps_of(page):
    """Each command, as words, with what the page shows under it."""
    steps = [
        (shlex.split(command), shown)
        for block in re.findall(r"```console\n(.*?)```", page.replace("\\\n", ""), re.DOTALL)
        for command, shown in re.findall(r"^\$ ((?:[^'\n]|'[^']*')*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE)
    ]
    assert len(steps) == page.count("\n$ ") > 0, "a command stands outside a console block, or there is none"
    return steps


def output_of(words, url=None):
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
            return _curl(arguments, url)
    pytest.fail(f"Teach tests/docs/console.py to run {words}")


def refusal_of(words):
    program, *arguments = words
    outcome = run_command(*arguments)
    assert (program, outcome.code) == ("opportune", 1), outcome
    return outcome.err


def assert_shows(output, shown):
    printed, position = _tokens(output), 0
    for passage in shown.split("..."):
        wanted = _tokens(passage)
        for start in range(position, len(printed) - len(wanted) + 1):
            if all(map(_is_like, printed[start : start + len(wanted)], wanted)):
                position = start + len(wanted)
                break
        else:
            pytest.fail(f"The page shows\n{passage}\nbut the output is\n{output[:5000]}")


def _curl(arguments, url):
    if not shutil.which("curl"):
        pytest.skip("the rest of the page needs curl")
    local = [re.sub(r"^(http://)?localhost:8000", url, argument) for argument in arguments]
    assert local != arguments, "a documented curl calls localhost:8000"
    run = subprocess.run(["curl", "--noproxy", "*", "--fail-with-body", *local], capture_output=True, text=True)
    assert run.returncode == 0, (arguments, run.stdout, run.stderr)
    return run.stdout


def _tokens(text):
    found = re.findall(r"(\d+(?:\.\d+)?)|([^\W\d]+|\S)", text)
    return [word or float(number) for number, word in found]


def _is_like(token, wanted):
    return token == wanted or (type(token) is type(wanted) is float and abs(token - wanted) <= 0.01 * wanted)
