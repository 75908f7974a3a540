"""One asset's account: its `Tally` of what was expected, and from its events what happened and what that cost."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import fields
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from opportune.ledger import Ledger
from opportune.schema import Array
from opportune.tracking.plan import Plan, Strategy
from opportune.tracking.reports import Event, EventType
from opportune.tracking.state import State, moved
from opportune.tracking.tally import Tally, secondary_hazard

ITEMS = tuple(field.name for field in fields(Ledger))
UNTIMED = "untimed"

_SAME_STOP = 0.5
"""Work within so many sampling intervals of other work shares its stop."""
_JOBS = (EventType.INSPECTED, EventType.MONITORED_REPLACED, EventType.SECONDARY_REPLACED)


class Account(NamedTuple):
    """The tally's `secondary_hazard` and `life_used` are closed: they include the units in service."""

    tally: Tally
    counts: Counter[str]
    """By the names in a `Ledger`. `UNTIMED` counts the inspections and replacements that have only a date."""
    own_costs: int
    """Events that gave their own cost."""
    surcharge: float
    """What those cost beyond the system's prices."""
    before_live: bool
    """Whether the tally began before the policy could call for work."""


def account_of(plan: Plan, state: State, events: Iterable[Event]) -> Account:
    """`events` are all of the asset's, in any order. Those that the tally does not cover are passed over."""
    tally = state.copy().tallied(plan)
    in_service = secondary_hazard(plan.strategy, state.secondary_age(plan))
    life_used = tally.life_used - state.life_ahead(plan)[0]
    tally = tally._replace(secondary_hazard=tally.secondary_hazard + in_service, life_used=life_used)
    counts, prices = Counter(samples=tally.readings), _prices(plan.strategy)
    own_costs, surcharge, failure_price = 0, 0.0, 0.0
    for event, items, mends in _charges(plan, sorted(events, key=lambda event: event.position)):
        if not tally.since < event.at <= state.at:
            continue
        counts.update(items)
        counts[UNTIMED] += event.through is not None and bool({"inspections", "replacements"}.intersection(items))
        price = sum(prices[item] for item in items)
        if event.cost is not None:
            own_costs += 1
            surcharge += event.cost - (failure_price if mends else price)
        if "failures" in items:
            failure_price = price if event.cost is None else 0.0
    return Account(tally, counts, own_costs, surcharge, tally.since < plan.live_from and tally.time > 0)


def ledger_of(counts: Array) -> Ledger:
    """From rows in the order of `ITEMS`."""
    return Ledger(*counts)


@lru_cache(maxsize=8)
def _prices(strategy: Strategy) -> dict[str, float]:
    """That of one of each item. Lost production is left out, since no work order shows it."""
    system, each = strategy.system, ledger_of(np.eye(len(ITEMS)))
    prices = each.costs(system) - each.downtime(system) * system.costs.downtime_rate
    return dict(zip(ITEMS, prices.tolist(), strict=True))


def _charges(plan: Plan, events: list[Event]) -> Iterator[tuple[Event, list[str], bool]]:
    """Each event, the items that it is charged as, and whether it mends a failure, whose price has covered that."""
    durations, near = plan.strategy.system.durations, _SAME_STOP * plan.interval
    replacing_takes = (durations.inspection + durations.preventive) * plan.scale * plan.calendar
    failed, standing, paid, last_at, paid_at = False, False, False, -math.inf, -math.inf
    for event in events:
        kind, items, mends = event.type, [], False
        if kind is EventType.RESTARTED or (not plan.calendar and moved(last_at, event.at)):
            failed = standing = False
        slack = near + replacing_takes * (kind is EventType.MONITORED_REPLACED)
        paid = paid and (standing or failed or event.at - paid_at <= slack)
        if kind in _JOBS and not paid:
            items.append("planned_stops")
        match kind:
            case EventType.MONITORED_FAILED if not failed:
                items, failed = ["failures"], True
            case EventType.SECONDARY_FAILED:
                items = ["secondary_failures"]
            case EventType.INSPECTED:
                items.append("inspections")
            case EventType.MONITORED_REPLACED:
                items += [] if failed else ["replacements"]
                mends, failed = failed, False
            case EventType.STOPPED:
                standing = True
        if items or mends or (kind is EventType.STOPPED and event.planned):  # A planned stop was to be made anyway.
            paid, paid_at = True, event.at
        last_at = event.at
        yield event, items, mends
