"""The asset page: why it has its recommendation, and a form for what was done or has happened.

The id travels in the query, where a browser leaves slashes and dots alone.
"""

import json
from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from opportune.errors import Notice
from opportune.system import MonitoredUnit, Staged
from opportune.tracking.plan import WITHDRAW_AFTER
from service.context import context_of
from service.fleet import api
from service.pages import event_form
from service.pages.charts import condition
from service.pages.forms import PageForm, read_form
from service.pages.responses import PageRoute, page, see_other

SPANS = (50, 200, 1000, 5000)
"""The numbers of samples that the charts offer."""
USUAL_SPAN = 200
CHANNELS_AT_ONCE = 12
LATEST_EVENTS = 10

router = APIRouter(route_class=PageRoute)

AssetId = Annotated[str, Query(alias="id")]


_RECEIPTS = {
    "accepted": "Recorded.",
    "duplicate": "That was recorded already.",
    "corrected": "Recorded, in place of the earlier entry for that moment.",
    "deferred": "The order is deferred.",
    "dismissed": "The order is dismissed.",
    "not_held": "Recorded, but it has not put the order off. Its time may be up already, or a later event outranks it.",
    "undone": "The event is undone.",
}


@router.get("/asset")
async def show_asset(
    request: Request,
    asset_id: AssetId,
    samples: Annotated[int, Query(ge=1, le=max(SPANS))] = USUAL_SPAN,
    channels: Annotated[int, Query(ge=0)] = 0,
    recorded: str = "",
) -> Response:
    return await _show(request, asset_id, span=samples, first_channel=channels, receipt=recorded)


@router.post("/asset")
async def record_work(request: Request, asset_id: AssetId) -> Response:
    form, fleet = await read_form(request), api.fleet_of(request)
    asset = await api.get_asset(fleet, asset_id)
    if (work := event_form.WORK.get(form.text("work"))) is None:
        form.refuse("work", "Choose what was done.")
    if work is None or (result := await event_form.report(fleet, asset, work, form)) is None:
        return await _show(request, asset_id, form=form)
    if result["warnings"]:
        return await _show(request, asset_id, receipt=result["status"], remarks=result["warnings"])
    return see_other("/asset", id=asset_id, recorded=result["status"])


async def _show(
    request: Request,
    asset_id: str,
    *,
    span: int = USUAL_SPAN,
    first_channel: int = 0,
    form: PageForm | None = None,
    receipt: str = "",
    remarks: Sequence[Notice] = (),
) -> Response:
    fleet, form = api.fleet_of(request), form or PageForm({"secondary_renewed": "on"})
    asset = await api.get_asset(fleet, asset_id)
    history = await api.asset_history(fleet, asset_id, span)
    stored, events = await api.get_system(fleet, asset.system), await api.latest_events(fleet, asset_id, LATEST_EVENTS)
    channels = history.channels
    if len(channels) > CHANNELS_AT_ONCE:
        channels = sorted(channels, key=condition.departure, reverse=True)
    first_channel = first_channel if first_channel < len(channels) else 0
    timeline = condition.Timeline(asset, history, stored)
    return page(
        request,
        "asset.html",
        status=form.status,
        asset=asset,
        stored=stored,
        first_reading=None if history.samples.at else _first_reading(asset, stored),
        history=history,
        has_calmed=_has_calmed(asset, history, stored),
        withdraw_after=stored.withdraw_after
        or WITHDRAW_AFTER * ((stored.policy and stored.policy.sampling_interval) or 0),
        events=events.items,
        all_events=events.total,
        control_chart=timeline.control_chart(),
        life_chart=timeline.remaining_life() if stored.system.monitored.kind == "stages" else None,
        channels=[timeline.channel(channel) for channel in channels[first_channel:][:CHANNELS_AT_ONCE]],
        survival_chart=condition.survival(await api.survival_curve(fleet, asset_id), asset),
        span=span,
        spans=_spans(history, context_of(request).settings.reading_window),
        first_channel=first_channel,
        channels_at_once=CHANNELS_AT_ONCE,
        form=form,
        work=event_form.offered(asset),
        sensors=[("", "choose one"), *((channel.name, channel.name) for channel in history.channels)],
        receipt=_RECEIPTS.get(receipt),
        remarks=remarks,
    )


def _has_calmed(asset: api.AssetView, history: api.AssetHistory, stored: api.StoredSystem) -> bool:
    """Whether an order stands on a chance that has fallen back, which would look like a contradiction."""
    advice, limits = asset.recommendation, history.samples.control_limit
    if advice.cause != "sample" or advice.action == "replace_secondary" or not limits:
        return False
    is_chance = stored.policy is not None and stored.policy.kind != "alarm" and bool(stored.policy.sampling_interval)
    return is_chance and history.level is not None and history.level < (limits[-1] or 0)


def _spans(history: api.AssetHistory, window: int) -> list[int]:
    """The spans that are worth offering: none while the shortest shows all there is."""
    if len(history.samples.at) <= SPANS[0] and not history.truncated:
        return []
    most = window if history.truncated else len(history.samples.at)
    return [span for span, shorter in zip(SPANS, (0, *SPANS), strict=False) if shorter < most]


def _first_reading(asset: api.AssetView, stored: api.StoredSystem) -> str:
    """A body that `POST /v1/readings` takes for this asset."""
    due, values = asset.next_sample, _healthy_values(stored.system.monitored)
    at = due.at if due and asset.clock == "meter" else event_form.present(asset)
    return json.dumps({"readings": [{"asset": asset.id, "at": at, "values": values}]}, ensure_ascii=False)


def _healthy_values(monitored: MonitoredUnit) -> dict[str, float | str]:
    """What a healthy unit reads, in the middle of the first regime if it has operating conditions."""
    index = monitored.index if isinstance(monitored, Staged) else None
    means = monitored.states[0].mean if index is None else [mean for mean, _ in index.healthy]
    numbers, labels = dict(zip(monitored.channel_names, means, strict=True)), {}
    if (conditions := monitored.conditions) is not None:
        for regime in conditions.regimes[:1]:
            numbers |= {
                each.channel: effect.level for each, effect in zip(conditions.adjusted, regime.effects, strict=True)
            }
            numbers |= {
                name: sum(ends) / 2 for name, ends in zip(conditions.channels, regime.ranges, strict=True) if ends
            }
        for given in conditions.given:
            if given.labels:
                labels[given.channel] = given.labels[min(max(round(numbers[given.channel]), 0), len(given.labels) - 1)]
    return {name: labels.get(name, float(f"{number:.7g}")) for name, number in numbers.items()}
