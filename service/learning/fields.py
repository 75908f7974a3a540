"""The fields of a job's request that come from a table. Commands and uploads both build them here."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import TypeAdapter

from opportune.errors import InvalidInputError, Notice, OpportuneError
from opportune.histories import History
from opportune.study import Plant
from opportune.system import System, TimeUnit
from service.bodies import validate
from service.tables import HistoryOptions, LifetimeOptions
from service.tables.conditions import WantedConditions
from service.tables.histories import HistoryTable, read_histories
from service.tables.lifetimes import read_lifetimes
from service.tables.options import Names
from service.tables.table import listed

_NAMES = TypeAdapter(Names)


def lifetime_fields(table: bytes, options: LifetimeOptions) -> dict[str, Any]:
    read = read_lifetimes(table, options)
    return {**read.records.model_dump(exclude={"family"}), "table_warnings": read.warnings}


def history_fields(
    table: bytes, options: HistoryOptions, request: Mapping[str, Any], *, suspended: bytes | None = None
) -> dict[str, Any]:
    """`request` has the job's other fields. Its system or plant sets the unit of time, and may name conditions.

    `suspended` is a second table, of units that did not fail.
    """
    time_unit, conditions = _settled_by(request)
    if time_unit is not None:
        if options.time_unit not in (None, time_unit):
            raise InvalidInputError(
                f"`time_unit` is {options.time_unit}, but the system counts in {time_unit}s. Leave it out. "
                f"To have ages converted, name their unit in the header, as in 'age ({options.time_unit}s)'.",
                field=("time_unit",),
            )
        options = options.model_copy(update={"time_unit": time_unit})
    read = read_histories(table, options, conditions)
    if suspended is not None:
        read = with_suspended(read, suspended, options, conditions)
    fields = {"histories": read.histories, "channels": read.channels, "table_warnings": read.warnings}
    return fields | {"conditions": read.conditions} if read.conditions and "system" not in request else fields


def _settled_by(request: Mapping[str, Any]) -> tuple[TimeUnit | None, WantedConditions]:
    if "system" in request:
        system = validate(System, request["system"], under=("system",))
        return system.time_unit, WantedConditions.of(system.monitored)
    plant = validate(Plant, request["plant"], under=("plant",)) if "plant" in request else None
    names = validate(_NAMES, request.get("conditions", plant.conditions if plant else ()), under=("conditions",))
    return (plant.time_unit if plant else None), WantedConditions(names)


def with_suspended(
    first: HistoryTable, table: bytes, options: HistoryOptions, conditions: WantedConditions
) -> HistoryTable:
    """Both tables' histories, on the channels that they share."""
    changes = {"outcome": "suspended", "event_column": None, "time_unit": first.time_unit}
    try:
        second = read_histories(table, options.model_copy(update=changes), conditions)
    except OpportuneError as error:
        raise type(error)(f"In the table of suspended units: {error}", field=error.field) from None
    channels = tuple(name for name in first.channels if name in second.channels)
    if not channels:
        raise InvalidInputError(
            f"The two tables share no channel: one has {listed(first.channels)}, the other {listed(second.channels)}."
        )
    warnings = [*first.warnings]
    warnings += [
        Notice(code=notice.code, message=f"In the table of suspended units: {notice.message}")
        for notice in second.warnings
        if notice not in first.warnings
    ]
    if unshared := [name for name in (*first.channels, *second.channels) if name not in channels]:
        warnings.append(
            Notice(code="columns_left_out", message=f"Left out, as only one table has them: {listed(unshared)}.")
        )
    histories = (*_on_channels(first, channels, ""), *_on_channels(second, channels, "suspended "))
    return HistoryTable(histories, channels, first.time_unit, tuple(warnings), first.conditions)


def _on_channels(table: HistoryTable, channels: Sequence[str], prefix: str) -> list[History]:
    columns = [table.channels.index(name) for name in channels]

    def narrowed(history: History) -> History:
        rows = tuple(tuple(row[at] for at in columns) for row in history.observations if isinstance(row, tuple))
        return history.model_copy(update={"id": prefix + history.id, "observations": rows})

    return list(map(narrowed, table.histories))
