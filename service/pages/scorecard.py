"""The scorecard page: whether a system's policy is paying, and whether its model still fits."""

from fastapi import APIRouter, Request, Response

from opportune.scorecard.drift import CODE
from service.bodies import validate
from service.context import context_of
from service.fleet import api
from service.fleet.scorecard.calls import get_scorecard
from service.fleet.scorecard.schemas import ScorecardQuery
from service.pages.responses import PageRoute, page

router = APIRouter(route_class=PageRoute)

_MOST_SYSTEMS = 200


@router.get("/scorecard")
async def show_scorecard(request: Request, system: str = "", label: str = "") -> Response:
    fleet = api.fleet_of(request)
    systems = [each.id for each in (await api.list_systems(fleet, limit=_MOST_SYSTEMS)).items if each.assets]
    if not (system := system or next(iter(systems), "")):
        return page(request, "scorecard.html", card=None)
    query = validate(ScorecardQuery, {"system": system, "label": [label]})
    card = await get_scorecard(fleet, context_of(request), query)
    return page(
        request,
        "scorecard.html",
        card=card,
        label=label,
        systems=list(dict.fromkeys([*systems, system])),
        drifts=[warning for warning in card.warnings if warning.code == CODE],
        caveats=[warning for warning in card.warnings if warning.code != CODE],
    )
