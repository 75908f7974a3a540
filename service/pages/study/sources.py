"""What a study starts from: an example, an upload, a stored system or an earlier job.

Each is an `optimize` or a `study` request, perhaps without its costs, and has a name such as `example:pump` that a
link can carry. Histories may be large, so they stay JSON bytes here, and are parsed only where `work_on` sends them.
"""

import hashlib
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from fastapi import Request
from pydantic_core import from_json, to_json

from opportune.errors import InvalidInputError
from service.batches import Batch, work_on, work_on_body
from service.bodies import validate
from service.context import context_of
from service.fleet import api
from service.learning import example
from service.learning.multipart import read_parts
from service.pages.forms import Form
from service.problems import ProblemError
from service.tables import HistoryOptions, read_histories
from service.tables.options import is_list
from worker.examples import example_path

UPLOAD_SECONDS = 24 * 3600
"""How long an upload waits for its costs."""

_UPLOAD_KEY = "opportune:upload:1:"
_FROM_TABLE = ("histories", "channels", "table_warnings")
_MOST_WARNINGS = 100


@dataclass(frozen=True)
class Records:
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
    records: Records | None

    @property
    def kind(self) -> str:
        return "study" if self.records else "optimize"

    def request(self, fields: Mapping[str, Any]) -> bytes:
        """The JSON of a request with these fields, and the records."""
        return to_json(fields) if self.records is None else self.records.json[:-1] + b"," + to_json(fields)[1:]


async def find_source(request: Request, name: str) -> Source:
    context, (origin, _, key), found = context_of(request), name.partition(":"), None
    if origin == "example" and key in ("pump", "paper"):
        found = example_path(f"{key}.json").read_bytes()
    elif name == "example:histories":
        found = await context.offload(_example_histories)
    elif origin == "system":
        found = to_json({"system": (await api.get_system(api.fleet_of(request), key)).system})
    elif origin == "job" and (job := await context.jobs.get(key)) and job.kind in ("optimize", "study"):
        found = await context.jobs.request(key)
    elif origin == "upload" and (packed := await context.redis.get(_UPLOAD_KEY + key)):
        return await context.offload(_unpack, packed)
    if found is None:
        raise ProblemError(404, "unknown_source", "What this study starts from has expired. Start a new study.")
    return await work_on(request, Batch(found), _split)


async def keep_upload(request: Request) -> str | Form:
    """Read the form with the table. Returns the new source's name, or else the form with its errors."""
    read = await work_on_body(request, partial(_read_upload, request.headers.get("content-type", "")))
    if isinstance(read, Form):
        return read
    key = hashlib.sha256(read).hexdigest()[:32]
    await context_of(request).redis.set(_UPLOAD_KEY + key, read, ex=UPLOAD_SECONDS)
    return f"upload:{key}"


def _read_upload(content_type: str, batch: Batch) -> bytes | Form:
    batch.mark_heavy()
    parts = dict(read_parts(batch.read(), content_type))
    names = HistoryOptions.model_fields
    form = Form({name: parts[name].decode(errors="replace").strip() for name in names if parts.get(name, b"").strip()})
    options = {
        name: [line.strip() for line in text.splitlines() if line.strip()] if is_list(HistoryOptions, name) else text
        for name, text in form.values.items()
    }
    with form.catching(("histories", *names)):
        if not parts.get("histories"):
            raise InvalidInputError("Choose a file that is not empty.", field=("histories",))
        return zlib.compress(_from_table(parts["histories"], validate(HistoryOptions, options), {}), 1)
    return form


@cache
def _example_histories() -> bytes:
    return _from_table(example.HISTORIES.read_bytes(), HistoryOptions(), from_json(example.COSTS.read_bytes()))


def _from_table(table: bytes, options: HistoryOptions, plant: dict[str, Any]) -> bytes:
    read = read_histories(table, options)
    records = zip(_FROM_TABLE, (read.histories, read.channels, read.warnings[:_MOST_WARNINGS]), strict=True)
    return to_json({**dict(records), "plant": {"time_unit": read.time_unit, **plant}})


def _unpack(packed: bytes) -> Source:
    return _split(Batch(zlib.decompress(packed)))


def _split(batch: Batch) -> Source:
    given = from_json(batch.read())
    if "histories" not in given:
        return Source(given, None)
    table = {name: given.pop(name) for name in _FROM_TABLE}
    histories = table["histories"]
    records = Records(
        json=to_json(table),
        histories=len(histories),
        failures=sum(history["failed"] for history in histories),
        readings=sum(len(history["ages"]) for history in histories),
        channels=table["channels"] or [],
        warnings=table["table_warnings"],
    )
    return Source(given, records)
