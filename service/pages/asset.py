"""The asset page: why it has its recommendation, and a form for the work that was done.

The id travels in the query, where a browser leaves slashes and dots alone.
"""

import json
from collections.abc import Sequence
from typing import Annotated, NamedTuple

from fastapi import APIRouter, Query, Request, Response

from opportune.errors import Notice
from opportune.system import MonitoredUnit, Staged
from service.context import context_of
from service.fleet import api
from service.pages.charts import condition
from service.pages.forms import WHOLE_FORM, PageForm, read_form
from service.pages.responses import PageRoute, page, see_other

SPANS = (50, 200, 1000, 5000)
"""The numbers of samples that the charts offer."""
USUAL_SPAN = 200
CHANNELS_AT_ONCE = 12
LATEST_EVENTS = 10

router = APIRouter(route_class=PageRoute)

AssetId = Annotated[str, Query(alias="id")]


class Work(NamedTuple):
    """One choice on the form, and the event that it reports."""

    label: str
    event: dict[str, str]


WORK = {
    "healthy": Work("Inspected: healthy", {"type": "inspected", "found": "healthy"}),
    "warning": Work("Inspected: in warning", {"type": "inspected", "found": "warning"}),
    "monitored_replaced": Work("Monitored unit replaced", {"type": "monitored_replaced"}),
    "secondary_replaced": Work("Only the secondary unit renewed", {"type": "secondary_replaced"}),
}
_RECEIPTS = {
    "accepted": "Recorded.",
    "duplicate": "That was recorded already.",
    "corrected": "Recorded, in place of the earlier entry for that moment.",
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
    if (work := WORK.get(form.text("work"))) is None:
        form.refuse("work", "Choose what was done.")
        return await _show(request, asset_id, form=form)

    event: dict[str, object] = {"asset": asset_id, "at": form.text("at").strip() or _present(asset), **work.event}
    if asset.secondary_age is not None and event["type"] != "secondary_replaced":
        event["secondary_renewed"] = bool(form.text("secondary_renewed"))
    (result,) = (await api.take_events(fleet, [event]))["results"]
    if result["status"] == "rejected":
        form.refuse("at" if result["error"]["field"] == "at" else WHOLE_FORM, result["error"]["message"])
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
    stored, events = await api.get_system(fleet, asset.system), await api.all_events(fleet, asset_id)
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
        events=events[: -LATEST_EVENTS - 1 : -1],
        all_events=len(events),
        control_chart=timeline.control_chart(),
        life_chart=timeline.remaining_life() if stored.system.monitored.kind == "stages" else None,
        channels=[timeline.channel(channel) for channel in channels[first_channel:][:CHANNELS_AT_ONCE]],
        survival_chart=condition.survival(await api.survival_curve(fleet, asset_id), asset),
        span=span,
        spans=_spans(history, context_of(request).settings.reading_window),
        first_channel=first_channel,
        channels_at_once=CHANNELS_AT_ONCE,
        form=form,
        work={name: work.label for name, work in WORK.items() if _is_possible(work, asset)},
        receipt=_RECEIPTS.get(receipt),
        remarks=remarks,
    )


def _is_possible(work: Work, asset: api.AssetView) -> bool:
    """A failed unit has nothing left to find."""
    if work.event["type"] == "secondary_replaced":
        return asset.secondary_age is not None
    return asset.state != "failed" or work.event["type"] != "inspected"


def _spans(history: api.AssetHistory, window: int) -> list[int]:
    """The spans that are worth offering: none while the shortest shows all there is."""
    if len(history.samples.at) <= SPANS[0] and not history.truncated:
        return []
    most = window if history.truncated else len(history.samples.at)
    return [span for span, shorter in zip(SPANS, (0, *SPANS), strict=False) if shorter < most]


def _present(asset: api.AssetView) -> float | str:
    return asset.as_of if isinstance(asset.as_of, int | float) else asset.as_of.isoformat()


def _first_reading(asset: api.AssetView, stored: api.StoredSystem) -> str:
    """A body that `POST /v1/readings` takes for this asset."""
    due, values = asset.next_sample, _healthy_values(stored.system.monitored)
    at = due.at if due and asset.clock == "meter" else _present(asset)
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
