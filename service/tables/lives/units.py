"""Whose row it is, and which names in two tables mean one machine."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence

import numpy as np

from opportune.schema import printable
from service.tables.channels import holds_measures
from service.tables.column import Coded
from service.tables.header import key
from service.tables.readings import ASSET_NAMES
from service.tables.table import Table

# Beside an asset, "unit" is more often the unit of measure, and "id" the row's own.
UNIT_NAMES = (
    "history historyid lifeid",
    "serial serialnumber serialno unitid unitnumber unitno unitnr",
    *ASSET_NAMES,
    "assetnum assetnumber assetno machinenumber machineno machinename equipmentnumber equipmentno systemid",
    "unit engine engineid engineno enginenumber pumpid einheit",
    "runid datano",
    "id run pump motor bearing",  # Each could be something else.
)


def find_unit_column(table: Table, option: str, taken: Collection[int | None], more: Sequence[str] = ()) -> int | None:
    measures = [column for column in table.free(taken) if table.keys[column] in ("unit", "einheit")]
    return table.find(option, (*UNIT_NAMES, *more), {*taken, *(at for at in measures if holds_measures(table, at))})


def read_units(table: Table, column: int) -> Coded:
    """Each row's unit. A spreadsheet may name it only on its first row, or in one merged cell."""
    units, empty = table.columns[column].names, table.columns[column].empty
    spelling_of: dict[str, str] = table.memory.setdefault("spellings", {})
    for unit in map(str, units.distinct):
        if (other := spelling_of.setdefault(_squeezed(unit), unit)) != unit:
            raise table.fault(
                units.first_row(unit),
                f"'{printable(unit)}' and '{printable(other)}' differ only in case or spacing. "
                "Spell one unit in one way, and give two units clearly different ids.",
            )
    if empty.any():
        above = table.memory.get("unit above", "")
        if (empty[0] and not above) or np.count_nonzero(~empty) > len(units.distinct) - 1:
            raise table.fault(int(empty.argmax()), f"The cell under {table.listed([column])} names no unit.")
        table.warn("units_filled_down", "Rows that name no unit were given the one above them.")
        filled = units.codes[np.maximum.accumulate(np.where(empty, 0, np.arange(len(empty))))]
        units = Coded(units.distinct, filled).changed(lambda unit: unit or above or units.distinct[0])
    table.memory["unit above"] = units.distinct[units.codes[-1]]
    return units


def match_units(logged: Collection[str], read: Collection[str]) -> dict[str, str]:
    """For each unit in the logs, its name among the readings. `7` is `M7` only if no other name has that number."""
    matched: dict[str, str] = {}
    for simplify in _SIMPLER:
        theirs, ours = _by_form(logged, simplify), _by_form(read, simplify)
        taken = set(matched.values())
        pairs = ((name, ours.get(form)) for form, name in theirs.items() if name not in matched)
        matched |= {name: own for name, own in pairs if own is not None and own not in taken}
        if simplify is _last_part and matched:  # Where names agree in full, a shared number is chance.
            break
    return matched


def _squeezed(name: str) -> str:
    return "".join(name.casefold().split())


def _last_part(name: str) -> str:
    return key(re.split(r"[\\/|:.]", name)[-1]).lstrip("0")


def _numbers(name: str) -> str:
    return " ".join(digits.lstrip("0") or "0" for digits in re.findall(r"\d+", re.split(r"[\\/]", name)[-1]))


_SIMPLER: tuple[Callable[[str], str], ...] = (str, key, _last_part, _numbers)


def _by_form(names: Collection[str], simplify: Callable[[str], str]) -> dict[str, str]:
    """The names whose simpler form no other has."""
    counts = Counter(map(simplify, names))
    return {form: name for name in names if (form := simplify(name)) and counts[form] == 1}
