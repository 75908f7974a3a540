"""The fleet's pages of the manual: their commands run, and their names and numbers are the code's."""

import json
import os
import re
import shutil
import subprocess
import sysconfig
from contextlib import suppress
from signal import SIGKILL

import pytest

from opportune.policy import Action, LimitsPolicy
from opportune.tracking import alarms, doubts, intake, outlook
from opportune.tracking.plan import WITHDRAW_AFTER, Plan, Strategy
from opportune.tracking.recommendations import ChangeKind
from opportune.tracking.reports import Event, EventType
from opportune.tracking.state import Alarm, Cause, Remark
from opportune.tracking.timeline import CHECKPOINT_EVERY
from service.fleet import ids, paging
from service.fleet.api import AssetRequest, AssetView, FeedEntry
from service.fleet.intake import rows, times
from service.fleet.storage import keys as fleet_keys
from service.fleet.storage.records import FORMAT
from service.fleet.storage.writes import Writer
from service.hosting import redis_for
from service.settings import Settings
from tests.docs.console import assert_shows, check_console
from tests.docs.markdown import blocks, names, page, says, table
from tests.reference import ROOT, system
from tests.service.fleet.plant import Plant
from tests.service.fleet.varied import populate, shown
from tests.stack import environment, free_port
from worker.webhooks import outbox, sending

ASSETS, WEBHOOKS, STORAGE, CMMS = map(page, ("assets", "webhooks", "storage", "cmms"))
DEFAULTS = {name: field.default for name, field in Settings.model_fields.items()}
SENSOR_CODES = ("sensor_fault", "sensor_stuck", "sensor_silent")
STORED = ROOT / "tests" / "service" / "fleet" / f"format-{FORMAT}"


def listed(text, heading):
    """The names in a table's first column."""
    return [name for row in table(text, heading) for name in names(row[0])]


def test_the_requests_get_the_answers_shown(live):
    check_console(ASSETS, url=live.url)


@pytest.mark.skipif(not shutil.which("openssl"), reason="the guide makes its secret with openssl")
def test_the_guide_opens_and_closes_a_work_order(tmp_path):
    (script,), port, hook_port = blocks(CMMS, "sh"), free_port(), free_port()
    assert script.startswith(blocks(WEBHOOKS, "sh")[0])
    script = script.replace(":9000", f":{hook_port}").replace("/tmp/opportune-trial", str(tmp_path / "data"))
    script = f"{script.strip()} --url http://localhost:{port} --port {hook_port} > {tmp_path}/out\nkill $!\nwait"
    key = "k" * 16
    env = environment(port=port, concurrency=1, api_keys=f"admin:{key}", api_key=key)
    env |= {"PATH": f"{sysconfig.get_path('scripts')}:{env['PATH']}", "no_proxy": "*"}
    with (tmp_path / "log").open("w") as log:
        shell = subprocess.Popen(["sh", "-ec", script], env=env, cwd=ROOT, stdout=log, stderr=log, process_group=0)
    try:
        assert shell.wait(120) == 0, (tmp_path / "log").read_text()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, SIGKILL)
    assert_shows((tmp_path / "out").read_text(), blocks(CMMS, "text")[0].replace("rec_...", "..."))


def test_the_fleet_moves_as_shown(make_client, redis_url, tmp_path, monkeypatch):
    plant = populate(Plant(make_client()))
    monkeypatch.chdir(tmp_path)
    export, import_ = blocks(STORAGE, "console")[0].splitlines()
    with monkeypatch.context() as old:
        old.setenv("OPPORTUNE_REDIS_URL", redis_url)
        check_console(f"```console\n{export}\n```")
    check_console(f"```console\n{import_}\n```")
    with redis_for(Settings(data_dir="new-installation")) as url:
        assert shown(Plant(make_client(redis_url=url))) == shown(plant)


def test_every_route_is_listed(client):
    documented = {
        (method, names(row[0])[-1].split()[1])
        for name in ("assets", "webhooks", "planning", "forecast", "relearning")
        for row in table(page(name), "Route")
        for method in re.findall("GET|PUT|POST|DELETE", row[0])
    }
    tags = {"Systems", "Assets", "Readings and events", "Recommendations"}
    paths = client.get("/openapi.json").json()["paths"]
    served = {(verb.upper(), path) for path in paths for verb, each in paths[path].items() if tags & set(each["tags"])}
    assert documented == served


def test_the_fields_and_words_listed_are_the_apis():
    registering, showing = ASSETS.split("## What an asset shows")
    assert listed(registering, "Field") == list(AssetRequest.model_fields)
    assert set(listed(showing, "Field")) == AssetView.model_fields.keys() - {
        *AssetRequest.model_fields,
        "id",
        "time_unit",
    }
    assert listed(ASSETS, "Status") == list(intake.RowStatus)
    assert listed(ASSETS, "Type") == list(EventType)
    assert listed(ASSETS, "Entry's status") == list(ChangeKind)
    assert {*listed(ASSETS, "Action"), "continue"} == set(Action)
    assert {name for row in table(CMMS, "In the CMMS") for name in names(row[1])} >= set(EventType)
    assert set(names(WEBHOOKS)) >= set(Cause)


def test_every_code_is_listed():
    files = [*(ROOT / "service" / "fleet").rglob("*.py"), *(ROOT / "opportune" / "tracking").glob("*.py")]
    source = "".join(path.read_text(encoding="utf-8") for path in files if path.parent.name != "scorecard")
    assert set(listed(ASSETS, "Rejected as")) == set(re.findall(r'RefusalError\("(\w+)"', source))
    assert set(listed(ASSETS, "Warning")) == {*re.findall(r'code="(\w+)"', source), *Remark, *SENSOR_CODES}


def test_the_events_listed_settle_each_action():
    for action, _, events in table(ASSETS, "Action"):
        alarm = Alarm(Action(names(action)[0]), Cause.SAMPLE, (0, 1), "")
        settling = {kind for kind in EventType if alarms.settles(Event(1, kind, "warning"), alarm)}
        assert settling == set(names(events)) & set(EventType)


def test_the_request_shown_is_an_entry_of_the_feed():
    payload = json.loads(blocks(WEBHOOKS, "json")[0])
    assert FeedEntry.model_validate(payload["data"]).model_dump(mode="json") == payload["data"]


def test_the_keys_and_lines_listed_are_those_stored():
    keys = {json.loads(line)[1] for line in (STORED / "redis.jsonl").read_bytes().splitlines()}
    patterns = [re.sub(r"ID|ACTION|\*", ".+", key) for key in listed(page("architecture"), "Key")]
    assert all(re.fullmatch("|".join(patterns), key) for key in keys)
    declared = {value for value in vars(fleet_keys).values() if isinstance(value, str) and value.startswith("fleet:")}
    assert {pattern.removesuffix(".+") for pattern in patterns} == declared | {"fleet:ranking:", "webhooks:"}
    kinds = {json.loads(line)["kind"] for line in (STORED / "export.jsonl").read_bytes().splitlines()}
    assert set(listed(STORAGE, "Kind")) == kinds


def test_every_metric_listed_is_served(client):
    assert set(listed(STORAGE, "Metric")) <= set(re.findall(r"# TYPE (\w+) ", client.get("/metrics").text))


def tolerance(clock, interval):
    return Plan.of(Strategy(system("pump"), LimitsPolicy(sampling_interval=interval)), clock, 0).join_tolerance


def test_the_figures_are_the_codes():
    most_over = max(Writer(size).checkpoints_kept * CHECKPOINT_EVERY - size for size in range(1, 500))
    for text, words in (
        (ASSETS, f"gives {paging.PAGE} `items`, or up to {paging.LARGEST_PAGE:,}"),
        (ASSETS, f"up to {ids.LONGEST_ID} characters"),
        (ASSETS, f"up to {rows.MAX_ROWS:,} rows"),
        (
            ASSETS,
            f"over {times.CLOCK_SKEW / 3600:g} hour ahead, or the meter leaps by over {times.LONGEST_LEAP:,} mean",
        ),
        (ASSETS, f"over {times.DOUBTFUL_LEAP} mean lives"),
        (ASSETS, f"come {outlook.PACE_FACTOR:g} times as often"),
        (ASSETS, f"late by {outlook.OVERDUE_SHARE:.0%} of the interval"),
        (ASSETS, f"{tolerance('meter', 1):.0%} of the sampling interval"),
        (ASSETS, f"{tolerance('calendar', 1e-6):g} second and no more than {tolerance('calendar', 9) / 60:g} minutes"),
        (ASSETS, f"waits up to {intake.PATIENCE:g} seconds"),
        (ASSETS, f"By default, {WITHDRAW_AFTER} sampling intervals"),
        (ASSETS, f"risen by {100 * alarms.MARKED_POSTERIOR:g} points"),
        (page("meters"), f"over {doubts.FAR} sampling intervals back"),
        (page("meters"), f"the last {doubts.MOST_DOUBTED} such rows"),
        (WEBHOOKS, f"within {DEFAULTS['webhook_timeout']} seconds"),
        (WEBHOOKS, f"in about {sending.FIRST_PAUSE:g} second"),
        (WEBHOOKS, f"up to {sending.LONGEST_PAUSE / 60:g} minutes"),
        (WEBHOOKS, f"up to {sending.LONGEST_REST:g} seconds"),
        (WEBHOOKS, f"fails {DEFAULTS['webhook_patience'] / 86_400:g} days after"),
        (WEBHOOKS, f"its last {outbox.KEPT_ATTEMPTS}."),
        (WEBHOOKS, f"last {outbox.KEPT_DELIVERIES:,} delivered and the last {outbox.KEPT_DELIVERIES:,} failed"),
        (STORAGE, f"latest {DEFAULTS['reading_window']:,} readings"),
        (STORAGE, f"leave {CHECKPOINT_EVERY} at a time, so it may hold up to {most_over} more"),
        (STORAGE, f'`"format": {FORMAT}`'),
    ):
        assert says(text, words), words
