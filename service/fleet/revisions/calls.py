"""Listing a system's revisions, reading one, and going back to it."""

from service.errors import NotFoundError
from service.fleet.fleet import Fleet
from service.fleet.revisions.differences import differences
from service.fleet.revisions.previews import preview
from service.fleet.revisions.schemas import Preview, RevisionList, RevisionSummary, SystemRevision
from service.fleet.storage import revisions
from service.fleet.storage.records import FORMAT, SystemRecord
from service.fleet.storage.revisions import Revision
from service.fleet.systems.calls import count_members, existing, record_of, store_record, stored_system
from service.fleet.systems.schemas import StoredSystem, SystemRequest


async def list_revisions(fleet: Fleet, system_id: str) -> RevisionList:
    log = await revisions.kept(fleet.store, await existing(fleet, system_id))
    items = [
        RevisionSummary(
            revision=revision.number,
            revised_at=revision.stored_at,
            restored_from=revision.restored_from,
            differences=differences(former.document, revision.document),
        )
        for former, revision in zip([log[0], *log], log, strict=False)
    ]
    return RevisionList(system=system_id, items=items[::-1])


async def get_revision(fleet: Fleet, system_id: str, number: int) -> SystemRevision:
    record, revision = await _find(fleet, system_id, number)
    stored = stored_system(record, await count_members(fleet, system_id))
    return SystemRevision(**dict(stored), revision=number, revised_at=revision.stored_at)


async def restore_revision(fleet: Fleet, system_id: str, number: int) -> StoredSystem:
    """Store an earlier revision again, as the next one."""
    record, _ = await _find(fleet, system_id, number)
    return await store_record(fleet, record, restored_from=number)


async def preview_system(fleet: Fleet, system_id: str, request: SystemRequest, cursor: str | None = None) -> Preview:
    return await preview(fleet, record_of(system_id, request), cursor)


async def preview_revision(fleet: Fleet, system_id: str, number: int, cursor: str | None = None) -> Preview:
    record, _ = await _find(fleet, system_id, number)
    return await preview(fleet, record, cursor)


async def _find(fleet: Fleet, system_id: str, number: int) -> tuple[SystemRecord, Revision]:
    log = await revisions.kept(fleet.store, await existing(fleet, system_id))
    for revision in log:
        if revision.number == number:
            text = revision.document.model_copy(update={"format": FORMAT}).model_dump_json()
            return SystemRecord.decode(system_id, text.encode()), revision
    message = f"The system has no revision {number}. Those from {log[0].number} to {log[-1].number} are kept."
    raise NotFoundError("unknown_revision", message)
