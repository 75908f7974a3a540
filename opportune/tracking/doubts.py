"""When a count is far below the last, and the report does not carry its time, it may be late or from a new meter.

It is filed as late, since that is the usual case. But one that does not fit into the past is *doubted*: it draws a
warning, and is remembered with whatever it overwrote, so that a `meter_reset` can still put it where it belongs.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from opportune.tracking.plan import Plan
from opportune.tracking.reports import Report, Values

FAR = 10
"""Sampling intervals."""

MOST_DOUBTED = 500

_YOUNG_METER = 0.25
_NO_GAP = 1.2


class Doubted(NamedTuple):
    report: Report
    overwrote: Values | None = None


def with_more(doubted: tuple[Doubted, ...], reports: Sequence[Report]) -> tuple[Doubted, ...]:
    """These reports are in no stretch, and have overwritten nothing."""
    return (*doubted, *(each for each in map(Doubted, reports) if each not in doubted))[-MOST_DOUBTED:]


def is_far_back(plan: Plan, at: float, latest: float) -> bool:
    return at < latest - FAR * plan.interval


def follows(plan: Plan, at: float, doubted: Sequence[Doubted]) -> bool:
    """Whether a report carries on from the last that was doubted."""
    return bool(doubted) and 0 <= at - doubted[-1].report.at <= FAR * plan.interval


def is_misfit(plan: Plan, at: float, known: Sequence[float], share_of_count: float) -> bool:
    """Whether a reading lies far from all that are `known`, or has a low count and lies where none was missing."""
    after = bisect_left(known, at)
    nearest = min((abs(at - other) for other in known[max(after - 1, 0) : after + 1]), default=math.inf)
    if nearest > FAR * plan.interval:
        return True
    # One that lies very near another may be a further channel of the same sample.
    if share_of_count > _YOUNG_METER or len(known) < 2 or nearest <= 2 * plan.join_tolerance:
        return False
    if after == 0:
        return known[0] - at < (known[1] - known[0]) / _NO_GAP
    around = known[max(after - 2, 0) : after + 2]
    gaps = [later - earlier for earlier, later in pairwise(around)]
    return after < len(known) and known[after] - known[after - 1] <= _NO_GAP * min(gaps)
