"""The route of the worklist."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from service.bodies import json_response
from service.fleet.fleet import fleet_of
from service.fleet.worklist.calls import download_orders, list_orders
from service.fleet.worklist.schemas import Worklist, WorklistQuery
from service.spreadsheets import ALSO_CSV, wants_csv

router = APIRouter(tags=["Recommendations"])


@router.get("/v1/worklist", response_model=Worklist, name="list_orders", responses=ALSO_CSV)
async def _list(request: Request, query: Annotated[WorklistQuery, Query()]) -> Response:
    """List the open orders, riskiest first, with how long each has stood."""
    if wants_csv(request, query.format):
        return await download_orders(fleet_of(request), query)
    return json_response(await list_orders(fleet_of(request), query))
