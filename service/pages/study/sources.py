"""What a study starts from: an example, an upload, a stored system or an earlier job.

Each is an `optimize` or a `study` request, perhaps without its costs, and has a name such as `example:pump` that a
link can carry. Histories may be large, so they stay JSON bytes here, and only a helper process parses large ones.
"""

import asyncio
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from fastapi import Request
from pydantic_core import from_json, to_json
from redis.exceptions import OutOfMemoryError

from opportune.histories.provenance import TablesRead
from service.batches import Body, run
from service.context import context_of
from service.fleet import api
from service.learning import example
from service.pages.records import visits
from service.pages.records.study_request import SYNTHETIC, study_request
from service.pages.shelf import Shelf
from service.problems import ProblemError
from service.tables import HistoryOptions
from service.tables.histories import read_histories
from worker.examples import example_path

_LARGE_REQUEST = 1 << 20
_FROM_TABLE = ("histories", "channels", "table_warnings", "tables_read", "secondary_lifetimes")


@dataclass(frozen=True)
class TableRecords:
    """The part of a request that came from a table, as a JSON object, and what it holds."""

    json: bytes
    histories: int
    failures: int
    readings: int
    channels: list[str]
    warnings: list[dict[str, str]]
    read: TablesRead | None
    has_secondary: bool
    """Whether the secondary unit's lifetime is to be learnt."""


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
    if origin in ("upload", "job") and (packed := await Shelf(request).get(name)):
        return await context.offload(_unpack, packed)
    raise ProblemError(404, "unknown_source", "What this study starts from is no longer kept. Start a new study.")


async def keep_request(request: Request, job_id: str, body: bytes, source_name: str) -> None:
    """A job drops a large request when it ends, but its result's page and "Change the costs" still need it."""
    if len(body) > _LARGE_REQUEST:
        await Shelf(request).put(f"job:{job_id}", await asyncio.to_thread(zlib.compress, body, 1))
    if reading := await reading_of(request, source_name):
        await Shelf(request).put(f"reading-of:job:{job_id}", reading.encode())


async def name_sources(request: Request, job_id: str, name: str) -> None:
    """Tell the job what people call its source, for its title and the list of past studies."""
    jobs, (origin, _, key) = context_of(request).jobs, name.partition(":")
    sources: Sequence[str] = [f"the {'stored system' if origin == 'system' else 'example'} “{key}”"]
    if origin == "upload":
        review = await visits.kept_review(request, key)
        sources = (review and review.file_names) or ["uploaded tables"]
    elif origin == "job":
        sources = earlier.sources if (earlier := await jobs.get(key)) else ()
    with suppress(OutOfMemoryError):  # A full Redis still gives a result that it has kept.
        await jobs.name_sources(job_id, sources)


async def reading_of(request: Request, name: str) -> str:
    """The id of the review of the tables that a source came from. Empty if there is none."""
    origin, _, key = name.partition(":")
    return key if origin == "upload" else (await Shelf(request).get(f"reading-of:{name}") or b"").decode()


@cache
def _example_histories() -> bytes:
    table = read_histories(example.HISTORIES.read_bytes(), HistoryOptions())
    return study_request(table, from_json(example.COSTS.read_bytes()), SYNTHETIC)


def _unpack(packed: bytes) -> Source:
    return _split(zlib.decompress(packed))


def _split(text: bytes) -> Source:
    given = from_json(text)
    if "histories" not in given and "system" not in given:
        raise ProblemError(404, "unknown_source", "These tables hold no readings. Start a new study.")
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
        read=TablesRead.model_validate(table["tables_read"]) if table.get("tables_read") else None,
        has_secondary=bool(table.get("secondary_lifetimes")),
    )
    return Source(given, records)
