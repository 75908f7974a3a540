"""docs/api.md, commands.md and operations.md: their commands run, and their names and numbers are the code's."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sysconfig

import pytest
import typer.main
from pydantic import TypeAdapter

from opportune.optimization import MAX_INTERVALS
from opportune.simulation import MAX_CYCLES
from opportune.system import MAX_CHANNELS
from service.access import keys
from service.cli.app import app
from service.hosting import limits
from service.jobs.routes import MAX_WAIT
from service.problems import MAX_FAULTS, STATUS_OF
from service.scoring.schemas import MAX_OBSERVATIONS, MAX_VALUES, ScoreRequest
from service.settings import Settings
from tests.docs.markdown import blocks, names, page, table
from tests.reference import ROOT
from tests.stack import run_command
from worker.connections import DURABLE
from worker.kinds import KINDS

API, COMMANDS, OPERATIONS = page("api"), page("commands"), page("operations")
DEFAULTS = {name: field.get_default(call_default_factory=True) for name, field in Settings.model_fields.items()}


def shell(script):
    env = {**os.environ, "PATH": f"{sysconfig.get_path('scripts')}:{os.environ['PATH']}", "no_proxy": "*"}
    return subprocess.run(["sh", "-ec", script], env=env, capture_output=True, text=True, check=True).stdout


def cut_like(answer, shown):
    """The answer with only the fields that are shown, rounded as they are."""
    if isinstance(shown, dict):
        return {name: cut_like(answer[name], shown[name]) for name in shown}
    if isinstance(shown, list):
        return [cut_like(*pair) for pair in zip(answer, shown, strict=True)]
    return round(answer, len(str(shown).partition(".")[2])) if isinstance(shown, float) else answer


@pytest.mark.skipif(not shutil.which("curl"), reason="the examples need curl")
@pytest.mark.parametrize("number", range(API.count("```sh")))
def test_each_request_gets_the_answer_shown(live, number):
    script, shown = re.findall(r"```sh\n(.*?)```\s+```json\n(.*?)```", API, re.DOTALL)[number]
    answer = json.loads(shell(script.replace("localhost:8000", live.url)))
    assert cut_like(answer, json.loads(shown)) == json.loads(shown)


def test_the_fields_listed_are_the_apis():
    assert {name for row in table(API, "Request field") for name in names(row[0])} == set(ScoreRequest.model_fields)
    rows = {names(kind)[0]: cells for kind, *cells in table(API, "Kind")}
    assert rows.keys() == KINDS.keys()
    for name, (request, result) in rows.items():
        if result:
            assert (names(request), names(result)) == (
                list(KINDS[name].request.model_fields),
                list(KINDS[name].result.model_fields),
            )


def test_the_codes_listed_are_in_use():
    source = "".join(path.read_text() for package in ("service", "worker") for path in (ROOT / package).rglob("*.py"))
    for error, status in STATUS_OF.items():
        source = source.replace(f"{error.__name__}(", f"{status}, ")
    for status, codes, _ in table(API, "Status"):
        for code in names(codes):
            assert f'{status}, "{code}"' in source or (not status.startswith(("40", "5")) and f'"{code}"' in source)
    assert all(f'code="{names(row[0])[0]}"' in source for row in table(API, "Warning"))


def test_the_limits_are_the_codes():
    assert [int(row[1].replace(",", "")) for row in table(API, "What")] == [
        MAX_CHANNELS,
        MAX_OBSERVATIONS,
        MAX_VALUES,
        DEFAULTS["max_batch_size"] / 2**20,
        DEFAULTS["max_body_size"] / 2**20,
        DEFAULTS["max_queued_jobs"],
        DEFAULTS["job_time_limit"],
        DEFAULTS["job_retention"] / 86_400,
        MAX_WAIT,
        MAX_INTERVALS,
        MAX_CYCLES,
        limits.MAX_URL,
        limits.MAX_HEADERS,
        limits.MAX_HEADER_BYTES,
        DEFAULTS["request_timeout"],
        limits.SLOWEST_BODY,
    ]
    assert re.search(rf"up to\s{MAX_FAULTS} fields", API)


def test_every_command_and_flag_is_listed_and_every_flag_is_a_variable():
    commands = typer.main.get_command(app).commands
    listed = {name: names(flags) for cell, _, flags in table(COMMANDS, "Command") for name in names(cell)}
    assert listed.keys() == commands.keys()
    for name, command in commands.items():
        flags = {each.opts[0]: each.envvar for each in command.params if each.opts[0].startswith("--")}
        assert flags == {flag: "OPPORTUNE" + flag[1:].upper().replace("-", "_") for flag in flags}
        assert listed[name] in ([], list(flags))


def test_the_commands_for_solving_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in blocks(COMMANDS, "sh")[0].splitlines():
        command, _, file = line.partition(" > ")
        outcome = run_command(*shlex.split(command)[1:])
        assert outcome.code == 0, outcome.err
        (tmp_path / (file or "screen")).write_text(outcome.out)
    assert (tmp_path / "pump.html").exists()


def test_every_setting_is_listed_with_its_default():
    rows = {names(row[0])[0].removeprefix("OPPORTUNE_").lower(): row[1] for row in table(COMMANDS, "Variable")}
    assert rows.keys() == DEFAULTS.keys()
    for name, default in rows.items():
        if default == "none":
            assert not DEFAULTS[name]
        elif re.fullmatch("`[^`]+`", default):
            assert TypeAdapter(Settings.model_fields[name].annotation).validate_python(default[1:-1]) == DEFAULTS[name]


def test_every_make_target_is_listed():
    listed = {name.removeprefix("make ") for row in table(COMMANDS, "Target") for name in names(row[0])}
    assert listed == set(re.search(r"\.PHONY: (.*)", (ROOT / "Makefile").read_text())[1].split())


def test_the_operations_page_tells_the_truth(client):
    script = blocks(OPERATIONS, "sh")[0]
    assert keys.Keys(shell(f'{script}echo "$OPPORTUNE_API_KEYS"'))
    assert {names(row[0])[0]: names(row[1])[0] for row in table(OPERATIONS, "Option")} == DURABLE
    served = set(re.findall(r"# TYPE (opportune_\w+(?<!_created)) ", client.get("/metrics").text))
    listed = {name for row in table(OPERATIONS, "Metric") for name in names(row[0])}
    assert served - set(names(page("storage"))) <= listed <= served
    for words in (
        f"keys of {keys.SHORTEST_KEY} characters",
        f"lasts {keys.SESSION_SECONDS // 3600} hours",
        f"{DEFAULTS['job_lease']} seconds later",
        f"after {DEFAULTS['job_attempts']} attempts",
    ):
        assert words in OPERATIONS
