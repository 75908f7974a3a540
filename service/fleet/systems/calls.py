"""Storing, reading and deleting systems, each with the policy that its assets follow."""

from datetime import UTC, datetime

from pydantic import TypeAdapter

from opportune.schema import printable
from service.errors import ConflictError, NotFoundError
from service.fleet.fleet import Fleet
from service.fleet.ids import check_new_id, is_text, no_such_system
from service.fleet.paging import PAGE, make_cursor, read_cursor
from service.fleet.reviews import catch_up
from service.fleet.storage import keys, revisions, scripts
from service.fleet.storage.records import SystemDocument, SystemRecord
from service.fleet.storage.revisions import Revision
from service.fleet.systems.schemas import BESIDE, StoredSystem, SystemPage, SystemRequest, SystemSummary

_PLACE = TypeAdapter(str)
_REPLAY_WAIT = 2.0
"""Seconds for which the answer to a changed system waits for its assets. The rest follow in the background."""


async def find_record(fleet: Fleet, system_id: str) -> SystemRecord | None:
    return await fleet.store.system(system_id) if is_text(system_id) else None


def record_of(system_id: str, request: SystemRequest) -> SystemRecord:
    check_new_id(system_id)
    document = SystemDocument(**dict(request) | {"system": request.whole_system()})
    return SystemRecord.decode(system_id, document.model_dump_json().encode())


async def put_system(fleet: Fleet, system_id: str, request: SystemRequest) -> StoredSystem:
    """Store a system. If it changes, the reports of its assets are replayed under it."""
    return await store_record(fleet, record_of(system_id, request))


async def store_record(
    fleet: Fleet, new: SystemRecord, restored_from: int | None = None, *, only_after: str | None = None
) -> StoredSystem:
    """Make this a system's next revision, unless it is the same as the present one.

    With `only_after`, the present one must have that `SystemRecord.revision`.
    """
    answer = None
    while answer is None:
        old = await find_record(fleet, new.id)
        if old is not None and revisions.same(old.document, new.document):
            return await get_system(fleet, new.id)
        if only_after is not None and (old is None or old.revision != only_after):
            raise changed_meanwhile(new.id)
        last, tail = (None, []) if old is None else await revisions.tail(fleet.store, old)
        revision = Revision(
            number=tail[-1].number + 1 if tail else 1,
            stored_at=datetime.now(UTC),
            restored_from=restored_from,
            document=new.document,
        )
        unlogged = tail[1:] if last else tail
        reason = None if old is None else objection(old, new)
        answer = await revisions.append(fleet.store, new, [*unlogged, revision], old, last, only_if_unused=bool(reason))
    done, assets = answer
    if not done:
        raise in_use(new.id, assets, reason)
    if assets:
        await catch_up(fleet, _REPLAY_WAIT)
    return stored_system(new, assets)


async def get_system(fleet: Fleet, system_id: str) -> StoredSystem:
    record = await existing(fleet, system_id)
    return stored_system(record, await count_members(fleet, system_id))


async def count_members(fleet: Fleet, system_id: str) -> int:
    return int(await fleet.store.call("SCARD", keys.MEMBERS + system_id))


async def delete_system(fleet: Fleet, system_id: str) -> None:
    """Delete a system that no asset uses, with its revisions."""
    answer = None
    while answer is None:
        old = await existing(fleet, system_id)
        answer = await fleet.store.run(scripts.CHANGE_SYSTEM, (system_id, old.revision, "", None, True, None))
    done, assets = answer
    if not done:
        raise in_use(system_id, assets, "Delete them first, or move them to another system.")


async def list_systems(fleet: Fleet, cursor: str | None = None, limit: int = PAGE) -> SystemPage:
    """Systems in the order of their ids."""
    call, start = fleet.store.call, f"({read_cursor(cursor, _PLACE)}" if cursor else "-"
    ids = [name.decode() for name in await call("ZRANGEBYLEX", keys.SYSTEMS, start, "+", "LIMIT", 0, limit + 1)]
    items = []
    for system_id in ids[:limit]:
        if (record := await find_record(fleet, system_id)) is not None:
            policy = record.document.policy
            summary = SystemSummary(
                id=system_id,
                time_unit=record.document.system.time_unit,
                channels=record.strategy.channels,
                model_kind=record.document.system.monitored.kind,
                policy_kind=None if policy is None else policy.kind,
                sampling_interval=record.strategy.policy.sampling_interval,
                assets=await count_members(fleet, system_id),
            )
            items.append(summary)
    next_cursor = make_cursor(ids[limit - 1]) if len(ids) > limit else None
    return SystemPage(items=items, next_cursor=next_cursor, total=await call("ZCARD", keys.SYSTEMS))


async def existing(fleet: Fleet, system_id: str) -> SystemRecord:
    if (record := await find_record(fleet, system_id)) is None:
        raise NotFoundError("unknown_system", no_such_system(system_id))
    return record


def in_use(system_id: str, assets: int, reason: str | None) -> ConflictError:
    users = "1 asset uses" if assets == 1 else f"{assets} assets use"
    return ConflictError("system_in_use", f"{users} the system '{printable(system_id)}'. {reason}")


def changed_meanwhile(system_id: str) -> ConflictError:
    message = f"The system '{printable(system_id)}' has been changed meanwhile, so nothing was stored. Start again."
    return ConflictError("system_changed", message)


def objection(old: SystemRecord, new: SystemRecord) -> str | None:
    """Why a system's assets could not follow it through this change."""
    unit, advice = old.document.system.time_unit, "Store the new system under another id."
    if new.document.policy is None:
        return "It must keep a policy."
    if new.document.system.time_unit != unit:
        return f"Its time unit must stay '{unit}'. {advice}"
    if set(new.strategy.channels).isdisjoint(old.strategy.channels):
        return f"Their readings are kept by channel name, and no name would be left. {advice}"
    return None


def stored_system(record: SystemRecord, assets: int) -> StoredSystem:
    content = {name: value for name, value in record.document if name != "format"}
    system = record.document.system
    content |= {name: getattr(system, name) for name in BESIDE}
    content["system"] = system.model_copy(update=dict.fromkeys(BESIDE))
    return StoredSystem(id=record.id, **content, assets=assets)
