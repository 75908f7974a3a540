"""The routes of the feed and of its webhooks. Where those go is the operator's setting, which no route can change."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response

from service.access import ADMIN
from service.bodies import json_response
from service.fleet.fleet import fleet_of
from service.fleet.paging import PAGE, Cursor, Limit
from service.fleet.recommendations.calls import delivery_log, list_recommendations, resume_endpoint, send_again
from service.fleet.recommendations.schemas import DeliveryPage, EndpointList, FeedPage, FeedQuery
from worker.webhooks.outbox import DeliveryStatus

router = APIRouter(tags=["Recommendations"])


@router.get("/v1/recommendations", response_model=FeedPage, name="list_recommendations")
async def _list(request: Request, query: Annotated[FeedQuery, Query()]) -> Response:
    """Read the feed: one entry each time a recommendation is raised, changed, settled or withdrawn."""
    fleet, newest = fleet_of(request), query.order == "newest"
    return json_response(await list_recommendations(fleet, query.asset, query.cursor, query.limit, newest_first=newest))


@router.get("/v1/webhooks", response_model=EndpointList)
async def list_webhooks(request: Request) -> Response:
    """List the endpoints that workers are set to send to, by `OPPORTUNE_WEBHOOK_URLS`."""
    return json_response(EndpointList(items=await fleet_of(request).outbox.endpoints()))


@router.get("/v1/webhooks/deliveries", response_model=DeliveryPage)
async def list_deliveries(
    request: Request, status: DeliveryStatus | None = None, cursor: Cursor = None, limit: Limit = PAGE
) -> Response:
    """Read the delivery log, newest first."""
    return json_response(await delivery_log(fleet_of(request), status, cursor, limit))


@router.post("/v1/webhooks/deliveries/{id}/retry", status_code=204, response_class=Response, dependencies=[ADMIN])
async def retry_delivery(request: Request, id: Annotated[int, Path(ge=1, le=10**12)]) -> None:
    """Send a delivery again now, with the same `webhook-id`. Needs the admin role."""
    await send_again(fleet_of(request), id)


@router.post("/v1/webhooks/{id}/resume", status_code=204, response_class=Response, dependencies=[ADMIN])
async def resume_webhook(request: Request, id: str) -> None:
    """Send to an endpoint again after it answered 410, starting with all that it missed. Needs the admin role."""
    await resume_endpoint(fleet_of(request), id)
