"""The Redis commands that store an asset's reports, its new state and its places in the fleet's indexes."""

import secrets
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from typing import TypeVar

from opportune.tracking import outlook
from opportune.tracking.alarms import is_held
from opportune.tracking.fold import carried
from opportune.tracking.intake import Tracker
from opportune.tracking.recommendations import Change
from opportune.tracking.reports import Event, Reading
from opportune.tracking.timeline import CHECKPOINT_EVERY, Checkpoint
from service.fleet.storage import keys
from service.fleet.storage.captions import reindex
from service.fleet.storage.edits import Command, Edit, Write
from service.fleet.storage.feed_entry import feed_entry
from service.fleet.storage.records import FORMAT, Asset, Listing, Setup, spell_record
from service.fleet.storage.spelling import encode, spell_checkpoint, spell_event, spell_reading

T = TypeVar("T")

_MEMBERS_IN_A_COMMAND = 1000  # Lua can pass only some thousands of arguments.


class Writer:
    """Turns changes into edits. `window` is the least number of samples that an asset keeps."""

    def __init__(self, window: int) -> None:
        self.checkpoints_kept = -(-window // CHECKPOINT_EVERY) + 1
        # No two writes share a version, even if the asset was deleted and registered again in between.
        self._versions = map(f"{secrets.token_urlsafe(9)}{{:x}}".format, count())

    def edit(
        self,
        asset: Asset,
        tracker: Tracker,
        now: float,
        result: T,
        *,
        commands: list[Command],
        changes: Sequence[Change] = (),
        trim: bool = False,
    ) -> Edit[T]:
        """Store a new tracker along with `commands`. `trim` lets old readings leave the window."""
        if asset.setup.format < FORMAT:
            asset = replace(asset, setup=asset.setup.model_copy(update={"format": FORMAT}))
            commands += put_setup(asset, None)
        name, version, system = asset.id, next(self._versions), asset.system
        listing = _relist(asset, tracker, now, commands)
        record = encode(spell_record(tracker, listing, asset.setup.columns))
        commands.append(("HSET", keys.ASSET + name, "version", version, "record", record))
        after = Asset(name, version, asset.setup, system, asset.plan, tracker, listing)
        entries = [feed_entry(after, change, now) for change in changes] if changes else ()
        keep = self.checkpoints_kept if trim else 0
        return Edit(after, Write(name, asset.version, system.id, system.revision, commands, entries, keep), result)

    def still_kept(self, readings: Sequence[Reading], checkpoints: Sequence[Checkpoint]) -> Sequence[Reading]:
        """The readings that will lie in the window, given that these new checkpoints may fill it by themselves."""
        if len(checkpoints) < self.checkpoints_kept:
            return readings
        return [reading for reading in readings if reading.at >= checkpoints[-self.checkpoints_kept].start]


def put_setup(asset: Asset, former: Setup | None) -> list[Command]:
    setup = asset.setup
    commands: list[Command] = [
        ("HSET", keys.ASSET + asset.id, "system", setup.system, "setup", setup.model_dump_json()),
        ("SADD", keys.MEMBERS + setup.system, asset.id),
    ]
    if former is not None and former.system != setup.system:
        commands.append(("SREM", keys.MEMBERS + former.system, asset.id))
    return commands + reindex(asset.id, former, setup)


def put_readings(asset: Asset, readings: Iterable[Reading]) -> list[Command]:
    columns = asset.setup.columns
    members: list[str] = []
    for reading in readings:
        members += repr(reading.at), encode(spell_reading(reading, columns))
    return _add(keys.READINGS + asset.id, members)


def put_events(asset: Asset, events: Iterable[Event]) -> list[Command]:
    members = [text for event in events for text in (repr(event.at), encode(spell_event(event)))]
    return _add(keys.EVENTS + asset.id, members)


def put_checkpoints(asset: Asset, checkpoints: Sequence[Checkpoint], *, after: float) -> list[Command]:
    """These replace the checkpoints after an instant, and the one at it if they start there."""
    key = keys.CHECKPOINTS + asset.id
    bound = repr(after) if checkpoints and checkpoints[0].start == after else f"({after!r}"
    members = [text for each in checkpoints for text in (repr(each.start), encode(spell_checkpoint(*each)))]
    return [("ZREMRANGEBYSCORE", key, bound, "+inf"), *_add(key, members)]


def clear(key: str, instants: Iterable[float]) -> list[Command]:
    """Remove what a sorted set of reports holds at these instants."""
    return [("ZREMRANGEBYSCORE", key, repr(at), repr(at)) for at in instants]


def remove(asset: Asset) -> list[Command]:
    """Everything but its entries in the feed."""
    name = asset.id
    return [
        ("UNLINK", *(prefix + name for prefix in (keys.ASSET, keys.READINGS, keys.EVENTS, keys.CHECKPOINTS))),
        *(("SREM", key, name) for key in (keys.MEMBERS + asset.system.id, keys.OVERDUE, keys.TROUBLED)),
        *(("ZREM", key, name) for key in (keys.RANKING, keys.REVIEWS, *keys.BY_ACTION.values())),
        *([("ZREM", keys.HELD + asset.listing.held, name)] if asset.listing.held else []),
        *reindex(name, asset.setup, None),
    ]


def _add(key: str, scores_and_members: list[str]) -> list[Command]:
    size = 2 * _MEMBERS_IN_A_COMMAND
    if 0 < len(scores_and_members) <= size:
        return [("ZADD", key, *scores_and_members)]
    return [("ZADD", key, *scores_and_members[at : at + size]) for at in range(0, len(scores_and_members), size)]


def _relist(asset: Asset, tracker: Tracker, now: float, commands: list[Command]) -> Listing:
    """Append the commands that move an asset to its new places, and return those."""
    name, plan, (listed_action, listed_overdue, listed_review, listed_trouble, listed_held) = (
        asset.id,
        asset.plan,
        asset.listing,
    )
    state = carried(plan, tracker.state, now) if plan.calendar else tracker.state
    score = repr(-outlook.urgency(plan.strategy, state))
    commands.append(("ZADD", keys.RANKING, score, name))

    action = "continue" if tracker.standing is None else tracker.standing.alarm.action.value
    commands.append(("ZADD", keys.BY_ACTION[action], score, name))
    if listed_action != action:
        commands.append(("ZREM", keys.BY_ACTION[listed_action], name))

    held = None
    if state.hold is not None and state.alarm is not None and is_held(state, now):
        held = f"{state.hold.event.type}:{state.alarm.action}"
        commands.append(("ZADD", keys.HELD + held, score, name))
    if listed_held is not None and listed_held != held:
        commands.append(("ZREM", keys.HELD + listed_held, name))

    overdue = outlook.is_overdue(plan, state, tracker.pulse, now)
    if overdue != listed_overdue:
        commands.append(("SADD" if overdue else "SREM", keys.OVERDUE, name))

    in_trouble = outlook.in_trouble(state) or bool(tracker.doubted)
    if in_trouble != listed_trouble:
        commands.append(("SADD" if in_trouble else "SREM", keys.TROUBLED, name))

    review_at = outlook.next_review(plan, state, tracker.pulse, now)
    if tracker.waiting_until is not None:
        review_at = min(tracker.waiting_until, review_at or tracker.waiting_until)
    if listed_review is not None and listed_review > now and (review_at is None or review_at >= listed_review):
        review_at = listed_review  # An early review does no harm, and most readings are spared a command.
    elif review_at is not None:
        commands.append(("ZADD", keys.REVIEWS, repr(review_at), name))
    elif listed_review is not None:
        commands.append(("ZREM", keys.REVIEWS, name))
    listing = action, overdue, review_at, in_trouble, held
    return asset.listing if listing == asset.listing else Listing(*listing)
