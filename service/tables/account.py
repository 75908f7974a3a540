"""How a table of readings or events was read, for the answer to open with."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from opportune.histories.provenance import ColumnRead, LeftOut, Part, Role, TableRead, TablesRead
from service.tables.stated_zones import stated_zone, zone_column
from service.tables.table import Table
from service.tables.values import listed


class Account(NamedTuple):
    table: TableRead
    not_chosen: int

    def summary(self, time_unit: str | None, units: int, rejected: int, unused: Iterable[str] = ()) -> TablesRead:
        """`unused` names the columns that proved to be no channels."""
        names = set(unused)
        columns = tuple(
            each.model_copy(update={"part": "unused"}) if each.part == "channel" and each.name in names else each
            for each in self.table.columns
        )
        counts = {"not chosen": self.not_chosen, "rejected": rejected}
        return TablesRead(
            tables=(self.table.model_copy(update={"columns": columns}),),
            time_unit=time_unit,
            units=units,
            lives=None,
            failures=None,
            rows_left_out=sum(counts.values()),
            left_out=tuple(LeftOut(rows=rows, reason=reason) for reason, rows in counts.items() if rows),
        )


def account_of(table: Table, role: Role, played: Mapping[int | None, Part], notes: Mapping[int, str]) -> Account:
    parts: dict[int | None, Part] = {**dict.fromkeys(table.filters, "filter"), zone_column(table): "time", **played}
    said = {column: f"only {listed(values, 5)}" for column, values in table.filters.items()}
    for column, part in played.items():
        if column is not None and part == "time" and (stated := stated_zone(table, column)):
            said[column] = f"zone: {stated.text}"
    columns = tuple(
        ColumnRead(
            name=name[:500],
            part=parts.get(column, "unused"),
            note=notes.get(column, said.get(column, ""))[:1000] or None,
        )
        for column, name in enumerate(table.names)
        if not table.is_margin(column)
    )
    return Account(
        TableRead(role=role, names=(), rows=len(table) + table.filtered_out, columns=columns), table.filtered_out
    )
