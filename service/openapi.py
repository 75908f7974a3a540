"""The OpenAPI document. Routes read their own bodies, so they describe them with `json_body`."""

from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel

from service.access.guard import PUBLIC_PATHS
from service.problems import MEDIA_TYPE, Problem

_REFERENCE = "#/components/schemas/{model}"
_SECURITY = {
    "bearer": {"type": "http", "scheme": "bearer"},
    "header": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
}
_PROBLEMS = {
    "4XX": "The request is refused. The document points at the cause, and says how to mend it.",
    "503": "Redis is unavailable. Try again after `Retry-After` seconds.",
}

Json = dict[str, Any]


def json_body(
    model: type[BaseModel], examples: Mapping[str, Any] | None = None, *, also: Mapping[str, Any] | None = None
) -> Json:
    """A route's `openapi_extra`. `also` adds other media types."""
    schema = model.model_json_schema(ref_template=_REFERENCE)
    definitions = {**schema.pop("$defs", {}), model.__name__: schema}
    media: Json = {"schema": {"$ref": _REFERENCE.format(model=model.__name__), "$defs": definitions}}
    if examples:
        media["examples"] = {name: {"summary": name, "value": value} for name, value in examples.items()}
    return {"requestBody": {"required": True, "content": {"application/json": media, **(also or {})}}}


def allow_stored_system(extra: Json) -> Json:
    """Say, in what `json_body` gave, that the id of a stored system serves for `system`."""
    schema = extra["requestBody"]["content"]["application/json"]["schema"]
    fields = schema["$defs"][schema["$ref"].rpartition("/")[2]]["properties"]
    if "system" in fields:
        fields["system"] = {"anyOf": [fields["system"], {"type": "string", "description": "A stored system's id."}]}
    return extra


def describe(app: FastAPI, *, keyed: bool) -> Json:
    """FastAPI's document, with the bodies' models among the components, and with our errors in place of its own."""
    document = get_openapi(title=app.title, version=app.version, description=app.description, routes=app.routes)
    components = document.setdefault("components", {})
    schemas = components.setdefault("schemas", {})
    problem = Problem.model_json_schema(ref_template=_REFERENCE, mode="serialization")
    schemas.update(problem.pop("$defs"), Problem=problem)
    for stock in ("HTTPValidationError", "ValidationError"):
        schemas.pop(stock, None)
    for path, operations in document["paths"].items():
        for operation in operations.values():
            for media in operation.get("requestBody", {}).get("content", {}).values():
                for name, schema in media.get("schema", {}).pop("$defs", {}).items():
                    schemas.setdefault(name, schema)
            operation["responses"].pop("422", None)
            for status, description in _PROBLEMS.items():
                content = {MEDIA_TYPE: {"schema": {"$ref": _REFERENCE.format(model="Problem")}}}
                operation["responses"][status] = {"description": description, "content": content}
            if keyed and path not in PUBLIC_PATHS:
                operation["security"] = [{scheme: []} for scheme in _SECURITY]
    components.update(schemas=dict(sorted(schemas.items())), securitySchemes=_SECURITY)
    return document
