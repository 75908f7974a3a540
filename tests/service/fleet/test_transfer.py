"""`opportune export` and `opportune import` move everything, and take no file that is not whole."""

import asyncio
import gzip
import io
import json
import subprocess

import pytest

from service.fleet.fleet import Fleet
from service.fleet.storage.records import FORMAT
from service.fleet.transfer import export_fleet, import_fleet
from tests.service.fleet.plant import LOUD, QUIET, Plant, rows
from tests.service.fleet.varied import carry_on, populate, shown
from tests.stack import OPPORTUNE, environment, eventually, run_command
from worker.connections import connect, connect_async


@pytest.fixture
def old(make_client):
    return populate(Plant(make_client(reading_window=10)))


@pytest.fixture
def new_url(redis_url):
    return redis_url.removesuffix("/0") + "/1"


@pytest.fixture
def new(make_client, new_url):
    return Plant(make_client(redis_url=new_url, reading_window=10))


@pytest.fixture
def exported(old, redis_url, tmp_path):
    outcome = run_command("export", tmp_path / "fleet.jsonl", "--redis-url", redis_url)
    assert outcome.code == 0, outcome.err
    return tmp_path / "fleet.jsonl"


def transfer(direction, url, file, progress):
    async def run():
        async with connect_async(url, timeout=10) as redis:
            await direction(Fleet(redis, window=10), file, progress)

    asyncio.run(run())


def test_the_new_installation_shows_the_same_and_goes_on_alike(old, new, exported, new_url):
    cursor = old.get("/v1/recommendations", limit=2)["resume_cursor"]
    outcome = run_command("import", exported, "--redis-url", new_url)
    assert outcome.err.startswith("Imported 4 systems, 7 assets, ")
    assert shown(new) == shown(old)
    assert new.get("/v1/recommendations", cursor=cursor)["items"] == old.feed()[2:]
    assert carry_on(new) == carry_on(old)


@pytest.mark.soak
def test_it_goes_through_a_pipe_into_a_data_folder_and_out_again(old, new, redis_url, new_url, tmp_path):
    def run(*arguments, **options):
        return subprocess.run([*OPPORTUNE, *arguments], env=environment(), capture_output=True, check=True, **options)

    run("import", "-", "--data-dir", tmp_path / "data", input=run("export", "--redis-url", redis_url).stdout)
    packed = tmp_path / "fleet.jsonl.gz"
    assert run_command("export", packed, "--data-dir", tmp_path / "data").code == 0
    assert json.loads(gzip.decompress(packed.read_bytes()).splitlines()[0])["format"] == FORMAT
    assert run_command("import", packed, "--redis-url", new_url).code == 0
    assert shown(new) == shown(old)


def test_a_file_that_windows_has_saved_is_read(old, new, exported, new_url):
    exported.write_bytes(exported.read_text("utf-8").replace("\n", "\r\n").encode("utf-16"))
    assert run_command("import", exported, "--redis-url", new_url).code == 0
    assert shown(new) == shown(old)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: b"", "not a file that `opportune export` wrote"),
        (lambda text: b"asset,at\n", "not a file that `opportune export` wrote"),
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: gzip.compress(text)[:-20], "damaged or cut short"),
        (lambda text: text.replace(b"P-1", b"P-2"), "damaged or edited"),
        (lambda text: text.decode().encode("cp1252", "replace"), "not Unicode"),
        (lambda text: text.replace(b'"format":%d' % FORMAT, b'"format":99', 1), "Upgrade Opportune"),
    ],
)
def test_a_spoilt_file_is_refused_before_anything_is_written(exported, new_url, spoil, words):
    exported.write_bytes(spoil(exported.read_bytes()))
    outcome = run_command("import", exported, "--redis-url", new_url)
    assert (outcome.code, words in outcome.err) == (1, True), outcome.err
    with connect(new_url) as redis:
        assert redis.keys() == []


def test_an_import_never_overwrites(old, exported, redis_url):
    old.read(1000, LOUD)
    before = shown(old)
    outcome = run_command("import", exported, "--redis-url", redis_url)
    assert (outcome.code, "already holds a fleet" in outcome.err) == (1, True)
    assert shown(old) == before


def test_an_import_that_was_cut_off_is_finished_by_running_it_again(old, new, exported, new_url, monkeypatch):
    def cut_off(share):
        raise InterruptedError

    monkeypatch.setattr("service.fleet.transfer.importing._ASSETS_AT_ONCE", 2)
    with pytest.raises(InterruptedError):
        transfer(import_fleet, new_url, io.BytesIO(exported.read_bytes()), cut_off)
    assert new.get("/v1/assets")["total"] == 2

    good = exported.read_bytes()
    refused = run_command("export", exported, "--redis-url", new_url)
    assert (refused.code, "has not ended" in refused.err) == (1, True)
    assert [path.read_bytes() for path in exported.parent.iterdir()] == [good]

    assert run_command("import", exported, "--redis-url", new_url).code == 0
    assert shown(new) == shown(old)


def test_an_alarm_raised_during_the_export_is_not_announced_again(plant, new, redis_url, new_url, monkeypatch):
    def meanwhile(share):
        if share:
            for name in ("P-1", "P-2"):
                plant.read(2, LOUD, name)

    plant.register("P-2")
    monkeypatch.setattr("service.fleet.transfer.exporting._AT_ONCE", 1)
    file = io.BytesIO()
    transfer(export_fleet, redis_url, file, meanwhile)
    transfer(import_fleet, new_url, file, lambda share: None)
    new.send(rows("P-1", [LOUD, QUIET]) + rows("P-2", [LOUD, QUIET]))
    assert len(plant.feed()) == 2
    assert new.feed() == plant.feed()


def test_webhooks_go_on_where_they_were(plant, new, receiver, dispatcher, redis_url, new_url, tmp_path):
    receiver.answer = lambda request: 204 if request.entry["sequence"] == 1 else 503
    stop = dispatcher(**receiver.settings())
    plant.read(2, LOUD)
    receiver.wait_for(1)
    plant.report(2, "inspected", found="warning")
    receiver.wait_for(3)
    stop()
    plant.report(2, "monitored_replaced")
    assert run_command("export", tmp_path / "fleet", "--redis-url", redis_url).code == 0

    dispatcher(**receiver.settings(), redis_url=new_url)
    eventually(lambda: new.get("/v1/webhooks")["items"])
    receiver.requests, receiver.answer = [], lambda request: 204
    assert run_command("import", tmp_path / "fleet", "--redis-url", new_url).code == 0
    eventually(lambda: len(new.deliveries(status="delivered")) == 4)
    assert [request.entry for request in receiver.requests] == plant.feed()[1:]
    assert new.deliveries()[0] == plant.deliveries()[0]


def test_a_mistyped_data_folder_gives_no_empty_export(tmp_path):
    outcome = run_command("export", tmp_path / "fleet", "--data-dir", tmp_path / "typo")
    assert (outcome.code, "is no data folder" in outcome.err) == (1, True)
    assert list(tmp_path.iterdir()) == []
