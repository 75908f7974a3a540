"""What a study starts from: an example, an upload, a stored system or an earlier job.

Each is an `optimize` or a `study` request, perhaps without its costs, and has a name such as `example:pump` that a
link can carry. Histories may be large, so they stay JSON bytes here, and only a helper process parses large ones.
"""

import asyncio
import hashlib
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from fastapi import Request
from pydantic_core import from_json, to_json

from opportune.errors import InvalidInputError, Notice
from service.batches import Body, run, with_body
from service.bodies import validate
from service.context import context_of
from service.fleet import api
from service.learning import example
from service.learning.fields import fields_of, read_tables
from service.learning.multipart import read_named_parts
from service.learning.uploads import tables_in
from service.pages.forms import PageForm
from service.pages.table_options import chosen_options, form_of_parts
from service.problems import ProblemError
from service.tables import HistoryOptions
from service.tables.histories import HistoryTable, read_histories
from worker.examples import example_path

UPLOAD_SECONDS = 24 * 3600
"""How long an upload waits for its costs."""

_KEPT = "opportune:study:1:"
_LARGE_REQUEST = 1 << 20
_FROM_TABLE = ("histories", "channels", "table_warnings", "tables_read", "secondary_lifetimes")
_MOST_WARNINGS = 100
_SYNTHETIC = Notice(code="synthetic_data", message="These histories are synthetic. No plant measured them.")


@dataclass(frozen=True)
class TableRecords:
    """The part of a request that came from a table, as a JSON object, and what it holds."""

    json: bytes
    histories: int
    failures: int
    readings: int
    channels: list[str]
    warnings: list[dict[str, str]]


@dataclass(frozen=True)
class Source:
    """`given` is the request, less its `records`. Without records it has a whole system."""

    given: dict[str, Any]
    records: TableRecords | None

    @property
    def kind(self) -> str:
        return "study" if self.records else "optimize"

    def request(self, fields: Mapping[str, Any]) -> bytes:
        """The JSON of a request with these fields, and the records."""
        return to_json(fields) if self.records is None else self.records.json[:-1] + b"," + to_json(fields)[1:]


async def find_source(request: Request, name: str) -> Source:
    context, (origin, _, key), found = context_of(request), name.partition(":"), None
    if origin == "example" and key in ("pump", "paper", "erlang"):
        found = example_path(f"{key}.json").read_bytes()
    elif name == "example:histories":
        found = await context.offload(_example_histories)
    elif origin == "system":
        found = to_json({"system": (await api.get_system(api.fleet_of(request), key)).system})
    elif origin == "job" and (job := await context.jobs.get(key)) and job.kind in ("optimize", "study"):
        found = await context.jobs.request(key)
    if found is not None:
        return await run(request, _split, found, heavy=Body(found).is_large)
    if origin in ("upload", "job") and (packed := await context.redis.get(_KEPT + name)):
        return await context.offload(_unpack, packed)
    raise ProblemError(404, "unknown_source", "What this study starts from is no longer kept. Start a new study.")


async def keep_request(request: Request, job_id: str, body: bytes) -> None:
    """A job drops a large request when it ends, but its result's page and "Change the costs" still need it."""
    if len(body) > _LARGE_REQUEST:
        await _keep(request, f"job:{job_id}", await asyncio.to_thread(zlib.compress, body, 1))


async def keep_upload(request: Request) -> str | PageForm:
    """Read the form with the table. Returns the new source's name, or else the form with its errors."""
    read = await with_body(request, _read_in_helper)
    if isinstance(read, PageForm):
        return read
    await _keep(request, name := f"upload:{hashlib.sha256(read).hexdigest()[:32]}", read)
    return name


async def _keep(request: Request, name: str, packed: bytes) -> None:
    await context_of(request).redis.set(_KEPT + name, packed, ex=UPLOAD_SECONDS)


async def _read_in_helper(request: Request, body: Body) -> bytes | PageForm:
    return await run(request, _read_upload, request.headers.get("content-type", ""), body, heavy=True)


def _read_upload(content_type: str, body: Body) -> bytes | PageForm:
    sent = read_named_parts(body.read(), content_type)
    parts = {part.name: part.value for part in sent}
    names = (*HistoryOptions.model_fields, "conditions")
    form = form_of_parts(parts, names)
    conditions, options = list(filter(None, [form.text("conditions")])), chosen_options(HistoryOptions, form)
    with form.catching(("histories", *names)):
        if not parts.get("histories"):
            raise InvalidInputError("Choose a file that is not empty.", field=("histories",))
        tables = tables_in(sent, "histories")
        table = read_tables(tables, validate(HistoryOptions, options), {"conditions": conditions})
        return zlib.compress(_from_table(table, {"model": "auto"}), 1)
    return form


@cache
def _example_histories() -> bytes:
    table = read_histories(example.HISTORIES.read_bytes(), HistoryOptions())
    return _from_table(table, from_json(example.COSTS.read_bytes()), _SYNTHETIC)


def _from_table(table: HistoryTable, plant: dict[str, Any], *remarks: Notice) -> bytes:
    warnings = (*remarks, *table.warnings[:_MOST_WARNINGS])
    return to_json(
        {
            **fields_of(table),
            "table_warnings": warnings,
            "plant": {"time_unit": table.time_unit, "conditions": table.conditions, **plant},
        }
    )


def _unpack(packed: bytes) -> Source:
    return _split(zlib.decompress(packed))


def _split(text: bytes) -> Source:
    given = from_json(text)
    if "histories" not in given:
        return Source(given, None)
    table = {name: given.pop(name) for name in _FROM_TABLE if name in given}
    histories = table["histories"]
    records = TableRecords(
        json=to_json(table),
        histories=len(histories),
        failures=sum(history["failed"] for history in histories),
        readings=sum(len(history["ages"]) for history in histories),
        channels=table["channels"] or [],
        warnings=table["table_warnings"],
    )
    return Source(given, records)
