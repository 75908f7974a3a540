"""What is drawn of one asset: its control chart, its channels and its survival curve."""

import time
from collections.abc import Sequence
from functools import partial

from pydantic_core import from_json

from opportune.tracking import chart, outlook, reasons
from opportune.tracking.plan import Plan, Strategy
from opportune.tracking.timeline import BEGINNING, CHECKPOINT_EVERY
from service.fleet.assets.calls import current
from service.fleet.assets.schemas import AssetHistory, ChannelHistory, HistoryEvent, SampleHistory, SurvivalCurve
from service.fleet.assets.views import present_state
from service.fleet.fleet import Fleet
from service.fleet.ids import unknown_asset
from service.fleet.storage import keys
from service.fleet.storage.edits import Edit, Past, SecondStep, unchanged
from service.fleet.storage.feed_entry import as_sent, instant
from service.fleet.storage.records import Asset
from service.tables import as_label

SAMPLES = 1000
MOST_SAMPLES = 10_000


async def asset_history(fleet: Fleet, asset_id: str, limit: int = SAMPLES) -> AssetHistory:
    """The latest `limit` samples in the asset's window, and the events among and after them."""
    await current(fleet, asset_id)
    back = -(-limit // CHECKPOINT_EVERY)
    found = await fleet.store.call("ZREVRANGE", keys.CHECKPOINTS + asset_id, back, back)
    since = from_json(found[0])[0] if found else BEGINNING
    history = (await fleet.store.update(partial(_read, since, limit), [asset_id], slow=[asset_id]))[asset_id]
    if history is None:
        raise unknown_asset(asset_id)
    return history


async def survival_curve(fleet: Fleet, asset_id: str) -> SurvivalCurve:
    asset = await current(fleet, asset_id)
    plan, state = asset.plan, present_state(asset, time.time())
    times, survival, survival_if_new = chart.survival_curve(plan.strategy, state)
    return SurvivalCurve(
        asset=asset_id,
        time_unit=plan.strategy.system.time_unit,
        times=times,
        survival=survival,
        survival_if_new=survival_if_new,
        time_to_final_age=outlook.time_to_final_age(plan, state),
    )


def _read(
    since: float, limit: int, asset_id: str, asset: Asset | None
) -> Edit[AssetHistory | None] | SecondStep[AssetHistory | None]:
    if asset is None:
        return unchanged(asset_id, asset, None)
    return SecondStep(lambda past: unchanged(asset_id, asset, _history(asset, past, limit)), since)


def _history(asset: Asset, past: Past, limit: int) -> AssetHistory:
    plan = asset.plan
    samples, events = chart.control_chart(plan, past.stretch)
    truncated = past.stretch.state.samples > 0 or len(samples) > limit
    samples = samples[-limit:]
    start = samples[0].at if truncated and samples else BEGINNING
    columns = {
        name: [getattr(point, name) for point in samples] for name in SampleHistory.model_fields.keys() - {"place"}
    }
    present = present_state(asset, time.time())
    return AssetHistory(
        asset=asset.id,
        clock=asset.setup.clock,
        time_unit=plan.strategy.system.time_unit,
        level_name=reasons.level_name(plan.strategy),
        level=chart.level(plan.strategy, present.belief, at_sample=False),
        place=present.at,
        samples=SampleHistory(
            place=columns["at"], **columns | {"at": [instant(plan, point.at, asset.tracker.state) for point in samples]}
        ),
        channels=[_channel(plan.strategy, at, samples) for at in range(len(plan.strategy.channels))],
        events=[_event(plan, point) for point in events if point.event.at >= start],
        truncated=truncated,
    )


def _channel(strategy: Strategy, at: int, samples: Sequence[chart.SamplePoint]) -> ChannelHistory:
    name, conditions = strategy.channels[at], strategy.system.monitored.conditions
    values, is_text = [point.values[at] for point in samples], name in strategy.labels
    return ChannelHistory(
        name=name,
        is_condition=conditions is not None and name in conditions.channels,
        values=[None if is_text or isinstance(value, str) else value for value in values],
        labels=list(map(as_label, values)) if is_text else None,
        healthy_low=[point.low[at] for point in samples],
        healthy_high=[point.high[at] for point in samples],
    )


def _event(plan: Plan, point: chart.EventPoint) -> HistoryEvent:
    figures = point._asdict()
    event = figures.pop("event")
    return HistoryEvent(at=as_sent(plan, event), place=event.at, type=event.type, found=event.found, **figures)
