"""The page on which a planner defers an order, or dismisses it."""

from datetime import UTC, datetime, timedelta

from fastapi import APIRouter, Request, Response

from service.fleet import api
from service.pages import event_form
from service.pages.asset import AssetId
from service.pages.forms import WHOLE_FORM, PageForm, read_form
from service.pages.responses import PageRoute, page, see_other

router = APIRouter(route_class=PageRoute)


@router.get("/asset/hold")
async def show_hold(request: Request, asset_id: AssetId) -> Response:
    return await _show(request, asset_id, PageForm({"hold": "deferred"}))


@router.post("/asset/hold")
async def hold(request: Request, asset_id: AssetId) -> Response:
    form, fleet = await read_form(request), api.fleet_of(request)
    asset = await api.get_asset(fleet, asset_id)
    if asset.recommendation.id is None or form.text("order") != _seen(asset):
        form.refuse(WHOLE_FORM, "The order has changed since this page was opened. Look at it again.", 409)
    elif (choice := event_form.HOLDS.get(form.text("hold"))) is None:
        form.refuse("hold", "Choose what to do.")
    elif "until" in choice.fields and not form.text("until").strip():
        form.refuse("until", "Say until when.")
    elif await event_form.report(fleet, asset, choice, form):
        held = (await api.get_asset(fleet, asset_id)).held
        return see_other("/asset", id=asset_id, recorded=form.text("hold") if held else "not_held")
    return await _show(request, asset_id, form)


def _seen(asset: api.AssetView) -> str:
    """What the planner was looking at. An order that has since become another must not be put off unseen."""
    return f"{asset.recommendation.id} {asset.recommendation.action}"


async def _show(request: Request, asset_id: str, form: PageForm) -> Response:
    asset = await api.get_asset(api.fleet_of(request), asset_id)
    example = datetime.now(UTC).date() + timedelta(weeks=2)
    return page(request, "hold.html", status=form.status, asset=asset, form=form, order=_seen(asset), example=example)
