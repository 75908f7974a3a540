"""Before the job: the choice of a source, the review of its tables, and the form of costs."""

from typing import Annotated, get_args

from fastapi import APIRouter, Query, Request, Response

from opportune.study import Plant
from opportune.system import System, TimeUnit
from service import jobs
from service.bodies import validate
from service.fleet import api
from service.pages.forms import PageForm, read_form
from service.pages.records import visits
from service.pages.responses import PageRoute, page, see_other
from service.pages.study import costs_form
from service.pages.study.sources import Source, find_source, keep_request, name_sources, reading_of

router = APIRouter(route_class=PageRoute)

SourceName = Annotated[str, Query(alias="from")]

_MOST_SYSTEMS = 20


@router.get("/study")
async def show_start(request: Request) -> Response:
    return await _start(request, PageForm())


@router.post("/study")
async def read_tables(request: Request, reading: str = "") -> Response:
    """The pages' own forms see each new reading before they go on. Any other goes on to the costs at once."""
    review, then, read_anew = await visits.take_tables(request, "study", reading)
    if not review.files:
        return await _start(request, review.form)
    if review.read is None:
        return visits.show_review(request, "study/tables.html", review)
    if (then == "costs" and not read_anew) or not (then or reading):
        return see_other("/study/costs", **{"from": f"upload:{review.id}"})
    return see_other("/study/tables", reading=review.id)


@router.get("/study/example")
async def read_example(request: Request) -> Response:
    return see_other("/study/tables", reading=(await visits.take_example(request)).id)


@router.get("/study/tables")
async def show_tables(request: Request, reading: str, first: int = 0) -> Response:
    return visits.show_review(request, "study/tables.html", await visits.find_review(request, "study", reading), first)


@router.get("/study/costs")
async def show_costs(request: Request, name: SourceName) -> Response:
    source = await find_source(request, name)
    return await _costs(request, name, source, costs_form.filled_in(source))


@router.post("/study/costs")
async def run_study(request: Request, name: SourceName) -> Response:
    form, source = await read_form(request), await find_source(request, name)
    fields = costs_form.request_of(form, source)
    with form.catching(costs_form.FIELDS, costs_form.field_of):
        if form.errors:  # No job may start, but the other fields' errors should show now too.
            part, model = ("plant", Plant) if source.records else ("system", System)
            validate(model, fields[part], under=(part,))
        else:
            job = await jobs.submit(request, source.kind, body := source.request(fields))
            await keep_request(request, job.id, body, name)
            await name_sources(request, job.id, name)
            return see_other(f"/study/{job.id}")
    return await _costs(request, name, source, form)


async def _start(request: Request, form: PageForm) -> Response:
    systems = await api.list_systems(api.fleet_of(request), limit=_MOST_SYSTEMS)
    return page(request, "study/start.html", status=form.status, form=form, systems=systems)


async def _costs(request: Request, name: str, source: Source, form: PageForm) -> Response:
    review = await visits.kept_review(request, reading := await reading_of(request, name))
    return page(
        request,
        "study/costs.html",
        status=form.status,
        form=form,
        name=name,
        records=source.records,
        reading=review and reading,
        timeline=review and visits.timeline_of(review),
        conditions=costs_form.condition_fields(source),
        unit=costs_form.plant_of(source)["time_unit"],
        units=[(unit, f"{unit}s") for unit in get_args(TimeUnit)],
        families=costs_form.FAMILIES,
        sensitivity=source.given.get("sensitivity") or costs_form.SENSITIVITY,
    )
