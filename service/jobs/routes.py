"""One route to submit each kind of job, and two that serve them all."""

import re
from contextlib import suppress
from functools import reduce
from operator import or_
from typing import Annotated, Any

from fastapi import APIRouter, Path, Request, Response
from pydantic import Field
from redis.exceptions import RedisError

from opportune.schema import printable
from service import learning
from service.bodies import json_response
from service.context import context_of
from service.direct import DirectRoute
from service.jobs.schemas import JOB_MODELS, job_json
from service.jobs.submission import submit_body
from service.openapi import allow_stored_system, json_body
from service.problems import ProblemError, unknown_name
from worker.jobs import JobRecord
from worker.kinds import KINDS
from worker.kinds.kind import JobKind

MAX_WAIT = 600

router = APIRouter(tags=["Jobs"])

JobId = Annotated[str, Path(alias="id", description="The `id` in the answer to the job's submission.")]

_ANY_JOB: Any = Annotated[reduce(or_, JOB_MODELS.values()), Field(discriminator="kind")]
_WAIT = re.compile(r'(?:^|[,;])\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', re.IGNORECASE)
PREFER = {
    "name": "Prefer",
    "in": "header",
    "description": f"`wait=N` holds the answer for up to N seconds, {MAX_WAIT} at most, until the job has ended.",
    "schema": {"type": "string"},
    "example": "wait=30",
}


async def answer_submission(request: Request, job: JobRecord) -> Response:
    """The job as it stands after the wait that the caller prefers."""
    if not job.finished and (seconds := _wait(request)):
        with suppress(RedisError):  # The job is accepted all the same, and the caller needs its id.
            job = await context_of(request).jobs.wait(job.id, seconds) or job
    return json_response(job_json(job), 200 if job.finished else 202, {"Location": f"/v1/jobs/{job.id}"})


def _add_submission(kind: JobKind[Any, Any]) -> None:
    async def submit_job(request: Request) -> Response:
        """Answers 200 if the result is cached or the job ends within the wait, and otherwise 202."""
        return await answer_submission(request, await submit_body(request, kind.name))

    tables, model = learning.table_openapi(kind.name), JOB_MODELS[kind.name]
    body = allow_stored_system(json_body(kind.request, also=tables.get("content")))
    router.add_api_route(
        f"/v1/jobs/{kind.name}",
        submit_job,
        methods=["POST"],
        name=kind.name.replace("-", "_"),
        summary=kind.summary,
        response_model=model,
        response_description="The job has ended.",
        responses={202: {"model": model, "description": "The job is accepted. Follow `Location`."}},
        openapi_extra={**body, "parameters": [PREFER, *tables.get("parameters", ())]},
        route_class_override=DirectRoute,
    )


for _kind in KINDS.values():
    _add_submission(_kind)


@router.post("/v1/jobs/{kind}", include_in_schema=False)
async def refuse_unknown_kind(kind: str) -> Response:
    raise ProblemError(404, "unknown_job_kind", unknown_name("kind of job", kind, list(KINDS)))


@router.get("/v1/jobs/{id}", summary="Read a job", response_model=_ANY_JOB, openapi_extra={"parameters": [PREFER]})
async def read_job(request: Request, job_id: JobId) -> Response:
    return _found(await context_of(request).jobs.wait(job_id, _wait(request)), job_id)


@router.delete("/v1/jobs/{id}", summary="Cancel a job", response_model=_ANY_JOB)
async def cancel_job(request: Request, job_id: JobId) -> Response:
    """It is cancelled for every caller who shares it. A job that has already ended stays as it is."""
    return _found(await context_of(request).jobs.cancel(job_id), job_id)


def _wait(request: Request) -> float:
    """A preference that cannot be read is ignored, as RFC 7240 asks."""
    found = _WAIT.search(",".join(request.headers.getlist("prefer")))
    return min(float(found[1]), MAX_WAIT) if found else 0


def _found(job: JobRecord | None, job_id: str) -> Response:
    if job is None:
        detail = f"No job has the id '{printable(job_id)}'. It is mistyped or has expired; submit the request again."
        raise ProblemError(404, "unknown_job", detail)
    return json_response(job_json(job))
