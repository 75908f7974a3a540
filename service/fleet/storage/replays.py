"""Edits that fold an asset's stored past again: after a late report, a retraction, or a change of its plan."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from opportune.tracking.intake import Outcome, take_in
from opportune.tracking.timeline import Checkpoint, Stretch, adopt, rebuild_floor
from service.fleet.storage import keys, writes
from service.fleet.storage.edits import Command, Edit, Past, as_upkeep
from service.fleet.storage.records import Asset, Setup, SystemRecord
from service.fleet.storage.writes import Writer

Key = TypeVar("Key")
Rewritten = tuple[Outcome, list[Command], float | None] | None
"""The fold's outcome, the commands that store it, and the floor if a change lay before that. None for no change."""


def fold(
    asset: Asset, stretch: Stretch, now: float, commands: list[Command], *, rebuilt: bool, piecemeal: bool = False
) -> Outcome:
    """Fold a stretch, and append the commands for its checkpoints. A `rebuilt` one starts at a new floor."""
    outcome = take_in(asset.plan, asset.tracker, stretch, now, piecemeal=piecemeal)
    checkpoints = outcome.checkpoints
    if rebuilt and not (checkpoints and checkpoints[0].start == stretch.start):
        checkpoints = [Checkpoint(stretch.start, stretch.state), *checkpoints]
    if checkpoints or stretch.start <= asset.tracker.state.at:
        commands += writes.put_checkpoints(asset, checkpoints, after=stretch.start)
    return outcome


def rewrite(
    writer: Writer, asset: Asset, before: Stretch, past: Past, now: float, *, piecemeal: bool = False
) -> Rewritten:
    """Store what differs between a stretch as it was and as it is now, and fold it again. Both hold every event."""
    after, name = past.stretch, asset.id
    readings = _differing(before.readings, after.readings) | _differing(before.stamps, after.stamps)
    instants = {at for at, _ in _differing(before.events, after.events)}
    if not readings and not instants:
        return None
    commands = writes.clear(keys.EVENTS + name, instants)
    commands += writes.put_events(asset, [event for event in after.events.values() if event.at in instants])
    rebuilt = min(readings | instants) < after.start
    if past.earlier is not None:
        past = Past.split(after)
        after = with_new_floor(asset, past) if rebuilt else past.stretch
    outcome = fold(asset, after, now, commands, rebuilt=rebuilt, piecemeal=piecemeal)
    commands += writes.clear(keys.READINGS + name, readings & before.readings.keys())
    kept = writer.still_kept([after.reading(at) for at in readings & after.readings.keys()], outcome.checkpoints)
    return outcome, commands + writes.put_readings(asset, kept), after.start if rebuilt else None


def _differing(before: Mapping[Key, object], after: Mapping[Key, object]) -> set[Key]:
    return {key for key, value in after.items() if before.get(key) != value} | (before.keys() - after.keys())


def with_new_floor(asset: Asset, past: Past) -> Stretch:
    """The stretch of a whole past, whose plan or earlier events have changed."""
    stretch = past.stretch
    if past.earlier is None:
        return replace(stretch, state=Stretch.new(asset.plan).state)
    floor = Checkpoint(stretch.start, stretch.state)
    return replace(stretch, state=rebuild_floor(asset.plan, floor, past.earlier.values()))


def replan(writer: Writer, asset: Asset, past: Past, setup: Setup, system: SystemRecord) -> Edit[None]:
    """Put an asset under another setup or system, as if that had always held."""
    now, former, basis = time.time(), asset.setup, system.strategy.basis
    columns = tuple(dict.fromkeys(former.columns + system.strategy.inputs))
    setup = setup.model_copy(update={"revision": system.revision, "columns": columns, **basis._asdict()})
    tracker = asset.tracker._replace(tail=past.stretch, state=past.stretch.state, waiting_until=None)
    asset = Asset(asset.id, asset.version, setup, system, setup.plan(system.strategy), tracker, asset.listing.due())

    past.stretch.state = adopt(asset.plan, past.stretch.state, former.basis)
    commands = writes.put_setup(asset, former)
    outcome = fold(asset, with_new_floor(asset, past), now, commands, rebuilt=past.earlier is not None)
    return writer.edit(asset, outcome.tracker, now, None, commands=commands, changes=outcome.news, trim=True)


def renew(writer: Writer, asset: Asset, past: Past) -> Edit[None]:
    """Bring an asset up to date with its system."""
    return as_upkeep(follow(writer, asset, past, asset.system))


def follow(writer: Writer, asset: Asset, past: Past, system: SystemRecord) -> Edit[None]:
    """Put an asset under a changed system. Reports from before an upgrade then come under today's rules too."""
    return replan(writer, asset, past, asset.setup.model_copy(update={"upgraded_at": None}), system)
