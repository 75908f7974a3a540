"""The OpenAPI document: its examples run in order and are answered as shown, and generators can read it."""

import json
import re
from contextlib import closing

import jsonschema
import pytest
from fastapi import FastAPI
from pydantic import create_model

from service.app import create_app
from service.openapi import json_body
from service.openapi.document import describe
from service.openapi.examples import recorded_answers
from service.openapi.schemas import within
from service.openapi.tour import tour
from service.settings import Settings
from tests.receiver import Receiver
from tests.stack import Stack
from tests.tour import examples_of, leaves, operations_of, record

STEPS = [step for section in tour() for step in section.steps]
RECORD = "Record the answers again: python -m tests.tour"


@pytest.fixture(scope="module")
def document():
    return create_app(Settings()).openapi()


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    """Those of an empty service to the examples, from top to bottom."""
    with Receiver() as receiver, closing(Stack(tmp_path_factory.mktemp("tour"))) as stack:
        return record(stack.serve(**receiver.settings()), receiver)


def check(document, data, media):
    validator = jsonschema.Draft202012Validator({**media["schema"], "components": document["components"]})
    assert [f"{fault.json_path}: {fault.message}" for fault in validator.iter_errors(data)] == []


def test_the_page_shows_every_step_in_the_order_written_and_every_operation_has_one(document):
    shown = [(example.operation["operationId"], example.title) for example in examples_of(document)]
    assert shown == [(step.operation, step.title) for step in STEPS]
    assert {name for name, _ in shown} == operations_of(document).keys(), "Add a Step to service/openapi/tour.py"


def test_the_answers_shown_are_those_that_the_service_gives(answers):
    given, shown = leaves(answers), leaves(recorded_answers())
    assert given.keys() == shown.keys(), RECORD
    varying = tuple(f"/{step.operation}/{step.title}/body" for step in STEPS if step.varies)
    steady = [path for path in given if not path.startswith(varying) and not path.endswith(("/days_open", "_cursor"))]
    # Another processor rounds differently, and a search may then stop a little elsewhere.
    near = shown | {path: pytest.approx(x, rel=0.01, abs=1e-6) for path, x in shown.items() if isinstance(x, float)}
    assert [(path, given[path], shown[path]) for path in steady if given[path] != near[path]] == [], RECORD


def test_every_example_fits_its_schema(document):
    (hook,) = document["webhooks"].values()
    check(document, (media := hook["post"]["requestBody"]["content"]["application/json"])["example"], media)
    for operation in (hook["post"], *(operation for *_, operation in operations_of(document).values())):
        parts = [operation.get("requestBody", {}), *operation["responses"].values()]
        holders = [media for part in parts for media in part.get("content", {}).values()]
        for holder in (*holders, *operation.get("parameters", ())):
            for example in holder.get("examples", {}).values():
                check(document, example["value"], holder)


def test_the_webhooks_headers_are_those_sent(document, answers):
    described = {each["name"] for each in document["webhooks"]["recommendation"]["post"]["parameters"]}
    assert described == answers["receive_recommendation"]["headers"].keys()


def test_references_resolve_and_names_are_unique(document):
    schemas = document["components"]["schemas"]
    assert set(re.findall(r'"\$ref": "(?:#/components/schemas/)?([^"]+)"', json.dumps(document))) == schemas.keys()
    assert all(re.fullmatch("[A-Z][A-Za-z]+", name) for name in schemas)
    assert [each["title"] for root in schemas.values() for each in within(root) if "title" in each] == list(schemas)
    assert len(operations_of(document)) == sum(map(len, document["paths"].values()))


def test_every_array_says_what_its_items_are(document):
    schemas = [each for root in document["components"]["schemas"].values() for each in within(root)]
    assert [each for each in schemas if each.get("type") == "array" and "items" not in each] == []


def test_two_models_of_one_name_are_refused():
    app = FastAPI()
    answer, request = create_model("Pump", flow=(float, ...)), create_model("Pump", head=(float, ...))
    app.add_api_route("/", lambda: None, response_model=answer, openapi_extra=json_body(request))
    with pytest.raises(ValueError, match="Two different models are called Pump"):
        describe(app, keyed=False)


def test_table_options_do_not_crowd_out_the_body(document):
    operations = [operation for *_, operation in operations_of(document).values() if "requestBody" in operation]
    assert max(len(operation.get("parameters", ())) for operation in operations) <= 3


def test_the_docs_page_loads_only_from_the_service(client):
    page = client.get("/docs").text
    files = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert "://" not in page
    assert len(files) >= 2
    assert all(client.get(file).status_code == 200 for file in files)
