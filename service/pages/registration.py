"""The form that adds an asset."""

from fastapi import APIRouter, Request, Response

from service.bodies import validate
from service.errors import FleetError
from service.fleet import api
from service.pages.forms import PageForm, read_form
from service.pages.responses import PageRoute, page, see_other

router = APIRouter(route_class=PageRoute)

_SETUP = ("system", "clock", "installed_at", "timezone")
_MOST_SYSTEMS = 1000


@router.get("/asset/new")
async def show_registration(request: Request, system: str = "") -> Response:
    return await _show(request, PageForm({"system": system, "clock": "meter"}))


@router.post("/asset/new")
async def register(request: Request) -> Response:
    form, fleet = await read_form(request), api.fleet_of(request)
    if not (asset_id := form.text("id").strip()):
        form.refuse("id", "This field is required.")
    try:
        await api.get_asset(fleet, asset_id)
        form.refuse("id", "An asset has this id already.", 409)
    except FleetError:
        with form.catching(("id", *_SETUP)):
            setup = {name: form.text(name) for name in _SETUP if form.text(name)}
            await api.put_asset(fleet, asset_id, validate(api.AssetRequest, setup))
    return await _show(request, form) if form.errors else see_other("/asset", id=asset_id)


async def _show(request: Request, form: PageForm) -> Response:
    stored = await api.list_systems(api.fleet_of(request), limit=_MOST_SYSTEMS)
    systems = {each.id: f"{each.id} (counts in {each.time_unit}s)" for each in stored.items if each.policy_kind}
    return page(request, "registration.html", status=form.status, form=form, systems=systems)
