"""Lifetimes from logs alone."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from pydantic import ValidationError

from opportune.errors import InvalidInputError
from opportune.fitting.lifetime import LifetimeRecords
from service.tables.lives.ages import Clock
from service.tables.lives.journal import Journal
from service.tables.lives.logs import Entries
from service.tables.lives.outcomes import Mark
from service.tables.lives.spans import first_start, repair_time, tidied, unit_spans
from service.tables.stamps import as_date
from service.tables.values import listed


class Watched(NamedTuple):
    """When a unit's readings begin and end."""

    first: float
    last: float


def logged_lifetimes(
    logged: Entries, clock: Clock, journal: Journal, watched: Mapping[str, Watched] | None = None
) -> LifetimeRecords:
    """The lives between each unit's entries. The one that still runs is suspended where the records end."""
    options, watched = journal.options, watched or {}
    cutoff, since = clock.cutoff(options), clock.cutoff(options, "logged_from")
    entries = _with_failures(tidied(logged, cutoff, journal), journal)
    ends = [*(entry.time for own in entries.values() for entry in own[-1:]), *(each.last for each in watched.values())]
    until = cutoff.at if cutoff else max(ends, default=0.0) if clock.is_calendar else -math.inf
    repair, nowhere = repair_time(entries), Watched(math.nan, -math.inf)
    spans = {
        unit: list(unit_spans(entries.get(unit, []), repair=repair, until=until, seen=watched.get(unit, nowhere).last))
        for unit in {**entries, **watched}
    }
    _warn_of_open_ends(entries, clock, journal, until if cutoff is None and not watched else None)
    origin, lives = first_start(spans, clock, journal), []
    for unit, own in spans.items():
        first = watched.get(unit, nowhere).first if options.first_life == "new" and clock.is_calendar else origin
        for start, end, failed in own:
            start = first if math.isnan(start) else start
            entry = start if since is None else max(start, since.at)
            if end > entry:
                lives.append(((end - start) / clock.divisor, failed, (entry - start) / clock.divisor))
            elif failed:
                journal.left_out["failures of units whose start is not on record"] += 1
    if not watched and (apart := _units_apart(entries)):
        raise InvalidInputError(
            f"The failures are of units such as {listed(apart[:1])}, and the replacements of others, such as "
            f"{listed(apart[1:])}. Spell the units alike in both logs, or choose the columns with `log_unit_column`."
        )
    if not lives:
        raise InvalidInputError("No unit has a life with a known start. A life needs the entry before it, too.")
    ages, failures, entry_ages = zip(*lives, strict=True)
    try:
        return LifetimeRecords(ages=ages, failed=failures, entry_ages=entry_ages if since else None)
    except ValidationError as error:
        advice = (
            "" if any(failures) else " Give the `failures` too, or say which entries are failures with `failed_value`."
        )
        raise InvalidInputError(error.errors()[0]["msg"] + advice) from None


def _units_apart(entries: Entries) -> list[str]:
    """One unit that only fails and one that is only replaced, if all are so. Then two logs name them differently."""
    failed, replaced = (
        [unit for unit, own in entries.items() if any(e.mark == mark for e in own)]
        for mark in (Mark.FAILED, Mark.REPLACED)
    )
    are_repeated = all(sum(len(entries[unit]) for unit in units) > 1.5 * len(units) > 4 for units in (failed, replaced))
    return [failed[0], replaced[0]] if are_repeated and set(failed).isdisjoint(replaced) else []


def _with_failures(entries: Entries, journal: Journal) -> Entries:
    """A log of repeated events has one row for each, and one where the watch ended. Its events are the failures."""
    marks = {entry.mark for own in entries.values() for entry in own}
    is_closed = all(own[-1].mark == Mark.SUSPENDED for own in entries.values() if own)
    if marks != {Mark.REPLACED, Mark.SUSPENDED} or not is_closed or journal.options.replaced_value:
        return entries
    journal.warn(
        "outcome_assumed",
        "No row says failed, so each replacement was taken as a failure. If some were planned, "
        "mark the others as failed.",
    )
    as_failure = {Mark.REPLACED: Mark.FAILED}
    return {
        unit: sorted(
            (entry._replace(mark=as_failure.get(entry.mark, entry.mark)) for entry in own), key=lambda e: e[:2]
        )
        for unit, own in entries.items()
    }


def _warn_of_open_ends(entries: Entries, clock: Clock, journal: Journal, assumed_end: float | None) -> None:
    if assumed_end is None:
        return
    last_marks = [own[-1].mark for own in entries.values() if own]
    if clock.is_calendar and set(last_marks) != {Mark.SUSPENDED}:
        journal.warn(
            "as_of_assumed",
            f"Lives that still run were suspended at the last entry, {as_date(assumed_end)}. If the logs are complete "
            "to a later date, give it as `as_of`: without it, lives look shorter than they are.",
        )
    elif open_ends := sum(mark in (Mark.FAILED, Mark.REPLACED) for mark in last_marks):
        journal.warn(
            "running_lives_unknown",
            f"For {open_ends:,} units no row says how far the meter has run since the last entry, "
            "so lives look shorter "
            "than they are. Add a row for each, marked running, with its present reading.",
        )
