"""From a request to a queued job. What can be refused is refused here, before it waits in the queue."""

from functools import partial
from typing import Any, NamedTuple

from pydantic_core import to_json
from starlette.requests import Request

from service import learning
from service.batches import Batch, work_on, work_on_body
from service.bodies import parse_json, validate
from service.context import context_of
from service.problems import ProblemError
from worker.jobs import JobRecord, QueueFullError
from worker.kinds import KINDS


class _Prepared(NamedTuple):
    meaning: str
    request: bytes


async def submit(request: Request, kind: str, data: Any) -> JobRecord:
    """Submit a request as if it had been posted. `data` is its JSON, as bytes, as plain data or as a model."""
    batch = Batch(data if isinstance(data, bytes) else to_json(data))
    return await _enqueue(request, kind, await work_on(request, batch, partial(_from_json, kind)))


async def submit_body(request: Request, kind: str) -> JobRecord:
    prepare = partial(_from_body, kind, request.headers.get("content-type", ""), request.query_params.multi_items())
    return await _enqueue(request, kind, await work_on_body(request, prepare))


def _from_json(kind: str, batch: Batch) -> _Prepared:
    return _prepare(kind, parse_json(batch.read()), batch)


def _from_body(kind: str, content_type: str, query: list[tuple[str, str]], batch: Batch) -> _Prepared:
    body = batch.read()
    if not body.lstrip().startswith(b"{"):
        batch.mark_heavy()  # A small workbook can unpack to a large table.
    data = learning.from_table(kind, body, content_type, query, stored_system=batch.stored_system)
    return _prepare(kind, parse_json(body) if data is None else data, batch)


def _prepare(name: str, data: Any, batch: Batch) -> _Prepared:
    kind = KINDS[name]
    fields = kind.request.model_fields
    if "system" in fields and isinstance(data, dict) and isinstance(data.get("system"), str):
        data["system"], policy = batch.stored_system(data["system"])
        if "policy" in fields and policy is not None:
            data.setdefault("policy", policy)
    request = validate(kind.request, data)
    kind.check(request)
    settled = to_json(request)
    return _Prepared(kind.meaning(settled), settled)


async def _enqueue(request: Request, kind: str, prepared: _Prepared) -> JobRecord:
    context = context_of(request)
    try:
        return await context.jobs.submit(kind, prepared.meaning, prepared.request)
    except QueueFullError:
        detail = (
            f"The queue is full: {context.settings.max_queued_jobs:,} jobs are waiting. "
            "Try again later, add workers, or raise OPPORTUNE_MAX_QUEUED_JOBS."
        )
        raise ProblemError(429, "queue_full", detail, headers={"Retry-After": "10"}) from None
