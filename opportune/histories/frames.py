"""Histories from a frame in the tidy layout, which `docs/library.md` describes."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, Literal, NoReturn, get_args

import numpy as np

from opportune.histories.arrays import Ages, Observations
from opportune.histories.columns import Column, Columns, Frame, as_text, is_frame, refuse
from opportune.histories.history import History, check_size, first_repeat
from opportune.schema import LARGEST, Array, Mask, listed
from opportune.system import SECONDS, TimeUnit

GivenHistories = Sequence[History] | Frame
Fate = Literal["failed", "suspended"]

_TIME_UNITS = "|".join(get_args(TimeUnit))
_USUAL_NAMES = {
    "unit": "history|unit",
    "age": f"ages?|age_({_TIME_UNITS})s?",
    "event": "event|failed",
    "entry_age": "entry_ages?",
    "finding": "finding",
}
_OF_LIFETIMES = {"counts": "counts?", "last_ok_ages": "last_ok_ages?"}


class _Named(tuple[History, ...]):
    """Histories that remember the order of their channels."""

    channels: tuple[str, ...]


def histories_from_frame(
    frame: Frame,
    *,
    unit: str | None = None,
    age: str | None = None,
    event: str | None = None,
    channels: Sequence[str] | None = None,
    entry_age: str | None = None,
    finding: str | None = None,
    failed_value: str | float | None = None,
    unmarked: Fate | None = None,
    repeated_ages: bool = False,
    time_unit: TimeUnit | None = None,
) -> tuple[History, ...]:
    """One history for each value of `unit`, with its observations keyed by channel.

    The first six options name columns that do not have their usual names. By default, every other column is a channel.
    `failed_value` is the cell of `event` that means a failure. `unmarked` is how a life with no event ended.
    `repeated_ages` allows a life two readings at one age. `time_unit` converts ages whose column names another.
    """
    names = {"unit": unit, "age": age, "event": event, "entry_age": entry_age, "finding": finding}
    lives = _Lives(Columns(frame), names, failed_value, unmarked, time_unit)
    chosen = lives.channels(channels)
    histories = _Named(lives.histories(chosen, repeated_ages))
    histories.channels = chosen
    return histories


def as_histories(
    given: GivenHistories, channels: Sequence[str] | None, time_unit: TimeUnit | None = None
) -> tuple[Sequence[History], Sequence[str] | None]:
    """What a caller gave as histories, and the names of their channels if those are known."""
    histories: Any = histories_from_frame(given, channels=channels, time_unit=time_unit) if is_frame(given) else given
    return histories, channels or (histories.channels if isinstance(histories, _Named) else None)


def lifetime_fields(given: GivenHistories) -> dict[str, Any]:
    """The fields of `LifetimeRecords`. A frame may also have just one row for each life, with no column of units."""
    if is_frame(given):
        return _Lives(Columns(given), dict.fromkeys(_USUAL_NAMES), None, None, None).lifetimes()
    histories: Any = given
    entries = [history.entry_age or 0.0 for history in histories]
    fields = {"ages": [history.end_age for history in histories], "failed": [history.failed for history in histories]}
    return fields | {"entry_ages": entries if any(entries) else None}


class _Lives:
    """A frame's rows, sorted by life and age."""

    def __init__(
        self,
        columns: Columns,
        names: dict[str, str | None],
        failed_value: str | float | None,
        unmarked: Fate | None,
        time_unit: TimeUnit | None,
    ) -> None:
        self._columns = columns
        self._parts = {part: self._find(part, name) for part, name in names.items()}
        self._others = [x for x in columns.names if x not in self._parts.values() and not _is_usual(x)]
        if (age := self._parts["age"]) is None:
            self._lacking("age", "of ages")
        self._divisor = _divisor(age, time_unit)
        ages, owner = self._ages(age, whole=True), self._owners()
        self._order = np.lexsort((ages, owner))
        self._owner, self._age = owner[self._order], ages[self._order]
        self._starts = np.searchsorted(self._owner, np.arange(len(self._ids) + 1))
        self._ends = self._age[self._starts[1:] - 1]
        self._failed_value, self._unmarked = failed_value, unmarked
        self._entries = self._entry_ages()

    def channels(self, chosen: Sequence[str] | None) -> tuple[str, ...]:
        if isinstance(chosen, str):
            refuse("Give the channels as a list of names.", "channels")
        if repeated := first_repeat(chosen or ()):
            refuse(f"The channel '{repeated}' is named twice. Name it once.", "channels")
        if unknown := [name for name in chosen or () if name not in self._columns.names]:
            refuse(f"`channels` names {listed(unknown)}, but the columns are {self._all_names}.", "channels")
        return tuple(self._others if chosen is None else chosen)

    def histories(self, channels: tuple[str, ...], repeated_ages: bool) -> Iterator[History]:
        if self._parts["unit"] is None and channels:
            self._lacking("unit", "that tells the lives apart")
        check_size(len(self._ids), self._columns.rows - len(self._ids), len(channels))
        (failed, closes), values = self._fates(), np.empty((self._columns.rows, len(channels)))
        labels: dict[int, tuple[str, ...]] = {}
        for at, column in enumerate(map(self._columns.read, channels)):
            values[:, at] = column.values[self._order]
            labels |= {at: column.labels} if column.labels else {}
            self._check(np.isinf(values[:, at]), f"has an infinite {listed([column.name])}. Empty that cell.")
        found, blank = self._findings(), np.asarray(np.isnan(values).all(axis=1))
        if not repeated_ages:
            rows, twice = np.flatnonzero(~blank), np.zeros(len(blank), dtype=bool)
            twice[rows[1:]] = (np.diff(self._age[rows]) == 0) & (np.diff(self._owner[rows]) == 0)
            advice = "Give each life and component its own id or, if both are of one, give `repeated_ages=True`."
            self._check(twice, f"has two readings. {advice}", "repeated_ages")
        read = ~(blank & (closes | (found != "")))
        for life, (start, stop) in enumerate(pairwise(self._starts.tolist())):
            kept = start + np.flatnonzero(read[start:stop])
            rows_kept = slice(start, start + len(kept)) if read[start : start + len(kept)].all() else kept
            inspected = start + np.flatnonzero(found[start:stop] != "")
            yield History.model_validate(
                {
                    "id": self._ids[life],
                    "ages": Ages(self._age[rows_kept]),
                    "observations": Observations(values[rows_kept], labels, keys=channels),
                    "end_age": float(self._ends[life]),
                    "failed": bool(failed[life]),
                    "entry_age": None if np.isnan(entry := self._entries[life]) else float(entry),
                    "inspections": [{"age": float(self._age[row]), "found": found[row]} for row in inspected],
                }
            )

    def lifetimes(self) -> dict[str, Any]:
        entries, others = np.nan_to_num(self._entries), list(self._others)
        fields = {"ages": self._ends.tolist(), "entry_ages": entries.tolist() if entries.any() else None}
        one_row_each = len(self._ids) == self._columns.rows
        for field, pattern in _OF_LIFETIMES.items() if one_row_each else ():
            for name in [name for name in others if re.fullmatch(pattern, name, re.IGNORECASE)][:1]:
                fields[field] = [None if np.isnan(x) else x for x in self._ages(name)[self._order].tolist()]
                others.remove(name)
        if one_row_each and others:
            refuse(
                f"A lifetime makes no use of {listed(others)}. Drop such columns, or rename them `count`, `entry_age` "
                "or `last_ok_age`."
            )
        return fields | {"failed": self._fates()[0].tolist()}

    @property
    def _all_names(self) -> str:
        return listed(self._columns.names, most=30)

    def _find(self, part: str, given: str | None) -> str | None:
        if given is not None:
            if given not in self._columns.names:
                refuse(f"`{part}` names {listed([str(given)])}, but the columns are {self._all_names}.", part)
            return given
        usual = [name for name in self._columns.names if re.fullmatch(_USUAL_NAMES[part], name, re.IGNORECASE)]
        usual = [name for name in usual if name.lower() == "history"] or usual  # A unit may have had several lives.
        if len(usual) > 1:
            refuse(f"Each of {listed(usual)} could be the {part}. Say which: `{_call(part)}`.", part)
        return usual[0] if usual else None

    def _lacking(self, part: str, what: str, otherwise: str = "") -> NoReturn:
        refuse(f"The frame has no column {what} among {self._all_names}. Name it: `{_call(part)}`.{otherwise}", part)

    def _check(self, faults: Mask, fault: str, argument: str = "histories") -> None:
        if faults.any():
            row = int(faults.argmax())
            refuse(f"At age {self._age[row]:.12g}, history {listed([self._ids[self._owner[row]]])} {fault}", argument)

    def _ages(self, name: str, *, whole: bool = False) -> Array:
        column = self._columns.read(name)
        if column.labels:
            refuse(f"Column {listed([name])} holds text, such as {listed(column.labels[:1])}. Give numbers.")
        if (faults := (column.values < 0) | (column.values > LARGEST) | (whole & np.isnan(column.values))).any():
            refuse(f"Row {faults.argmax()} of the frame has no valid {listed([name])}. Give a number from 0 up.")
        return column.values / self._divisor

    def _owners(self) -> Any:
        """Lives are numbered as they first appear."""
        if (name := self._parts["unit"]) is None:
            self._ids = [str(row) for row in range(self._columns.rows)]
            return np.arange(self._columns.rows)
        column = self._columns.read(name, as_names=True)
        if (empty := np.isnan(column.values)).any():
            refuse(f"Row {empty.argmax()} of the frame has no {listed([name])}. Give every row its life's id.")
        _, firsts, owner = np.unique(column.values, return_index=True, return_inverse=True)
        self._ids = [column.labels[at] for at in np.argsort(firsts)]
        return np.argsort(np.argsort(firsts))[owner]

    def _fates(self) -> tuple[Mask, Mask]:
        """Which lives failed, and which rows say that a life ends."""
        failed_value, unmarked = self._failed_value, self._unmarked
        if unmarked not in (None, *get_args(Fate)):
            refuse("`unmarked` is 'failed' or 'suspended'.", "unmarked")
        fails = marked = np.zeros(self._columns.rows, dtype=bool)
        if (name := self._parts["event"]) is not None:
            column = self._columns.read(name, as_names=True)
            cells = column.values[self._order]
            fails, marked = np.isin(cells, _failure_labels(column, failed_value)), ~np.isnan(cells)
        elif unmarked is None:
            self._lacking("event", "that says how each life ended", " If all ended alike, give it `unmarked`.")
        firsts, at_end = self._starts[:-1], self._age == self._ends[self._owner]
        failed, throughout = np.logical_or.reduceat(fails, firsts), np.logical_and.reduceat(fails, firsts)
        # A flag has a cell in every row. Otherwise, any mark ends a life.
        flags = np.logical_and.reduceat(marked, firsts)
        if name is not None and not {"suspended"}.isdisjoint(map(str.lower, column.labels)):
            flags &= ~failed
        early = ~at_end & np.where(fails, ~throughout[self._owner], marked & ~flags[self._owner])
        self._check(early, "ends, but has later rows. Give each life its own id, with ages that count from new.")
        if unmarked is None:
            told = np.logical_or.reduceat(marked & at_end, firsts)
            advice = 'Mark its last row or, if such lives still run, give `histories_from_frame(unmarked="suspended")`.'
            self._check(at_end & ~told[self._owner], f"stops with no event. {advice}", "unmarked")
        untold = ~np.logical_or.reduceat(marked, firsts)
        return failed | (untold & (unmarked == "failed")), at_end & (marked | untold[self._owner])

    def _entry_ages(self) -> Array:
        if (name := self._parts["entry_age"]) is None:
            return np.full(len(self._ids), np.nan)
        cells = self._ages(name)[self._order]
        entries: Array = np.fmax.reduceat(cells, self._starts[:-1])
        self._check(cells < entries[self._owner], f"has a second {listed([name])}. Give one for each life.")
        self._check(self._age < entries[self._owner], f"is on record before its {listed([name])}. Correct either.")
        return entries

    def _findings(self) -> Any:
        """For each row, "healthy", "warning" or ""."""
        if (name := self._parts["finding"]) is None:
            return np.full(self._columns.rows, "")
        column = self._columns.read(name, as_names=True)
        words = [label.strip().lower() for label in column.labels]
        if unknown := [word for word in words if word not in ("healthy", "warning")]:
            refuse(f"Column {listed([name])} holds {listed(unknown)}. A finding is 'healthy', 'warning' or empty.")
        return np.array([*words, ""], dtype=object)[np.nan_to_num(column.values, nan=-1).astype(int)[self._order]]


def _failure_labels(column: Column, failed_value: str | float | None) -> list[int]:
    """Their positions. A flag's name says what it means only if that is "failed"."""
    words, name = [label.strip().lower() for label in column.labels], listed([column.name])
    if failed_value is not None:
        failures = {as_text(failed_value).strip().lower()}
        if len(others := set(words) - failures) > 1:
            refuse(
                f"Besides `failed_value`, {name} holds {listed(sorted(others))}. Map its cells to 'failed', "
                "'suspended' and empty.",
                "failed_value",
            )
    elif set(words) <= {"failed", "suspended"}:
        failures = {"failed"}
    elif column.name.lower() == "failed" and set(words) <= {"0", "1", "true", "false"}:
        failures = {"1", "true"}
    else:
        message = f"Column {name} holds {listed(column.labels)}. Say which means a failure: `{_call('failed_value')}`."
        refuse(message, "failed_value")
    return [at for at, word in enumerate(words) if word in failures]


def _is_usual(name: str) -> bool:
    return any(re.fullmatch(pattern, name, re.IGNORECASE) for pattern in _USUAL_NAMES.values())


def _call(argument: str) -> str:
    return f"histories_from_frame(frame, {argument}=...)"


def _divisor(name: str, wanted: TimeUnit | None) -> float:
    """From the unit of time that a column's name ends in, to the one that is wanted."""
    named = re.search(f"(?:^|_)({_TIME_UNITS})s?$", name.lower())
    if named is None or wanted in (None, named[1]):
        return 1.0
    if wanted not in SECONDS or named[1] not in SECONDS:
        refuse(f"Column {listed([name])} counts {named[1]}s, which cannot be turned into {wanted}s.", "time_unit")
    return SECONDS[wanted] / SECONDS[named[1]]
