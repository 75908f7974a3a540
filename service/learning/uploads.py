"""From an uploaded table to a job's request.

The body is the table itself, or a form with each table as a part. Everything else comes by name, in the query or as
parts of the form: the table's options, and the request's other fields.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel

from opportune.errors import InvalidInputError
from opportune.schema import printable
from opportune.system import System
from service.bodies import parse_json, validate
from service.learning.fields import Tables, history_fields, lifetime_fields
from service.learning.multipart import FormPart, read_named_parts
from service.problems import ProblemError, unknown_name
from service.tables import File, HistoryOptions, LifetimeOptions, looks_like_table
from service.tables.formats.files import MAX_UPLOAD_BYTES
from service.tables.lives.sources import LogFiles
from service.tables.options import is_list

LOG_PARTS = LogFiles._fields


class Upload(NamedTuple):
    """What a kind of job takes with its tables."""

    table: str
    """The name of the main table's part in a form."""
    options: type[BaseModel]
    documents: tuple[str, ...]
    """Fields that are JSON objects."""
    settings: tuple[str, ...]
    """Fields that are numbers or words."""

    @property
    def files(self) -> tuple[str, ...]:
        return self.table, *LOG_PARTS, *(["suspended"] if self.options is HistoryOptions else [])


_MODEL = ("model", "conditions", "baseline_readings", "valid_ranges", "running_when")
_SEARCH = ("sampling_intervals", "policy_kind", "cost_surface", "sensitivity")
UPLOADS = {
    "fit": Upload("histories", HistoryOptions, (), _MODEL),
    "fit-lifetime": Upload("lifetimes", LifetimeOptions, (), ("family", "shape")),
    "backtest": Upload("histories", HistoryOptions, ("system", "policy"), ()),
    "study": Upload("histories", HistoryOptions, ("plant",), (*_MODEL, "folds", *_SEARCH)),
}


class SentTable(NamedTuple):
    """An upload whose tables are still unread. `request` has the job's other fields, and `given` every part by name."""

    upload: Upload
    request: dict[str, Any]
    given: dict[str, list[bytes]]
    tables: Tables

    def whole_request(self, stored: System | None) -> dict[str, Any]:
        """The job's request, with the tables read. `stored` is the system that `request` names, if it names one."""
        upload, request, given, tables = self
        options = _options(upload.options, given)
        if upload.options is LifetimeOptions:
            return request | lifetime_fields(tables, validate(LifetimeOptions, options), request)
        known = request if stored is None else request | {"system": stored}
        return request | history_fields(tables, validate(HistoryOptions, options), known)


def sent_table(kind: str, body: bytes, content_type: str, query: Sequence[tuple[str, str]]) -> SentTable | None:
    """What was sent, if the body is a table or a form. None if it is JSON."""
    upload = UPLOADS.get(kind)
    if upload is None:
        return None
    if content_type.lower().startswith("multipart/form-data"):
        parts = read_named_parts(body, content_type)
    elif looks_like_table(body, content_type):
        parts = [FormPart(upload.table, body)]
    else:
        return None
    given = _by_name(upload, [*(FormPart(name, text.encode()) for name, text in query), *parts])
    if upload.table not in given and (upload.options is HistoryOptions or given.keys().isdisjoint(LOG_PARTS)):
        raise InvalidInputError(f"The form has no table. Send it as the part '{upload.table}'.", field=(upload.table,))
    for name in (name for name, _ in query if name in upload.files):
        raise InvalidInputError(f"'{name}' is a file. Send it as a part of a form.", field=(name,))
    request = {name: _field(name, given[name]) for name in (*upload.documents, *upload.settings) if name in given}
    if isinstance(request.get("system"), dict) and "system" in request["system"]:  # With its policy, as it is stored.
        stored = request.pop("system")
        request = {name: stored[name] for name in upload.documents if name in stored} | request
    for name in upload.documents[:1]:
        if name not in request:
            raise InvalidInputError(f"Give '{name}' beside the table, in the query or in a form.", field=(name,))
    return SentTable(upload, request, given, tables_in(parts, upload.table))


def tables_in(parts: Sequence[FormPart], main: str) -> Tables:
    """The files among a form's parts. A browser sends its empty fields too."""

    def files(name: str) -> list[File]:
        return [File(part.value, part.file_name) for part in parts if part.name == name and part.value]

    logs = LogFiles(*map(files, LOG_PARTS))
    readings = files(main) or ([] if any(logs) else [File(b"")])
    return Tables(readings, logs, next(iter(files("suspended")), None), MAX_UPLOAD_BYTES)


def _by_name(upload: Upload, parts: list[FormPart]) -> dict[str, list[bytes]]:
    known = [*upload.files, *upload.documents, *upload.settings, *upload.options.model_fields]
    lists = {
        "sampling_intervals",
        "conditions",
        upload.table,
        *LOG_PARTS,
        *(name for name in upload.options.model_fields if is_list(upload.options, name)),
    }
    given = defaultdict(list)
    for name, value, _ in parts:
        if name not in known:
            raise InvalidInputError(unknown_name("option", name, known), field=(printable(name),))
        if name in given and name not in lists:
            raise InvalidInputError(f"'{name}' is given twice. Give it once.", field=(name,))
        if value or name == upload.table:
            given[name].append(value)
    return dict(given)


def _options(model: type[BaseModel], given: dict[str, list[bytes]]) -> dict[str, Any]:
    texts = {name: [_text(value) for value in given[name]] for name in model.model_fields if name in given}
    return {name: each if is_list(model, name) else each[0] for name, each in texts.items()}


def _field(name: str, values: list[bytes]) -> Any:
    """A field of the request, as JSON data. A word needs no quotes, and a list may be given value by value."""
    if name == "conditions":  # A channel may be named by a number, so only a whole list is JSON.
        listed = _field("", values) if len(values) == 1 and values[0].lstrip().startswith(b"[") else None
        return listed if isinstance(listed, list) else list(map(_text, values))
    if name == "sampling_intervals":
        items = [_field("", [value]) for value in values]
        return items[0] if len(items) == 1 and isinstance(items[0], list) else items
    is_document = b"{" in values[0][:100] and b'"' in values[0]
    if name == "system" and not is_document:
        return _text(values[0])  # The id of a stored one, even if it looks like a number.
    try:
        return parse_json(values[0])
    except ProblemError as error:
        if is_document:
            raise InvalidInputError(str(error), field=(name,)) from None
        return _text(values[0])


def _text(value: bytes) -> str:
    return value.decode(errors="replace")
