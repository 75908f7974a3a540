"""The worklist page: the open orders, riskiest first."""

from fastapi import APIRouter, Request, Response

from service.bodies import validate
from service.fleet import api
from service.pages.filters import Filters
from service.pages.fleet import PAGE_SIZE
from service.pages.responses import PageRoute, page

router = APIRouter(route_class=PageRoute)

_MOST_SYSTEMS = 200


@router.get("/worklist")
async def show_worklist(request: Request, filters: Filters, status: str = "", cursor: str = "") -> Response:
    fleet = api.fleet_of(request)
    filters |= {"status": status} if status not in ("", "open") else {}
    query = validate(api.WorklistQuery, {**filters, "cursor": cursor, "limit": PAGE_SIZE})
    systems = [each.id for each in (await api.list_systems(fleet, limit=_MOST_SYSTEMS)).items if each.assets]
    return page(
        request,
        "worklist.html",
        orders=await api.list_orders(fleet, query),
        filters=filters,
        cursor=cursor,
        systems=list(dict.fromkeys([*systems, query.system] if query.system else systems)),
    )
