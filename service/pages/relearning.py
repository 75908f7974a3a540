"""The page that learns a system again: one button, the job's progress, the comparison, and accepting it."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from opportune.relearning.conclusions import RATES
from service.access import ADMIN
from service.context import context_of
from service.fleet import api
from service.fleet.relearning import calls
from service.fleet.relearning.routes import start
from service.fleet.storage import revisions
from service.fleet.systems.calls import existing
from service.pages.forms import PageForm, read_form
from service.pages.responses import PageRoute, page, see_other
from service.problems import Problem
from worker.jobs import JobRecord

router = APIRouter(route_class=PageRoute)

SystemId = Annotated[str, Query(alias="system")]
JobId = Annotated[str, Query(alias="job")]

_PREVIEW_SECONDS = 5.0


@router.get("/relearn")
async def show_relearning(request: Request, system_id: SystemId, job_id: JobId = "") -> Response:
    if not job_id:
        return await _show_start(request, system_id, PageForm())
    fleet, job = api.fleet_of(request), await _job(request, job_id)
    if job.result is None:
        problem = job.error and Problem.model_validate_json(job.error)
        return page(request, "relearning/progress.html", system_id=system_id, job=job, problem=problem)
    found, present = calls.result_of(job, system_id), await existing(fleet, system_id)
    is_open = present.revision == found.origin.digest
    preview = None
    if is_open and found.comparison is not None:
        preview = await calls.preview_relearning(fleet, found, seconds=_PREVIEW_SECONDS)
    return page(
        request,
        "relearning/result.html",
        system_id=system_id,
        job=job,
        found=found,
        present=present.document if is_open else None,
        accepted=not is_open and revisions.same(present.document, calls.proposed(present, found).document),
        preview=preview,
        rates=RATES,
    )


@router.post("/relearn")
async def start_relearning(request: Request, system_id: SystemId) -> Response:
    form = await read_form(request)
    with form.catching([]):
        job = await start(request, system_id, keep_policy=bool(form.text("keep_policy")))
        return see_other("/relearn", system=system_id, job=job.id)
    return await _show_start(request, system_id, form)


@router.post("/relearn/cancel")
async def cancel_relearning(request: Request, system_id: SystemId, job_id: JobId) -> Response:
    await context_of(request).jobs.cancel((await _job(request, job_id)).id)
    return see_other("/relearn", system=system_id, job=job_id)


@router.post("/relearn/accept", dependencies=[ADMIN])
async def accept_relearning(request: Request, system_id: SystemId, job_id: JobId) -> Response:
    await calls.accept_relearning(api.fleet_of(request), calls.result_of(await _job(request, job_id), system_id))
    return see_other("/relearn", system=system_id, job=job_id)


async def _show_start(request: Request, system_id: str, form: PageForm) -> Response:
    stored = await api.get_system(api.fleet_of(request), system_id)
    return page(request, "relearning/start.html", status=form.status, stored=stored, form=form)


async def _job(request: Request, job_id: str) -> JobRecord:
    return calls.checked(await context_of(request).jobs.get(job_id), job_id)
