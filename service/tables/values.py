"""Numbers as people and machines write them.

`1,5` and `1.234,5` prove a decimal comma, as `0.5` and `1,234.5` prove a point. Only a number like `1,234` can be
read both ways, and it needs the evidence of other cells, or the `decimal` option.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import date, time, timedelta
from math import isfinite

from opportune.errors import InvalidInputError
from opportune.model.conditions import MAX_LABEL_LENGTH
from opportune.schema import printable
from service.tables.options import DecimalMark

Cell = str | float | bool | date | time | timedelta

_EXPONENT = r"(?:[eE][-+]?\d+)?"
_GROUPED = r"[1-9]\d{{0,2}}(?:(?:{0}\d\d)*{0}\d{{3}})+"  # Groups of two are Indian: 12,34,567.
_WITH_POINT = re.compile(rf"[-+]?(?:(?:\d+|{_GROUPED.format(',')})(?:\.\d*)?|\.\d+){_EXPONENT}", re.ASCII)
_WITH_COMMA = re.compile(rf"[-+]?(?:\d+(?:,\d+)?|[1-9]\d{{0,2}}(?:\.\d{{3}})+(?:,\d+)?|,\d+){_EXPONENT}", re.ASCII)
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d+)?", re.ASCII)
_TYPOGRAPHY = str.maketrans("\u2212\u2013'\u2019", "--  ")
_LONGEST_NUMBER = 64
_NO_LABEL = {"", "nan", "null", "na", "n/a", "#n/a", "#value!", "#ref!", "-", "?"}


def parse_value(cell: object, decimal: DecimalMark | None = None) -> float | None:
    """The finite number in a cell. None for anything else, such as `Bad`, `#N/A`, a truth value or an object."""
    if type(cell) is float:
        return cell if isfinite(cell) else None
    if type(cell) is int:
        return float(cell) if abs(cell) < 1e308 else None
    if type(cell) is not str or not cell or cell.isalpha():
        return None
    if decimal != "comma" or "." not in cell:
        try:
            number = float(cell.replace(",", ".") if decimal == "comma" else cell)
        except ValueError:
            pass
        else:
            return number if isfinite(number) and "_" not in cell else None
    return parse_written(cell, decimal)


def parse_written(text: str, decimal: DecimalMark | None) -> float | None:
    """As `parse_value`, but with no decimal mark given it doubts `1.234` as much as `1,234`."""
    with_point, with_comma = _both_ways(text)
    if with_point is None or with_comma is None or with_point == with_comma:
        number = with_comma if with_point is None else with_point
        return number if number is not None and isfinite(number) else None
    if decimal is None:
        raise InvalidInputError(
            f"'{printable(text)}' is {with_point:g} with a decimal point and {with_comma:g} with a decimal comma. "
            "Set `decimal` to point or comma."
        )
    return with_point if decimal == "point" else with_comma


def is_number(text: str) -> bool:
    return _both_ways(text) != (None, None)


def proven_marks(cells: Iterable[Cell]) -> set[DecimalMark]:
    """The decimal marks of the cells that can be read in only one way."""
    marks: set[DecimalMark] = set()
    for cell in cells:
        if type(cell) is not str:
            continue
        may_prove_point = "point" not in marks and ("." in cell or cell.count(",") > 1)
        if may_prove_point or ("comma" not in marks and ("," in cell or cell.count(".") > 1)):
            with_point, with_comma = _both_ways(cell)
            if (with_point is None) != (with_comma is None):
                marks.add("comma" if with_point is None else "point")
    return marks


def as_text(cell: Cell) -> str:
    """A cell as an id or a name. A spreadsheet holds the id 1042 as the number 1042.0."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def listed(names: Sequence[str], most: int = 12) -> str:
    """A user's names or cells, for a message."""
    shown = ", ".join(f"'{printable(name, 40)}'" for name in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")


def as_label(cell: object) -> str | None:
    """A cell as the label of an operating condition. None if it is empty, or holds what stands for no value."""
    if not isinstance(cell, str | float | int) or (isinstance(cell, float) and not isfinite(cell)):
        return None
    text = as_text(cell).strip()
    return text if len(text) <= MAX_LABEL_LENGTH and text.casefold() not in _NO_LABEL else None


def _both_ways(text: str) -> tuple[float | None, float | None]:
    """What the text is worth with a decimal point, and with a decimal comma."""
    if len(text) > _LONGEST_NUMBER:
        return None, None
    if not text.isascii() and not set(text) & set("²³¹"):  # Full-width digits, and spaces of other widths.
        text = unicodedata.normalize("NFKC", text)
    text = text.translate(_TYPOGRAPHY).strip()
    if text.startswith("(") and text.endswith(")"):  # A spreadsheet's accounting format.
        text = "-" + text[1:-1]
    if text.endswith("-"):  # SAP writes the sign last.
        text = "-" + text[:-1]
    if " " in text and _SPACED.fullmatch(text):
        number = float(text.replace(" ", "").replace(",", "."))
        return (None if "," in text else number), (None if "." in text else number)
    return (
        float(text.replace(",", "")) if _WITH_POINT.fullmatch(text) else None,
        float(text.replace(".", "").replace(",", ".")) if _WITH_COMMA.fullmatch(text) else None,
    )
