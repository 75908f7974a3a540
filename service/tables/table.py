"""A table: named columns over rows of cells, with the means to find a column and read its numbers."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from itertools import chain, takewhile

from opportune.errors import InvalidInputError, Notice
from opportune.schema import printable
from service.tables.dates import meanings
from service.tables.files import read_raw_table
from service.tables.header import count_unit_rows, find_header, first_data_row, key
from service.tables.options import DecimalMark, TableOptions
from service.tables.raw_table import RawTable, check_size, is_datum
from service.tables.values import Cell, as_text, parse_value, parse_written, proven_marks

Numeric = float | InvalidInputError | None
"""A cell's number; or why it is ambiguous; or None, if it holds none."""

_SUMMARY = re.compile(r"(?:grand ?)?totals?|sum|summe|gesamt|average|avg|mean|mittelwert|(?:min|max)(?:imum)?")


@dataclass
class Table:
    names: list[str]
    """With no header they are `column_1`, `column_2`, …"""
    has_header: bool
    rows: list[list[Cell]]
    lines: list[int]
    problems: dict[int, str]
    """What is wrong with the row on a line as a whole."""
    separator: str | None
    options: TableOptions
    warnings: list[Notice]

    def column(self, column: int) -> list[Cell]:
        return [row[column] for row in self.rows]

    def texts(self, column: int) -> list[str]:
        return [as_text(row[column]) for row in self.rows]

    def numbers(self, column: int) -> list[Numeric]:
        """A column's numbers. Its own cells decide the decimal mark, and failing them, the rest of the table."""
        cells = self.column(column)
        marks = {self.options.decimal} if self.options.decimal else proven_marks(cells)
        if len(marks) == 1:
            decimal = marks.pop()
            return [parse_value(cell, decimal) for cell in cells]
        return [_or_error(cell, None) if marks else self.number(cell) for cell in cells]

    def number(self, cell: Cell) -> Numeric:
        """One cell's number, by the decimal mark of the table as a whole."""
        if isinstance(cell, str) and ("," in cell or "." in cell):
            decimal = self._decimal
            if decimal is None and "." in cell and self.separator != ";" and not self._marks:
                decimal = "point"  # Only where semicolons part the cells is a dot likely to group thousands.
            return _or_error(cell, decimal)
        return parse_value(cell)

    @cached_property
    def _marks(self) -> set[DecimalMark]:
        return proven_marks(chain.from_iterable(self.rows))

    @cached_property
    def _decimal(self) -> DecimalMark | None:
        return self.options.decimal or (next(iter(self._marks)) if len(self._marks) == 1 else None)

    def is_margin(self, column: int) -> bool:
        """Whether a column has neither a name nor a value, as beside a table that does not start at A1."""
        return self.names[column] == f"column_{column + 1}" and all(row[column] == "" for row in self.rows)

    def ignored(self, names: Iterable[str]) -> set[int | None]:
        return {self.named(name, "ignore") for name in names}

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(Notice(code=code, message=message))

    def skip(self, rows: Collection[int], what: str) -> None:
        """Drop rows that hold no data, and say so."""
        if rows:
            self.warn("lines_skipped", f"Skipped as {what}: {_lines([self.lines[row] for row in sorted(rows)])}.")
            kept = sorted(set(range(len(self.rows))) - set(rows))
            self.rows, self.lines = [self.rows[row] for row in kept], [self.lines[row] for row in kept]

    def fault(self, row: int, message: object) -> InvalidInputError:
        """The error for a row that spoils the whole table."""
        return InvalidInputError(f"Line {self.lines[row]}: {message}")

    def require_sound_rows(self) -> None:
        """For readers that cannot reject one row and keep the others."""
        if not self.rows:
            raise InvalidInputError("The table has a header, and no rows below it.")
        for row, line in enumerate(self.lines):
            if line in self.problems:
                raise self.fault(row, self.problems[line])

    def named(self, name: str, option: str) -> int:
        """The column that an option names, by its name or its number."""
        matches = [column for column, own in enumerate(self.names) if own == name]
        matches = matches or [column for column, own in enumerate(self.names) if key(own) == key(name) != ""]
        if len(matches) > 1:
            numbers = " and ".join(str(column + 1) for column in matches)
            raise InvalidInputError(
                f"Columns {numbers} are all named '{printable(name)}'. Give `{option}` a number.", field=(option,)
            )
        if matches:
            return matches[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        nearest = get_close_matches(name, [own[:200] for own in self.names], n=1)
        hint = f"The nearest is '{printable(nearest[0])}'." if nearest else f"The columns are {self.listed()}."
        raise InvalidInputError(
            f"`{option}` names the column '{printable(name)}', which is absent. {hint}", field=(option,)
        )

    def find(self, option: str, usual_names: Sequence[str], taken: Collection[int | None] = ()) -> int | None:
        """The column that `option` names, or else the one with a usual name. Earlier groups of names come first."""
        if (given := getattr(self.options, option)) is not None:
            return self.named(given, option)
        given_columns = (self.named(name, other) for other, name in self.options if other.endswith("_column") and name)
        taken = {*taken, *given_columns}
        for group in usual_names:
            keys = group.split()
            matches = [column for column, name in enumerate(self.names) if key(name) in keys and column not in taken]
            if len(matches) > 1:
                raise InvalidInputError(
                    f"Each of {self.listed(matches)} could be meant. Choose one with `{option}`.", field=(option,)
                )
            if matches:
                return matches[0]
        return None

    def absent(self, what: str, option: str, alternative: str = "") -> InvalidInputError:
        """The error for a column that is needed and was not found."""
        found = f"The columns are {self.listed()}."
        if not self.has_header:
            found = f"The table has no header, so give a number from 1 to {len(self.names)}."
        return InvalidInputError(
            f"No column is known to hold {what}. Name it with `{option}`{alternative}. {found}", field=(option,)
        )

    def listed(self, columns: Iterable[int] | None = None) -> str:
        return listed([self.names[column] for column in (range(len(self.names)) if columns is None else columns)])


def listed(names: Sequence[str], most: int = 12) -> str:
    """Names for a message."""
    shown = ", ".join(f"'{printable(name, 40)}'" for name in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")


def read_table(data: bytes, options: TableOptions, usual_names: Iterable[str] = ()) -> Table:
    """The table in a file. `usual_names`, and the columns that the options name, help to find its header."""
    raw = read_raw_table(data, options)
    if not raw.rows:
        raise InvalidInputError("The file holds no rows.")
    header = _header_index(raw, options, usual_names)
    if header is None:
        start = first_data_row(raw.rows)
        heading: list[Cell] = [""] * max(map(len, raw.rows[start : start + 1000]))
    else:
        start = header + 1 + count_unit_rows(raw.rows[header + 1 : header + 30])
        heading = raw.rows[header]
    names = [as_text(name) or f"column_{number}" for number, name in enumerate(heading, 1)]
    if header is not None:
        names[0] = names[0].removeprefix("# ") if len(names) > 1 else names[0]
    check_size(0, 0, len(names) * (len(raw.rows) - start))
    table = Table(names, header is not None, [], [], raw.problems, raw.separator, options, raw.warnings)
    for line, row in zip(raw.lines[start:], raw.rows[start:], strict=True):
        if row != heading and not _is_comment(row):  # Joined exports repeat their header.
            table.rows.append(_fit(row, line, table))
            table.lines.append(line)
    skipped = [
        line for index, line in enumerate(raw.lines[:start]) if index != header and not _is_comment(raw.rows[index])
    ]
    if skipped:
        table.warn("lines_skipped", f"Skipped as titles or units: {_lines(skipped)}. If wrong, set `header_row`.")
    footer = takewhile(lambda row: _is_footer(table.rows[row]), reversed(range(len(table.rows))[1:][-10:]))
    table.skip(list(footer), "totals or notes")
    return table


def _lines(lines: Sequence[int]) -> str:
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:10]))}{'…' * (len(lines) > 10)}"


def _is_footer(row: list[Cell]) -> bool:
    """A line of text by itself, or a row of totals."""
    first, *others = [cell for cell in row if cell != ""] or [""]
    if is_datum(first) or any(meanings(str(cell)) for cell in others):
        return False
    return _SUMMARY.fullmatch(key(first)) is not None or (not others and len(row) > 1)


def _header_index(raw: RawTable, options: TableOptions, usual_names: Iterable[str]) -> int | None:
    if options.header_row is None:
        given = [name for option, name in options if option.endswith("_column") and name and not name.isdecimal()]
        return find_header(raw.rows, {name for group in usual_names for name in group.split()} | set(map(key, given)))
    if options.header_row == 0:
        return None
    if options.header_row not in raw.lines:
        raise InvalidInputError(f"Line {options.header_row} is empty, so it is not the header.", field=("header_row",))
    return raw.lines.index(options.header_row)


def _is_comment(row: list[Cell]) -> bool:
    return isinstance(row[0], str) and row[0].startswith(("# ", "```")) and not any(map(is_datum, row))


def _fit(row: list[Cell], line: int, table: Table) -> list[Cell]:
    """The row at the table's width. In text, extra cells mean that the others may be in the wrong columns."""
    width = len(table.names)
    if len(row) > width and table.separator is not None:
        table.problems[line] = (
            f"The row has {len(row)} cells for {width} columns. Quote any cell that holds the separator, "
            "or set `separator`."
        )
    elif len(row) < width and table.separator == " ":
        table.problems[line] = (
            f"The row has {len(row)} cells for {width} columns, and spaces do not show which are empty."
        )
    return row if len(row) == width else (row + [""] * width)[:width]


def _or_error(cell: Cell, decimal: DecimalMark | None) -> Numeric:
    try:
        return parse_written(cell, decimal) if isinstance(cell, str) else parse_value(cell)
    except InvalidInputError as error:
        return error
