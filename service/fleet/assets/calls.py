"""Registering, reading and deleting one asset."""

import math
import time
from dataclasses import replace
from functools import partial

from redis.exceptions import TimeoutError as RedisTimeoutError

from opportune.errors import InvalidInputError
from opportune.schema import printable
from opportune.tracking.intake import Tracker, look_again
from opportune.tracking.recommendations import Change, ChangeKind
from service.errors import ConflictError, UnknownReferenceError
from service.fleet.assets.schemas import AssetRequest, AssetView
from service.fleet.assets.views import asset_view
from service.fleet.fleet import Fleet
from service.fleet.ids import check_new_id, is_text, no_such_system, unknown_asset
from service.fleet.intake.times import read_time
from service.fleet.labels import Labels
from service.fleet.reviews import look
from service.fleet.storage import writes
from service.fleet.storage.edits import Edit, Past, SecondStep, Write, unchanged
from service.fleet.storage.feed_entry import feed_entry
from service.fleet.storage.records import Asset, Listing, Setup, SystemRecord
from service.fleet.storage.replays import replan
from service.fleet.storage.writes import Writer
from service.fleet.systems.calls import find_record
from service.tables import CellOptions

_MOST_TRIES = 200
_NEED_NO_REPLAY = ("format", "columns", "name", "labels")

_Registered = Asset | ConflictError | None


async def put_asset(fleet: Fleet, asset_id: str, request: AssetRequest) -> AssetView:
    """Register an asset. If it exists, its reports are kept and replayed under the new setup."""
    check_new_id(asset_id)
    for _ in range(_MOST_TRIES):
        system = await _usable_system(fleet, request.system)
        register = partial(_register, fleet.writer, _setup(request, system), system)
        outcome = await fleet.store.try_once(register, asset_id)
        if isinstance(outcome, ConflictError):
            raise outcome
        if outcome is not None:
            return asset_view(outcome, time.time())
    raise RedisTimeoutError("Other processes keep changing the same asset.")


async def rename_asset(fleet: Fleet, asset_id: str, name: str | None, labels: Labels | None) -> None:
    """Give an asset another name and other labels, and leave the rest of its setup as it is."""
    rename = partial(_rename, fleet.writer, name, labels)
    if not is_text(asset_id) or await fleet.store.update_one(rename, asset_id) is None:
        raise unknown_asset(asset_id)


async def current(fleet: Fleet, asset_id: str) -> Asset:
    """An asset as it stands now."""
    asset = await fleet.store.update_one(partial(look, fleet.writer), asset_id) if is_text(asset_id) else None
    if asset is None:
        raise unknown_asset(asset_id)
    return asset


async def get_asset(fleet: Fleet, asset_id: str, horizon: float | None = None) -> AssetView:
    return asset_view(await current(fleet, asset_id), time.time(), horizon)


async def delete_asset(fleet: Fleet, asset_id: str) -> None:
    """Delete an asset with its readings and events, and withdraw its recommendation."""
    if not (is_text(asset_id) and await fleet.store.update_one(_remove, asset_id)):
        raise unknown_asset(asset_id)


async def _usable_system(fleet: Fleet, system_id: str) -> SystemRecord:
    system = await find_record(fleet, system_id)
    if system is None:
        raise UnknownReferenceError("unknown_system", no_such_system(system_id), field=("system",))
    if system.document.policy is None:
        message = f"The system '{printable(system_id)}' has no policy for its assets to follow. Store it with one."
        raise InvalidInputError(message, field=("system",))
    return system


def _setup(request: AssetRequest, system: SystemRecord) -> Setup:
    def read(field: str) -> float:
        now = math.inf if field == "live_from" else time.time()
        return read_time(getattr(request, field), request.clock, request.timezone, CellOptions(), now, field)

    if request.meter_unit is not None and request.clock != "meter":
        raise InvalidInputError("Only an asset on the clock 'meter' has a `meter_unit`.", field=("meter_unit",))
    return Setup(
        system=system.id,
        clock=request.clock,
        installed_at=read("installed_at"),
        secondary_installed_at=None if request.secondary_installed_at is None else read("secondary_installed_at"),
        timezone=request.timezone,
        join_tolerance=request.join_tolerance,
        meter_unit=request.meter_unit,
        live_from=None if request.live_from is None else read("live_from"),
        revision=system.revision,
        columns=system.strategy.inputs,
        name=request.name,
        labels=request.labels,
        **system.strategy.basis._asdict(),
    )


def _register(
    writer: Writer, setup: Setup, system: SystemRecord, asset_id: str, asset: Asset | None
) -> Edit[_Registered] | SecondStep[_Registered]:
    if asset is None:
        now, plan, changes = time.time(), setup.plan(system.strategy), list[Change]()
        asset = Asset(asset_id, "", setup, system, plan, Tracker.new(plan), Listing())
        tracker = look_again(plan, asset.tracker, now, changes)
        edit = writer.edit(asset, tracker, now, None, commands=writes.put_setup(asset, None), changes=changes)
        return Edit(edit.asset, edit.write, edit.asset)
    setup = setup.model_copy(update={"upgraded_at": asset.setup.upgraded_at})
    if setup == asset.setup.model_copy(update={name: getattr(setup, name) for name in _NEED_NO_REPLAY}):
        looked = _rename(writer, setup.name, setup.labels, asset_id, asset)
        return Edit(looked.asset, looked.write, looked.asset)
    return SecondStep(partial(_change_setup, writer, setup, system, asset))


def _rename(
    writer: Writer, name: str | None, labels: Labels | None, asset_id: str, asset: Asset | None
) -> Edit[Asset | None]:
    if asset is None or (name, labels) == (asset.setup.name, asset.setup.labels):
        return look(writer, asset_id, asset)
    renamed = replace(asset, setup=asset.setup.model_copy(update={"name": name, "labels": labels}))
    now, changes = time.time(), list[Change]()
    tracker = look_again(asset.plan, asset.tracker, now, changes)
    edit = writer.edit(renamed, tracker, now, None, commands=writes.put_setup(renamed, asset.setup), changes=changes)
    return Edit(edit.asset, edit.write, edit.asset)


def _change_setup(writer: Writer, setup: Setup, system: SystemRecord, asset: Asset, past: Past) -> Edit[_Registered]:
    if (past.stretch.readings or past.stretch.events) and (conflict := _conflict(asset, setup, system)):
        return unchanged(asset.id, asset, conflict)
    edit = replan(writer, asset, past, setup, system)
    return Edit(edit.asset, edit.write, edit.asset)


def _conflict(asset: Asset, setup: Setup, system: SystemRecord) -> ConflictError | None:
    """Why an asset's stored times would lose their meaning under a new setup."""
    advice, unit = (
        "Delete the asset and register it anew.",
        asset.setup.meter_unit or asset.plan.strategy.system.time_unit,
    )
    if setup.clock != asset.setup.clock:
        message = f"The asset has reports on its {asset.setup.clock} clock. {advice}"
        return ConflictError("clock_in_use", message, field=("clock",))
    if setup.clock == "meter" and setup.meter_unit is None and system.strategy.system.time_unit != unit:
        message = f"The asset has reports whose meter counts in {unit}s, and that system does not."
        message += f" Give that as `meter_unit`, or else: {advice.lower()}"
        return ConflictError("clock_in_use", message, field=("system",))
    return None


def _remove(asset_id: str, asset: Asset | None) -> Edit[bool]:
    if asset is None:
        return unchanged(asset_id, asset, False)
    now, entries = time.time(), []
    if asset.tracker.standing is not None:
        change = Change(ChangeKind.WITHDRAWN, asset.tracker.standing, asset.plan.present(asset.tracker.state.at, now))
        entries.append(feed_entry(asset, change, now, "Withdrawn: the asset was deleted."))
    return Edit(None, Write(asset_id, asset.version, "", "", writes.remove(asset), entries, upkeep=True), True)
