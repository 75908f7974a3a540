"""From the job on: its progress, its result, the report, and storing the policy."""

from typing import NamedTuple

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse
from pydantic import ValidationError

from opportune.optimization import Optimization
from opportune.policy import Policy
from opportune.schema import printable
from opportune.study import Study
from opportune.system import System
from service.access import ADMIN
from service.bodies import validate
from service.context import context_of
from service.errors import FleetError
from service.fleet import api
from service.origin import Origin, table_names
from service.pages import comparisons, report, words
from service.pages.forms import PageForm, read_form
from service.pages.responses import PageRoute, page, see_other
from service.pages.study.sources import find_source, reading_of
from service.problems import Problem, ProblemError
from worker.jobs import JobRecord

router = APIRouter(route_class=PageRoute)


class _Outcome(NamedTuple):
    system: System
    optimization: Optimization
    study: Study | None
    origin: Origin

    @property
    def recommended(self) -> Policy:
        return comparisons.recommended(self.optimization, self.study)


@router.get("/study/{job_id}")
async def show_study(request: Request, job_id: str, stored: str = "") -> Response:
    job = await _job(request, job_id)
    if job.result is None:
        problem = job.error and Problem.model_validate_json(job.error)
        return page(request, "study/progress.html", job=job, problem=problem)
    return await _show(request, job, PageForm(), stored)


@router.post("/study/{job_id}", dependencies=[ADMIN])
async def store_policy(request: Request, job_id: str) -> Response:
    form, job, fleet = await read_form(request), await _job(request, job_id), api.fleet_of(request)
    outcome = await _outcome(request, job)
    system, system_id = outcome.system, form.text("id").strip()
    policy = outcome.optimization.policy if form.text("policy") == "found" else outcome.recommended
    old = await _stored(request, system_id)
    changes = old is not None and not (_same_model(old.system, system) and old.policy == policy)
    if old is not None and changes and form.text("replace") != system_id:
        users = f"{words.count(old.assets, 'asset')} would follow the new policy at once"
        form.refuse("id", f"Another policy is stored under this name. If it is replaced, {users}.", 409)
        return await _show(request, job, form, taken=system_id)
    with form.catching(["id"]):
        wanted = validate(api.SystemRequest, {"system": system, "policy": policy, **_carried_over(old, system)})
        await api.put_system(fleet, system_id, wanted)
        return see_other(f"/study/{job.id}", stored=system_id)
    return await _show(request, job, form)


@router.post("/study/{job_id}/cancel")
async def cancel_study(request: Request, job_id: str) -> Response:
    job = await _job(request, job_id)
    await context_of(request).jobs.cancel(job.id)
    return see_other(f"/study/{job.id}")


@router.get("/study/{job_id}/report")
async def download_report(request: Request, job_id: str) -> Response:
    html = report.as_file(*await _outcome(request, await _job(request, job_id)))
    return HTMLResponse(html, headers={"Content-Disposition": 'attachment; filename="policy-study.html"'})


async def _show(request: Request, job: JobRecord, form: PageForm, stored: str = "", *, taken: str = "") -> Response:
    outcome = await _outcome(request, job)
    # The link's word is not taken for it: the page says "stored" only of what is.
    kept = await _stored(request, stored) if stored else None
    offered = (outcome.recommended, outcome.optimization.policy)
    is_kept = kept is not None and _same_model(kept.system, outcome.system) and kept.policy in offered
    return page(
        request,
        "study/result.html",
        status=form.status,
        job=job,
        form=form,
        stored=kept if is_kept else None,
        taken=taken,
        reading=await reading_of(request, f"job:{job.id}"),
        **report.findings(*outcome),
    )


def _carried_over(old: api.StoredSystem | None, system: System) -> dict[str, object]:
    """What the plant has set on the system that a study's result replaces, and of which the study says nothing."""
    if old is None:
        return {}
    running, known = system.running_when or old.running_when, old.valid_ranges
    channels = {*system.monitored.channel_names, running and running.channel}
    ranges = {} if known is None else {name: known[name] for name in known if name in channels}
    return {
        "horizon": old.horizon,
        "withdraw_after": old.withdraw_after,
        "valid_ranges": system.valid_ranges or ranges or None,
        "running_when": running,
    }


def _same_model(one: System, other: System) -> bool:
    rules = {"valid_ranges": None, "running_when": None}
    return one.model_copy(update=rules) == other.model_copy(update=rules)


async def _job(request: Request, job_id: str) -> JobRecord:
    job = await context_of(request).jobs.get(job_id)
    if job is None or job.kind not in ("optimize", "study"):
        detail = f"No study has the id '{printable(job_id)}'. It is mistyped or has expired. Start a new study."
        raise ProblemError(404, "unknown_job", detail)
    return job


async def _outcome(request: Request, job: JobRecord) -> _Outcome:
    if job.result is None:
        raise ProblemError(409, "no_result", "This study has no result.")
    try:
        if job.kind == "study":
            study = Study.model_validate_json(job.result)
            return _Outcome(study.system, study.optimization, study, _origin(job, study))
        system = System.model_validate((await find_source(request, f"job:{job.id}")).given["system"])
        return _Outcome(system, Optimization.model_validate_json(job.result), None, _origin(job, None))
    except ValidationError:
        detail = f"Another version of Opportune ran this study. Run it again, or read it at `/v1/jobs/{job.id}`."
        raise ProblemError(410, "outdated_result", detail) from None


def _origin(job: JobRecord, study: Study | None) -> Origin:
    return Origin(job.sources or table_names(study.tables_read if study else None), job.finished_at or job.created_at)


async def _stored(request: Request, system_id: str) -> api.StoredSystem | None:
    try:
        return await api.get_system(api.fleet_of(request), system_id)
    except FleetError:
        return None
