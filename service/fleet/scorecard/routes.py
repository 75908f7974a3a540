"""The route of the scorecard."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from service.bodies import json_response
from service.context import context_of
from service.fleet.fleet import fleet_of
from service.fleet.scorecard.calls import get_scorecard
from service.fleet.scorecard.schemas import FleetScorecard, ScorecardQuery

router = APIRouter(tags=["Planning"])


@router.get("/v1/scorecard", response_model=FleetScorecard, name="get_scorecard")
async def _get(request: Request, query: Annotated[ScorecardQuery, Query()]) -> Response:
    """Compare a fleet's failures, findings, readings and cost with what its model expected."""
    return json_response(await get_scorecard(fleet_of(request), context_of(request), query))
