"""Joining readings with logs: the logs give each life its start and end, and the readings between them are its own."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from opportune.errors import InvalidInputError
from opportune.schema import Indices
from service.tables.lives.ages import DAY
from service.tables.lives.gathering import Gathering
from service.tables.lives.journal import Journal
from service.tables.lives.logs import Entries, Entry, merged
from service.tables.lives.outcomes import Mark
from service.tables.lives.rows import Rows
from service.tables.lives.samples import Life
from service.tables.lives.spans import Span, first_start, repair_time, tidied, unit_spans
from service.tables.lives.units import match_units
from service.tables.values import listed

_GRACE = 2.5
"""In gaps between readings: how long after the last reading of all an entry still counts."""


def named_as_read(entries: Entries, units: Sequence[str]) -> Entries:
    """Under the names that the readings give their units, where they have any."""
    matched = match_units(entries, units)
    return merged(entries, lambda name: matched.get(name, name))


def join(gathering: Gathering, rows: Rows, logged: Entries) -> list[Life]:
    journal, clock, cutoff, names = gathering.journal, gathering.clock, gathering.cutoff, list(gathering.units)
    rows_of = {names[unit]: rows.in_order(own) for unit, own in rows.by_unit()}
    journal.left_out["repeats of another row"] += len(rows) - sum(map(len, rows_of.values()))
    entries = tidied(_of_units_read(logged, list(rows_of), journal), cutoff, journal)
    pace, repair = usual_gap(rows, list(rows_of.values())), repair_time(entries)
    spans, last_of_all = {}, float(rows.times.max())
    for unit, own in rows_of.items():
        seen = float(rows.times[own[-1]])
        # Failures that no reading could have foreseen would count against a policy.
        horizon = math.inf if cutoff else (last_of_all if clock.is_calendar else seen) + max(_GRACE * pace, repair)
        in_time = [entry for entry in entries.get(unit, ()) if entry.time <= horizon]
        journal.left_out["later than the readings"] += len(entries.get(unit, ())) - len(in_time)
        spans[unit] = list(unit_spans(in_time, repair=repair, until=cutoff.at if cutoff else seen, seen=seen))
    joiner = _Joiner(rows, journal, pace, first_start(spans, clock, journal))
    lives = [
        life for unit, own in rows_of.items() for life in joiner.lives(unit, own, spans[unit], entries.get(unit, []))
    ]
    joiner.warn()
    if unwatched := sum(life.failed and life.end > last_of_all + _GRACE * pace for life in lives):
        journal.warn(
            "failures_unwatched",
            f"{unwatched:,} failures came well after the readings end, so no policy could have seen them coming. "
            "Set `as_of` to the date of the last readings.",
        )
    if not lives:
        raise InvalidInputError(
            "No life in the logs has a known start and any readings. Check that they cover one period."
        )
    return lives


def usual_gap(rows: Rows, by_unit: Sequence[Indices]) -> float:
    gaps = (np.diff(rows.times[own[rows.series[own] == rows.series[own[0]]]]) for own in by_unit)
    typical = [np.median(positive) for own in gaps if (positive := own[own > 0]).size]
    return float(np.median(typical)) if typical else 0.0


def _of_units_read(logged: Entries, units: Sequence[str], journal: Journal) -> Entries:
    entries, known = named_as_read(logged, units), set(units)
    if logged and known.isdisjoint(entries):
        raise InvalidInputError(
            f"The logs name {listed(list(logged), 3)}, and the readings {listed(units, 3)}: no unit is in both. "
            "Choose the "
            "columns with `log_unit_column` and `unit_column`, or name the readings' unit with `unit` or `unit_from`.",
            field=("log_unit_column",),
        )
    if pairs := [pair for pair in sorted(match_units(logged, units).items()) if pair[0] != pair[1]]:
        journal.warn(
            "units_matched",
            f"Units were matched across their spellings, such as {listed(pairs[0][:1])} in the logs with "
            f"{listed(pairs[0][1:])} in the readings: {len(pairs):,} in all.",
        )
    unread = [unit for unit in entries if unit not in known]
    journal.left_out["about units that have no readings"] += sum(len(entries[unit]) for unit in unread)
    if unlogged := [unit for unit in units if unit not in entries]:
        others = f" The logs have {listed(unread, 3)}, which have no readings: check the spelling." if unread else ""
        journal.warn(
            "units_not_logged", f"No log has {listed(unlogged, 3)}, so they count as never having failed.{others}"
        )
    return {unit: own for unit, own in entries.items() if unit in known}


class _Joiner:
    def __init__(self, rows: Rows, journal: Journal, pace: float, origin: float) -> None:
        self._rows, self._journal, self._pace, self._origin = rows, journal, pace, origin
        self._assumed_new: list[str] = []

    def lives(self, unit: str, own: Indices, spans: list[Span], entries: list[Entry]) -> Iterator[Life]:
        first = float(self._rows.first_times[own[0]])
        own = self._clear_of_bare_dates(own, entries)
        times, used, after_failure = self._rows.times[own], 0, False
        for span in spans:
            follows_failure, after_failure = after_failure, span.failed
            if span.end <= first:  # Nothing was watched. Its successor enters the records late.
                self._journal.left_out["of lives that ended before the readings began"] += not math.isnan(span.start)
                continue
            start = self._start_of_first(unit, own, first) if math.isnan(span.start) else span.start
            # A reading at the very time of an entry is the last of the life that ends.
            is_later = times >= start if start <= first and not follows_failure else times > start
            within = own[is_later & (times <= span.end)]
            if start < span.end:
                used += len(within)
                findings = [
                    (entry.time, entry.found) for entry in entries if entry.found and start < entry.time <= span.end
                ]
                entry = first - start if first - start > _GRACE * self._pace else 0.0
                yield Life(unit, within, start, span.end, span.failed, entry, findings)
        self._journal.left_out["in no life whose start is known"] += len(own) - used

    def _start_of_first(self, unit: str, own: Indices, first: float) -> float:
        if self._rows.starts is not None and not np.isnan(starts := self._rows.starts[own]).all():
            return float(np.nanmin(starts))
        if not math.isnan(self._origin) or self._journal.options.first_life == "unknown":
            return self._origin
        self._assumed_new.append(unit)
        return first

    def _clear_of_bare_dates(self, own: Indices, entries: list[Entry]) -> Indices:
        """On the day of an entry with no time, a reading may be of the old unit or of the new."""
        days = np.array(
            [-np.inf, *(e.time for e in entries if e.is_bare_date and e.mark not in (Mark.NONE, Mark.UNKNOWN))]
        )
        times = self._rows.times[own]
        is_clear = self._rows.first_times[own] - days[np.searchsorted(days, times) - 1] >= DAY
        self._journal.left_out["read on the day of an entry that has no time"] += int((~is_clear).sum())
        return np.asarray(own[is_clear])

    def warn(self) -> None:
        journal = self._journal
        if self._assumed_new and journal.options.first_life is None:
            journal.warn(
                "start_assumed",
                f"No log says when the first life of {listed(self._assumed_new, 3)} began, so each was taken to be new "
                "at its first reading. If they were older, that makes lives look short: add the earlier "
                "replacements, or leave those lives out by setting `first_life` to unknown.",
            )
