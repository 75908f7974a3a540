"""The wheel, the lock files, the Dockerfile and the compose file. No Docker engine is needed, or used."""

import json
import re
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from importlib.metadata import version
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

from tests.reference import ROOT
from tests.stack import OPPORTUNE, Api, Worker, environment
from worker.connections import DURABLE
from worker.examples import example_system

TOOLS = Path(sysconfig.get_path("scripts"))
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def pins(name):
    lines = [line for line in (ROOT / name).read_text().splitlines() if not line.startswith("#")]
    return [Requirement(line) for line in lines]


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("requirements.lock", PROJECT["dependencies"]),
        ("requirements-embedded.lock", PROJECT["optional-dependencies"]["embedded"]),
        ("requirements-dev.lock", PROJECT["optional-dependencies"]["dev"]),
    ],
    ids=["run", "embedded", "dev"],
)
def test_the_lock_files_satisfy_the_project_and_are_what_is_tested(name, wanted):
    locked = {pin.name: pin for pin in pins(name) if pin.marker is None or pin.marker.evaluate()}
    assert (
        set(pins("requirements.lock")) <= set(pins("requirements-embedded.lock")) <= set(pins("requirements-dev.lock"))
    )
    assert all(pin.url is None and re.fullmatch(r"==[\w.]+", str(pin.specifier)) for pin in locked.values())
    for requirement in map(Requirement, wanted):
        if requirement.marker is None or requirement.marker.evaluate():
            assert version(requirement.name) in requirement.specifier & locked[requirement.name].specifier


@pytest.mark.soak
def test_the_wheel_serves_from_outside_the_checkout(stack):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", stack.folder], cwd=ROOT, check=True
    )
    installed, elsewhere = stack.folder / "installed", stack.folder / "elsewhere"
    with zipfile.ZipFile(next(stack.folder.glob("*.whl"))) as wheel:
        wheel.extractall(installed)
    for package in ("opportune", "worker", "service"):
        sources = {path.relative_to(ROOT) for path in (ROOT / package).rglob("*.*") if path.suffix != ".pyc"}
        assert all((installed / source).exists() for source in sources)
    (elsewhere / "worker").mkdir(parents=True)
    (elsewhere / "worker" / "__init__.py").write_text("raise ImportError('a folder of the same name')")
    serve = Api([TOOLS / "opportune", "serve"], elsewhere / "log", {"data_dir": elsewhere}, "/readyz", elsewhere)
    serve.env.update(PYTHONPATH=str(installed), OPPORTUNE_CONCURRENCY="1")
    stack.add(serve)
    assert (installed / "worker" / "example_files" / "pump.json").exists()
    assert (installed / "worker" / "__pycache__").exists() or sys.dont_write_bytecode
    assert serve.run_job("evaluate", {"system": example_system("pump"), "policy": {}})["performance"]["cost_rate"] > 0
    assert [serve.client.get(path).status_code for path in ("/", "/docs", "/openapi.json")] == [200] * 3


def test_the_container_files_pass_their_linters():
    subprocess.run([TOOLS / "hadolint", "Dockerfile"], cwd=ROOT, check=True)
    check = [TOOLS / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml"]
    subprocess.run(check, cwd=ROOT, check=True)
    assert re.search(r"^USER [1-9]", DOCKERFILE, re.MULTILINE)
    sent = {line[1:] for line in (ROOT / ".dockerignore").read_text().split() if line.startswith("!")}
    assert {
        name for line in re.findall(r"^COPY (?!--)(.+) \S+$", DOCKERFILE, re.MULTILINE) for name in line.split()
    } == sent


@pytest.mark.soak
def test_the_compose_files_commands_work_as_plain_processes(stack):
    words = SERVICES["redis"]["command"][1:]
    options = {name.removeprefix("--"): value for name, value in zip(words[::2], words[1::2], strict=True)}
    assert options.items() >= DURABLE.items()
    assert SERVICES["api"]["environment"]["OPPORTUNE_API_KEYS"].startswith("${OPPORTUNE_API_KEYS:?")
    assert "ports" not in SERVICES["redis"]

    key, shared = "a-key-for-this-test", {"redis_url": stack.redis(**options).url}
    api, worker = ([*OPPORTUNE, *SERVICES[name]["command"][1:]] for name in ("api", "worker"))
    stack.add(Worker(worker, stack.folder / "worker", environment(**shared, concurrency=1)), wait=False)
    api = stack.add(Api(api, stack.folder / "api", {**shared, "api_keys": f"write:{key}"}, "/readyz"))
    api.client.headers["X-API-Key"] = key
    assert api.run_job("evaluate", {"system": example_system("pump"), "policy": {}})["performance"]["cost_rate"] > 0

    health_check = [sys.executable, *json.loads(re.search(r"HEALTHCHECK.*\n\s*CMD (.*)", DOCKERFILE)[1])[1:]]
    assert subprocess.run(health_check, env=api.env).returncode == 0
    api.kill()
    assert subprocess.run(health_check, env=api.env, capture_output=True).returncode == 1
