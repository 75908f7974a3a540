"""The routes under /v1/assets, and those of an asset's charts."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from opportune.schema import LARGEST, SMALLEST
from service.access import ADMIN
from service.bodies import json_response, read_model
from service.fleet.assets.calls import delete_asset, get_asset, put_asset
from service.fleet.assets.download import download_assets
from service.fleet.assets.history import MOST_SAMPLES, SAMPLES, asset_history, survival_curve
from service.fleet.assets.listing import list_assets
from service.fleet.assets.schemas import AssetHistory, AssetPage, AssetQuery, AssetRequest, AssetView, SurvivalCurve
from service.fleet.fleet import fleet_of
from service.fleet.ids import AssetId
from service.openapi import json_body
from service.spreadsheets import ALSO_CSV, wants_csv

router = APIRouter(tags=["Assets"])


@router.get("/v1/assets", response_model=AssetPage, name="list_assets", responses=ALSO_CSV)
async def _list(request: Request, query: Annotated[AssetQuery, Query()]) -> Response:
    """List the fleet, riskiest first: by `failure_probability` within each system's horizon, then by remaining life."""
    if wants_csv(request, query.format):
        return await download_assets(fleet_of(request), query)
    return json_response(await list_assets(fleet_of(request), query))


@router.put("/v1/assets/{id:path}", response_model=AssetView, name="put_asset", openapi_extra=json_body(AssetRequest))
async def _put(request: Request, id: str) -> Response:
    """Register a machine, or change how it is registered. Its readings and events are kept."""
    return json_response(await put_asset(fleet_of(request), id, await read_model(request, AssetRequest)))


@router.get("/v1/assets/{id:path}", response_model=AssetView, name="get_asset")
async def _get(
    request: Request,
    id: str,
    horizon: Annotated[float | None, Query(ge=SMALLEST, le=LARGEST, description="For `failure_probability`.")] = None,
) -> Response:
    """Read a machine's state, outlook and recommendation."""
    return json_response(await get_asset(fleet_of(request), id, horizon))


@router.delete(
    "/v1/assets/{id:path}", status_code=204, response_class=Response, name="delete_asset", dependencies=[ADMIN]
)
async def _delete(request: Request, id: str) -> None:
    """Delete a machine with its readings and events. A recommendation that stands is withdrawn."""
    await delete_asset(fleet_of(request), id)


@router.get("/v1/history", response_model=AssetHistory, name="get_history")
async def _get_history(
    request: Request,
    asset: AssetId,
    limit: Annotated[int, Query(ge=1, le=MOST_SAMPLES, description="So many of the latest readings.")] = SAMPLES,
) -> Response:
    """Read an asset's control chart: the policy's level and limits at each sample, its channels, and its events."""
    return json_response(await asset_history(fleet_of(request), asset, limit))


@router.get("/v1/survival", response_model=SurvivalCurve, name="get_survival")
async def _get_survival(request: Request, asset: AssetId) -> Response:
    """Read an asset's survival curve from now on."""
    return json_response(await survival_curve(fleet_of(request), asset))
