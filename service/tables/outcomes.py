"""How a life ended, as records say it."""

import re
from enum import IntEnum

from opportune.errors import InvalidInputError
from opportune.schema import printable
from service.tables.header import key
from service.tables.options import LifeOptions
from service.tables.table import Table, listed
from service.tables.values import Cell, as_text, parse_value

_SURVIVAL_NAMES = "censored iscensored rightcensored suspended suspension survived running alive"
_NEUTRAL_NAMES = "status machinestatus state statefors zustand"
EVENT_NAMES = (
    "failed failure isfailed isfailure hasfailed fail machinefailure breakdown broken ausfall ausgefallen",
    "event eventtype events observed outcome ending ereignis",
    _SURVIVAL_NAMES,
    _NEUTRAL_NAMES,
)

_YES = re.compile(r"true|t|yes|y|x|ja|j|wahr|oui|vrai|si")
_NO = re.compile(r"false|no|n|nein|falsch|non|faux")
_FAILED = re.compile(r"f|(?:monitored)?fail(?:ed|ure)?|broken?|breakdown|dead|died|ausfall|ausgefallen|defekt|panne")
_SUSPENDED = re.compile(
    r"[sc]|(?:right)?censored|suspen(?:ded|sion)|(?:monitored)?replace(?:d|ment)|removed|retired|overhaul(?:ed)?"
    r"|preventive(?:replacement)?|planned|pm|survived"
)
_WORKING = re.compile(
    r"|(?:still)?(?:running|working)|operating|inservice|alive|active|ok|good|normal|healthy|none|reading|sample"
    r"|installed|new|inspect(?:ed|ion)"
)


class Mark(IntEnum):
    """What a row says of its unit."""

    NONE = 0
    FAILED = 1
    SUSPENDED = 2


def read_marks(table: Table, column: int, options: LifeOptions) -> list[Mark]:
    """Each row's mark. Under a name such as `censored`, yes and no change places."""
    name, cells = table.names[column], table.texts(column)
    failures = {_word(value) for value in options.failed_value}
    words = {cell: _word(cell) for cell in dict.fromkeys(cells)}
    if not any(words.values()):
        raise InvalidInputError(f"The column '{printable(name)}' is empty. Mark the failures in it, or set `outcome`.")
    if failures and failures.isdisjoint(words.values()):
        raise InvalidInputError(
            f"No cell under '{printable(name)}' holds a `failed_value`. They hold {listed(list(words))}.",
            field=("failed_value",),
        )
    is_inverse = key(name) in _SURVIVAL_NAMES.split()
    letter_f_is_false = "t" in words.values()
    marks = {}
    for cell, word in words.items():
        if failures:
            otherwise = Mark.SUSPENDED if _SUSPENDED.fullmatch(word) else Mark.NONE
            marks[cell] = Mark.FAILED if word in failures else otherwise
        elif word == "1" or _YES.fullmatch(word):
            marks[cell] = Mark.NONE if is_inverse else Mark.FAILED
        elif word == "0" or _NO.fullmatch(word) or (word == "f" and letter_f_is_false):
            marks[cell] = Mark.FAILED if is_inverse else Mark.NONE
        elif _FAILED.fullmatch(word):
            marks[cell] = Mark.FAILED
        elif _SUSPENDED.fullmatch(word):
            marks[cell] = Mark.SUSPENDED
        elif _WORKING.fullmatch(word) and not (is_inverse and not word):
            marks[cell] = Mark.NONE
        else:
            raise table.fault(
                cells.index(cell),
                f"'{printable(cell)}' under '{printable(name)}' says neither failed nor suspended. "
                "Mend it, or give the values that mean a failure as `failed_value`.",
            )
    if not failures and "1" in words.values() and key(name) in _NEUTRAL_NAMES.split():
        message = f"1 under '{printable(name)}' was read as a failure. If that is wrong, set `failed_value`."
        table.warn("outcome_assumed", message)
    return [marks[cell] for cell in cells]


def outcome_of_all(table: Table, options: LifeOptions) -> Mark:
    """How every life ended, where no column says. Such a table is usually one of runs to failure."""
    if options.outcome is None:
        table.warn(
            "outcome_assumed",
            "No column says how each life ended, so all were taken to end in failure. If some units were removed or "
            "still run, name the column that says so with `event_column`. Otherwise set `outcome` to failed.",
        )
    return Mark.SUSPENDED if options.outcome == "suspended" else Mark.FAILED


def _word(cell: Cell) -> str:
    """`1.0` and `1,0` give `1`, and `Failed.` gives `failed`. A dash is empty, but a question mark is not."""
    text = as_text(cell)
    if (number := parse_value(text.replace(",", "."), "point")) is not None:
        return f"{number:g}"
    return key(text) or text.strip("-–— ")
