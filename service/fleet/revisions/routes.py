"""The routes under /v1/revisions. The system is named in the query, since its id may hold slashes."""

import re
from typing import Annotated, NamedTuple

from fastapi import APIRouter, Depends, Path, Query, Request, Response

from opportune.errors import InvalidInputError
from service.access import ADMIN
from service.bodies import json_response
from service.fleet.fleet import fleet_of
from service.fleet.revisions.calls import get_revision, list_revisions, preview_revision, restore_revision
from service.fleet.revisions.schemas import Preview, RevisionList, SystemRevision
from service.fleet.systems.schemas import StoredSystem

router = APIRouter(tags=["Systems"])


class Trial(NamedTuple):
    """A caller's wish for a dry run."""

    cursor: str | None


async def _trial(
    request: Request,
    dry_run: Annotated[bool, Query(description="Store nothing, and answer which orders would change.")] = False,
    cursor: Annotated[str | None, Query(description="The `next_cursor` of a dry run that ran out of time.")] = None,
) -> Trial | None:
    """A wish that is misspelt, or half made, is refused: passed over, it would make the change for real."""
    if any(name != "dry_run" and re.fullmatch(r"(?i)dry.?run", name) for name in request.query_params):
        raise InvalidInputError("Spell it `dry_run`. Nothing was stored.", field=("dry_run",))
    if cursor and not dry_run:
        raise InvalidInputError("A cursor goes with `dry_run=true`. Nothing was stored.", field=("cursor",))
    return Trial(cursor) if dry_run else None


DryRun = Annotated[Trial | None, Depends(_trial)]
SystemId = Annotated[str, Query(description="The system's id.")]
Number = Annotated[int, Path(ge=1, le=10**12)]


@router.get("/v1/revisions", response_model=RevisionList, name="list_revisions")
async def _list(request: Request, system: SystemId) -> Response:
    """List a system's revisions, newest first, each with what it changed."""
    return json_response(await list_revisions(fleet_of(request), system))


@router.get("/v1/revisions/{number}", response_model=SystemRevision, name="get_revision")
async def _get(request: Request, system: SystemId, number: Number) -> Response:
    """Read a system as it was at one revision."""
    return json_response(await get_revision(fleet_of(request), system, number))


@router.post(
    "/v1/revisions/{number}/restore",
    response_model=StoredSystem | Preview,
    name="restore_revision",
    dependencies=[ADMIN],
)
async def _restore(request: Request, system: SystemId, number: Number, dry_run: DryRun) -> Response:
    """Go back to a revision, by storing it again as the next one."""
    if dry_run is not None:
        return json_response(await preview_revision(fleet_of(request), system, number, dry_run.cursor))
    return json_response(await restore_revision(fleet_of(request), system, number))
