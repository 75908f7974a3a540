"""The scoring route."""

from fastapi import APIRouter, Request, Response

from service.batches import Body, fetch_system, run, with_body
from service.bodies import json_response
from service.direct import DirectRoute
from service.openapi import allow_stored_system, json_body
from service.scoring.schemas import Score, ScoreRequest
from service.scoring.score import is_heavy, read_request, score, score_body, system_named
from worker.examples import example_system
from worker.kinds.solving import EXAMPLE_POLICY

router = APIRouter(tags=["Scoring"], route_class=DirectRoute)

_SYSTEM = {"monitored": example_system("pump")["monitored"]}
_EXAMPLES = {
    "Three samples and an action": {
        "system": _SYSTEM,
        "policy": EXAMPLE_POLICY,
        "prior": 0,
        "interval": 2,
        "observations": [[0.1, -0.3, 0.2], [2.4, None, 1.1], {"vibration": 3.1, "temperature": 1.9, "current": 1.4}],
    },
    "The secondary unit fails between samples": {
        "system": _SYSTEM,
        "policy": EXAMPLE_POLICY,
        "belief": {"log_odds": -1.5},
        "interval": 0.7,
        "observations": [None],
        "monitored_age": 120,
        "secondary_age": 120,
        "secondary_failed": True,
    },
}


@router.post(
    "/v1/posterior",
    summary="Score observations",
    response_model=Score,
    openapi_extra=allow_stored_system(json_body(ScoreRequest, _EXAMPLES)),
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
