"""Gathers a scorecard's inputs, a few assets at a time, so that readings get their turn.

The counts come from each asset's running tally and its events, so they cover every asset and need no readings. Only
the check of healthy readings replays any: the latest ones of a bounded part of the fleet.
"""

import hashlib
import time
from collections.abc import Sequence
from typing import Any

from opportune.errors import Notice
from opportune.scorecard import Account, Residuals
from opportune.tracking.state import State
from opportune.tracking.timeline import BEGINNING, CHECKPOINT_EVERY
from service.context import Context
from service.fleet.assets.listing import in_batches
from service.fleet.fleet import Fleet
from service.fleet.scorecard import work
from service.fleet.scorecard.schemas import FleetScorecard, ScorecardQuery
from service.fleet.storage import keys, scripts
from service.fleet.storage.captions import label_key
from service.fleet.storage.records import Asset, SystemRecord
from service.fleet.systems.calls import existing
from service.problems import ProblemError

MOST_ASSETS_READ = 200
READINGS_READ = 20_000
"""In all. Each asset's share is lengthened back to a checkpoint."""
REPLAY_TIME = 10.0
"""Seconds for replaying the windows of assets that an earlier release stored."""

_MOST_OF_ONE = 2_000
_READINGS_AT_ONCE = 2_000


async def get_scorecard(fleet: Fleet, context: Context, query: ScorecardQuery) -> FleetScorecard:
    system, labels = await existing(fleet, query.system), [label for label in query.label if label.strip()]
    document = await fleet.store.call("HGET", keys.SYSTEM + system.id, "document") or b""
    members = await fleet.store.call("SINTER", keys.MEMBERS + system.id, *map(label_key, labels))
    ids = sorted((name.decode() for name in members), key=lambda name: hashlib.sha256(name.encode()).digest())
    gathering = _Gathering(fleet, context, system, document)
    accounts = await gathering.accounts(ids)
    residuals = await gathering.residuals(gathering.with_readings[:MOST_ASSETS_READ])
    if (await existing(fleet, system.id)).revision != system.revision:
        raise ProblemError(409, "system_changed", "The system changed while its scorecard was made. Ask again.")
    card = await context.offload(work.card_of, document, accounts, residuals)
    fields = dict(card) | {"warnings": (*card.warnings, *gathering.notices())}
    return FleetScorecard(**fields, system=system.id, labels=labels, assets_read=len(residuals))


class _Gathering:
    def __init__(self, fleet: Fleet, context: Context, system: SystemRecord, document: bytes) -> None:
        self._fleet, self._offload, self._system, self._document = fleet, context.offload, system, document
        self._longest_window = context.settings.reading_window + 2 * CHECKPOINT_EVERY
        self._replay_time, self._not_replayed, self._begun_late = REPLAY_TIME, 0, 0
        self.with_readings: list[str] = []

    async def accounts(self, ids: Sequence[str]) -> list[Account]:
        accounts: list[Account] = []
        async for batch in in_batches(self._fleet, ids):
            assets = [asset for asset in batch if asset.system.revision == self._system.revision]
            assets = [asset for asset in assets if asset.setup.system == self._system.id]
            states = [await self._state(asset) for asset in assets]
            async with self._fleet.store.redis.pipeline(transaction=False) as pipeline:
                for asset in assets:
                    pipeline.zrange(keys.EVENTS + asset.id, 0, -1)
                events = await pipeline.execute()
            stored = list(map(work.Stored, (asset.setup for asset in assets), states, events))
            made = await self._offload(work.accounts_of, self._document, stored)
            for asset, state, account in zip(assets, states, made, strict=True):
                self.with_readings += [asset.id] * (state.sampled_at is not None)
                self._begun_late += account.tally.since > asset.plan.installed_at
            accounts += made
        return accounts

    async def residuals(self, ids: Sequence[str]) -> list[Residuals]:
        each = min(READINGS_READ // max(len(ids), 1), _MOST_OF_ONE)
        found, pace, at_once = list[Residuals](), self._fleet.store.pace(), max(_READINGS_AT_ONCE // each, 1)
        for start in range(0, len(ids), at_once):
            wholes = []
            for asset_id in ids[start : start + at_once]:
                oldest = await self._fleet.store.redis.zrange(keys.READINGS + asset_id, -each, -each, withscores=True)
                wholes.append(await self._load(asset_id, float(oldest[0][1]) if oldest else BEGINNING))
                await pace.give_way()
            found += await self._offload(work.residuals_in, self._document, wholes)
        return found

    def notices(self) -> list[Notice]:
        notices = []
        if self._begun_late:
            message = (
                f"For {self._begun_late:,} of the assets, the scorecard begins later than the installation. Their "
                "readings began later, or had left the window when this model came into use. What happened before is "
                "neither counted nor expected."
            )
            notices.append(Notice(code="earlier_time_left_out", message=message))
        if self._not_replayed:
            message = (
                f"{self._not_replayed:,} assets were stored by an earlier release, and there was no time to go through "
                "their readings. They count from the upgrade on. Ask for a label, to have fewer assets."
            )
            notices.append(Notice(code="replay_incomplete", message=message))
        if len(self.with_readings) > MOST_ASSETS_READ:
            message = (
                f"Healthy readings were checked on {MOST_ASSETS_READ} of {len(self.with_readings):,} assets, chosen at "
                "random but the same each time. The counts and the cost cover all of them."
            )
            notices.append(Notice(code="readings_from_part", message=message))
        return notices

    async def _state(self, asset: Asset) -> State:
        """A tally that began at an upgrade is made again from the window, for as long as that reaches further back."""
        state = asset.tracker.state
        if state.tally is not None and not (state.tally.inherited and state.tally.readings < self._longest_window):
            return state
        if self._replay_time <= 0:
            self._not_replayed += 1
            return state
        began = time.monotonic()
        replayed = await self._offload(work.replayed_state, self._document, await self._load(asset.id, BEGINNING))
        self._replay_time -= time.monotonic() - began
        return replayed or state

    async def _load(self, asset_id: str, since: float) -> Any:
        return await self._fleet.store.run(scripts.LOAD_WHOLE, [(asset_id, repr(since))])
