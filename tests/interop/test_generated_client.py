"""A client that openapi-python-client makes from the live document: it runs every example, and the CMMS guide."""

import importlib
import inspect
import io
import json
import shutil
import subprocess
import typing
from contextlib import closing
from datetime import UTC, datetime
from enum import Enum

import pytest
from standardwebhooks import Webhook

from service.learning import example as synthetic
from tests.receiver import SECRET, Receiver
from tests.stack import Stack, eventually
from tests.tour import run_tour
from worker.examples import example_path

GENERATOR = shutil.which("openapi-python-client")
PACKAGE, WAIT = "opportune_client", "wait=100"

pytestmark = pytest.mark.skipif(not GENERATOR, reason="openapi-python-client is missing: use `make interop`")


class Generated:
    """The package. `generated.put_asset(...)` calls that operation, and returns what the client parsed."""

    def __init__(self, folder, url):
        self._modules = {
            path.stem: f"{PACKAGE}.api.{path.parent.name}.{path.stem}" for path in folder.glob("api/*/*.py")
        }
        self.models, self.types = (importlib.import_module(f"{PACKAGE}.{name}") for name in ("models", "types"))
        self.client = importlib.import_module(PACKAGE).Client(
            url, raise_on_unexpected_status=True, httpx_args={"trust_env": False}
        )

    def operation(self, name):
        return importlib.import_module(self._modules[name]).sync_detailed

    def __getattr__(self, name):
        return lambda *path, **arguments: self.operation(name)(*path, client=self.client, **arguments).parsed

    def file(self, content, name="table.csv"):
        return self.types.File(io.BytesIO(content), name)


@pytest.fixture(scope="module")
def receiver():
    with Receiver() as endpoint:
        yield endpoint


@pytest.fixture(scope="module")
def serve(tmp_path_factory, receiver):
    with closing(Stack(tmp_path_factory.mktemp("stack"))) as stack:
        yield stack.serve(**receiver.settings())


@pytest.fixture(scope="module")
def api(serve, tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    (folder / "config.yml").write_text("post_hooks: []")  # They only format the code.
    (folder / "openapi.json").write_bytes(serve.client.get("/openapi.json").content)
    options = f"--path openapi.json --config config.yml --meta none --output-path {PACKAGE} --fail-on-warning"
    run = subprocess.run([GENERATOR, "generate", *options.split()], cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, (run.stdout + run.stderr)[:3000]
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        generated = Generated(folder / PACKAGE, serve.url)
        with generated.client:
            yield generated


def typed(hint, value):
    """JSON data as the model or enum that an argument asks for."""
    for kind in typing.get_args(hint) or [hint]:
        if hasattr(kind, "from_dict"):
            return kind.from_dict(value)
        if isinstance(kind, type) and issubclass(kind, Enum):
            return kind(value)
    return value


def assert_whole(parsed, answer):
    """The client has understood every field: none is lost, changed, or left over as unknown."""
    assert json.loads(json.dumps(parsed.to_dict()).replace("+00:00", "Z")) == answer
    assert not getattr(parsed, "additional_keys", None)


def test_every_example_runs_and_its_answer_is_parsed_whole(api, serve):
    def send(example):
        call = api.operation(example.operation["operationId"])
        given = {name.lower(): value for place in example.parameters.values() for name, value in place.items()}
        given |= {} if example.body is None else {"body": example.body}
        wanted = {name.rstrip("_"): each for name, each in inspect.signature(call).parameters.items()}
        arguments = {wanted[name].name: typed(wanted[name].annotation, value) for name, value in given.items()}
        answer = call(client=api.client, **arguments)
        if "json" not in answer.headers.get("content-type", ""):
            return answer.status_code, None
        assert_whole(answer.parsed, body := json.loads(answer.content))
        return answer.status_code, body

    for example, status, body in run_tour(serve, send):
        assert (status >= 400) == example.title.startswith("Refused"), (example.path, body)
        if example.path.startswith("/v1/jobs"):
            assert body["status"] == "succeeded"


def test_the_cmms_guide(api, receiver):
    m, asset, now = api.models, "TT-100/Pump 7", datetime.now(UTC).isoformat()

    def heard(order, status):
        def find():
            entries = (Webhook(SECRET).verify(each.body, dict(each.headers)) for each in list(receiver.requests))
            messages = map(m.WebhookMessage.from_dict, entries)
            return next((each.data for each in messages if (each.data.id, each.data.status) == (order, status)), None)

        return eventually(find)

    # 1. Register each machine.
    system = m.System.from_dict(json.loads(example_path("pump.json").read_bytes())["system"])
    policy = m.LimitsPolicy(sampling_interval=2, control_limit=0.22, opportunistic_limit=0.056)
    assert api.put_system("pump", body=m.SystemRequest(system=system, policy=policy)).assets == 0
    setup = m.AssetRequest(system="pump", clock=m.AssetRequestClock.METER, installed_at=0, labels=["north"])
    assert api.put_asset(asset, body=setup).id == asset

    # 2. Send readings, and look at each row.
    samples = {2: [-0.2, 0.1, -0.1], 4: [1.4, "Bad Input", 0.3], 6: [4.1, 2.2, 0.6]}
    rows = [m.SentReading(asset=asset, at=at, time=now, values=values) for at, values in samples.items()]
    stray = m.SentReading(asset="nobody", at=2, values=samples[2])
    _, gappy, alarming, rejected = api.send_readings(body=m.SentReadings([*rows, stray])).results
    assert (gappy.missing, rejected.error.code) == (["temperature"], "unknown_asset")
    assert alarming.recommendation.action is m.Action.INSPECT

    # 3. Follow the recommendations, by webhook and by polling.
    order = alarming.recommendation.id
    page = api.list_recommendations(asset=asset)
    assert page.items == [heard(order, m.ChangeKind.RAISED)]
    assert [each.id for each in api.list_orders(label=["north"]).items] == [order]

    # 4. Report what happens.
    done = {"asset": asset, "at": 6, "time": now, "work_order": "WO-1042"}
    inspected = m.SentEvent(type_=m.EventType.INSPECTED, found=m.SentEventFoundType0.WARNING, **done)
    replaced = m.SentEvent(type_=m.EventType.MONITORED_REPLACED, cost=6400, **done)
    assert api.send_events(body=m.SentEvents([inspected, replaced])).results[-1].recommendation.id is None
    assert heard(order, m.ChangeKind.SETTLED) in api.list_recommendations(asset=asset, cursor=page.resume_cursor).items

    # 5. Watch the sensors.
    assert [each.id for each in api.list_assets(search="TT-", trouble=False, overdue=False).items] == [asset]

    # When something fails.
    assert api.send_readings(body=m.SentReadings(rows[:1])).results[0].status == "duplicate"
    assert api.get_asset("nobody").status == 404

    # A table, with its options.
    table = api.file(b"hours;vib;temp;current\n8;0,1;0,2;0,3\n")
    options = m.ReadingOptions(asset=asset, time_column="hours", rename=["vib=vibration", "temp=temperature"])
    (row,) = api.send_readings(body=table, options=options).results
    assert (row.status, row.missing) == ("accepted", [])


def test_a_job_takes_a_table_or_a_form_with_options(api):
    m = api.models
    options = m.FitLifetimeOptions.from_dict({"family": "weibull"})
    job = api.fit_lifetime(body=api.file(synthetic.LIFETIMES.read_bytes()), options=options, prefer=WAIT)
    assert isinstance(job.result.lifetime, m.Weibull)

    readings, orders = (api.file(path.read_bytes(), path.name) for path in (synthetic.READINGS, synthetic.WORK_ORDERS))
    options = m.FitOptions(component="bearing", failed_value=["ZM01"], replaced_value=["ZM02"], neutral_value=["ZM03"])
    job = api.fit(body=m.FitFilesBody(histories=[readings], events=[orders]), options=options)
    job = api.read_job(job.id, prefer=WAIT)
    assert isinstance(job, m.FitJob)
    assert isinstance(job.result.monitored, m.Monitored)


def test_a_staged_system_is_stored_and_read_whole(api, serve):
    system = json.loads(example_path("erlang.json").read_bytes())["system"]
    stored = api.put_system("staged", body=api.models.SystemRequest.from_dict({"system": system}))
    assert isinstance(stored.system.monitored, api.models.Staged)
    assert_whole(stored, serve.client.get("/v1/systems/staged").json())
