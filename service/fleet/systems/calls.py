"""Storing, reading and deleting systems, each with the policy that its assets follow."""

from collections.abc import Callable

from pydantic import TypeAdapter

from opportune.schema import printable
from service.errors import ConflictError, NotFoundError
from service.fleet.fleet import Fleet
from service.fleet.ids import check_new_id, is_text, no_such_system
from service.fleet.paging import PAGE, make_cursor, read_cursor
from service.fleet.reviews import catch_up
from service.fleet.storage import keys, scripts
from service.fleet.storage.records import SystemDocument, SystemRecord
from service.fleet.systems.schemas import StoredSystem, SystemPage, SystemRequest, SystemSummary

_PLACE = TypeAdapter(str)
_REPLAY_WAIT = 2.0
"""Seconds for which the answer to a changed system waits for its assets. The rest follow in the background."""


async def find_record(fleet: Fleet, system_id: str) -> SystemRecord | None:
    return await fleet.store.system(system_id) if is_text(system_id) else None


async def put_system(fleet: Fleet, system_id: str, request: SystemRequest) -> StoredSystem:
    """Store a system. If it changes, the reports of its assets are replayed under it."""
    check_new_id(system_id)
    text = SystemDocument(system=request.system, policy=request.policy, horizon=request.horizon).model_dump_json()
    new = SystemRecord.decode(system_id, text.encode())
    assets = await _change(fleet, system_id, new.revision, text, lambda old: old and _objection(old, new))
    if assets:
        await catch_up(fleet, _REPLAY_WAIT)
    return _stored(new, assets)


async def get_system(fleet: Fleet, system_id: str) -> StoredSystem:
    record = await _existing(fleet, system_id)
    return _stored(record, await fleet.store.call("SCARD", keys.MEMBERS + system_id))


async def delete_system(fleet: Fleet, system_id: str) -> None:
    await _existing(fleet, system_id)
    await _change(fleet, system_id, "", None, lambda _: "Delete them first, or move them to another system.")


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
                assets=await call("SCARD", keys.MEMBERS + system_id),
            )
            items.append(summary)
    next_cursor = make_cursor(ids[limit - 1]) if len(ids) > limit else None
    return SystemPage(items=items, next_cursor=next_cursor, total=await call("ZCARD", keys.SYSTEMS))


async def _existing(fleet: Fleet, system_id: str) -> SystemRecord:
    if (record := await find_record(fleet, system_id)) is None:
        raise NotFoundError("unknown_system", no_such_system(system_id))
    return record


async def _change(
    fleet: Fleet,
    system_id: str,
    revision: str,
    text: str | None,
    object_to: Callable[[SystemRecord | None], str | None],
) -> int:
    """Store or delete a system, unless it has assets and there is an objection. Returns the number of its assets."""
    answer = None
    while answer is None:
        old = await find_record(fleet, system_id)
        objection = object_to(old)
        question = system_id, old.revision if old else "", revision, text, objection is not None
        answer = await fleet.store.run(scripts.CHANGE_SYSTEM, question)
    done, assets = answer
    if not done:
        users = "1 asset uses" if assets == 1 else f"{assets} assets use"
        raise ConflictError("system_in_use", f"{users} the system '{printable(system_id)}'. {objection}")
    return int(assets)


def _objection(old: SystemRecord, new: SystemRecord) -> str | None:
    """Why a system's assets could not follow it through this change."""
    unit, advice = old.document.system.time_unit, "Store the new system under another id."
    if new.document.policy is None:
        return "It must keep a policy."
    if new.document.system.time_unit != unit:
        return f"Its time unit must stay '{unit}'. {advice}"
    if set(new.strategy.channels).isdisjoint(old.strategy.channels):
        return f"Their readings are kept by channel name, and no name would be left. {advice}"
    return None


def _stored(record: SystemRecord, assets: int) -> StoredSystem:
    document = record.document
    return StoredSystem(
        id=record.id, system=document.system, policy=document.policy, horizon=document.horizon, assets=assets
    )
