"""Cursors of the feed that outlast a failover.

A failover can lose the feed's last entries, and later ones then take their numbers. A reader who held only a number
would skip those. So a cursor also names the entry that it stands on.
"""

from pydantic import AwareDatetime, BaseModel, TypeAdapter

from service.fleet.paging import PAGE, Finite, Offset, bad_cursor, make_cursor, read_cursor
from service.fleet.storage import keys
from service.fleet.storage.store import Store

_Mark = tuple[str, Finite]
"""An entry's `message_id`, and when it was announced."""
_CURSOR: TypeAdapter[int | tuple[int, _Mark]] = TypeAdapter(Offset | tuple[Offset, _Mark])
_OVERLAP = 60.0
"""Seconds by which a new entry may seem older than a lost one: two primaries overlap, and hosts' clocks differ."""


class _Entry(BaseModel):
    message_id: str
    announced_at: AwareDatetime


async def cursor_at(store: Store, place: int) -> str:
    marks = await _marks(store, place - 1, place) if place else []
    return make_cursor((place, marks[0]) if marks else place)


async def place_of(store: Store, cursor: str, length: int) -> int:
    """If the cursor's entry is lost, a place before every entry that can have come since."""
    found = read_cursor(cursor, _CURSOR)
    if isinstance(found, int):
        if found > length:
            raise bad_cursor()
        return found
    place, (message_id, announced_at) = found
    if 0 < place <= length and message_id in dict(await _marks(store, place - 1, place)):
        return place
    place = min(place, length)
    while place:
        start = max(place - PAGE, 0)
        for back, (_, at) in enumerate(reversed(await _marks(store, start, place))):
            if at < announced_at - _OVERLAP:
                return place - back
        place = start
    return 0


async def _marks(store: Store, start: int, end: int) -> list[_Mark]:
    entries = map(_Entry.model_validate_json, await store.call("LRANGE", keys.FEED, start, end - 1))
    return [(entry.message_id, entry.announced_at.timestamp()) for entry in entries]
