"""The routes that list and delete readings and events."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from opportune.errors import InvalidInputError
from opportune.tracking.reports import EventType
from service.access import ADMIN
from service.bodies import json_response
from service.fleet.assets.schemas import AssetFilter
from service.fleet.fleet import fleet_of
from service.fleet.ids import AssetId
from service.fleet.paging import PAGE, Cursor, Limit
from service.fleet.reports.calls import delete_report, list_events, list_readings
from service.fleet.reports.download import download_events
from service.fleet.reports.schemas import EventPage, EventQuery, ReadingPage
from service.spreadsheets import ALSO_CSV, wants_csv

router = APIRouter(tags=["Readings and events"])
At = Annotated[str, Query(description="Its meter reading or time, as it was sent or as it is listed.")]
Time = Annotated[str | None, Query(description="Its time of day, if there are several at that count of the meter.")]
Channel = Annotated[str | None, Query(description="That of a replaced sensor, if several were replaced at once.")]


@router.get("/v1/readings", response_model=ReadingPage, name="list_readings")
async def _get_readings(request: Request, asset: AssetId, cursor: Cursor = None, limit: Limit = PAGE) -> Response:
    """List the readings in an asset's window, oldest first."""
    return json_response(await list_readings(fleet_of(request), asset, cursor, limit))


@router.get("/v1/events", response_model=EventPage, name="list_events", responses=ALSO_CSV)
async def _get_events(request: Request, query: Annotated[EventQuery, Query()]) -> Response:
    """List an asset's events, oldest first. As CSV, those of the whole fleet too."""
    fleet, among = fleet_of(request), AssetFilter(search=query.search, label=query.label, system=query.system)
    if wants_csv(request, query.format):
        return await download_events(fleet, query.asset, among)
    if query.asset is None:
        raise InvalidInputError("Name an asset, or add `format=csv` for the whole fleet's events.", field=("asset",))
    return json_response(await list_events(fleet, query.asset, query.cursor, query.limit))


@router.delete("/v1/readings", status_code=204, response_class=Response, name="delete_reading", dependencies=[ADMIN])
async def _delete_reading(request: Request, asset: AssetId, at: At, time: Time = None) -> None:
    """Delete a reading that was sent with a wrong time or asset. A wrong value needs only to be sent again, mended."""
    await delete_report(fleet_of(request), asset, at, wall=time)


@router.delete("/v1/events", status_code=204, response_class=Response, name="delete_event", dependencies=[ADMIN])
async def _delete_event(
    request: Request, asset: AssetId, at: At, type: EventType, time: Time = None, channel: Channel = None
) -> None:
    """Delete an event that was sent by mistake."""
    await delete_report(fleet_of(request), asset, at, type, wall=time, channel=channel)
