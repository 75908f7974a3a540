"""The fleet page: the assets, riskiest first."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from service.bodies import validate
from service.fleet import api
from service.pages.filters import Filters
from service.pages.responses import PageRoute, page, see_other

PAGE_SIZE = 50

router = APIRouter(route_class=PageRoute)


@router.get("/")
async def show_fleet(
    request: Request,
    filters: Filters,
    overdue: bool = False,
    trouble: bool = False,
    number: Annotated[int, Query(alias="page", ge=1, le=10**9)] = 1,
) -> Response:
    fleet = api.fleet_of(request)
    filters |= {name: True for name, wanted in (("overdue", overdue), ("trouble", trouble)) if wanted}
    offset = (number - 1) * PAGE_SIZE
    assets = await api.list_assets(fleet, validate(api.AssetQuery, {**filters, "offset": offset, "limit": PAGE_SIZE}))
    pages = max(-(-assets.total // PAGE_SIZE), 1)
    if number > pages:
        return see_other("/", **filters, page=pages)
    if not assets.fleet.assets:
        return page(request, "welcome.html", systems=await api.list_systems(fleet, limit=1))
    return page(request, "fleet.html", assets=assets, filters=filters, offset=offset, number=number, pages=pages)
