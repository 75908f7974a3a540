"""The fleet as a CSV file."""

import time
from collections.abc import AsyncIterator

from starlette.responses import Response

from service.fleet.assets.listing import in_batches, matching_ids
from service.fleet.assets.schemas import AssetQuery, AssetView
from service.fleet.assets.views import asset_view
from service.fleet.fleet import Fleet
from service.fleet.labels import joined
from service.spreadsheets import Row, csv_response

COLUMNS = (
    *("id", "name", "labels", "system", "state", "action", "reason", "recommendation_id", "raised_at"),
    *("posterior", "failure_probability", "horizon", "mean_remaining_life", "monitored_age", "secondary_age"),
    *("time_unit", "clock", "meter_unit", "as_of", "last_sample_at", "sample_overdue", "warnings"),
    *("held_action", "held_until", "held_note", "due_at", "due_time", "work_overdue"),
)


async def download_assets(fleet: Fleet, query: AssetQuery) -> Response:
    ids = await matching_ids(fleet, query)

    async def batches() -> AsyncIterator[list[Row]]:
        async for assets in in_batches(fleet, ids):
            views = [asset_view(asset, time.time()) for asset in assets]
            yield [_row(view) for view in views if query.action in (None, view.recommendation.action)]

    return csv_response("fleet", COLUMNS, batches())


def _row(view: AssetView) -> Row:
    return {
        **dict(view.recommendation),
        **dict(view),
        "labels": joined(view.labels),
        "recommendation_id": view.recommendation.id,
        "work_overdue": view.recommendation.overdue,
        "mean_remaining_life": view.remaining_life.mean,
        "sample_overdue": view.next_sample is not None and view.next_sample.overdue,
        **{f"held_{name}": getattr(view.held, name, None) for name in ("action", "until", "note")},
        "warnings": " ".join(warning.code for warning in view.warnings),
    }
