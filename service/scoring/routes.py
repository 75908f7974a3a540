"""The scoring route."""

from fastapi import APIRouter, Request, Response

from service.batches import Body, fetch_system, run, with_body
from service.bodies import json_response
from service.direct import DirectRoute
from service.openapi import allow_stored_system, json_body
from service.scoring.schemas import Score, ScoreRequest
from service.scoring.score import is_heavy, read_request, score, score_body, system_named

router = APIRouter(tags=["Scoring"], route_class=DirectRoute)


@router.post(
    "/v1/posterior",
    summary="Score observations",
    response_model=Score,
    openapi_extra=allow_stored_system(json_body(ScoreRequest)),
)
async def score_observations(request: Request) -> Response:
    """The probability of warning after each observation, the remaining life, and what to do. Nothing is stored."""
    return json_response(await with_body(request, _score))


async def _score(request: Request, body: Body) -> bytes:
    if body.is_large:
        return await _score_large(request, body)
    data = read_request(body)
    stored = await fetch_system(request, data["system"]) if isinstance(data["system"], str) else None
    if is_heavy(data, stored):
        return await run(request, score_body, body, stored, heavy=True)
    return score(data, stored)


async def _score_large(request: Request, body: Body) -> bytes:
    """Each step parses the body in a helper process, so that its data never comes into this one."""
    system_id = await run(request, system_named, body, heavy=True)
    stored = None if system_id is None else await fetch_system(request, system_id)
    return await run(request, score_body, body, stored, heavy=True)
