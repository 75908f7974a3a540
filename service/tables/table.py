"""A table: named columns over cells, with the means to find a column and read its numbers.

A long table is never held whole. A `Table` shows one block of its rows, and `blocks` goes through all of them.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any, Self
from unicodedata import normalize

import numpy as np

from opportune.errors import InvalidInputError, Notice
from opportune.schema import Array, Mask, printable
from service.tables.column import Column
from service.tables.header import key
from service.tables.measures import split_unit
from service.tables.numbers import Numbers, Numeric, marks_in, read_number, read_numbers, read_plain_numbers
from service.tables.options import DecimalMark, TableOptions
from service.tables.raw_table import Block
from service.tables.values import Cell, as_text, is_number, listed, parse_value

_FEW_WORDS = 200
_MOST_WORDS = 500


class NoSuchPartError(InvalidInputError):
    """No column plays a part that is needed."""


@dataclass
class Table:
    names: list[str]
    """With no header they are `column_1`, `column_2`, …"""
    has_header: bool
    block: Block
    options: TableOptions
    warnings: list[Notice]
    all_blocks: Callable[[], Iterator[Block]]
    notes: list[str] = field(default_factory=list)
    """The titles and comments above the header, and the rows of units below it."""
    filters: dict[int, tuple[str, ...]] = field(default_factory=dict)
    """For each column that narrows the table, the values that it keeps."""
    filtered_out: int = 0
    """The rows of this block that the filters left out."""
    memory: dict[Any, Any] = field(default_factory=dict)
    """What earlier blocks have settled, such as a column's decimal mark."""
    captions: dict[int, str] = field(default_factory=dict)
    """What the rows of units say under each column's name."""

    def caption(self, column: int) -> str:
        return self.captions.get(column, "")

    def __len__(self) -> int:
        return len(self.block)

    @property
    def columns(self) -> list[Column]:
        return self.block.columns

    @cached_property
    def head(self) -> list[list[Cell]]:
        """The first rows."""
        return [list(row) for row in zip(*(column.cells(0, 20) for column in self.columns), strict=True)]

    def blocks(self) -> Iterator[Self]:
        """The table from its first row, a block at a time. A block may be empty."""
        for block in self.all_blocks():
            kept = np.ones(len(block), dtype=bool)
            for column, values in self.filters.items():
                kept &= holding(block.columns[column], values)
            yield replace(self, block=block.keep(kept), filtered_out=len(block) - int(kept.sum()))

    def keep(self, chosen: Mask) -> Self:
        """This block, with only these rows."""
        return replace(self, block=self.block.keep(chosen))

    def where(self, column: int, values: Sequence[str]) -> Self:
        """With only the rows that hold one of these values."""
        narrowed = replace(self, filters=self.filters | {column: tuple(values)}, memory={})
        if (first := next(filter(len, narrowed.blocks()), None)) is None:
            raise InvalidInputError(
                f"No row has {listed(values)} under {self.listed([column])}. "
                f"It holds {listed(list(self.words(column)))}."
            )
        self._warn_of_near_misses(column, values, set(first.words(column)))
        return first

    def _warn_of_near_misses(self, column: int, values: Sequence[str], kept: set[str]) -> None:
        """Such as `bearings` or `Bearing DE` beside `bearing`. `comp1` beside `comp2` is none."""
        wanted = [key(value) for value in values if key(value).isalpha() and len(key(value)) > 2]
        others = [word for word in self.words(column) if word not in kept]
        if near := [
            word
            for word in others
            if any(own in key(word) for own in wanted) or get_close_matches(key(word), wanted, cutoff=0.85)
        ]:
            self.warn(
                "similar_values_left_out",
                f"Rows with {listed(near, 5)} under {self.listed([column])} were left out. If they mean "
                f"{listed(values, 1)} too, give each with `where`, in which * stands for any text.",
            )

    def words(self, column: int) -> Counter[str]:
        """How often each text stands in a column. Where there are very many, only this block's are counted."""
        return self.survey(column) or _counted(self.columns[column])

    def survey(self, column: int) -> Counter[str] | None:
        """The same for the whole table, or None if there are very many. One pass serves all columns."""
        if next(self.all_blocks()).is_last:
            return None if len(words := _counted(self.columns[column])) > _MOST_WORDS else words
        if "words" not in self.memory:
            few = [at for at in range(len(self.names)) if self.has_few_values(at, _FEW_WORDS)]
            counts = {at: Counter[str]() for at in few}
            for table in self.blocks():
                counts = {at: words + _counted(table.columns[at]) for at, words in counts.items()}
                counts = {at: words for at, words in counts.items() if len(words) <= _MOST_WORDS}
            self.memory["words"] = counts
        found: Counter[str] | None = self.memory["words"].get(column)
        return found

    def has_few_values(self, column: int, most: int) -> bool:
        """Whether its first rows have. It costs little, and spares a survey."""
        return len(set(self.columns[column].cells(0, 2000))) <= most

    def holds_text(self, column: int) -> bool:
        """Whether hardly any of its cells are numbers. A sensor that reads `Bad` for months is still one of numbers."""
        numbers, filled = self.numbers(column), np.count_nonzero(~self.columns[column].empty)
        if 20 * np.count_nonzero(~np.isnan(numbers.values) | numbers.ambiguous) > filled:
            return False
        if not self.has_few_values(column, _FEW_WORDS):
            return True
        words = self.survey(column)
        numeric = sum(count for word, count in (words or {}).items() if is_number(split_unit(word)[0]))
        return words is not None and 20 * numeric <= words.total() - words[""]

    def numbers(self, column: int) -> Numbers:
        if column not in self._numbers:
            cells, settled = self.columns[column], self.memory.get(("decimal", column))
            if settled is None or (numbers := read_plain_numbers(cells, settled)) is None:
                decimal = self.memory["decimal", column] = self._decimal_of(column)
                numbers = read_numbers(cells, decimal)
            self._numbers[column] = numbers
        return self._numbers[column]

    @cached_property
    def _numbers(self) -> dict[int, Numbers]:
        return {}

    def floats(self, column: int) -> Array:
        """A column's bare numbers, with NaN for anything else."""
        numbers = self.numbers(column)
        return (
            numbers.values
            if numbers.units is None
            else np.where(numbers.units.each(bool, bool), np.nan, numbers.values)
        )

    def number(self, column: int, cell: Cell) -> Numeric:
        """What a cell is worth in this column."""
        return read_number(cell, self._decimal_of(column))

    def ambiguity(self, column: int, row: int) -> InvalidInputError:
        """Why a cell that `numbers` found ambiguous is so."""
        return InvalidInputError(str(read_number(split_unit(str(self.columns[column][row]))[0], None)))

    def _decimal_of(self, column: int) -> DecimalMark | None:
        """A column's own cells decide its decimal mark, and failing them, the rest of the table."""
        if self.options.decimal:
            return self.options.decimal
        proven, held = self._marks(column)
        if not proven and held:
            proven = {mark for other in range(len(self.names)) for mark in self._marks(other)[0]}
            if not proven and held == "." and self.block.separator != ";":
                return "point"  # Only where semicolons part the cells is a dot likely to group thousands.
        return next(iter(proven)) if len(proven) == 1 else None

    def _marks(self, column: int) -> tuple[set[DecimalMark], str]:
        if column not in self._own_marks:
            proven, held = marks_in(self.columns[column])
            proven = self.memory["marks", column] = proven | self.memory.get(("marks", column), set())
            self._own_marks[column] = proven, held
        return self._own_marks[column]

    @cached_property
    def _own_marks(self) -> dict[int, tuple[set[DecimalMark], str]]:
        return {}

    def is_margin(self, column: int) -> bool:
        """Whether a column has neither a name nor a value, as beside a table that does not start at A1."""
        return self.names[column] == f"column_{column + 1}" and bool(self.columns[column].empty.all())

    def free(self, taken: Collection[int | None]) -> list[int]:
        """The columns that have no part yet, and that no option names."""
        taken = {*taken, *self._spoken_for()}
        return [column for column in range(len(self.names)) if column not in taken and not self.is_margin(column)]

    def ignored(self) -> set[int | None]:
        return {self.named(name, "ignore") for name in self.options.ignore}

    def _spoken_for(self) -> set[int | None]:
        given = [
            (name, option) for option, name in self.options if option.endswith("_column") and isinstance(name, str)
        ]
        channels = (self.lookup(name) for name in getattr(self.options, "channel", ()))
        return {*(self.named(*each) for each in given), *channels, *self.ignored()}

    def warn(self, code: str, message: str) -> None:
        if (notice := Notice(code=code, message=message)) not in self.warnings:
            self.warnings.append(notice)

    def fault(self, row: int, message: object) -> InvalidInputError:
        """The error for a row that spoils the whole table."""
        return InvalidInputError(f"Line {self.block.lines[row]}: {message}")

    def require_sound_rows(self) -> None:
        """For readers that cannot reject one row and keep the others."""
        for row in np.flatnonzero(np.isin(self.block.lines, list(self.block.problems)))[:1].tolist():
            raise self.fault(row, self.block.problems[int(self.block.lines[row])])

    def lookup(self, name: str, option: str = "") -> int | None:
        """The column with this name or number, if there is one."""
        matches = [column for column, own in enumerate(self.names) if own == name]
        matches = matches or [column for column, own in enumerate(self.keys) if own == key(name) != ""]
        if len(matches) > 1 and option:
            numbers = " and ".join(str(column + 1) for column in matches)
            raise InvalidInputError(
                f"Columns {numbers} are all named '{printable(name)}'. Give `{option}` a number.", field=(option,)
            )
        if matches:
            return matches[0]
        return int(name) - 1 if name.isdecimal() and 1 <= int(name) <= len(self.names) else None

    @cached_property
    def keys(self) -> list[str]:
        return list(map(key, self.names))

    def named(self, name: str, option: str) -> int:
        """The column that an option names."""
        if (column := self.lookup(name, option)) is None:
            raise no_such_column(name, option, self.names)
        return column

    def find(self, option: str, usual_names: Sequence[str], taken: Collection[int | None] = ()) -> int | None:
        """The column that `option` names, or else the one with a usual name. Earlier groups of names come first."""
        if (given := getattr(self.options, option)) is not None:
            return self.named(given, option)
        free = self.free(taken)
        for group in usual_names:
            keys = set(group.split())
            if matches := [column for column in free if self.keys[column] in keys]:
                return self.one_of(matches, option)
        return None

    def one_of(self, columns: Sequence[int], option: str) -> int | None:
        """The column that could play a part, if one can. Between several, the caller must choose."""
        if len(columns) > 1:
            raise InvalidInputError(
                f"Each of {self.listed(columns)} could be meant. Choose one with `{option}`.", field=(option,)
            )
        return columns[0] if columns else None

    def absent(self, what: str, option: str, alternative: str = "") -> InvalidInputError:
        """The error for a column that is needed and was not found."""
        found = f"The columns are {self.listed()}."
        if not self.has_header:
            found = f"The table has no header, so give a number from 1 to {len(self.names)}."
        return NoSuchPartError(
            f"No column is known to hold {what}. Name it with `{option}`{alternative}. {found}", field=(option,)
        )

    def listed(self, columns: Iterable[int] | None = None) -> str:
        return listed([self.names[column] for column in (range(len(self.names)) if columns is None else columns)])


def no_such_column(name: str, option: str, names: Sequence[str]) -> InvalidInputError:
    nearest = get_close_matches(name, [own[:200] for own in names], n=1)
    hint = f"The nearest is '{printable(nearest[0])}'." if nearest else f"The columns are {listed(names)}."
    return InvalidInputError(
        f"`{option}` names the column '{printable(name)}', which is absent. {hint}", field=(option,)
    )


def holding(column: Column, values: Iterable[str]) -> Mask:
    """The rows that hold one of these values, in any case or spelling of a number. * stands for any text."""
    patterns = [_comparable(value).replace("[", "[[]").replace("?", "[?]") for value in values]
    return column.names.each(lambda cell: any(fnmatchcase(_comparable(cell), each) for each in patterns), bool)


def _comparable(text: str) -> str:
    number = parse_value(text, "point") if "." in text else None
    return " ".join(normalize("NFKC", text).casefold().split()).rstrip(".,;") if number is None else as_text(number)


def _counted(column: Column) -> Counter[str]:
    names = column.names
    return Counter(dict(zip(map(str, names.distinct), np.bincount(names.codes).tolist(), strict=True)))
