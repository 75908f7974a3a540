"""The routes under /v1/systems."""

from fastapi import APIRouter, Request, Response

from service.access import ADMIN
from service.bodies import json_response, read_model
from service.fleet.fleet import fleet_of
from service.fleet.paging import PAGE, Cursor, Limit
from service.fleet.revisions.calls import preview_system
from service.fleet.revisions.routes import DryRun
from service.fleet.revisions.schemas import Preview
from service.fleet.systems.calls import delete_system, get_system, list_systems, put_system
from service.fleet.systems.schemas import StoredSystem, SystemPage, SystemRequest
from service.openapi import json_body

router = APIRouter(tags=["Systems"])


@router.get("/v1/systems", response_model=SystemPage, name="list_systems")
async def _list(request: Request, cursor: Cursor = None, limit: Limit = PAGE) -> Response:
    """List the stored systems."""
    return json_response(await list_systems(fleet_of(request), cursor, limit))


@router.put(
    "/v1/systems/{id:path}",
    response_model=StoredSystem | Preview,
    name="put_system",
    dependencies=[ADMIN],
    openapi_extra=json_body(SystemRequest),
)
async def _put(request: Request, id: str, dry_run: DryRun) -> Response:
    """Store a system with its policy. A change is applied to its assets' kept reports, as if it had always held."""
    fleet, body = fleet_of(request), await read_model(request, SystemRequest)
    if dry_run is not None:
        return json_response(await preview_system(fleet, id, body, dry_run.cursor))
    return json_response(await put_system(fleet, id, body))


@router.get("/v1/systems/{id:path}", response_model=StoredSystem, name="get_system")
async def _get(request: Request, id: str) -> Response:
    """Read a stored system."""
    return json_response(await get_system(fleet_of(request), id))


@router.delete(
    "/v1/systems/{id:path}", status_code=204, response_class=Response, name="delete_system", dependencies=[ADMIN]
)
async def _delete(request: Request, id: str) -> None:
    """Delete a system that no asset uses, with its revisions."""
    await delete_system(fleet_of(request), id)
