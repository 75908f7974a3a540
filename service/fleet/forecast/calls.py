"""Reads the assets a few at a time, and leaves the simulation to a helper process."""

import time
from collections.abc import Awaitable, Callable
from functools import partial

from opportune.forecast import Forecast, Group, Machine, check_forecast, forecast
from opportune.forecast.run import horizon_of, shared_unit
from service.errors import NotFoundError
from service.fleet.assets.listing import in_batches, matching_ids
from service.fleet.assets.schemas import AssetFilter, AssetQuery
from service.fleet.assets.views import present_state
from service.fleet.fleet import Fleet
from service.fleet.forecast.doubts import Doubts
from service.fleet.forecast.machines import machine_of
from service.fleet.forecast.schemas import ForecastQuery
from service.fleet.ids import no_such_system
from service.fleet.storage.records import SystemRecord
from service.fleet.systems.calls import find_record

Offload = Callable[[Callable[[], Forecast]], Awaitable[Forecast]]

_MINUTE = 60
"""Calendar assets are taken as they stood at the start of this minute, so that asking again gives the same answer."""


async def forecast_fleet(fleet: Fleet, query: ForecastQuery, offload: Offload) -> Forecast:
    gathering = _Gathering(query)
    if query.system is not None:
        if (record := await find_record(fleet, query.system)) is None:
            raise NotFoundError("unknown_system", no_such_system(query.system), field=("system",))
        gathering.machines_of(record)

    async with fleet.forecasting:
        ids = await matching_ids(fleet, AssetQuery(**query.model_dump(include=set(AssetFilter.model_fields))))
        now, doubts = time.time(), Doubts()
        minute = now - now % _MINUTE
        async for assets in in_batches(fleet, sorted(ids)):
            for asset in assets:
                state = present_state(asset, minute)
                gathering.machines_of(asset.system).append(machine_of(asset, state, minute))
                doubts.note(asset, state, now)
        options = query.model_dump(include={"horizon", "time_unit", "periods", "chance"})
        result = await offload(partial(forecast, gathering.groups, **options))
    return result.model_copy(update={"warnings": [*doubts.warnings(), *result.warnings]})


class _Gathering:
    """The machines of each system. A system that cannot be forecast as asked is refused when it is first met."""

    def __init__(self, query: ForecastQuery) -> None:
        self._query = query
        self._machines: dict[tuple[str, str], list[Machine]] = {}
        self.groups: list[Group] = []

    def machines_of(self, record: SystemRecord) -> list[Machine]:
        """If a system changes meanwhile, each revision is a group, as a belief fits only its own."""
        if (key := (record.id, record.revision)) not in self._machines:
            self._machines[key] = []
            group = Group(record.strategy.system, record.strategy.policy, self._machines[key], record.id)
            self.groups.append(group)
            unit = self._query.time_unit or shared_unit([self.groups[0], group])
            check_forecast(group, horizon_of(group, self._query.horizon, unit))
        return self._machines[key]
