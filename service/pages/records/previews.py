"""A look at each table's columns and first rows. It needs no finished reading, so it also goes with a question."""

from collections.abc import Iterator
from contextlib import suppress

from opportune.errors import OpportuneError
from opportune.histories.provenance import Role, TablesRead
from opportune.schema import printable
from service.learning.fields import Tables
from service.pages.records.review import ColumnView, TableView
from service.tables.formats.files import Allowance, Source, find_sources
from service.tables.lives.layout import HISTORY_NAMES
from service.tables.lives.lifetime_columns import LIFETIME_NAMES
from service.tables.lives.logs import LOG_NAMES
from service.tables.lives.sources import LOG_ROLES, sort_sources
from service.tables.opening import open_table
from service.tables.options import HistoryOptions, LifeOptions, TableOptions
from service.tables.table import Table
from service.tables.values import as_text

_CELLS = 3
_FEW_VALUES = 30
_MOST_OPENED = 20
"""Of each role. Files for each of a thousand machines are all alike."""


def previews(tables: Tables, options: LifeOptions, read: TablesRead | None) -> list[TableView]:
    """With the parts that `read` gives their columns."""
    main: Role = "readings" if isinstance(options, HistoryOptions) else "lifetimes"
    leading = {name for table in (read.tables if read else ()) for name in table.names[:1]}
    views: dict[tuple[Role, tuple[str, ...]], TableView] = {}
    latest: dict[Role, TableView] = {}
    opened = dict.fromkeys((main, *LOG_ROLES), 0)
    for role, source in _sources(tables, options, main):
        opened[role] += 1
        if opened[role] <= _MOST_OPENED or source.name in leading:
            try:
                table = _open(source, role, options)
            except OpportuneError:
                continue
            if (alike := (role, tuple(table.names))) not in views:
                views[alike] = TableView(role=role, names=[], columns=list(_columns(table)))
            latest[role] = views[alike]
        if role in latest and source.name:
            latest[role].names.append(source.name)
    for view in views.values() if read else ():
        _add_parts(view, read)
    return list(views.values())


def _sources(tables: Tables, options: LifeOptions, main: Role) -> list[tuple[Role, Source]]:
    """If it is not yet known which table is which, each is what its file was given as."""
    with suppress(OpportuneError):
        sources = sort_sources(tables.main, tables.logs, options, Allowance(tables.most_bytes))
        return [*((main, source) for source in sources.main), *sources.logs]
    found: list[tuple[Role, Source]] = []
    allowance = Allowance(tables.most_bytes)
    for role, files in zip((main, *LOG_ROLES), (tables.main, *tables.logs), strict=True):
        for file in files:
            with suppress(OpportuneError):
                found += [(role, source) for source in find_sources(file, TableOptions(), allowance)]
    return found


def _open(source: Source, role: Role, options: LifeOptions) -> Table:
    """Its header is found as the reader finds it."""
    if role in LOG_ROLES:
        header_row = None if isinstance(options, HistoryOptions) else options.header_row
        return open_table(source, TableOptions(header_row=header_row), LOG_NAMES)
    return open_table(source, options, HISTORY_NAMES if role == "readings" else LIFETIME_NAMES)


def _columns(table: Table) -> Iterator[ColumnView]:
    for at, (name, column) in enumerate(zip(table.names, table.columns, strict=False)):
        if table.is_margin(at):
            continue
        distinct = column.names.distinct if table.has_few_values(at, _FEW_VALUES + 1) else ()
        values = [text for value in distinct if (text := str(value).strip()) and text.isprintable() and len(text) < 200]
        cells = [text for cell in column.cells(0, _CELLS) if (text := as_text(cell))] or values[:_CELLS]
        yield ColumnView(
            name=name[:500],
            reference=name if table.names.count(name) == 1 and name.isprintable() and len(name) < 200 else str(at + 1),
            cells=[printable(cell, 40) for cell in cells],
            values=sorted(values) if len(values) <= _FEW_VALUES else [],
        )


def _add_parts(view: TableView, read: TablesRead | None) -> None:
    """A table that was given as lifetimes may have been read as a log."""
    names = [column.name for column in view.columns]
    alike = [
        table
        for table in (read.tables if read else ())
        if [column.name for column in table.columns] == names and view.role in (table.role, "lifetimes")
    ]
    if alike:
        view.role, view.rows = alike[0].role, sum(table.rows for table in alike)
        view.names = [name for table in alike for name in table.names] or view.names
        for column, as_read in zip(view.columns, alike[0].columns, strict=True):
            column.part, column.note = as_read.part, as_read.note
