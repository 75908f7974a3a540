"""The scorecard's arithmetic, on what was read from Redis. Arguments and answers pickle, for a helper process."""

import time
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from pydantic_core import from_json

from opportune.scorecard import Account, Residuals, Scorecard, account_of, residuals_of, score
from opportune.tracking.fold import carried
from opportune.tracking.plan import Plan
from opportune.tracking.state import State
from opportune.tracking.timeline import Stretch, final_state
from service.fleet.storage import records, spelling
from service.fleet.storage.edits import Past
from service.fleet.storage.records import Setup, SystemRecord


class Stored(NamedTuple):
    """An asset with its events, as Redis spells them."""

    setup: Setup
    state: State
    events: list[bytes]


@lru_cache(maxsize=8)
def _system(document: bytes) -> SystemRecord:
    return SystemRecord.decode("", document)


def accounts_of(document: bytes, assets: Sequence[Stored]) -> list[Account]:
    strategy, now, accounts = _system(document).strategy, time.time(), []
    for setup, state, events in assets:
        plan = setup.plan(strategy)
        if (
            strategy.policy.sampling_interval is None
        ):  # With no readings to show it, a calendar's time counts by itself.
            state = carried(plan, state, plan.present(state.at, now))
        accounts.append(account_of(plan, state, (spelling.read_event(from_json(each)) for each in events)))
    return accounts


def replayed_state(document: bytes, whole: Any) -> State | None:
    """An asset's state, with a tally that covers its whole window."""
    return None if (past := _past(document, whole)) is None else final_state(*past)


def residuals_in(document: bytes, wholes: Sequence[Any]) -> list[Residuals]:
    pasts = filter(None, (_past(document, whole) for whole in wholes))
    return [found for past in pasts if (found := residuals_of(*past)) is not None]


def card_of(document: bytes, accounts: Sequence[Account], residuals: Sequence[Residuals]) -> Scorecard:
    return score(_system(document).strategy, accounts, residuals)


def _past(document: bytes, whole: Any) -> tuple[Plan, Stretch] | None:
    """From an answer of `LOAD_WHOLE`. None if the asset has gone, or has come under another system meanwhile."""
    system, (stored, ((_, *past),)) = _system(document), whole
    if stored is None or (setup := Setup.read(stored[2])).revision != system.revision:
        return None
    asset = records.read_asset("", stored[0], setup, stored[3], system)
    return asset.plan, Past.read(asset, *past).stretch
