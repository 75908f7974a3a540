"""What was made of each table, kept while they are read, so that the answer can open with it."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import get_args

from opportune.errors import InvalidInputError, Notice, OpportuneError
from opportune.histories.provenance import ColumnRead, LeftOut, Part, Role, TableRead, TablesRead
from opportune.schema import printable
from service.tables.formats.files import Source
from service.tables.opening import conditions_of, open_table
from service.tables.options import LifeOptions, TableOptions
from service.tables.table import Table, no_such_column
from service.tables.values import listed

_MOST_WARNINGS = 100


@dataclass
class Journal:
    options: LifeOptions
    has_several: bool
    """Whether there are several tables, so that a message must say which it is about."""
    left_out: Counter[str] = field(default_factory=Counter)
    names: dict[str, None] = field(default_factory=dict)
    """Those of all columns so far."""
    _warnings: dict[Notice, str] = field(default_factory=dict)
    _tables: dict[tuple[Role, tuple[ColumnRead, ...]], TableRead] = field(default_factory=dict)
    _found: set[str] = field(default_factory=set)

    @contextmanager
    def about(self, source: Source) -> Iterator[None]:
        try:
            yield
        except OpportuneError as error:
            raise type(error)(f"{self.prefix(source)}{error}", field=error.field) from None

    def prefix(self, source: Source) -> str:
        return f"In '{printable(source.name)}': " if self.has_several else ""

    def open(self, source: Source, options: TableOptions, usual_names: Iterable[str]) -> Table:
        """An option that lists columns holds for each table that has them."""
        table = open_table(source, options, usual_names)
        self.names |= dict.fromkeys(table.names)
        self._found |= {name for name, _ in self._columns_named() if table.lookup(name) is not None}
        if not any(map(len, table.all_blocks())):
            raise InvalidInputError("The table has a header, and no rows below it.")
        ignore = tuple(name for name in options.ignore if table.lookup(name) is not None)
        return replace(table, options=options.model_copy(update={"ignore": ignore}))

    def check_names(self) -> None:
        """Once all tables are open: a column that none has is a mistake."""
        for name, option in self._columns_named():
            if name not in self._found:
                raise no_such_column(name, option, list(self.names))

    def _columns_named(self) -> Iterator[tuple[str, str]]:
        yield from ((name, "where") for name in conditions_of(self.options))
        for option in ("ignore", "log_unit_column", "log_time_column"):
            yield from ((name, option) for name in getattr(self.options, option))

    def warn(self, code: str, message: str) -> None:
        self._warnings.setdefault(Notice(code=code, message=message), "")

    def record(
        self, source: Source, table: Table, role: Role, rows: int, parts: Mapping[int, Part], notes: Mapping[int, str]
    ) -> None:
        for notice in table.warnings:
            self._warnings.setdefault(notice, self.prefix(source))
        kept = {column: f"only {listed(values, 5)}" for column, values in table.filters.items()}
        columns = tuple(
            ColumnRead(
                name=name[:500],
                part=parts.get(column, "filter" if column in kept else "unused"),
                note=notes.get(column, kept.get(column, ""))[:1000] or None,
            )
            for column, name in enumerate(table.names)
            if not table.is_margin(column)
        )
        alike = self._tables.get((role, columns), TableRead(role=role, names=(), rows=0, columns=columns))
        names = (*alike.names, source.name[:500]) if self.has_several else ()
        self._tables[role, columns] = alike.model_copy(update={"names": names, "rows": alike.rows + rows})

    @property
    def warnings(self) -> tuple[Notice, ...]:
        notices = [
            Notice(code=notice.code, message=prefix + notice.message) for notice, prefix in self._warnings.items()
        ]
        if len(notices) > _MOST_WARNINGS:
            more = f"There are {len(notices) - _MOST_WARNINGS:,} more warnings about the tables. Mend these first."
            notices[_MOST_WARNINGS:] = [Notice(code="more_warnings", message=more)]
        return tuple(notices)

    def summary(self, time_unit: str | None, *, units: int, lives: int, failures: int) -> TablesRead:
        left_out = tuple(LeftOut(rows=rows, reason=reason) for reason, rows in self.left_out.items() if rows)
        return TablesRead(
            tables=tuple(sorted(self._tables.values(), key=lambda table: get_args(Role).index(table.role))),
            time_unit=time_unit,
            units=units,
            lives=lives,
            failures=failures,
            rows_left_out=sum(each.rows for each in left_out),
            left_out=left_out,
            as_of=self.options.as_of,
            averaged_over=getattr(self.options, "average_over", None),
        )


def parts_of(columns: Mapping[Part, int | None]) -> dict[int, Part]:
    return {column: part for part, column in columns.items() if column is not None}
