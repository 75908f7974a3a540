"""FastAPI's document, with our errors in place of its own, the webhook and the examples."""

import re

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from service.access.guard import PUBLIC_PATHS
from service.openapi import webhook
from service.openapi.bodies import Json, schema_of
from service.openapi.examples import add_examples, recorded_answers
from service.openapi.schemas import settle_schemas
from service.problems import MEDIA_TYPE, Problem

_DESCRIPTION = """\
Tells a plant when to inspect and replace its machines, at the least long-run cost.

The examples run from top to bottom on an empty service: open each operation and press **Execute**. They act on this
service for real. They store the system `example-pump` and the asset `example-1`, and raise an order, which any webhook
will hear of. The last section deletes them.

Each example of an answer is one that the service gave to these requests, with long lists cut to their first entries.
"""
_SECURITY = {
    "bearer": {"type": "http", "scheme": "bearer"},
    "header": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
}
_PROBLEMS = {
    "4XX": "The request is refused. The document points at the cause, and says how to mend it.",
    "503": "Redis is unavailable. Try again after `Retry-After` seconds.",
}


def describe(app: FastAPI, *, keyed: bool) -> Json:
    document = get_openapi(title=app.title, version=app.version, description=_DESCRIPTION, routes=app.routes)
    answers, problem = recorded_answers(), schema_of(Problem, "serialization")
    for path, operations in document["paths"].items():
        for operation in operations.values():
            _summarise(operation)
            operation["responses"].pop("422", None)
            for status, description in _PROBLEMS.items():
                content = {MEDIA_TYPE: {"schema": dict(problem)}}
                operation["responses"][status] = {"description": description, "content": content}
            if keyed and path not in PUBLIC_PATHS:
                operation["security"] = [{scheme: []} for scheme in _SECURITY]
    document["webhooks"] = webhook.describe_webhooks(answers[webhook.OPERATION])
    document["components"]["securitySchemes"] = _SECURITY
    settle_schemas(document)
    add_examples(document, answers)
    return document


def _summarise(operation: Json) -> None:
    """Where a route gives no summary, FastAPI repeats its name. The start of its docstring says more."""
    if operation["summary"] == operation["operationId"].replace("_", " ").title() and "description" in operation:
        operation["summary"] = re.split(r"[.:](?:\s|$)", operation["description"], maxsplit=1)[0].replace("`", "")
