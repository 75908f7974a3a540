"""The fields of a job's request that come from tables. Commands, uploads and pages all build them here."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel, TypeAdapter

from opportune.errors import InvalidInputError
from opportune.study import Plant
from opportune.system import System, TimeUnit
from opportune.validity import KnownRanges, KnownRunning
from service.bodies import validate
from service.learning.suspended import with_suspended
from service.tables import File, HistoryOptions, LifetimeOptions
from service.tables.histories import HistoryTable, read_histories
from service.tables.lifetimes import read_lifetimes
from service.tables.lives.averaging import Rules
from service.tables.lives.conditions import WantedConditions
from service.tables.lives.sources import NO_LOGS, LogFiles
from service.tables.options import Names

_NAMES = TypeAdapter(Names)


class Tables(NamedTuple):
    """The files that a job is given."""

    main: Sequence[File]
    """Readings, or lifetimes."""
    logs: LogFiles = NO_LOGS
    suspended: File | None = None
    """More readings, of units that did not fail."""
    most_bytes: float = math.inf


class _GivenRules(BaseModel):
    valid_ranges: KnownRanges = None
    running_when: KnownRunning = None


def lifetime_fields(tables: Tables, options: LifetimeOptions, request: Mapping[str, Any]) -> dict[str, Any]:
    read = read_lifetimes(tables.main, options, logs=tables.logs, shape=request.get("shape"))
    return {
        **read.records.model_dump(exclude={"family"}),
        "table_warnings": read.warnings,
        "tables_read": read.tables_read,
    }


def history_fields(tables: Tables, options: HistoryOptions, request: Mapping[str, Any]) -> dict[str, Any]:
    """`request` has the job's other fields."""
    if options.secondary is not None and "plant" not in request:
        raise InvalidInputError("Only a study learns the secondary unit. Leave `secondary` out.", field=("secondary",))
    read = read_tables(tables, options, request)
    return fields_of(read) | ({"conditions": read.conditions} if read.conditions and "system" not in request else {})


def fields_of(read: HistoryTable) -> dict[str, Any]:
    fields: dict[str, Any] = {"histories": read.histories, "channels": read.channels}
    fields |= {} if read.secondary is None else {"secondary_lifetimes": read.secondary}
    return {**fields, "table_warnings": read.warnings, "tables_read": read.tables_read}


def read_tables(tables: Tables, options: HistoryOptions, request: Mapping[str, Any]) -> HistoryTable:
    """The request's system or plant sets the unit of time, and may name conditions and rules."""
    time_unit, conditions, rules = _settled_by(request)
    if time_unit is not None:
        if options.time_unit not in (None, time_unit):
            raise InvalidInputError(
                f"`time_unit` is {options.time_unit}, but the system counts in {time_unit}s. Leave it out. "
                f"To have ages converted, name their unit in the header, as in 'age ({options.time_unit}s)'.",
                field=("time_unit",),
            )
        options = options.model_copy(update={"time_unit": time_unit})

    def read(files: Sequence[File], options: HistoryOptions, logs: LogFiles = NO_LOGS) -> HistoryTable:
        return read_histories(files, options, conditions, logs=logs, rules=rules, most_bytes=tables.most_bytes)

    first, second = read(tables.main, options, tables.logs), tables.suspended
    return first if second is None else with_suspended(first, lambda options: read([second], options), options)


def _settled_by(request: Mapping[str, Any]) -> tuple[TimeUnit | None, WantedConditions, Rules]:
    if "system" in request:
        system = validate(System, request["system"], under=("system",))
        return system.time_unit, WantedConditions.of(system.monitored), Rules(system.valid_ranges, system.running_when)
    plant = validate(Plant, request["plant"], under=("plant",)) if "plant" in request else None
    names = validate(_NAMES, request.get("conditions", plant.conditions if plant else ()), under=("conditions",))
    given = validate(_GivenRules, {name: request.get(name, getattr(plant, name, None)) for name in Rules._fields})
    return (plant.time_unit if plant else None), WantedConditions(names), Rules(given.valid_ranges, given.running_when)
