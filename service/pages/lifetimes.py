"""The pages that fit a lifetime to a table of lifetimes, or to logs."""

import zlib

from fastapi import APIRouter, Request, Response

from opportune.fitting.lifetime import LifetimeFit
from opportune.schema import printable
from service import jobs
from service.context import context_of
from service.pages.forms import PageForm
from service.pages.records.visits import find_review, kept_review, show_review, take_tables
from service.pages.responses import PageRoute, page, see_other
from service.pages.shelf import Shelf
from service.problems import Problem, ProblemError

router = APIRouter(route_class=PageRoute)


@router.get("/lifetimes")
async def show_start(request: Request, reading: str = "") -> Response:
    if reading:
        return show_review(request, "lifetimes/fit.html", await find_review(request, "fit-lifetime", reading))
    return page(request, "lifetimes/start.html", form=PageForm())


@router.post("/lifetimes")
async def fit_lifetimes(request: Request, reading: str = "") -> Response:
    review, _, packed = await take_tables(request, "fit-lifetime", reading)
    if not review.files:
        return page(request, "lifetimes/start.html", status=review.status, form=review.form)
    if review.read is None or (packed := packed or await Shelf(request).get(f"upload:{review.id}")) is None:
        return show_review(request, "lifetimes/fit.html", review)
    job = await jobs.submit(request, "fit-lifetime", zlib.decompress(packed))
    return see_other(f"/lifetimes/{job.id}", reading=review.id)


@router.get("/lifetimes/{job_id}")
async def show_fit(request: Request, job_id: str, reading: str = "") -> Response:
    job = await context_of(request).jobs.get(job_id)
    if job is None or job.kind != "fit-lifetime":
        detail = f"No lifetime fit has the id '{printable(job_id)}'. It is mistyped or has expired."
        raise ProblemError(404, "unknown_job", detail)
    fit = LifetimeFit.model_validate_json(job.result) if job.result else None
    problem = Problem.model_validate_json(job.error) if job.error else None
    review = await kept_review(request, reading)
    if review is None or review.kind != job.kind:
        return page(request, "lifetimes/fit.html", review=None, job=job, fit=fit, problem=problem)
    return show_review(request, "lifetimes/fit.html", review, job=job, fit=fit, problem=problem)
