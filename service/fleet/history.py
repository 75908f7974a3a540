"""What is drawn of one asset: its control chart, its channels and its survival curve."""

import time
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field
from pydantic_core import from_json

from opportune.schema import Result
from opportune.system import TimeUnit
from opportune.tracking import chart, outlook
from opportune.tracking.plan import Clock
from opportune.tracking.reports import EventType, Finding
from opportune.tracking.timeline import BEGINNING, CHECKPOINT_EVERY
from service.bodies import json_response
from service.fleet.archive import AssetId
from service.fleet.assets import current
from service.fleet.fleet import Fleet, fleet_of
from service.fleet.ids import unknown_asset
from service.fleet.storage import keys
from service.fleet.storage.edits import Edit, Need, Past, unchanged
from service.fleet.storage.news import Instant, instant
from service.fleet.storage.records import Asset
from service.fleet.views import present_state

router = APIRouter(tags=["Assets"])

SAMPLES = 1000
MOST_SAMPLES = 10_000


class SampleHistory(Result):
    """Columns with one entry for each sample, oldest first."""

    at: list[Instant]
    monitored_age: list[float]
    posterior: list[float]
    control_limit: list[float | None] = Field(description="Null means never. An adaptive policy's limits vary.")
    opportunistic_limit: list[float | None]
    alarm: list[bool] = Field(description="Whether this sample raised a recommendation.")
    weighed: list[bool] = Field(description="False while the machine stood still.")


class ChannelHistory(Result):
    """One channel at each sample. The healthy range is the mean ± 2 standard deviations, once its level is known."""

    name: str
    values: list[float | None]
    healthy_low: list[float | None]
    healthy_high: list[float | None]


class HistoryEvent(Result):
    at: Instant
    type: EventType
    found: Finding | None
    posterior_before: float
    posterior: float


class AssetHistory(Result):
    asset: str
    clock: Clock
    time_unit: TimeUnit
    samples: SampleHistory
    channels: list[ChannelHistory]
    events: list[HistoryEvent]
    truncated: bool = Field(description="Whether the asset has had samples before these.")


class SurvivalCurve(Result):
    """The chance that the monitored unit still works after each operating time from now, if it is left alone."""

    asset: str
    time_unit: TimeUnit
    times: list[float]
    survival: list[float]
    survival_if_new: list[float]
    time_to_final_age: float | None


async def asset_history(fleet: Fleet, asset_id: str, limit: int = SAMPLES) -> AssetHistory:
    """The latest `limit` samples in the asset's window, and the events among and after them."""
    await current(fleet, asset_id)
    back = -(-limit // CHECKPOINT_EVERY)
    found = await fleet.ledger.call("ZREVRANGE", keys.CHECKPOINTS + asset_id, back, back)
    since = from_json(found[0])[0] if found else BEGINNING
    history = (await fleet.ledger.update(partial(_read, since, limit), [asset_id], slow=[asset_id]))[asset_id]
    if history is None:
        raise unknown_asset(asset_id)
    return history


async def survival_curve(fleet: Fleet, asset_id: str) -> SurvivalCurve:
    asset = await current(fleet, asset_id)
    plan, state = asset.plan, present_state(asset, time.time())
    times, survival, survival_if_new = chart.survival_curve(plan.regime, state)
    return SurvivalCurve(
        asset=asset_id,
        time_unit=plan.regime.system.time_unit,
        times=times,
        survival=survival,
        survival_if_new=survival_if_new,
        time_to_final_age=outlook.time_to_final_age(plan, state),
    )


def _read(
    since: float, limit: int, asset_id: str, asset: Asset | None, past: Past | None
) -> Edit[AssetHistory | None] | Need:
    if asset is None:
        return unchanged(asset_id, asset, None)
    return Need(since) if past is None else unchanged(asset_id, asset, _history(asset, past, limit))


def _history(asset: Asset, past: Past, limit: int) -> AssetHistory:
    plan = asset.plan
    samples, events = chart.control_chart(plan, past.stretch)
    truncated = past.stretch.state.samples > 0 or len(samples) > limit
    samples = samples[-limit:]
    start = samples[0].at if truncated and samples else BEGINNING
    columns = {name: [getattr(point, name) for point in samples] for name in SampleHistory.model_fields}
    return AssetHistory(
        asset=asset.id,
        clock=asset.setup.clock,
        time_unit=plan.regime.system.time_unit,
        samples=SampleHistory(**columns | {"at": [instant(plan, point.at) for point in samples]}),
        channels=[
            ChannelHistory(
                name=name,
                values=[point.values[index] for point in samples],
                healthy_low=[point.low[index] for point in samples],
                healthy_high=[point.high[index] for point in samples],
            )
            for index, name in enumerate(plan.regime.channels)
        ],
        events=[
            HistoryEvent(
                at=instant(plan, event.at), type=event.type, found=event.found, posterior_before=before, posterior=after
            )
            for event, before, after in events
            if event.at >= start
        ],
        truncated=truncated,
    )


@router.get("/v1/history", response_model=AssetHistory, name="get_history")
async def _get_history(
    request: Request,
    asset: AssetId,
    limit: Annotated[int, Query(ge=1, le=MOST_SAMPLES, description="So many of the latest samples.")] = SAMPLES,
) -> Response:
    """Read an asset's control chart: the posterior and both limits at each sample, its channels, and its events."""
    return json_response(await asset_history(fleet_of(request), asset, limit))


@router.get("/v1/survival", response_model=SurvivalCurve, name="get_survival")
async def _get_survival(request: Request, asset: AssetId) -> Response:
    """Read an asset's survival curve from now on."""
    return json_response(await survival_curve(fleet_of(request), asset))
