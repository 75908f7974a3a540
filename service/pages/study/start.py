"""Before the job: the choice of a source, and the form of costs."""

from typing import Annotated, get_args

from fastapi import APIRouter, Query, Request, Response

from opportune.study import Plant
from opportune.system import System, TimeUnit
from service import jobs
from service.bodies import validate
from service.fleet import api
from service.pages.forms import PageForm, read_form
from service.pages.responses import PageRoute, page, see_other
from service.pages.study import costs_form
from service.pages.study.sources import Source, find_source, keep_request, keep_upload
from service.pages.table_options import option_fields
from service.tables import HistoryOptions

router = APIRouter(route_class=PageRoute)

SourceName = Annotated[str, Query(alias="from")]

_MOST_SYSTEMS = 20


_MOST_NEEDED = ("unit_column", "age_column", "event_column", "outcome", "channel", "ignore", "time_unit")


@router.get("/study")
async def show_start(request: Request) -> Response:
    return await _start(request, PageForm())


@router.post("/study")
async def upload_histories(request: Request) -> Response:
    kept = await keep_upload(request)
    return await _start(request, kept) if isinstance(kept, PageForm) else see_other("/study/costs", **{"from": kept})


@router.get("/study/costs")
async def show_costs(request: Request, name: SourceName) -> Response:
    source = await find_source(request, name)
    return _costs(request, name, source, costs_form.filled_in(source))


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
            await keep_request(request, job.id, body)
            return see_other(f"/study/{job.id}")
    return _costs(request, name, source, form)


async def _start(request: Request, form: PageForm) -> Response:
    systems = await api.list_systems(api.fleet_of(request), limit=_MOST_SYSTEMS)
    options = option_fields(HistoryOptions, form, _MOST_NEEDED)
    return page(request, "study/start.html", status=form.status, form=form, options=options, systems=systems)


def _costs(request: Request, name: str, source: Source, form: PageForm) -> Response:
    return page(
        request,
        "study/costs.html",
        status=form.status,
        form=form,
        name=name,
        records=source.records,
        conditions=costs_form.condition_fields(source),
        unit=costs_form.plant_of(source)["time_unit"],
        units=[(unit, f"{unit}s") for unit in get_args(TimeUnit)],
        families=costs_form.FAMILIES,
        sensitivity=source.given.get("sensitivity") or costs_form.SENSITIVITY,
    )
