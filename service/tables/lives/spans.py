"""From a unit's entries in the logs to the spans of its lives.

A life runs from one renewal to the next. A failure is taken to be repaired by a renewal, whether or not one is logged.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from opportune.errors import InvalidInputError
from service.tables.lives.ages import DAY, Clock, Cutoff
from service.tables.lives.journal import Journal
from service.tables.lives.logs import Entries, Entry
from service.tables.lives.outcomes import Mark

_RENEWALS = (Mark.REPLACED, Mark.INSTALLED)
_REPAIR_SHARE = 0.05
"""Of a long gap between a unit's entries: how late a failure's repair may be logged."""


class Span(NamedTuple):
    start: float
    """NaN for a unit's first life, if no entry says when it began."""
    end: float
    failed: bool


def tidied(entries: Entries, cutoff: Cutoff | None, journal: Journal) -> Entries:
    """Each unit's entries in order, a failure before its repair, without repeats or any after the cutoff."""
    tidy = {}
    for unit, own in entries.items():
        in_time = [entry for entry in own if cutoff is None or entry.time <= cutoff.last_row]
        failures = [entry.time for entry in in_time if entry.mark == Mark.FAILED]
        distinct = {(entry := _dated_as_its_failure(each, failures))[:3]: entry for each in in_time}
        journal.left_out["later than the date that the records are taken as of"] += len(own) - len(in_time)
        journal.left_out["repeats of another row"] += len(in_time) - len(distinct)
        tidy[unit] = sorted(distinct.values(), key=lambda entry: (entry.time, entry.mark != Mark.FAILED))
    return tidy


def _dated_as_its_failure(entry: Entry, failures: Sequence[float]) -> Entry:
    """A replacement with a bare date follows that day's failure, though midnight comes before it."""
    if entry.is_bare_date and entry.mark in _RENEWALS:
        return entry._replace(time=next((at for at in failures if 0 < at - entry.time < DAY), entry.time))
    return entry


def repair_time(entries: Entries) -> float:
    """How long after a failure a replacement is still its repair. 0 unless most failures are followed so by one."""
    pairs = [pair for own in entries.values() for pair in pairwise(entry for entry in own if entry.mark)]
    gaps = [later.time - entry.time for entry, later in pairs if later.time > entry.time]
    longest = _REPAIR_SHARE * float(np.quantile(gaps, 0.75)) if gaps else 0.0
    repaired = sum(a.mark == Mark.FAILED and b.mark in _RENEWALS and b.time - a.time <= longest for a, b in pairs)
    return (
        longest if 2 * repaired > sum(entry.mark == Mark.FAILED for own in entries.values() for entry in own) else 0.0
    )


def unit_spans(entries: Sequence[Entry], *, repair: float, until: float, seen: float = -math.inf) -> Iterator[Span]:
    """The last life is suspended at `until`. If an entry closed the records, it lasts only while the unit is `seen`."""
    start, last = math.nan, Mark.NONE
    for time, mark, _, _ in entries:
        if mark in (Mark.NONE, Mark.UNKNOWN):
            seen = max(seen, time)
            continue
        is_repair = mark in _RENEWALS and last == Mark.FAILED and time - start <= repair
        follows_no_life = mark == Mark.INSTALLED and last not in _RENEWALS
        if not (is_repair or follows_no_life or time == start):
            yield Span(start, time, mark == Mark.FAILED)
        start, last = time, mark
    end = seen if last == Mark.SUSPENDED else max(until, seen)
    if math.isfinite(end) and not end <= start:
        yield Span(start, end, False)


def first_start(spans: dict[str, list[Span]], clock: Clock, journal: Journal) -> float:
    """When the lives began whose start no entry gives: at 0 on a meter, and otherwise at a time that is unknown."""
    if clock.is_calendar or journal.options.first_life == "unknown":
        return math.nan
    firsts = [own[0].end for own in spans.values() if own and math.isnan(own[0].start)]
    later = [span.end - span.start for own in spans.values() for span in own if not math.isnan(span.start)]
    if journal.options.first_life is None and firsts and len(later) >= 5 and np.median(firsts) > 1.5 * max(later):
        raise InvalidInputError(
            f"A unit's first entry is typically at {np.median(firsts):,.0f}, and no later life is longer than "
            f"{max(later):,.0f}. If the log began when the meters had long run, set `first_life` to unknown. If each "
            "unit was new at 0, set it to new.",
            field=("first_life",),
        )
    return 0.0
