"""Java's own client and curl, which both offer an upgrade to HTTP/2 over plain HTTP."""

import json
import shutil
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from tests.stack import Stack

KEY = "k" * 16
SYSTEM = json.loads((Path(__file__).parents[2] / "examples/pump.json").read_bytes())["system"]


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    with closing(Stack(tmp_path_factory.mktemp("clients"))) as stack:
        stack.redis(appendonly="no")
        yield stack.api(api_keys=f"admin:{KEY}")


def run(*command, given=None):
    done = subprocess.run(command, input=given, capture_output=True, encoding="utf-8", timeout=90, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.skipif(not shutil.which("javac"), reason="needs a JDK, 11 or later")
def test_java_follows_the_cmms_guide(api, tmp_path):
    document = tmp_path / "pump.json"
    document.write_text(json.dumps({"system": SYSTEM, "policy": {"sampling_interval": 2, "control_limit": 0.22}}))
    lines = run("java", Path(__file__).with_name("Cmms.java"), api.url, KEY, document).splitlines()
    assert [int(line[:3]) for line in lines] == [200, 200, 200, 200, 200, 200, 200, 401, 431, 204]
    _, asset, quiet, loud, _, feed, head, *_ = (json.loads(line[4:] or "null") for line in lines)
    assert (asset["id"], asset["name"], head) == ("TT-100/Pump 7", "Süd", None)
    assert [each["results"][0]["recommendation"]["action"] for each in (quiet, loud)] == ["continue", "inspect"]
    assert [entry["status"] for entry in feed["items"]] == ["raised", "settled"]


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
@pytest.mark.parametrize(
    "options",
    [["--http2"], ["--http2", "-HTransfer-Encoding: chunked"], ["--http2", "-HExpect: 100-continue"], ["--http1.0"]],
)
def test_curl_sends_a_large_body_twice(api, options):
    body = json.dumps({"system": SYSTEM, "interval": 2, "observations": [[0, 0, 0]]}) + " " * 100_000
    command = ["curl", "-q", "-sS", "--noproxy", "*", f"-HX-API-Key: {KEY}", "-w\n", "--data-binary", "@-", *options]
    answers = run(*command, *[f"{api.url}/v1/posterior"] * 2, given=body).splitlines()
    assert [len(json.loads(answer)["posteriors"]) for answer in answers] == [1, 1]
