"""Taking in a batch of readings or events. All of an asset's rows are applied and stored in one step, or none is."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from opportune.errors import Notice
from opportune.tracking.intake import Outcome, Status, merge_all, stretch_for
from opportune.tracking.reports import Event, EventType, Reading, Report
from service.fleet import receipts
from service.fleet.channels import channel_values
from service.fleet.fleet import Fleet
from service.fleet.ids import no_such_asset
from service.fleet.receipts import Admitted, Receipt
from service.fleet.reviews import look
from service.fleet.rows import Batch, Cells, listed
from service.fleet.storage import keys, writes
from service.fleet.storage.edits import Command, Edit, Need, Past, unchanged
from service.fleet.storage.records import Asset
from service.fleet.storage.replays import fold, with_new_floor
from service.fleet.storage.writes import Writer
from service.fleet.times import LONGEST_LEAP, RefusalError, before_installation, read_time, spell

_MANY_ROWS = 1000
"""So many rows for one asset are worked out off the event loop."""
_NOTHING_MISSING: Mapping[str, str] = {}


async def take_in(fleet: Fleet, batch: Batch, counters: Mapping[str, Any]) -> dict[str, Any]:
    """Apply a batch, and return its answer as plain data. When this returns, Redis has stored all of it."""
    results = batch.results
    slow = [name for name, rows in batch.rows.items() if len(rows) >= _MANY_ROWS] if len(results) >= _MANY_ROWS else ()
    done = await fleet.ledger.update(partial(_apply, fleet.writer, batch), list(batch.rows), slow=slow)
    for of_asset in done.values():
        for index, result in of_asset:
            results[index] = result

    counts = {"accepted": 0, "duplicate": 0, "corrected": 0, "rejected": 0}
    for status, count in Counter([result["status"] for result in results]).items():
        counts[status] = count
        counters[status].inc(count)
    if batch.unknown_channels:
        names = listed(sorted(batch.unknown_channels))
        message = f"These are no channels of their asset's system, and were ignored: {names}."
        batch.warnings.append(Notice(code="unknown_channels", message=message))
    return {"counts": counts, "warnings": batch.warnings, "results": results}


def _apply(
    writer: Writer, batch: Batch, asset_id: str, asset: Asset | None, past: Past | None
) -> Edit[list[Receipt]] | Need:
    if asset is None:
        result = RefusalError("unknown_asset", "asset", no_such_asset(asset_id)).as_result(asset_id)
        return unchanged(asset_id, None, [(index, dict(result)) for index, _, _ in batch.rows[asset_id]])
    now, answers = time.time(), list[Receipt]()
    rows, piecemeal = _admit(batch, asset, now, answers)
    if not rows:
        return unchanged(asset_id, asset, answers)
    if past is None:
        earliest = rows[0][1].at if len(rows) == 1 else min(report.at for _, report, _ in rows)
        if (stretch := stretch_for(asset.plan, asset.tracker, earliest)) is None:
            return Need(earliest)
    else:
        stretch = past.stretch
        if past.earlier is not None:
            rows = _within_window(asset, rows, stretch.start, answers)
            stretch.events |= past.earlier

    reports, known = [report for _, report, _ in rows], set(stretch.readings)
    statuses = merge_all(stretch, reports)
    changed = {report.at for report, status in zip(reports, statuses, strict=True) if status is not Status.DUPLICATE}
    if not changed:
        after, write, _ = look(writer, asset_id, asset, past)
        return Edit(after, write, answers + receipts.of(asset, rows, statuses, Outcome.of((after or asset).tracker)))

    commands: list[Command] = []
    if isinstance(reports[0], Event):
        commands += writes.clear(keys.EVENTS + asset_id, changed)
        commands += writes.put_events(asset, [event for event in stretch.events.values() if event.at in changed])
    rebuilt = min(changed) < stretch.start
    if past is not None and past.earlier is not None:
        past = Past.split(stretch)
        stretch = with_new_floor(asset, past) if rebuilt else past.stretch
    outcome = fold(asset, stretch, now, commands, rebuilt=rebuilt, piecemeal=piecemeal)
    if isinstance(reports[0], Reading):
        if known:
            commands += writes.clear(keys.READINGS + asset_id, changed & known)
        commands += writes.put_readings(asset, stretch, writer.still_kept(changed, outcome.checkpoints))
    answers += receipts.of(asset, rows, statuses, outcome, floor=stretch.start if rebuilt else None)
    trim = bool(outcome.checkpoints)
    return writer.edit(asset, outcome.tracker, now, answers, commands=commands, news=outcome.news, trim=trim)


def _admit(batch: Batch, asset: Asset, now: float, answers: list[Receipt]) -> tuple[list[Admitted], bool]:
    """The rows that make sense for this asset, and whether any holds a single tag. The others go to `answers`."""
    plan, setup, admitted, piecemeal = asset.plan, asset.setup, list[Admitted](), False
    farthest = asset.tracker.state.at + LONGEST_LEAP * plan.regime.mean_life
    for index, written, content in batch.rows[asset.id]:
        try:
            at = read_time(written, setup.clock, setup.timezone, batch.options, now)
            if at < plan.installed_at:
                raise before_installation(plan, at)
            if at > farthest and not plan.calendar:
                message = f"The meter would leap from {spell(plan, asset.tracker.state.at)} to {spell(plan, at)}."
                raise RefusalError("future_time", "at", f"{message} Is that a time of day, or in another unit?")
            if isinstance(content, Cells):
                values, missing = channel_values(plan.regime, content, batch.unknown_channels)
                admitted.append((index, Reading(at, values), missing))
                piecemeal |= content.one_tag
            elif content.type in _OF_SECONDARY and plan.regime.system.secondary is None:
                raise RefusalError("invalid_event", "type", "This asset's system has no secondary unit.")
            else:
                admitted.append((index, content._replace(at=at), _NOTHING_MISSING))
        except RefusalError as refusal:
            answers.append((index, refusal.as_result(asset.id)))
    return admitted, piecemeal


_OF_SECONDARY = (EventType.SECONDARY_FAILED, EventType.SECONDARY_REPLACED)


def _within_window(asset: Asset, rows: Sequence[Admitted], floor: float, answers: list[Receipt]) -> list[Admitted]:
    """All rows but the readings before the floor, which go to `answers`."""
    message = f"The asset's window of readings starts at {spell(asset.plan, floor)}, and older ones change nothing."
    refusal = RefusalError("older_than_window", "at", f"{message} There is no need to send it again.")
    answers += [(index, refusal.as_result(asset.id)) for index, report, _ in rows if _is_forgotten(report, floor)]
    return [row for row in rows if not _is_forgotten(row[1], floor)]


def _is_forgotten(report: Report, floor: float) -> bool:
    return report.at < floor and isinstance(report, Reading)
