"""A second table of readings, of units that did not fail, added to the first."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from opportune.errors import InvalidInputError, Notice, OpportuneError
from opportune.histories import History, Observations
from opportune.histories.provenance import TablesRead
from service.tables import HistoryOptions
from service.tables.histories import HistoryTable
from service.tables.values import listed

_ABOUT_IT = "In the table of suspended units: "
_PREFIX = "suspended "


def with_suspended(
    first: HistoryTable, read: Callable[[HistoryOptions], HistoryTable], options: HistoryOptions
) -> HistoryTable:
    """Both tables' histories, on the channels that they share."""
    changes = {"outcome": "suspended", "event_column": None, "secondary": None, "time_unit": first.time_unit}
    try:
        second = read(options.model_copy(update=changes))
    except OpportuneError as error:
        raise type(error)(f"{_ABOUT_IT}{error}", field=error.field) from None
    channels = tuple(name for name in first.channels if name in second.channels)
    if not channels:
        raise InvalidInputError(
            f"The two tables share no channel: one has {listed(first.channels)}, the other {listed(second.channels)}."
        )
    warnings = [*first.warnings]
    warnings += [
        Notice(code=notice.code, message=_ABOUT_IT + notice.message)
        for notice in second.warnings
        if notice not in first.warnings
    ]
    if unshared := [name for name in (*first.channels, *second.channels) if name not in channels]:
        warnings.append(
            Notice(code="columns_left_out", message=f"Left out, as only one table has them: {listed(unshared)}.")
        )
    return replace(
        first,
        histories=(*_on_channels(first, channels, ""), *_on_channels(second, channels, _PREFIX)),
        channels=channels,
        warnings=tuple(warnings),
        tables_read=_together(first.tables_read, second.tables_read),
        timeline=(*first.timeline, *(span._replace(unit=_PREFIX + span.unit) for span in second.timeline)),
    )


def _on_channels(table: HistoryTable, channels: Sequence[str], prefix: str) -> Iterator[History]:
    columns = [table.channels.index(name) for name in channels]
    for history in table.histories:
        if isinstance(rows := history.observations, Observations):
            labels = {at: rows.labels[column] for at, column in enumerate(columns) if column in rows.labels}
            rows = Observations(rows.values[:, columns], labels)
        yield history.model_copy(update={"id": prefix + history.id, "observations": rows})


def _together(first: TablesRead, second: TablesRead) -> TablesRead:
    added = ("units", "lives", "rows_left_out", "left_out")
    tables = (*first.tables, *(table.model_copy(update={"names": ("suspended",)}) for table in second.tables))
    return first.model_copy(
        update={name: getattr(first, name) + getattr(second, name) for name in added} | {"tables": tables}
    )
