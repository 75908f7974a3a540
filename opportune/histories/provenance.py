"""How a plant's tables were read. An answer that was learnt from tables opens with it."""

from typing import Annotated, Literal

from pydantic import Field

from opportune.schema import Result

Role = Literal["readings", "lifetimes", "events", "failures", "replacements"]
Part = Literal[
    "unit",
    "time",
    "date",
    "start",
    "end",
    "entry",
    "last_ok",
    "count",
    "event",
    "finding",
    "channel",
    "condition",
    "tag",
    "value",
    "quality",
    "unit_of_measure",
    "filter",
    "unused",
]
_Text = Annotated[str, Field(max_length=1000)]


class ColumnRead(Result):
    name: _Text
    part: Part
    note: _Text | None = Field(default=None, description="What was made of its cells, such as which mean a failure.")


class TableRead(Result):
    """One table, or several that have the same columns."""

    role: Role
    names: tuple[_Text, ...] = Field(description="Of the files or sheets. Empty if only one table was given.")
    rows: int
    columns: tuple[ColumnRead, ...]


class LeftOut(Result):
    rows: int
    reason: _Text


class TablesRead(Result):
    """Which column played which part, and what came of it. Check this before you trust the rest of the answer."""

    tables: tuple[TableRead, ...]
    time_unit: _Text | None = Field(description="That of the ages. Null if the tables name none.")
    units: int
    lives: int | None = Field(description="Null for readings sent to assets.")
    failures: int | None
    rows_left_out: int
    left_out: tuple[LeftOut, ...] = Field(description="Why those rows were left out.")
    as_of: _Text | None = Field(default=None, description="When the lives that were still running were suspended.")
    averaged_over: _Text | None = Field(default=None, description="The span over which readings were averaged.")


class Learnt(Result):
    """An answer that may have been learnt from tables."""

    tables_read: TablesRead | None = Field(default=None, description="Null unless the records came as tables.")
