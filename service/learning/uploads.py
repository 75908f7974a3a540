"""From an uploaded table to a job's request.

The body is the table itself, or a form with the table as one part. Everything else comes by name, in the query or as
parts of the form: the table's options, and the request's other fields.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from pydantic import BaseModel

from opportune.errors import InvalidInputError
from opportune.schema import printable
from opportune.system import System
from service.bodies import parse_json, validate
from service.learning.fields import history_fields, lifetime_fields
from service.learning.multipart import read_parts
from service.problems import ProblemError, unknown_name
from service.tables import HistoryOptions, LifetimeOptions, looks_like_table
from service.tables.options import is_list


class Upload(NamedTuple):
    """What a kind of job takes with a table."""

    table: str
    """The name of the table's part in a form."""
    options: type[BaseModel]
    documents: tuple[str, ...]
    """Fields that are JSON objects."""
    settings: tuple[str, ...]
    """Fields that are numbers or words."""


_MODEL = ("model", "conditions", "baseline_readings", "valid_ranges", "running_when")
_SEARCH = ("sampling_intervals", "policy_kind", "cost_surface", "sensitivity")
UPLOADS = {
    "fit": Upload("histories", HistoryOptions, (), _MODEL),
    "fit-lifetime": Upload("lifetimes", LifetimeOptions, (), ("family",)),
    "backtest": Upload("histories", HistoryOptions, ("system", "policy"), ()),
    "study": Upload("histories", HistoryOptions, ("plant",), (*_MODEL, "folds", *_SEARCH)),
}


class SentTable(NamedTuple):
    """An upload whose table is still unread. `request` has the job's other fields, and `given` every part by name."""

    upload: Upload
    request: dict[str, Any]
    given: dict[str, list[bytes]]

    def whole_request(self, stored: System | None) -> dict[str, Any]:
        """The job's request, with the table read. `stored` is the system that `request` names, if it names one."""
        upload, request, given = self
        options, table = _options(upload.options, given), given[upload.table][0]
        if upload.options is LifetimeOptions:
            return request | lifetime_fields(table, validate(LifetimeOptions, options))
        suspended = given["suspended"][0] if "suspended" in given else None
        known = request if stored is None else request | {"system": stored}
        return request | history_fields(table, validate(HistoryOptions, options), known, suspended=suspended)


def sent_table(kind: str, body: bytes, content_type: str, query: Iterable[tuple[str, str]]) -> SentTable | None:
    """What was sent, if the body is a table or a form. None if it is JSON."""
    upload = UPLOADS.get(kind)
    if upload is None:
        return None
    if content_type.lower().startswith("multipart/form-data"):
        parts = read_parts(body, content_type)
    elif looks_like_table(body, content_type):
        parts = [(upload.table, body)]
    else:
        return None
    given = _by_name(upload, [*((name, text.encode()) for name, text in query), *parts])
    if upload.table not in given:
        raise InvalidInputError(f"The form has no table. Send it as the part '{upload.table}'.", field=(upload.table,))
    request = {name: _field(name, given[name]) for name in (*upload.documents, *upload.settings) if name in given}
    if isinstance(request.get("system"), dict) and "system" in request["system"]:  # With its policy, as it is stored.
        stored = request.pop("system")
        request = {name: stored[name] for name in upload.documents if name in stored} | request
    for name in upload.documents[:1]:
        if name not in request:
            raise InvalidInputError(f"Give '{name}' beside the table, in the query or in a form.", field=(name,))
    return SentTable(upload, request, given)


def _by_name(upload: Upload, parts: list[tuple[str, bytes]]) -> dict[str, list[bytes]]:
    tables = [upload.table, "suspended"] if upload.options is HistoryOptions else [upload.table]
    known = [*tables, *upload.documents, *upload.settings, *upload.options.model_fields]
    lists = {
        "sampling_intervals",
        "conditions",
        *(name for name in upload.options.model_fields if is_list(upload.options, name)),
    }
    given = defaultdict(list)
    for name, value in parts:
        if name not in known:
            raise InvalidInputError(unknown_name("option", name, known), field=(printable(name),))
        if name in given and name not in lists:
            raise InvalidInputError(f"'{name}' is given twice. Give it once.", field=(name,))
        if value or name == upload.table:  # A browser sends its empty fields too.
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
