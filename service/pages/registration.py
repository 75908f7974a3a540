"""The forms that add an asset, and that name and label one."""

from typing import get_args

from fastapi import APIRouter, Request, Response

from opportune.system import TimeUnit
from service.bodies import validate
from service.errors import FleetError
from service.fleet import api
from service.fleet.labels import Labels, label_texts
from service.pages.asset import AssetId
from service.pages.forms import PageForm, read_form
from service.pages.responses import PageRoute, page, see_other

router = APIRouter(route_class=PageRoute)

_SETUP = ("name", "system", "clock", "meter_unit", "installed_at", "timezone", "live_from")
_MOST_SYSTEMS = 1000


@router.get("/asset/new")
async def show_registration(request: Request, system: str = "", id: str = "") -> Response:
    return await _show(request, PageForm({"id": id, "system": system, "clock": "meter"}))


@router.post("/asset/new")
async def register(request: Request) -> Response:
    form, fleet = await read_form(request), api.fleet_of(request)
    if not (asset_id := form.text("id").strip()):
        form.refuse("id", "This field is required.")
    try:
        await api.get_asset(fleet, asset_id)
        form.refuse("id", "An asset has this id already.", 409)
    except FleetError:
        with form.catching(("id", "labels", *_SETUP)):
            setup = {name: form.text(name) for name in _SETUP if form.text(name)} | {"labels": _labels(form)}
            await api.put_asset(fleet, asset_id, validate(api.AssetRequest, setup))
    return await _show(request, form) if form.errors else see_other("/asset", id=asset_id)


@router.get("/asset/name")
async def show_naming(request: Request, asset_id: AssetId) -> Response:
    asset = await api.get_asset(api.fleet_of(request), asset_id)
    form = PageForm({"name": asset.name or "", "labels": "\n".join(label_texts(asset.labels))})
    return page(request, "naming.html", asset=asset, form=form)


@router.post("/asset/name")
async def rename(request: Request, asset_id: AssetId) -> Response:
    form, fleet = await read_form(request), api.fleet_of(request)
    asset = await api.get_asset(fleet, asset_id)
    with form.catching(("name", "labels"), lambda path: path.partition(".")[0]):
        naming = validate(
            api.Naming, {"name": form.text("name").strip() or None, "labels": _labels(form, asset.labels)}
        )
        await api.rename_asset(fleet, asset_id, naming.name, naming.labels)
        return see_other("/asset", id=asset_id)
    return page(request, "naming.html", status=form.status, asset=asset, form=form)


def _labels(form: PageForm, former: Labels | None = None) -> Labels | None:
    """Labels that a program gave as an object stay one, so that it can still read them."""
    lines = form.lines("labels")
    if not isinstance(former, dict):
        return lines or None
    if lines == label_texts(former):
        return former
    pairs = {key.strip(): text.strip() for key, _, text in (line.partition("=") for line in lines)}
    return pairs if len(pairs) == len(lines) else lines


async def _show(request: Request, form: PageForm) -> Response:
    stored = await api.list_systems(api.fleet_of(request), limit=_MOST_SYSTEMS)
    systems = {each.id: f"{each.id} (counts in {each.time_unit}s)" for each in stored.items if each.policy_kind}
    return page(
        request,
        "registration.html",
        status=form.status,
        form=form,
        systems=systems,
        units=[(unit, f"{unit}s") for unit in get_args(TimeUnit)],
    )
