"""Taking in a batch of readings or events. All of an asset's rows are applied and stored in one step, or none is."""

import asyncio
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import repeat
from typing import Any

from opportune.errors import Notice
from opportune.tracking.doubts import with_more
from opportune.tracking.intake import Outcome, RowStatus, coming_next, stretch_for, take_next
from opportune.tracking.merging import earliest_needed, merge
from opportune.tracking.meters import time_of
from opportune.tracking.pulse import on_arrival
from service.fleet.fleet import Fleet
from service.fleet.ids import no_such_asset
from service.fleet.intake import receipts
from service.fleet.intake.admission import Admission, Receipt, admit
from service.fleet.intake.json_lines import JsonLines, read_json_lines
from service.fleet.intake.rows import (
    MAX_ROWS,
    RowBatch,
    events_of_json,
    events_of_table,
    listed,
    readings_of_json,
    readings_of_table,
)
from service.fleet.intake.times import RefusalError
from service.fleet.reviews import look
from service.fleet.storage import writes
from service.fleet.storage.edits import Edit, Past, SecondStep, unchanged
from service.fleet.storage.records import Asset
from service.fleet.storage.replays import rewrite
from service.fleet.storage.writes import Writer
from service.tables import (
    CellOptions,
    EventTable,
    EventTableOptions,
    ReadingOptions,
    ReadingTable,
    read_events,
    read_readings,
)
from service.tables.scales import scaled_message

NO_OPTIONS = CellOptions()

_MANY_ROWS = 200
"""So many rows for one asset are worked out off the event loop. With wear in stages they take about 50 ms."""
_FEW_ROWS = 4
"""Assets with no more rows than this are worked out side by side."""
_ALL_ACCEPTED = repeat(RowStatus.ACCEPTED)


async def take_in(fleet: Fleet, batch: RowBatch, counters: Mapping[str, Any]) -> dict[str, Any]:
    """Apply a batch, and return its answer as plain data. When this returns, Redis has stored all of it."""
    results = batch.results
    slow = [name for name, rows in batch.rows.items() if len(rows) >= _MANY_ROWS] if len(results) >= _MANY_ROWS else ()
    shortcut = partial(_apply_together, fleet.writer, batch) if len(batch.rows) > 1 else None
    apply = partial(_apply, fleet.writer, batch)
    for of_asset in (await fleet.store.update(apply, list(batch.rows), slow=slow, shortcut=shortcut)).values():
        for index, result in of_asset:
            results[index] = result

    counts = {"accepted": 0, "duplicate": 0, "corrected": 0, "rejected": 0}
    for status, count in Counter([result["status"] for result in results]).items():
        counts[status] = count
        counters[status].inc(count)
    if batch.clocks is not None:
        batch.unknown_channels -= batch.clocks.names
    if batch.unknown_channels:
        names = listed(sorted(batch.unknown_channels))
        message = f"These are no channels of their asset's system, and were ignored: {names}."
        batch.warnings.append(Notice(code="unknown_channels", message=message))
    for name, size in batch.scaled.items():
        batch.warnings.append(Notice(code="units_converted", message=scaled_message(name, size)))
    return {"counts": counts, "warnings": batch.warnings, "results": results}


def _apply(
    writer: Writer, batch: RowBatch, asset_id: str, asset: Asset | None
) -> Edit[list[Receipt]] | SecondStep[list[Receipt]]:
    if asset is None:
        result = RefusalError("unknown_asset", "asset", no_such_asset(asset_id)).as_result(asset_id)
        return unchanged(asset_id, None, [(row[0], dict(result)) for row in batch.rows[asset_id]])
    now = time.time()
    rows, plan, tracker = admit(batch, asset, now), asset.plan, asset.tracker
    if not rows.reports:
        return _refuse(writer, rows, now)
    if appended := _append(writer, [rows], now):
        return appended[0]
    earliest = earliest_needed(plan, tracker.state, rows.reports)
    if (recent := stretch_for(plan, tracker, earliest)) is not None:
        return _merge(writer, rows, Past(recent, None))
    further = SecondStep(partial(_merge, writer, rows), earliest)
    # Reports that carry their times mostly follow the tail's reading, which is then all that they need.
    timed = all(time_of(report) is not None for report in rows.reports)
    return _merge(writer, rows, Past(tracker.tail.copy(), None), further) if timed else further


def _refuse(writer: Writer, rows: Admission, now: float) -> Edit[list[Receipt]]:
    """Nothing is stored of the rows, but the asset shows it if its meter seems to have gone back."""
    asset = rows.asset
    if (doubted := with_more(asset.tracker.doubted, rows.went_back)) == asset.tracker.doubted:
        return unchanged(asset.id, asset, rows.refused)
    tracker = asset.tracker._replace(doubted=doubted)
    return writer.edit(asset, tracker, now, rows.refused, commands=[])


def _apply_together(writer: Writer, batch: RowBatch, assets: Sequence[Asset]) -> list[Edit[list[Receipt]]]:
    now = time.time()
    return _append(writer, [admit(batch, each, now) for each in assets if len(batch.rows[each.id]) <= _FEW_ROWS], now)


def _append(writer: Writer, admissions: Sequence[Admission], now: float) -> list[Edit[list[Receipt]]]:
    """The edits of those assets whose rows are all readings that come next.

    Each step is taken for all assets before the next, which keeps its code in the processor's caches.
    """
    usual = [
        (rows, rows.asset, reports)
        for rows in admissions
        if not rows.went_back and (reports := coming_next(rows.reports, rows.asset.plan, rows.asset.tracker))
    ]
    outcomes = [take_next(asset.plan, asset.tracker, readings, now) for _, asset, readings in usual]
    taken = list(zip(usual, outcomes, strict=True))
    answers = [receipts.of(rows, readings, _ALL_ACCEPTED, outcome, now) for (rows, _, readings), outcome in taken]
    edits = []
    for ((_, asset, readings), (tracker, checkpoints, changes, _, _)), answer in zip(taken, answers, strict=True):
        commands = writes.put_readings(asset, writer.still_kept(readings, checkpoints))
        if checkpoints:
            commands += writes.put_checkpoints(asset, checkpoints, after=readings[0].at)
        edits.append(
            writer.edit(asset, tracker, now, answer, commands=commands, changes=changes, trim=bool(checkpoints))
        )
    return edits


def _merge(
    writer: Writer, rows: Admission, past: Past, further: SecondStep[list[Receipt]] | None = None
) -> Edit[list[Receipt]] | SecondStep[list[Receipt]]:
    """Apply rows among which are events, parts of samples, late readings or repeats. `further` brings more past."""
    asset, stretch, now = rows.asset, past.stretch, time.time()
    plan, tracker = asset.plan, asset.tracker
    stretch.events |= past.earlier or {}
    before = stretch.copy()
    merged = merge(plan, tracker.state, tracker.doubted, stretch, rows.reports, whole=past.is_whole)
    if merged is None:
        return further or SecondStep(partial(_merge, writer, rows))

    news = [each for each, status in zip(merged.reports, merged.statuses, strict=True) if status is RowStatus.ACCEPTED]
    pulse, doubted = on_arrival(plan, tracker.pulse, news, now), with_more(merged.doubted, rows.went_back)
    asset = replace(asset, tracker=tracker._replace(pulse=pulse, doubted=doubted))
    if (rewritten := rewrite(writer, asset, before, past, now, piecemeal=rows.piecemeal)) is None:
        after, write, _ = _refuse(writer, rows, now) if rows.went_back else look(writer, asset.id, rows.asset)
        outcome = Outcome.of((after or asset).tracker)
        return Edit(after, write, receipts.of_merged(rows, merged, outcome, now, stretch.start, rebuilt=False))
    outcome, commands, floor = rewritten
    answers = receipts.of_merged(rows, merged, outcome, now, stretch.start, rebuilt=floor is not None)
    trim = bool(outcome.checkpoints)
    return writer.edit(asset, outcome.tracker, now, answers, commands=commands, changes=outcome.news, trim=trim)


async def take_readings(fleet: Fleet, rows: Sequence[Any], options: CellOptions = NO_OPTIONS) -> dict[str, Any]:
    """Apply rows like those of `POST /v1/readings`, and return a `BatchAnswer` as plain data."""
    return await take_in(fleet, readings_of_json(rows, options), fleet.metrics.readings)


async def take_table(fleet: Fleet, body: bytes, options: ReadingOptions) -> dict[str, Any]:
    """The same for a file of readings. Its results name their lines, and it says how a table was read."""
    if (lines := await asyncio.to_thread(read_json_lines, body)) is not None:
        return await take_lines(fleet, lines, "readings", options)
    table = await asyncio.to_thread(read_readings, body, options, MAX_ROWS)
    batch = await asyncio.to_thread(readings_of_table, table, options)
    return _accounted(await take_in(fleet, batch, fleet.metrics.readings), table, batch)


async def take_event_table(fleet: Fleet, body: bytes, options: EventTableOptions) -> dict[str, Any]:
    table = await asyncio.to_thread(read_events, body, options)
    batch = await asyncio.to_thread(events_of_table, table, options)
    return _accounted(await take_in(fleet, batch, fleet.metrics.events), table, batch)


async def take_lines(fleet: Fleet, lines: JsonLines, kind: str, options: CellOptions) -> dict[str, Any]:
    """`kind` is `readings` or `events`."""
    batch = await asyncio.to_thread(readings_of_json if kind == "readings" else events_of_json, lines.rows, options)
    return _with_lines(await take_in(fleet, batch, getattr(fleet.metrics, kind)), lines.lines)


def _with_lines(answer: dict[str, Any], lines: Sequence[int]) -> dict[str, Any]:
    for result, line in zip(answer["results"], lines, strict=True):
        result["line"] = line
    return answer


def _accounted(answer: dict[str, Any], table: ReadingTable | EventTable, batch: RowBatch) -> dict[str, Any]:
    """A row counts as left out if nothing of it was taken."""
    results = _with_lines(answer, [row.line for row in table.rows])["results"]
    taken = [result for result in results if result["status"] != "rejected"]
    rejected = {result["line"] for result in results} - {result["line"] for result in taken}
    units = len({result["asset"] for result in taken})
    read = table.account.summary(table.clocks.unit, units, len(rejected), batch.unknown_channels)
    return {"tables_read": read, **answer}


async def take_events(fleet: Fleet, rows: Sequence[Any], options: CellOptions = NO_OPTIONS) -> dict[str, Any]:
    """The same for `POST /v1/events`."""
    return await take_in(fleet, events_of_json(rows, options), fleet.metrics.events)
