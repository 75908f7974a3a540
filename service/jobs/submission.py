"""From a request to a queued job. What can be refused is refused here, before it waits in the queue."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pydantic_core import to_json
from starlette.requests import Request

from opportune.histories.parsing import parse_large
from service import learning
from service.batches import Body, Stored, fetch_system, run, with_body
from service.bodies import parse_json, validate
from service.context import context_of
from service.problems import ProblemError
from worker.jobs import JobRecord, QueueFullError
from worker.kinds import ALL_KINDS


class _Prepared(NamedTuple):
    meaning: str
    request: bytes


class _Sent(NamedTuple):
    """A request for a job, still unread. Its body is JSON, or for some kinds a table or a form."""

    kind: str
    body: Body
    content_type: str = "application/json"
    query: Sequence[tuple[str, str]] = ()

    def read(self) -> Any:
        """A `SentTable`, or else JSON data."""
        content = self.body.read()
        table = learning.sent_table(self.kind, content, self.content_type, self.query)
        return table or parse_large(content) or parse_json(content)


async def submit(request: Request, kind: str, data: Any) -> JobRecord:
    """Submit a request as if it had been posted. `data` is its JSON, as bytes, as plain data or as a model."""
    sent = _Sent(kind, Body(data if isinstance(data, bytes) else to_json(data)))
    return await _enqueue(request, kind, await _prepared(request, sent))


async def submit_body(request: Request, kind: str) -> JobRecord:
    async def prepare(request: Request, body: Body) -> _Prepared:
        sent = _Sent(kind, body, request.headers.get("content-type", ""), request.query_params.multi_items())
        return await _prepared(request, sent)

    return await _enqueue(request, kind, await with_body(request, prepare))


async def _prepared(request: Request, sent: _Sent) -> _Prepared:
    # A small workbook can unpack to a large table.
    heavy = sent.body.is_large or not sent.body.read().lstrip().startswith(b"{")
    takes_system = "system" in ALL_KINDS[sent.kind].request.model_fields
    system_id = await run(request, _system_named, sent, heavy=heavy) if takes_system else None
    stored = None if system_id is None else await fetch_system(request, system_id)
    return await run(request, _prepare, sent, stored, heavy=heavy)


def _system_named(sent: _Sent) -> str | None:
    data = sent.read()
    if isinstance(data, learning.SentTable):
        data = data.request
    system = data.get("system") if isinstance(data, dict) else None
    return system if isinstance(system, str) else None


def _prepare(sent: _Sent, stored: Stored | None) -> _Prepared:
    kind, data = ALL_KINDS[sent.kind], sent.read()
    if isinstance(data, learning.SentTable):
        data = data.whole_request(None if stored is None else stored.system)
    if stored is not None:
        data["system"] = stored.system
        if "policy" in kind.request.model_fields and stored.policy is not None:
            data.setdefault("policy", stored.policy)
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
