"""The forecast page: the work, the cost and the spares that lie ahead."""

from typing import get_args

from fastapi import APIRouter, Request, Response

from opportune.forecast import Forecast
from opportune.forecast.run import CHANCE, PERIODS
from opportune.system import TimeUnit
from opportune.wording import chance
from service.bodies import validate
from service.context import context_of
from service.fleet import api
from service.pages.charts import periods
from service.pages.forms import PageForm
from service.pages.responses import PageRoute, page

router = APIRouter(route_class=PageRoute)

_MOST_SYSTEMS = 200
_CHANCES = (0.5, 0.8, 0.9, 0.95, 0.99, 0.999)
_BLANK = {"system": "", "label": "", "horizon": "", "time_unit": "", "periods": str(PERIODS), "chance": str(CHANCE)}


@router.get("/forecast")
async def show_forecast(request: Request) -> Response:
    """With no horizon in the address, it shows the next quarter, unless the assets count in cycles."""
    systems = [
        each for each in (await api.list_systems(api.fleet_of(request), limit=_MOST_SYSTEMS)).items if each.assets
    ]
    form = PageForm({name: request.query_params.get(name, blank).strip() for name, blank in _BLANK.items()})
    units = {each.time_unit for each in systems if form.text("system") in ("", each.id)}
    if "horizon" not in request.query_params and "cycle" not in units:
        form.values |= {"horizon": "90", "time_unit": "day"}
    result = await _forecast(request, form) if systems and form.text("horizon") else None
    return page(
        request,
        "forecast.html",
        status=form.status,
        form=form,
        result=result,
        any_assets=bool(systems),
        systems=[name for name in dict.fromkeys([*(each.id for each in systems), form.text("system")]) if name],
        units=[(unit, f"{unit}s") for unit in get_args(TimeUnit)],
        chances=[(str(each), chance(each)) for each in sorted({*_CHANCES, result.spares.chance if result else CHANCE})],
        periods=periods,
    )


async def _forecast(request: Request, form: PageForm) -> Forecast | None:
    given = {name: text for name, text in form.values.items() if text}
    query = given | {"horizon": form.number("horizon"), "label": [given["label"]] if "label" in given else []}
    if not form.errors:
        with form.catching(_BLANK):
            asked = validate(api.ForecastQuery, query)
            return await api.forecast_fleet(api.fleet_of(request), asked, context_of(request).offload)
    return None
