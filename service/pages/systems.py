"""The pages of stored systems: each in words, its assets and revisions, and a change that is previewed first."""

import json
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from service.access import ADMIN
from service.bodies import parse_json, validate
from service.context import context_of
from service.fleet import api
from service.pages import system_facts, system_form
from service.pages.fleet import PAGE_SIZE
from service.pages.forms import WHOLE_FORM, PageForm, read_form
from service.pages.responses import PageRoute, page, see_other

RISKIEST = 5

router = APIRouter(route_class=PageRoute)

SystemId = Annotated[str, Query(alias="id")]
Restored = Annotated[int | None, Query(ge=1, description="The revision to go back to.")]


@router.get("/systems")
async def show_systems(request: Request, cursor: str = "") -> Response:
    return page(request, "systems.html", systems=await api.list_systems(api.fleet_of(request), cursor, PAGE_SIZE))


@router.get("/system")
async def show_system(request: Request, system_id: SystemId, stored: bool = False) -> Response:
    return await _show(request, system_id, PageForm(), just_stored=stored)


@router.post("/system", dependencies=[ADMIN])
async def change_system(request: Request, system_id: SystemId, restore: Restored = None) -> Response:
    """Every change is previewed. The preview's own form, which is `confirmed`, then makes it."""
    form, fleet = await read_form(request, context_of(request).settings.max_body_size), api.fleet_of(request)
    stored, present = await api.get_system(fleet, system_id), (await api.list_revisions(fleet, system_id)).items[0]
    if form.text("revision") != str(present.revision):
        message = f"The system has been changed meanwhile, to revision {present.revision}. Start again from that."
        return await _show(request, system_id, PageForm({}, {WHOLE_FORM: message}, 409))

    with form.catching(field.name for field in system_form.number_fields(stored)):
        if restore is not None:
            wanted = (await api.get_revision(fleet, system_id, restore)).model_dump(mode="json")
        elif "document" in form.values or form.text("as_json"):
            wanted = parse_json(form.text("document").encode())
        else:
            wanted = system_form.edited(stored, form)
        change = validate(api.SystemRequest, wanted)
        if not form.errors:
            return await _go_on(request, stored, change, form, restore)
    return await _show(request, system_id, form)


async def _go_on(
    request: Request, stored: api.StoredSystem, change: api.SystemRequest, form: PageForm, restore: int | None
) -> Response:
    fleet = api.fleet_of(request)
    if not form.text("confirmed"):
        preview = await api.preview_system(fleet, stored.id, change)
        return page(request, "preview.html", stored=stored, change=change, preview=preview, form=form, restore=restore)
    if restore is None:
        await api.put_system(fleet, stored.id, change)
    else:
        await api.restore_revision(fleet, stored.id, restore)
    return see_other("/system", id=stored.id, stored=True)


async def _show(request: Request, system_id: str, form: PageForm, *, just_stored: bool = False) -> Response:
    fleet = api.fleet_of(request)
    revisions = (await api.list_revisions(fleet, system_id)).items  # First, so that a form never claims a later one.
    stored, as_json = await api.get_system(fleet, system_id), bool(form.text("as_json"))
    if as_json or not form.values.keys() - {"revision"}:
        form.values = system_form.filled_in(stored) | form.values
    form.values.setdefault("document", json.dumps(system_form.content(stored), indent=1, ensure_ascii=False))
    return page(
        request,
        "system.html",
        status=form.status,
        stored=stored,
        wear=system_facts.of_wear(stored.system),
        costs=system_facts.of_costs(stored.system),
        assets=await api.list_assets(fleet, api.AssetQuery(system=system_id, limit=RISKIEST)),
        revisions=revisions,
        form=form,
        as_json=as_json,
        numbers=system_form.number_fields(stored),
        ranged=system_form.ranged_channels(stored),
        just_stored=just_stored,
    )
