"""The OpenAPI document: its examples run, /docs needs no network, and generated requests break nothing."""

import re
import subprocess
import sys

import jsonschema
import pytest

from worker.kinds import KINDS

STATELESS = ["/v1/posterior", *(f"/v1/jobs/{kind}" for kind in KINDS)]
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


@pytest.fixture(scope="module")
def document(live):
    return live.client.get("/openapi.json").json()


@pytest.mark.parametrize("path", STATELESS)
def test_examples_run_and_their_answers_are_typed(live, document, path):
    def check(data, media):
        jsonschema.validate(data, {**media["schema"], "components": document["components"]})

    operation = document["paths"][path]["post"]
    request = operation["requestBody"]["content"]["application/json"]
    assert request["examples"]
    for example in request["examples"].values():
        check(example["value"], request)
        response = live.client.post(path, json=example["value"], headers={"Prefer": "wait=100"})
        assert (response.status_code, response.json().get("error")) == (200, None)
        check(response.json(), operation["responses"]["200"]["content"]["application/json"])


def test_every_reference_resolves_and_operations_have_their_own_names(live, document):
    referred = set(re.findall(r'"#/components/schemas/([^"]+)"', live.client.get("/openapi.json").text))
    assert referred <= document["components"]["schemas"].keys()
    names = [operation["operationId"] for path in document["paths"].values() for operation in path.values()]
    assert len(names) == len(set(names))


def test_the_docs_page_loads_only_from_the_service(live):
    page = live.client.get("/docs").text
    files = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert "://" not in page
    assert len(files) >= 2
    assert all(live.client.get(file).status_code == 200 for file in files)


def test_schemathesis_finds_no_server_error_and_no_answer_outside_the_schema(stack):
    serve = stack.serve(job_time_limit=0.5, max_queued_jobs=20, log_level="warning")
    options = ["--checks", CHECKS, "--max-examples", "5", "--seed", "1", "--phases", "examples,fuzzing"]
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{serve.url}/openapi.json", *options]
    command += ["--suppress-health-check", "all", "--generation-database", "none", "--no-shrink"]
    run = subprocess.run(command, cwd=stack.folder, capture_output=True, text=True, timeout=600)
    assert run.returncode == 0, run.stdout[-6000:] + run.stderr[-2000:]
    assert "Traceback" not in serve.log()
