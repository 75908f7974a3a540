"""The log of a system's revisions. It is written in the same step as the system.

A release that kept no log may have stored the system. What the log lacks counts as one more revision, with no time.
"""

from collections.abc import Sequence
from datetime import datetime

from pydantic import BaseModel

from service.fleet.storage import keys, scripts
from service.fleet.storage.records import SystemDocument, SystemRecord
from service.fleet.storage.store import Store

KEPT = 50


class Revision(BaseModel):
    number: int
    stored_at: datetime | None = None
    restored_from: int | None = None
    document: SystemDocument


def same(one: SystemDocument, other: SystemDocument) -> bool:
    """Whether they say the same, in whatever format."""
    return one.model_dump_json(exclude={"format"}) == other.model_dump_json(exclude={"format"})


async def kept(store: Store, system: SystemRecord) -> list[Revision]:
    """Oldest first. The last is the system as given."""
    return _ending_in(system, await store.call("LRANGE", keys.REVISIONS + system.id, 0, -1))


async def tail(store: Store, system: SystemRecord) -> tuple[str | None, list[Revision]]:
    """The text of the log's last entry, if it has any, and the revisions from that one on."""
    texts = await store.call("LRANGE", keys.REVISIONS + system.id, -1, -1)
    return texts[0].decode() if texts else None, _ending_in(system, texts)


async def append(
    store: Store,
    new: SystemRecord,
    revisions: Sequence[Revision],
    old: SystemRecord | None = None,
    last: str | None = None,
    *,
    only_if_unused: bool = False,
) -> tuple[bool, int] | None:
    """Store a system and log these revisions, if it is still `old` and its log still ends in `last`. Otherwise None.

    Returns whether it was stored, and the number of its assets.
    """
    expected, document = "" if old is None else old.revision, new.document.model_dump_json()
    entries = [revision.model_dump_json() for revision in revisions]
    digest = SystemRecord.decode(new.id, document.encode()).revision
    question = new.id, expected, digest, document, only_if_unused, last, entries, KEPT
    answer = await store.run(scripts.CHANGE_SYSTEM, question)
    return None if answer is None else (answer[0], answer[1])


def _ending_in(system: SystemRecord, texts: Sequence[bytes]) -> list[Revision]:
    log = list(map(Revision.model_validate_json, texts))
    if not (log and same(log[-1].document, system.document)):
        log.append(Revision(number=log[-1].number + 1 if log else 1, document=system.document))
    return log
