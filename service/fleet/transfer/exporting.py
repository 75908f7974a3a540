"""Export, while the service runs on.

Each asset is read in one step. One whose recommendation changes meanwhile is read again, until the feed and the assets
agree. Otherwise the new installation could announce an alarm a second time.
"""

import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from typing import IO

from opportune.errors import OpportuneError
from opportune.progress import Progress, silent
from service.fleet.fleet import Fleet
from service.fleet.storage import keys, revisions, spelling
from service.fleet.storage.edits import Edit, Past, SecondStep, unchanged
from service.fleet.storage.feed_entry import StoredFeedEntry
from service.fleet.storage.records import Asset, SystemRecord
from service.fleet.transfer.lines import (
    AssetLine,
    DeliveryLine,
    EndpointLine,
    FeedEntryLine,
    Line,
    SystemLine,
    write_lines,
)

_AT_ONCE = 50
_FEED_AT_ONCE = 5000
_MOST_ROUNDS = 1000

_Exported = tuple[AssetLine, SystemRecord]


class _Spool:
    """The latest line of each asset, kept on disk."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.places: dict[str, tuple[int, int, Counter[str]]] = {}

    def put(self, line: AssetLine) -> None:
        counts = Counter(assets=1, readings=len(line.readings), events=len(line.events))
        self.places[line.id] = self._file.tell(), self._file.write(line.model_dump_json().encode()), counts

    def lines(self) -> Iterator[bytes]:
        for _, (start, size, _counts) in sorted(self.places.items()):
            self._file.seek(start)
            yield self._file.read(size)


async def export_fleet(fleet: Fleet, file: IO[bytes], progress: Progress = silent) -> Counter[str]:
    """Write everything to a file, and return how much that was."""
    call = fleet.store.call
    if await call("EXISTS", keys.IMPORTING):
        raise OpportuneError("An import into this installation has not ended. Run it again first.")
    webhooks = await _webhook_lines(fleet)
    found = [await fleet.store.system(name.decode()) for name in await call("ZRANGE", keys.SYSTEMS, 0, -1)]
    systems = {system.id: system for system in found if system is not None}
    feed = await _feed_from(fleet, 0)
    ids = [name.decode() for name in await call("ZRANGE", keys.RANKING, 0, -1)]

    with tempfile.TemporaryFile() as spool_file:
        spool = _Spool(spool_file)
        for _ in range(_MOST_ROUNDS):
            await _spool_assets(fleet, ids, spool, systems, progress)
            if not (added := await _feed_from(fleet, len(feed))):
                break
            feed += added
            ids, progress = list({entry.asset for entry in added}), silent
        else:
            raise OpportuneError("Recommendations change faster than they can be exported. Pause the senders.")
        before: list[Line] = [await _system_line(fleet, system) for system in systems.values()]
        before += [*(FeedEntryLine(entry=entry) for entry in feed), *webhooks]
        write_lines(file, chain((line.model_dump_json().encode() for line in before), spool.lines()))

    counts = Counter(systems=len(systems), feed_entries=len(feed))
    for _, _, of_asset in spool.places.values():
        counts.update(of_asset)
    return counts


async def _system_line(fleet: Fleet, system: SystemRecord) -> SystemLine:
    return SystemLine(id=system.id, document=system.document, revisions=await revisions.kept(fleet.store, system))


async def _spool_assets(
    fleet: Fleet, ids: Sequence[str], spool: _Spool, systems: dict[str, SystemRecord], progress: Progress
) -> None:
    for start in range(0, len(ids), _AT_ONCE):
        progress(start / len(ids))
        for asset_id, found in (await fleet.store.update(_read, ids[start : start + _AT_ONCE])).items():
            if found is None:
                spool.places.pop(asset_id, None)
            else:
                line, systems[found[0].setup.system] = found
                spool.put(line)


def _read(asset_id: str, asset: Asset | None) -> Edit[_Exported | None] | SecondStep[_Exported | None]:
    return unchanged(asset_id, asset, None) if asset is None else SecondStep(partial(_as_line, asset))


def _as_line(asset: Asset, past: Past) -> Edit[_Exported | None]:
    stretch, columns = past.stretch, asset.setup.columns
    line = AssetLine(
        id=asset.id,
        setup=asset.setup,
        recommendation=spelling.spell_standing(asset.tracker.standing),
        floor=None if past.earlier is None else spelling.spell_checkpoint(stretch.start, stretch.state),
        readings=[spelling.spell_reading(stretch.reading(at), columns) for at in stretch.readings],
        events=[spelling.spell_event(event) for _, event in sorted(((past.earlier or {}) | stretch.events).items())],
        pulse=asset.tracker.pulse,
        doubted=spelling.spell_doubted(asset.tracker.doubted, columns),
    )
    return unchanged(asset.id, asset, (line, asset.system))


async def _feed_from(fleet: Fleet, start: int) -> list[StoredFeedEntry]:
    entries: list[StoredFeedEntry] = []
    while True:
        first = start + len(entries)
        texts = await fleet.store.call("LRANGE", keys.FEED, first, first + _FEED_AT_ONCE - 1)
        entries += map(StoredFeedEntry.model_validate_json, texts)
        if len(texts) < _FEED_AT_ONCE:
            return entries


async def _webhook_lines(fleet: Fleet) -> list[Line]:
    """A delivery made after its endpoint was read is left out, since the new installation will make it again."""
    endpoints = await fleet.outbox.endpoints()
    enqueued = {endpoint.id: endpoint.enqueued or 0 for endpoint in endpoints}
    lines: list[Line] = [EndpointLine(endpoint=endpoint) for endpoint in endpoints]
    below = None
    while numbers := await fleet.outbox.numbers(None, below=below, limit=1000):
        below = numbers[-1]
        for delivery in await fleet.outbox.deliveries(numbers):
            if delivery.sequence <= enqueued.get(delivery.endpoint, delivery.sequence):
                lines.append(DeliveryLine(delivery=delivery))
    return lines
