"""The route of the forecast."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from opportune.forecast import Forecast
from service.bodies import json_response
from service.context import context_of
from service.fleet.fleet import fleet_of
from service.fleet.forecast.calls import forecast_fleet
from service.fleet.forecast.schemas import ForecastQuery

router = APIRouter(tags=["Assets"])


@router.get("/v1/forecast", response_model=Forecast, name="get_forecast")
async def _get(request: Request, query: Annotated[ForecastQuery, Query()]) -> Response:
    """Forecast the replacements, failures, inspections and cost of some assets, and the spares to hold for them."""
    return json_response(await forecast_fleet(fleet_of(request), query, context_of(request).offload))
