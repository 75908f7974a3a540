"""Histories from a plant's tables: readings that mark how each life ended, or readings and logs.

A model is learnt from all rows together, so a row that cannot be placed stops the whole table, and is named.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from opportune.errors import InvalidInputError, LimitExceededError, Notice
from opportune.fitting.lifetime import LifetimeRecords
from opportune.histories.history import MAX_HISTORIES, History
from opportune.histories.provenance import TablesRead
from opportune.schema import printable
from opportune.system import TimeUnit
from service.tables.formats.files import Allowance, File
from service.tables.header import key
from service.tables.lives.assumptions import marked_lives, warn_of_averaging
from service.tables.lives.averaging import NO_RULES, Rules
from service.tables.lives.conditions import NO_CONDITIONS, WantedConditions
from service.tables.lives.gathering import TOO_MANY_LIVES, Gathering
from service.tables.lives.joining import join, named_as_read
from service.tables.lives.journal import Journal
from service.tables.lives.logged_lifetimes import Watched, logged_lifetimes
from service.tables.lives.logs import Entries, open_logs
from service.tables.lives.reader import Reader
from service.tables.lives.rows import Rows
from service.tables.lives.samples import Life, as_history
from service.tables.lives.sources import NO_LOGS, LogFiles, sort_sources
from service.tables.options import HistoryOptions
from service.tables.values import listed

_ABOUT_LOGS = ("secondary", "first_life", "logged_from")


class LifeSpan(NamedTuple):
    """Where a history lies among its unit's: in seconds since 1970 on a calendar, and otherwise in the unit of ages."""

    unit: str
    start: float
    end: float
    failed: bool
    readings: int


@dataclass(frozen=True)
class HistoryTable:
    histories: tuple[History, ...]
    channels: tuple[str, ...]
    time_unit: TimeUnit | None
    """That of the ages, if the options or the table name one."""
    warnings: tuple[Notice, ...]
    conditions: tuple[str, ...]
    """Those that were asked for, as `channels` spells them."""
    tables_read: TablesRead
    timeline: tuple[LifeSpan, ...]
    """One for each history."""
    is_calendar: bool
    secondary: LifetimeRecords | None = None


def read_histories(
    readings: bytes | Sequence[File],
    options: HistoryOptions,
    conditions: WantedConditions = NO_CONDITIONS,
    *,
    logs: LogFiles = NO_LOGS,
    rules: Rules = NO_RULES,
    most_bytes: float = math.inf,
) -> HistoryTable:
    """One history for each life, in the order in which the units first appear."""
    files = [File(readings)] if isinstance(readings, bytes) else readings
    sources = sort_sources(files, logs, options, Allowance(most_bytes))
    journal = Journal(options, sources.are_several)
    opened = open_logs(sources.logs, options, journal, alone=False)
    for option in () if opened else (name for name in _ABOUT_LOGS if getattr(options, name)):
        raise InvalidInputError(
            f"`{option}` is about logs. Give them as `events`, or as `failures` and `replacements`."
        )
    reader = Reader(sources, opened, journal, options, conditions, rules)
    gathering = reader.gather()
    rows, secondary = gathering.rows(), None
    if opened:
        lives, secondary = join(gathering, rows, reader.entries), _secondary(gathering, rows, reader.second)
    else:
        lives = marked_lives(gathering, rows, reader.unknown_words, has_events=reader.has_events)
    if len(lives) > MAX_HISTORIES:
        raise LimitExceededError(TOO_MANY_LIVES)
    warn_of_averaging(gathering, rows, lives)
    channels, clock = _checked_channels(gathering), gathering.clock
    histories = tuple(map(partial(as_history, rows=rows, gathering=gathering), _ids(lives), lives))
    del rows, reader
    pa.default_memory_pool().release_unused()  # The fit that follows needs the room.
    units, failures = len({life.unit for life in lives}), sum(life.failed for life in lives)
    return HistoryTable(
        histories=histories,
        channels=channels,
        time_unit=clock.time_unit,
        warnings=journal.warnings,
        conditions=tuple(conditions.among(channels)),
        tables_read=journal.summary(clock.shown_unit, units=units, lives=len(lives), failures=failures),
        timeline=tuple(_timeline(lives, histories, is_calendar=clock.is_calendar)),
        is_calendar=clock.is_calendar,
        secondary=secondary,
    )


def _secondary(gathering: Gathering, rows: Rows, entries: Entries) -> LifetimeRecords | None:
    if gathering.setting.options.secondary is None:
        return None
    names = list(gathering.units)
    watched = {names[unit]: Watched(rows.first_times[own].min(), rows.times[own].max()) for unit, own in rows.by_unit()}
    try:
        return logged_lifetimes(named_as_read(entries, names), gathering.clock, gathering.journal, watched)
    except InvalidInputError as error:
        raise InvalidInputError(f"For the secondary unit: {error}", field=error.field) from None


def _checked_channels(gathering: Gathering) -> tuple[str, ...]:
    channels, known = tuple(gathering.channels), [*gathering.channels, *gathering.tags_seen]
    for name in gathering.setting.options.channel:
        if key(name) not in map(key, [*known, *gathering.journal.names]) and not name.isdecimal():
            nearest = get_close_matches(name, [channel[:200] for channel in known], n=1)
            hint = f"The nearest is {listed(nearest)}." if nearest else f"The channels are {listed(known)}."
            raise InvalidInputError(f"There is no channel '{printable(name)}'. {hint}", field=("channel",))
    if not channels:
        raise InvalidInputError("The table has no channel: no column of numbers besides the unit and the age.")
    return channels


def _ids(lives: Sequence[Life]) -> Iterator[str]:
    counts, numbers = Counter(life.unit for life in lives), Counter[str]()
    for life in lives:
        numbers[life.unit] += 1
        yield life.unit if counts[life.unit] == 1 else f"{life.unit} (life {numbers[life.unit]})"


def _timeline(lives: Sequence[Life], histories: Sequence[History], *, is_calendar: bool) -> Iterator[LifeSpan]:
    """Ages may start again with each life, so there a unit's lives are laid end to end."""
    reached: dict[str, float] = {}
    for life, history in zip(lives, histories, strict=True):
        start = life.start if is_calendar else reached.get(life.unit, 0.0)
        end = reached[life.unit] = life.end if is_calendar else start + history.end_age
        yield LifeSpan(life.unit, start, end, life.failed, len(history.ages))
