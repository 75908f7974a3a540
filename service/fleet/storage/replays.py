"""Edits that fold an asset's stored past again: after a late report, a retraction, or a change of its plan."""

import time
from dataclasses import replace

from opportune.tracking.intake import Outcome, Tracker, take_in
from opportune.tracking.timeline import Checkpoint, Stretch, adopt, rebuild_floor
from service.fleet.storage import writes
from service.fleet.storage.edits import Command, Edit, Past
from service.fleet.storage.records import Asset, Setup, SystemRecord
from service.fleet.storage.writes import Writer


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
    columns = tuple(dict.fromkeys(former.columns + basis.channels))
    setup = setup.model_copy(update={"revision": system.revision, "columns": columns, **basis._asdict()})
    tracker = Tracker(past.stretch, past.stretch.state, asset.tracker.standing)
    asset = Asset(asset.id, asset.version, setup, system, setup.plan(system.strategy), tracker, asset.listing.due())

    past.stretch.state = adopt(asset.plan, past.stretch.state, former.basis)
    commands = writes.put_setup(asset, former)
    outcome = fold(asset, with_new_floor(asset, past), now, commands, rebuilt=past.earlier is not None)
    return writer.edit(asset, outcome.tracker, now, None, commands=commands, changes=outcome.news, trim=True)


def renew(writer: Writer, asset: Asset, past: Past) -> Edit[None]:
    """Bring an asset up to date with its system."""
    return replan(writer, asset, past, asset.setup, asset.system)
