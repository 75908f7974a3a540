"""The routes under /v1/systems/{id}/relearn. They join the fleet to the jobs, so the app includes them by itself."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response

from service.access import ADMIN
from service.bodies import json_response
from service.context import context_of
from service.fleet.fleet import fleet_of
from service.fleet.relearning.calls import accept_relearning, checked, preview_relearning, result_of
from service.fleet.relearning.gathering import gather
from service.fleet.revisions.routes import DryRun
from service.fleet.revisions.schemas import Preview
from service.fleet.systems.schemas import StoredSystem
from service.jobs import submit
from service.jobs.routes import PREFER, answer_submission
from service.jobs.schemas import JOB_MODELS
from worker.jobs import JobRecord
from worker.kinds.relearning import RELEARN

router = APIRouter(tags=["Systems"])

KeepPolicy = Annotated[bool, Query(description="Learn only the model, and leave the policy's limits as they are.")]
JobId = Annotated[str, Path(description="The `id` of a relearn job that has succeeded.")]


async def start(request: Request, system_id: str, *, keep_policy: bool) -> JobRecord:
    return await submit(request, RELEARN.name, await gather(fleet_of(request), system_id, keep_policy=keep_policy))


@router.post(
    "/v1/systems/{id:path}/relearn",
    name="relearn",
    response_model=JOB_MODELS[RELEARN.name],
    response_description="The job has ended.",
    responses={202: {"model": JOB_MODELS[RELEARN.name], "description": "The job is accepted. Follow `Location`."}},
    openapi_extra={"parameters": [PREFER]},
)
async def _relearn(request: Request, id: str, keep_policy: KeepPolicy = False) -> Response:
    """Learn a new model and policy from the system's own assets, and backtest them. Nothing is stored."""
    return await answer_submission(request, await start(request, id, keep_policy=keep_policy))


@router.post(
    "/v1/systems/{id:path}/relearn/{job}/accept",
    name="accept_relearning",
    response_model=StoredSystem | Preview,
    dependencies=[ADMIN],
)
async def _accept(request: Request, id: str, job: JobId, dry_run: DryRun) -> Response:
    """Store what was learnt as the system's next revision. It is refused if the system has changed meanwhile."""
    fleet, found = fleet_of(request), result_of(checked(await context_of(request).jobs.get(job), job), id)
    if dry_run is not None:
        return json_response(await preview_relearning(fleet, found, dry_run.cursor))
    return json_response(await accept_relearning(fleet, found))
