"""The fleet, riskiest first.

A plain page, or one of an action, is read straight from a ranking and costs the same in any fleet.
Other filters read its ids once. Either way only the page's own assets are loaded.
"""

import time
from bisect import bisect_left
from collections.abc import AsyncIterator, Callable, Sequence
from functools import partial
from itertools import compress

from pydantic import TypeAdapter

from opportune.policy import Action
from service.fleet.assets.schemas import AssetFilter, AssetPage, AssetQuery, FleetCounts
from service.fleet.assets.views import asset_view
from service.fleet.fleet import Fleet
from service.fleet.labels import folded
from service.fleet.paging import Finite, make_cursor, read_cursor
from service.fleet.reviews import catch_up, look
from service.fleet.storage import keys, scripts
from service.fleet.storage.captions import captioned, label_key
from service.fleet.storage.records import Asset
from worker.lua import together

_PLACE = TypeAdapter(tuple[Finite, str])
_REVIEW_WAIT = 0.05
_AT_ONCE = 25


async def list_assets(fleet: Fleet, query: AssetQuery) -> AssetPage:
    place = read_cursor(query.cursor, _PLACE) if query.cursor else None
    await catch_up(fleet, _REVIEW_WAIT)
    filtered = query.search or query.label or query.system is not None or (query.overdue, query.trouble) != (None, None)
    ids, total, last = await (_filtered_page if filtered else _plain_page)(fleet, query, place)

    assets = await fleet.store.update(partial(look, fleet.writer), ids)
    now = time.time()
    items = [asset_view(asset, now) for name in ids if (asset := assets[name]) is not None]
    # A calendar asset has drifted a little since it was ranked, and any asset may just have had a report.
    items = [item for item in items if query.action in (None, item.recommendation.action)]
    items.sort(key=lambda item: (-item.failure_probability, item.remaining_life.mean))
    next_cursor = None if last is None else make_cursor(last)
    return AssetPage(items=items, next_cursor=next_cursor, total=total, fleet=await count_assets(fleet))


async def matching_ids(fleet: Fleet, query: AssetQuery) -> list[str]:
    """Every asset that passes the filters, riskiest first, whatever page the query asks for."""
    await catch_up(fleet, _REVIEW_WAIT)
    ranking, ranks, _ = await _candidates(fleet, query, None)
    return [ranking[rank] for rank in ranks]


async def in_batches(fleet: Fleet, ids: Sequence[str]) -> AsyncIterator[list[Asset]]:
    """Those of these assets that still exist, as they stand now: a few at a time, so that readings get their turn."""
    pace = fleet.store.pace()
    for start in range(0, len(ids), _AT_ONCE):
        assets = await fleet.store.update(partial(look, fleet.writer), batch := ids[start : start + _AT_ONCE])
        yield [asset for name in batch if (asset := assets[name]) is not None]
        await pace.give_way(own_turns=1)


def required_sets(query: AssetFilter) -> list[str]:
    """The keys of the sets in which an asset must be."""
    of_system = [] if query.system is None else [keys.MEMBERS + query.system]
    return of_system + [label_key(label) for label in query.label if label.strip()]


async def searcher(fleet: Fleet, text: str | None) -> Callable[[str], bool]:
    """Tells of an asset's id whether it, the asset's name or a label holds this text."""
    if not text:
        return lambda _: True
    part, by_caption = folded(text), await captioned(fleet.store, text)
    return lambda name: name in by_caption or part in folded(name)


async def count_assets(fleet: Fleet) -> FleetCounts:
    rankings = (("ZCARD", keys.BY_ACTION[action]) for action in Action)
    sets = ("SCARD", keys.OVERDUE), ("SCARD", keys.TROUBLED)
    *counts, overdue, trouble = await together(fleet.store.redis, *rankings, *sets)
    return FleetCounts(
        assets=sum(counts), by_action=dict(zip(Action, counts, strict=True)), overdue=overdue, trouble=trouble
    )


_Place = tuple[float, str]
_Found = tuple[list[str], int, _Place | None]
"""A page's ids, the total, and the place of the last one if more follow."""


def _ranking(query: AssetQuery) -> str:
    return keys.RANKING if query.action is None else keys.BY_ACTION[query.action]


async def _plain_page(fleet: Fleet, query: AssetQuery, place: _Place | None) -> _Found:
    after = () if place is None else (repr(place[0]), place[1])
    question = _ranking(query), query.offset, query.limit, *after
    offset, total, page = await fleet.store.run(scripts.RANKED_PAGE, question)
    return page[::2], total, (float(page[-1]), page[-2]) if offset + query.limit < total else None


async def _candidates(fleet: Fleet, query: AssetQuery, place: _Place | None) -> tuple[list[str], Sequence[int], int]:
    """The ranked ids with this system and labels, the ranks of those that pass the rest, and that after `place`."""
    conditions: list[tuple[str, bool]] = []  # A set's key, and whether an asset must be in it.
    for key, wanted in ((keys.OVERDUE, query.overdue), (keys.TROUBLED, query.trouble)):
        if wanted is not None:
            conditions.append((key, wanted))
    after = () if place is None else (repr(place[0]), place[1])
    question = _ranking(query), required_sets(query), [key for key, _ in conditions], *after
    start, ranking, *sets = await fleet.store.run(scripts.CANDIDATES, question)

    ranks: range | list[int] = range(len(ranking))
    if query.search:
        ranks = list(compress(ranks, map(await searcher(fleet, query.search), ranking)))
    for members, (_, wanted) in zip(map(set, sets), conditions, strict=True):
        ranks = [rank for rank in ranks if (ranking[rank] in members) is wanted]
    return ranking, ranks, start


async def _filtered_page(fleet: Fleet, query: AssetQuery, place: _Place | None) -> _Found:
    ranking, ranks, start = await _candidates(fleet, query, place)
    offset = query.offset if place is None else bisect_left(ranks, start)
    ids = [ranking[rank] for rank in ranks[offset : offset + query.limit]]
    if offset + query.limit >= len(ranks):
        return ids, len(ranks), None
    return ids, len(ranks), (await fleet.store.call("ZSCORE", _ranking(query), ids[-1]) or -1.0, ids[-1])
