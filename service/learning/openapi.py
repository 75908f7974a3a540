"""How the OpenAPI document describes uploads."""

from typing import Any

from service.learning.uploads import UPLOADS
from service.openapi import TABLE, query_options
from service.tables import HistoryOptions
from worker.kinds import KINDS

_FILE = {"type": "string", "format": "binary"}
_FILES = {
    "histories": "The readings, as CSV, xlsx, Parquet or a zip. Repeat the part for each file.",
    "lifetimes": "The lifetimes. Logs may stand in their place.",
    "events": "A log with a type for each row.",
    "failures": "A log whose every row is a failure.",
    "replacements": "A log whose every row is a replacement.",
    "suspended": "A second table of readings, of units that did not fail.",
}
_DOCUMENTS = {
    "system": "The id of a stored system, or a system as JSON. It may be the file that `opportune study` writes.",
    "policy": "A policy as JSON. By default, the one that comes with the system.",
    "plant": "The costs file, as JSON.",
}
_RULES = {
    "valid_ranges": 'As JSON, such as {"temperature": [-20, 150]}. A value outside its range is missing.',
    "running_when": 'As JSON, such as {"channel": "current", "above": 5}. Other readings are left out.',
}


def table_openapi(kind: str) -> dict[str, Any]:
    """The `content` and `parameters` with which a kind of job takes a table."""
    if (upload := UPLOADS.get(kind)) is None:
        return {}
    documents = {name: {"type": "string", "description": _DOCUMENTS[name]} for name in upload.documents}
    fields = KINDS[kind].request.model_json_schema()["properties"]
    fields |= {name: {"type": "string", "description": text} for name, text in _RULES.items()}
    named = documents | {name: fields[name] for name in upload.settings}
    named |= upload.options.model_json_schema()["properties"]
    parts = {name: _files(name) for name in upload.files} | documents
    form = {"type": "object", "properties": parts, "required": [upload.table] * (upload.options is HistoryOptions)}
    name = kind.title().replace("-", "") + "Options"
    purpose = "With a table or a form only: how to read it, and the request's other fields."
    return {
        "content": {"multipart/form-data": {"schema": form}} | TABLE,
        "parameters": [query_options(name, named, purpose)],
    }


def _files(part: str) -> dict[str, Any]:
    """A list is sent as one part for each file."""
    schema = _FILE if part == "suspended" else {"type": "array", "items": _FILE}
    return schema | {"description": _FILES[part]}
