"""The webhooks' delivery log. Where they go is the operator's setting, which no route can change."""

from typing import Annotated

from fastapi import APIRouter, Path, Request, Response
from pydantic import TypeAdapter

from opportune.schema import Result
from service.access import ADMIN
from service.bodies import json_response
from service.fleet.fleet import fleet_of
from service.fleet.paging import PAGE, Cursor, Limit, NextCursor, Offset, make_cursor, read_cursor
from service.problems import ProblemError
from worker.webhooks.outbox import Delivery, DeliveryStatus, KnownEndpoint

router = APIRouter(tags=["Recommendations"])

_PLACE: TypeAdapter[int] = TypeAdapter(Offset)


class EndpointList(Result):
    items: list[KnownEndpoint]


class DeliveryPage(Result):
    items: list[Delivery]
    next_cursor: NextCursor


@router.get("/v1/webhooks", response_model=EndpointList)
async def list_webhooks(request: Request) -> Response:
    """List the endpoints that workers are set to send to, by `OPPORTUNE_WEBHOOK_URLS`."""
    return json_response(EndpointList(items=await fleet_of(request).outbox.endpoints()))


@router.get("/v1/webhooks/deliveries", response_model=DeliveryPage)
async def list_deliveries(
    request: Request, status: DeliveryStatus | None = None, cursor: Cursor = None, limit: Limit = PAGE
) -> Response:
    """Read the delivery log, newest first."""
    outbox = fleet_of(request).outbox
    numbers = await outbox.numbers(status, below=read_cursor(cursor, _PLACE) if cursor else None, limit=limit + 1)
    next_cursor = make_cursor(numbers[limit - 1]) if len(numbers) > limit else None
    return json_response(DeliveryPage(items=await outbox.deliveries(numbers[:limit]), next_cursor=next_cursor))


@router.post("/v1/webhooks/deliveries/{id}/retry", status_code=204, dependencies=[ADMIN])
async def retry_delivery(request: Request, id: Annotated[int, Path(ge=1, le=10**12)]) -> None:
    """Send a delivery again now, with the same `webhook-id`. Needs the admin role."""
    if not await fleet_of(request).outbox.send_again(id):
        raise ProblemError(404, "unknown_delivery", f"The log has no delivery {id}.")
