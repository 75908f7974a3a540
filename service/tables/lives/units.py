"""Whose row it is, and which names in two tables mean one machine."""

import re
from collections.abc import Callable, Collection, Sequence
from itertools import pairwise
from unicodedata import normalize

import numpy as np

from opportune.schema import printable
from service.tables.channels import holds_measures
from service.tables.column import Coded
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
    """For each unit in the logs, its name among the readings. `7` is `M7` only if no other name could be."""
    matched = {name: name for name in set(logged) & set(read)}
    for simplify in (plain_name, _last_part, _numbers):
        ours, theirs = _by_form(read, simplify), _by_form(logged, simplify)
        for form in ours.keys() & theirs.keys():
            names = [*ours[form], *theirs[form]]
            are_alike = _are_abbreviations(names) if simplify is _numbers else simplify is plain_name or len(names) == 2
            if len(ours[form]) == 1 and are_alike:
                matched = dict.fromkeys(theirs[form], ours[form][0]) | matched
    return matched


def plain_name(name: str) -> str:
    """`P-007` and `p7` are one name, as are `7.0` and `7`, but not `1-1` and `11`."""
    text = re.sub(r"^(\d+)[.,]0+$", r"\1", normalize("NFKC", name).casefold())
    return " ".join(part.lstrip("0") or "0" for part in re.findall(r"\d+|[^\W\d_]+", text)) or name


def _squeezed(name: str) -> str:
    return "".join(name.casefold().split())


def _last_part(name: str) -> str:
    """Of a path such as `Plant/Line 2/P-7`."""
    return plain_name(re.split(r"[\\/|:]|\.(?=\D)", name)[-1])


def _numbers(name: str) -> str:
    return " ".join(filter(str.isdigit, _last_part(name).split()))


def _are_abbreviations(names: Sequence[str]) -> bool:
    """Whether each name's letters begin the next's, as with `7`, `M7` and `machine_7`."""
    letters = sorted("".join(filter(str.isalpha, _last_part(name))) for name in names)
    return all(longer.startswith(shorter) for shorter, longer in pairwise(letters))


def _by_form(names: Collection[str], simplify: Callable[[str], str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name in names:
        found.setdefault(simplify(name), []).append(name)
    found.pop("", None)
    return found
