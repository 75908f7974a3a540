"""The column that says what happened to a unit, and what its words mean.

Words such as `failed` and `censored` speak for themselves, under any name. A flag such as 0 or 1 does not: it needs a
name that says which way round it is, or the caller's `failed_value`.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from opportune.errors import InvalidInputError
from opportune.schema import printable
from service.tables.header import key
from service.tables.lives.findings import found_in
from service.tables.options import EventOptions
from service.tables.table import Table
from service.tables.values import listed, parse_value

_FAILURE_NAMES = (
    "failed failure isfailed isfailure hasfailed fail machinefailure breakdown broken ausfall ausgefallen",
    "event eventtype events observed outcome ending ereignis",
)
_SURVIVAL_NAMES = "censored iscensored rightcensored suspended suspension survived running alive"
_NEUTRAL_NAMES = "status machinestatus state statefors zustand"
EVENT_NAMES = (*_FAILURE_NAMES, _SURVIVAL_NAMES, _NEUTRAL_NAMES)

ALL_FAILED = (
    "No column says how each life ended, so all were taken to end in failure. If some units were removed or still run, "
    "name the column that says so with `event_column`. If all did fail, set `outcome` to failed."
)

_EITHER_WAY = re.compile(r"cens|zens|susp|surviv|alive|running|working|inservice")
_HINT = re.compile(rf"{_EITHER_WAY.pattern}|status|state|event|fail|indicator|flag|delta|outcome|reason|dead|died")
_YES = re.compile(r"1|true|t|yes|y|x|ja|j|wahr|oui|vrai|si")
_NO = re.compile(r"0|false|no|n|nein|falsch|non|faux")
_FEW = 30


class Mark(IntEnum):
    """What a row says of its unit."""

    NONE = 0
    FAILED = 1
    SUSPENDED = 2
    """It was removed, or its records end."""
    REPLACED = 3
    INSTALLED = 4
    UNKNOWN = 5


FOUND_LATER = re.compile(r"(?P<left>left|l)(?:censored)?|(?:interval|i)(?:censored)?")
"""A failure that an inspection found."""
_MEANINGS = {
    Mark.FAILED: re.compile(
        r"f|(?:monitored)?fail(?:ed|ure)?|broken?|breakdown|dead|died|ausfall|ausgefallen|defekt|panne|exact|uncensored"
        r"|(?:left|interval)(?:censored)?"
    ),
    Mark.SUSPENDED: re.compile(
        r"[sc]|right|(?:right)?censored|cens|suspen(?:d|ded|sion)|removed|retired|survived|end|nonfailure|notfailed"
    ),
    Mark.REPLACED: re.compile(
        r"(?:monitored|planned|preventive|scheduled)?(?:replace(?:d|ment)?|renew(?:ed|al)|rebuil[dt]|overhaul(?:ed)?)"
        r"|exchanged?|swap(?:ped)?|changed?out|preventive|planned|pm|(?:aus)?getauscht|ersetzt"
    ),
    Mark.INSTALLED: re.compile(r"install(?:ed|ation)?|commissioned|fitted|new"),
    Mark.NONE: re.compile(
        r"|(?:still)?(?:running|working)|operating|inservice|alive|active|ok|good|normal|healthy|none|reading|sample"
        r"|inspect(?:ed|ion)|current|lastseen"
    ),
}
_SAID = {Mark.FAILED: "a failure", Mark.SUSPENDED: "a suspension", Mark.REPLACED: "a replacement"}
_SAID |= {Mark.INSTALLED: "an installation", Mark.UNKNOWN: "passed over"}


@dataclass(frozen=True)
class Marking:
    """What each word of an event column means."""

    column: int
    options: EventOptions
    is_inverse: bool
    """Under a name such as `censored`, yes and no change places."""
    is_flag: bool
    letter_f_is_false: bool

    def mark(self, cell: str) -> Mark:
        word, options = as_word(cell), self.options
        given = (
            (options.failed_value, Mark.FAILED),
            (options.replaced_value, Mark.REPLACED),
            (options.neutral_value, Mark.NONE),
        )
        for values, mark in given:
            if word in map(as_word, values):
                return mark
        is_no = _NO.fullmatch(word) or (word == "f" and self.letter_f_is_false)
        if is_no or _YES.fullmatch(word):
            return Mark.FAILED if not options.failed_value and bool(is_no) == self.is_inverse else Mark.NONE
        meaning = _meaning(word)
        if (meaning == Mark.FAILED and options.failed_value) or (
            self.is_inverse and not word and not options.failed_value
        ):
            return Mark.UNKNOWN
        return meaning

    def read(self, table: Table) -> NDArray[np.int8]:
        """Each row's mark. A word that is not known is refused, unless the caller has said which are failures."""
        marks: NDArray[np.int8] = table.columns[self.column].names.each(self.mark, np.int8)
        for row in np.flatnonzero((marks == Mark.UNKNOWN) & (not self.options.failed_value))[:1].tolist():
            raise table.fault(
                row,
                f"It is not known what '{printable(str(table.columns[self.column][row]))}' under "
                f"{table.listed([self.column])} means. Give each value that means a failure as `failed_value`, each "
                "that means a replacement as `replaced_value`, and each that means neither as `neutral_value`. "
                f"The column holds {listed(list(table.words(self.column)))}.",
            )
        return marks

    def words_for(self, table: Table, mark: Mark) -> list[str]:
        return [word for word in table.words(self.column) if self.mark(word) == mark]

    def note(self, table: Table) -> str:
        said = [(self.words_for(table, mark), meaning) for mark, meaning in _SAID.items()]
        said.append((list(self.options.neutral_value), "no renewal"))
        return "; ".join(f"{listed(words, 4)}: {meaning}" for words, meaning in said if words)

    def rests_on_its_name(self, table: Table) -> bool:
        """Whether only a name such as `status` or `running` makes this flag the event column."""
        is_told = self.options.event_column or self.options.failed_value
        return self.is_flag and not is_told and table.keys[self.column] not in " ".join(_FAILURE_NAMES).split()


def find_event_column(
    table: Table, options: EventOptions, taken: Collection[int | None], more_names: Sequence[str] = ()
) -> int | None:
    """By its name if its cells agree; else by its cells alone; else by its name, so that a refusal can quote them."""
    if options.event_column is not None:
        return table.named(options.event_column, "event_column")
    names, given = (*EVENT_NAMES, *more_names), set(map(as_word, options.failed_value + options.replaced_value))
    few = [column for column in table.free(taken) if table.has_few_values(column, _FEW)]
    named = [column for column in few if table.keys[column] in " ".join(names).split()]

    def speaks(column: int) -> bool:
        words = _words(table, column)
        return (
            bool(given & words) if given else any(_is_flag({word}) or _meaning(word) != Mark.UNKNOWN for word in words)
        )

    silent = [column for column in range(len(table.names)) if column not in named or not speaks(column)]
    if (column := table.find("event_column", names, silent)) is not None:
        return column
    if given:
        fitting = [
            column for column in few if speaks(column) and (table.holds_text(column) or len(_words(table, column)) < 4)
        ]
    else:
        fitting = [column for column in few if table.holds_text(column) and _speaks_alone(table, column)]
    return table.one_of(fitting, "event_column") if fitting else table.find("event_column", names, taken)


def find_marking(table: Table, column: int, options: EventOptions) -> Marking:
    name, words = printable(table.names[column]), _words(table, column)
    if not words:
        raise InvalidInputError(f"The column '{name}' is empty. Mark the failures in it, or set `outcome`.")
    if (
        options.failed_value
        and words.isdisjoint(map(as_word, options.failed_value))
        and table.survey(column) is not None
    ):
        raise InvalidInputError(
            f"No cell under '{name}' holds a `failed_value`. They hold {listed(list(table.words(column)))}.",
            field=("failed_value",),
        )
    is_inverse, is_flag = table.keys[column] in _SURVIVAL_NAMES.split(), _is_flag(words)
    if is_flag and not options.failed_value:
        if not is_inverse and _EITHER_WAY.search(table.keys[column]):
            raise _which_way(table, column)
        if "1" in words and table.keys[column] in _NEUTRAL_NAMES.split():
            table.warn(
                "outcome_assumed", f"1 under '{name}' was read as a failure. If that is wrong, set `failed_value`."
            )
    return Marking(column, options, is_inverse, is_flag, "t" in words)


def possible_event_columns(table: Table, taken: Collection[int | None]) -> list[int]:
    """Where there is no event column: those that might be one, though nothing says how to read them."""
    few = (column for column in table.free(taken) if table.has_few_values(column, 6) and len(table.words(column)) > 1)
    return [
        column
        for column in few
        if _is_flag(words := _words(table, column))
        or _HINT.search(table.keys[column])
        or any(len(word) > 1 and _meaning(word) in (Mark.FAILED, Mark.SUSPENDED, Mark.REPLACED) for word in words)
    ]


def is_hinted(table: Table, column: int) -> bool:
    return _HINT.search(table.keys[column]) is not None or not _is_flag(_words(table, column))


def ask_about(table: Table, column: int) -> InvalidInputError:
    return InvalidInputError(
        f"{_which_way(table, column)} If the column says something else, and every life did end in failure, "
        "set `outcome` to failed.",
        field=("failed_value",),
    )


def as_word(cell: str) -> str:
    """`1.0` and `1,0` give `1`, and `Failed.` gives `failed`. A dash is empty, but a question mark is not."""
    if (number := parse_value(cell.replace(",", "."), "point")) is not None:
        return f"{number:g}"
    return key(cell) or cell.strip("-–— ")


def _which_way(table: Table, column: int) -> InvalidInputError:
    return InvalidInputError(
        f"{table.listed([column])} holds {listed(list(table.words(column)))}, and programs differ on which means "
        "failed. Give each that does as `failed_value`.",
        field=("failed_value",),
    )


def _words(table: Table, column: int) -> set[str]:
    return set(map(as_word, table.words(column))) - {""}


def _is_flag(words: Collection[str]) -> bool:
    return all(_YES.fullmatch(word) or _NO.fullmatch(word) or (word == "f" and "t" in words) for word in words)


def _meaning(word: str) -> Mark:
    if found_in(word, in_an_event=True):
        return Mark.NONE
    return next((mark for mark, pattern in _MEANINGS.items() if pattern.fullmatch(word)), Mark.UNKNOWN)


def _speaks_alone(table: Table, column: int) -> bool:
    """Whether all its words are known, and some say that a life ended. `left` and `right` alone may be sides."""
    words = _words(table, column)
    meanings = set(map(_meaning, words))
    is_plain = _HINT.search(table.keys[column]) or not (
        words <= {"left", "right"} or words <= {"f"} or words <= {"s", "c"}
    )
    ends = meanings & {Mark.FAILED, Mark.SUSPENDED, Mark.REPLACED}
    return bool(ends and is_plain) and Mark.UNKNOWN not in meanings and "trunc" not in table.keys[column]
