"""What a route that reads its own request says of it, in `openapi_extra`."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel

Json = dict[str, Any]

_REFERENCE = "#/components/schemas/{model}"

TABLE = {
    "application/octet-stream": {
        "schema": {
            "type": "string",
            "format": "binary",
            "description": "A table as CSV, TSV, xlsx or Parquet, or packed with gzip or zip. Its content tells which, "
            "so its own media type, such as `text/csv`, serves too.",
        }
    }
}
"""A body that is a table. Generators of clients pass over a file under any other media type."""


def reference(name: str, definition: Json) -> Json:
    """A schema that refers to `definition`, and carries it until the document moves it among its components."""
    return {"$ref": _REFERENCE.format(model=name), "$defs": {**definition.pop("$defs", {}), name: definition}}


def schema_of(model: type[BaseModel], mode: Literal["validation", "serialization"] = "validation") -> Json:
    return reference(model.__name__, model.model_json_schema(ref_template=_REFERENCE, mode=mode))


def json_body(model: type[BaseModel], *, also: Mapping[str, Any] | None = None) -> Json:
    """`also` adds other media types."""
    content = {"application/json": {"schema": schema_of(model)}, **(also or {})}
    return {"requestBody": {"required": True, "content": content}}


def allow_stored_system(extra: Json) -> Json:
    """Say, in what `json_body` gave, that the id of a stored system serves for `system`."""
    schema = extra["requestBody"]["content"]["application/json"]["schema"]
    fields = schema["$defs"][schema["$ref"].rpartition("/")[2]]["properties"]
    if "system" in fields:
        fields["system"] = {"anyOf": [fields["system"], {"type": "string", "description": "A stored system's id."}]}
    return extra


def query_options(name: str, fields: Mapping[str, Json], purpose: str) -> Json:
    """Many query parameters as one exploded object, whose schema is called `name`. On the wire they are the same."""
    properties = {field: _in_a_query(schema) for field, schema in fields.items()}
    return {
        "name": "options",
        "in": "query",
        "style": "form",
        "explode": True,
        "description": f"{purpose} Each field is sent as a query parameter of its own, such as `?decimal=comma`. "
        f"The schema `{name}` lists them.",
        "schema": reference(name, {"type": "object", "properties": properties, "additionalProperties": False}),
        "example": {},
    }


def _in_a_query(schema: Json) -> Json:
    """A query has no null and needs no default: a parameter is simply left out."""
    own = schema | schema["anyOf"][0] if "anyOf" in schema else schema
    own = {key: value for key, value in own.items() if key not in ("anyOf", "default")}
    return own | {"items": _in_a_query(own["items"])} if "items" in own else own
