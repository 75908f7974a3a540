"""The indexes by which assets are found by name and label. Only a change of the setup writes to them."""

import re

from service.fleet.labels import folded, label_texts, term, terms
from service.fleet.storage import keys, scripts
from service.fleet.storage.edits import Command
from service.fleet.storage.records import Setup
from service.fleet.storage.store import Store

_SEPARATOR = "\x1f"  # No id, name or label holds a control character.


def reindex(asset_id: str, former: Setup | None, setup: Setup | None) -> list[Command]:
    """Move an asset from the places of its former setup to those of its new one."""
    places = _places(asset_id, setup)
    left = _places(asset_id, former) - places
    return [*(("SREM", *place) for place in left), *(("SADD", *place) for place in places)]


def label_key(label: str) -> str:
    return keys.LABEL + term(label)


async def captioned(store: Store, part: str) -> set[str]:
    """The assets that have this text in their name or a label. Redis scans in steps, and serves others in between."""
    if _SEPARATOR in part:
        return set()
    literal = re.sub(r"[\\*?[\]]", r"\\\g<0>", folded(part))
    found, cursor = set[str](), None
    while cursor != "0":
        cursor, ids = await store.run(scripts.SCAN_CAPTIONS, (cursor or "0", f"*{literal}*", _SEPARATOR))
        found.update(ids)
    return found


def _places(asset_id: str, setup: Setup | None) -> set[tuple[str, str]]:
    """Each set that holds the asset, and as what."""
    if setup is None or not (setup.name or setup.labels):
        return set()
    caption = folded(_SEPARATOR.join([setup.name or "", *label_texts(setup.labels)]))
    by_label = {(keys.LABEL + each, asset_id) for each in terms(setup.labels)}
    return {(keys.CAPTIONS, f"{asset_id}{_SEPARATOR}{caption}"), *by_label}
