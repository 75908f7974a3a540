"""What an inspection or a teardown found, as records say it."""

import re
from collections.abc import Collection
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from service.tables.header import key
from service.tables.options import EventOptions
from service.tables.table import Table, holding
from service.tables.values import listed

FINDING_NAMES = (
    "finding findings found asfound inspection inspectionresult inspectionfinding teardown teardownfinding "
    "teardownresult conditionfound foundcondition asfoundcondition befund",
)

_HEALTHY = (
    r"healthy|ok|okay|good|normal|no(?:fault|defect|wear|damage)s?(?:found)?|nff|pass(?:ed)?|asnew|serviceable|io"
)
_WORN = r"(?:in)?warning|worn|wear|defect(?:ive)?|degraded|damaged?|crack(?:ed)?|(?:pitt|spall)(?:ed|ing)|verschlissen"
_OCCASION = r"(?:found|inspected|inspection|teardown)(?:found)?"
_IN_A_FINDING = re.compile(rf"(?:{_OCCASION})?(?:(?P<healthy>{_HEALTHY})|{_WORN})")
_IN_AN_EVENT = re.compile(rf"(?:{_OCCASION})(?:(?P<healthy>{_HEALTHY})|{_WORN})")
_NOTHING = ("", "na", "nan", "null", "none", "unknown", "notinspected")
_FEW = 30


class Found(IntEnum):
    NOTHING = 0
    HEALTHY = 1
    WARNING = 2


def found_in(cell: str, *, in_an_event: bool = False) -> Found:
    """An event names a finding only with its occasion, as in `inspected: worn`. A bare `ok` is a unit's state."""
    match = (_IN_AN_EVENT if in_an_event else _IN_A_FINDING).fullmatch(key(cell))
    return Found.NOTHING if match is None else Found.HEALTHY if match["healthy"] else Found.WARNING


def find_finding_column(table: Table, options: EventOptions, taken: Collection[int | None]) -> int | None:
    """One that is named so and says so; or one that is mostly empty, and otherwise says only what was found."""
    if options.finding_column is not None:
        return table.named(options.finding_column, "finding_column")
    fitting = []
    for column in table.free(taken):
        if table.has_few_values(column, _FEW) and table.holds_text(column):
            words = table.words(column)
            found = {found_in(word) for word in words if key(word) not in _NOTHING}
            is_named = table.keys[column] in FINDING_NAMES[0].split() and (any(found) or bool(options.worn_value))
            if is_named or (Found.WARNING in found and all(found) and 2 * words[""] > words.total()):
                fitting.append(column)
    return table.one_of(fitting, "finding_column")


def read_findings(table: Table, options: EventOptions, column: int | None, event: int | None) -> NDArray[np.int8]:
    findings = np.zeros(len(table), np.int8)
    if event is not None:
        findings = table.columns[event].names.each(lambda cell: found_in(cell, in_an_event=True), np.int8)
    if column is None:
        return findings
    cells = table.columns[column].names
    said = cells.each(lambda cell: key(cell) not in _NOTHING, bool)
    own = cells.each(found_in, np.int8)
    if options.worn_value:
        own = np.where(holding(table.columns[column], options.worn_value), Found.WARNING, Found.HEALTHY)
    for row in np.flatnonzero(said & (own == Found.NOTHING))[:1].tolist():
        raise table.fault(
            row,
            f"{listed([str(table.columns[column][row])])} under {table.listed([column])} says neither healthy nor "
            "worn. "
            "Give each value that means worn as `worn_value`, or `ignore` the column.",
        )
    return np.where(said, own, findings).astype(np.int8)
