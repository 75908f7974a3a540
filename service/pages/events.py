"""The pages of an asset's events: all of them, and undoing one that was a mistake."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from service.access import ADMIN
from service.errors import NotFoundError
from service.fleet import api
from service.pages import words
from service.pages.asset import AssetId
from service.pages.fleet import PAGE_SIZE
from service.pages.responses import PageRoute, page, see_other

router = APIRouter(route_class=PageRoute)


@router.get("/asset/events")
async def show_events(
    request: Request, asset_id: AssetId, number: Annotated[int, Query(alias="page", ge=1, le=10**9)] = 1
) -> Response:
    fleet = api.fleet_of(request)
    asset, events = await api.get_asset(fleet, asset_id), (await api.all_events(fleet, asset_id))[::-1]
    start = (number - 1) * PAGE_SIZE
    shown, more = events[start : start + PAGE_SIZE], start + PAGE_SIZE < len(events)
    return page(request, "events.html", asset=asset, events=shown, total=len(events), number=number, more=more)


@router.get("/asset/undo")
async def ask_before_undoing(request: Request, asset_id: AssetId) -> Response:
    asset = await api.get_asset(api.fleet_of(request), asset_id)
    return page(request, "undo.html", asset=asset, event=await _named_event(request, asset_id))


@router.post("/asset/undo", dependencies=[ADMIN])
async def undo(request: Request, asset_id: AssetId) -> Response:
    event = await _named_event(request, asset_id)
    at = event.at.isoformat() if isinstance(event.at, datetime) else event.at
    wall = event.time and event.time.isoformat()
    await api.delete_report(api.fleet_of(request), asset_id, at, event.type, wall=wall, channel=event.channel)
    return see_other("/asset", id=asset_id, recorded="undone")


async def _named_event(request: Request, asset_id: str) -> api.KeptEvent:
    """Of several that the address fits, the last, which is the one that the API deletes."""
    for event in reversed(await api.all_events(api.fleet_of(request), asset_id)):
        if words.naming(event) | {"id": asset_id} == dict(request.query_params):
            return event
    raise NotFoundError("unknown_report", "The asset has no such event. It may have been undone already.")
