"""The studies whose jobs are still kept, whether the pages or the API started them."""

from datetime import datetime
from typing import Any, NamedTuple

from fastapi import APIRouter, Request, Response
from pydantic_core import from_json

from opportune.histories.provenance import TablesRead
from opportune.schema import printable
from opportune.wording import amount
from service import wording
from service.context import context_of
from service.origin import table_names
from service.pages.responses import PageRoute, page
from worker.jobs import JobRecord

router = APIRouter(route_class=PageRoute)

_AT_ONCE = 25
_OPENING = 1 << 17
"""Bytes of a result that are read. It opens with its tables and its verdict, and may go on for megabytes."""
_STATES = {
    "queued": "Waiting for a worker",
    "running": "In progress",
    "failed": "Failed",
    "cancelled": "Cancelled",
    "succeeded": "Finished",
}


class _Row(NamedTuple):
    id: str
    started: datetime
    source: str
    verdict: str
    code: str = ""


@router.get("/studies")
async def show_studies(request: Request, first: int = 0) -> Response:
    first, queue = max(first, 0), context_of(request).jobs
    jobs, total = await queue.kept(("study", "optimize"), first, _AT_ONCE, _OPENING)
    return page(request, "study/past.html", rows=list(map(_row, jobs)), first=first, at_once=_AT_ONCE, total=total)


def _row(job: JobRecord) -> _Row:
    opening = _opening(job.result)
    sources = job.sources
    if not sources and "verdict" in opening and opening.get("tables_read"):
        sources = tuple(table_names(TablesRead.model_validate(opening["tables_read"])))
    unnamed = "Histories sent to the API" if job.kind == "study" else "A system sent to the API"
    row = _Row(job.id, job.created_at, wording.names(map(printable, sources)) or unnamed, _STATES[job.status])
    if (code := opening.get("verdict", {}).get("code")) in wording.VERDICTS:
        return row._replace(verdict=wording.VERDICTS[code], code=code)
    if "alternatives" in opening:  # The cost rate stands before them, so it is whole.
        cost = amount(opening["performance"]["cost_rate"])
        return row._replace(verdict=f"By the model, the policy costs {cost} per unit of time")
    return row


def _opening(result: bytes | None) -> dict[str, Any]:
    text = (result or b"{}").decode(errors="ignore")  # It may be cut within a character.
    opening: dict[str, Any] = from_json(text, allow_partial=True)
    return opening
