"""A column's cells, held so that the careful parsers see each distinct cell, or each distinct shape, only once.

A cell's shape is the cell with its digits made alike: `61.5` and `73.2` both have the shape `11.1`. A million numbers
or times have a handful of shapes, and the shape tells how to read the cell.
"""

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from opportune.schema import Indices, Mask
from service.tables import arrow
from service.tables.arrow import Text
from service.tables.values import Cell, as_text

_DIGITS_ALIKE = bytes.maketrans(b"0123456789", b"1" * 10)
_ZERO, _ONE = b"01"


class Coded(NamedTuple):
    """Cell i is `distinct[codes[i]]`. The distinct cells are in the order in which they first appear."""

    distinct: list[Cell]
    codes: NDArray[np.int32]

    @classmethod
    def of(cls, cells: Iterable[Cell]) -> Self:
        seen: dict[tuple[type, Cell], int] = {}  # True equals 1.0, so the type is part of the key.
        codes = np.fromiter((seen.setdefault((type(cell), cell), len(seen)) for cell in cells), np.int32)
        return cls([cell for _, cell in seen], codes)

    def each(self, function: Callable[[Any], object], dtype: DTypeLike) -> NDArray[Any]:
        """The function's value for each cell."""
        values = np.array([function(cell) for cell in self.distinct], dtype=dtype)
        are_alike = len(values) and values.dtype == bool and values.min() == values.max()
        return np.full(len(self.codes), values[0]) if are_alike else values.take(self.codes)

    def changed(self, function: Callable[[Any], Cell]) -> Self:
        """With the function applied to each cell."""
        merged = self.of(map(function, self.distinct))
        return merged._replace(codes=merged.codes.take(self.codes))

    def first_row(self, cell: Cell) -> int:
        return int(np.argmax(self.codes == self.distinct.index(cell)))


class Column:
    """Text and Parquet are held by Arrow. A workbook's cells, whose types differ, are held as a list."""

    def __init__(self, held: "pa.Array | list[Cell]") -> None:
        self.held = held

    @classmethod
    def of(cls, cells: Sequence[Cell]) -> Self:
        texts = [cell for cell in cells if isinstance(cell, str)]
        return cls(Text.of_strings(texts).array() if len(texts) == len(cells) else list(cells))

    @classmethod
    def blank(cls, length: int) -> Self:
        return cls(Text(np.zeros(length + 1, np.int32), np.zeros(0, np.uint8)).array())

    @classmethod
    def joined(cls, columns: Sequence[Self]) -> Self:
        if any(isinstance(column.held, list) for column in columns):
            return cls([cell for column in columns for cell in column.cells()])
        return cls(pa.concat_arrays([column.held for column in columns]))

    def __len__(self) -> int:
        return len(self.held)

    def __getitem__(self, row: int) -> Cell:
        return self.cells(row, row + 1)[0]

    def cells(self, start: int = 0, stop: int | None = None) -> list[Cell]:
        if isinstance(self.held, list):
            return self.held[start:stop]
        cells: list[Any] = self.held[start:stop].to_pylist()
        return cells if self.held.type == pa.string() else list(map(_as_cell, cells))

    def take(self, rows: Indices) -> "Column":
        if isinstance(self.held, list):
            return Column([self.held[row] for row in rows.tolist()])
        return Column(self.held.take(arrow.positions(rows)))

    def filled(self, most: int) -> list[Cell]:
        """The first cells that are not empty."""
        return self.take(np.flatnonzero(~self.empty)[:most]).cells()

    def typed(self, *tests: Callable[[pa.DataType], bool]) -> "pa.Array | None":
        """Its array, if the file gave it such a type."""
        return self.held if not isinstance(self.held, list) and any(test(self.held.type) for test in tests) else None

    @cached_property
    def text(self) -> Text | None:
        """Its bytes, if all its cells are text."""
        return None if self.typed(pa.types.is_string) is None else Text.of(self.held)

    @cached_property
    def empty(self) -> Mask:
        if isinstance(self.held, list):
            return np.array([cell == "" for cell in self.held], dtype=bool)
        return arrow.nulls(self.held) if self.text is None else np.asarray(self.text.lengths == 0)

    @cached_property
    def coded(self) -> Coded:
        if isinstance(self.held, list):
            return Coded.of(self.held)
        encoded = self.held.dictionary_encode(null_encoding="encode")
        return Coded(Column(encoded.dictionary).cells(), arrow.values(encoded.indices, np.int32))

    @cached_property
    def names(self) -> Coded:
        """Its cells as ids or words."""
        return self.coded if self.text is not None else self.coded.changed(as_text)

    @cached_property
    def shapes(self) -> Coded:
        """A leading zero is kept, since `0.125` proves a decimal point and `1.125` does not."""
        if (text := self.text) is None:
            return self.coded
        shapes = text.translated(_DIGITS_ALIKE)
        leads = text.offsets[:-1][text.lengths > 1]
        leads += shapes.data[leads] != _ONE  # Past a sign.
        shapes.data[leads[text.data[leads] == _ZERO]] = _ZERO
        return Column(shapes.array()).coded


def _as_cell(value: Any) -> Cell:
    """A whole number becomes text, so that a long id keeps its digits."""
    if value is None or value != value:
        return ""
    cell: Cell = str(value) if type(value) is int else float(value) if isinstance(value, Decimal) else value
    return cell
