"""A whole column's numbers. Arrow converts the cells whose shape is plain, and `values` reads the others."""

import re
from typing import NamedTuple

import numpy as np
from pyarrow import ArrowInvalid, types

from opportune.errors import InvalidInputError
from opportune.schema import Array, Mask
from service.tables import arrow
from service.tables.column import Coded, Column
from service.tables.measures import split_unit
from service.tables.options import DecimalMark
from service.tables.values import Cell, is_number, parse_value, parse_written, proven_marks

Numeric = float | InvalidInputError | None
"""A cell's number; or why it is ambiguous; or None, if it holds none."""

_PLAIN = {
    decimal: re.compile(rf"-?\d{{1,30}}{fraction}(?:[eE][-+]?\d{{1,3}})?", re.ASCII)
    for decimal, fraction in ((None, ""), ("point", r"(?:\.\d{1,30})?"), ("comma", r"(?:,\d{1,30})?"))
}
_SWAPPED_MARKS = bytes.maketrans(b",.", b".,")
_NUMERIC_TYPES = (types.is_floating, types.is_integer, types.is_decimal)


class Numbers(NamedTuple):
    values: Array
    """NaN where a cell holds no number, or an ambiguous one."""
    ambiguous: Mask
    garbled: Mask
    """The cells that have digits, and are no numbers."""
    units: Coded | None = None
    """What stands after each number, if any has a unit."""


def marks_in(column: Column) -> tuple[set[DecimalMark], str]:
    """The decimal marks that a column's cells prove, and those of `.` and `,` that they hold."""
    if column.typed(*_NUMERIC_TYPES, types.is_temporal) is not None:
        return set(), ""
    texts = [split_unit(shape)[0] for shape in column.shapes.distinct if isinstance(shape, str)]
    return proven_marks(texts), "".join(mark for mark in ".," if any(mark in text for text in texts))


def read_number(cell: Cell, decimal: DecimalMark | None) -> Numeric:
    try:
        is_open = decimal is None and isinstance(cell, str) and ("," in cell or "." in cell)
        return parse_written(str(cell), None) if is_open else parse_value(cell, decimal)
    except InvalidInputError as error:
        return error


def read_plain_numbers(column: Column, decimal: DecimalMark) -> Numbers | None:
    """The quick way, once the decimal mark is settled. None unless each cell is a plain number, or has no digit."""
    if (text := column.text) is None or not text.data.size:
        return None
    firsts = text.data.take(text.offsets[:-1], mode="clip")
    plain = (firsts <= ord("9")) & (firsts >= ord("-")) & ~column.empty
    if any(map(_has_digits, column.take(np.flatnonzero(~plain)).coded.distinct)):
        return None
    try:
        values = arrow.floats((text.translated(_SWAPPED_MARKS) if decimal == "comma" else text).array(plain))
    except ArrowInvalid:
        return None
    return Numbers(values, nowhere := np.zeros(len(column), dtype=bool), nowhere)


def read_numbers(column: Column, decimal: DecimalMark | None) -> Numbers:
    nowhere = np.zeros(len(column), dtype=bool)
    if (array := column.typed(*_NUMERIC_TYPES)) is not None:
        return Numbers(arrow.floats(array), nowhere, nowhere)
    if (text := column.text) is None:
        return _one_by_one(column.coded, decimal)
    plain = column.shapes.each(lambda shape: _PLAIN[decimal].fullmatch(shape) is not None, bool)
    text = text.translated(_SWAPPED_MARKS) if decimal == "comma" else text
    if plain.all():
        return Numbers(arrow.floats(text.array()), nowhere, nowhere)
    values, garbled = arrow.floats(text.array(plain)), column.shapes.each(_has_digits, bool) & ~plain
    others = np.flatnonzero(garbled & column.shapes.each(lambda shape: is_number(split_unit(shape)[0]), bool))
    read = _one_by_one(column.take(others).coded, decimal)
    values[others], nowhere[others], garbled[others] = read[:3]
    if read.units is None:
        return Numbers(values, nowhere, garbled)
    codes = np.zeros(len(column), np.int32)
    codes[others] = read.units.codes + 1
    return Numbers(values, nowhere, garbled, Coded(["", *read.units.distinct], codes).changed(str))


def _one_by_one(cells: Coded, decimal: DecimalMark | None) -> Numbers:
    parts = [split_unit(cell) if isinstance(cell, str) else (cell, "") for cell in cells.distinct]
    read = Coded([read_number(number, decimal) for number, _ in parts], cells.codes)  # type: ignore[misc]
    units = Coded([unit for _, unit in parts], cells.codes).changed(str)
    return Numbers(
        read.each(lambda number: number if isinstance(number, float) else np.nan, float),
        read.each(lambda number: isinstance(number, InvalidInputError), bool),
        read.each(lambda number: number is None, bool) & cells.each(_has_digits, bool),
        units if any(units.distinct) else None,
    )


def _has_digits(cell: Cell) -> bool:
    return any(map(str.isdigit, str(cell)[:100]))
