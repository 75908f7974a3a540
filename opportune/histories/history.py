"""A plant's records: for each unit, its readings from new and how its life ended."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any, Self, get_args

import numpy as np
from pydantic import Discriminator, Field, GetCoreSchemaHandler, Tag, field_validator, model_validator
from pydantic_core import CoreSchema, core_schema

from opportune.model.conditions import MAX_LABEL_LENGTH, Label
from opportune.schema import Input, NonNegative, Number, printable, reject
from opportune.system import MAX_CHANNELS, ChannelName

MAX_HISTORIES = 20_000
MAX_READINGS = 2_000_000
MAX_VALUES = 25_000_000
"""Readings times channels."""


class _OneError:
    """Reports a bad value once, and not once for each type that it might have had."""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.union_schema(
            [handler.generate_schema(choice) for choice in get_args(source)],
            mode="left_to_right",
            custom_error_type="reading_value",
            custom_error_message=(
                f"A value is a finite number, null, or for a condition a text of 1 to {MAX_LABEL_LENGTH} characters."
            ),
        )


Cell = Annotated[Number | Annotated[Label, Field(strict=True)], _OneError()]
Reading = Annotated[
    Annotated[tuple[Cell | None, ...], Tag("list")] | Annotated[dict[ChannelName, Cell | None], Tag("object")],
    Discriminator(lambda reading: "object" if isinstance(reading, dict) else "list"),
]


class History(Input):
    """One life of one monitored unit. A unit that was renewed starts a new history, at age 0."""

    id: Annotated[str, Field(min_length=1, max_length=200)]
    ages: tuple[NonNegative, ...] = Field(description="The unit's operating age at each reading, in order.")
    observations: tuple[Reading | None, ...] = Field(
        description="For each age, a list of values or an object keyed by channel. Null marks what is missing. "
        "Only an operating condition may be text."
    )
    end_age: NonNegative = Field(description="The age at which it failed, or else was last known to work.")
    failed: bool = Field(description="False if it was suspended: removed while it worked, or still running.")

    @field_validator("id", mode="before", json_schema_input_type=str | int)
    @classmethod
    def _take_a_number_as_text(cls, name: Any) -> Any:
        return str(name) if isinstance(name, int | np.integer) and not isinstance(name, bool) else name

    @field_validator("ages", "observations", mode="before")
    @classmethod
    def _take_an_array(cls, values: Any) -> Any:
        """In an array, NaN marks what is missing."""
        if isinstance(values, np.ndarray) and values.dtype.kind in "fiu":
            cells = values.astype(object)
            cells[np.isnan(values)] = None
            return cells.tolist()
        return values

    @model_validator(mode="after")
    def _check_ages(self) -> Self:
        name, ages = printable(self.id), self.ages
        if len(ages) != len(self.observations):
            reject(
                ("observations",),
                f"History '{name}' has {len(ages)} ages and {len(self.observations)} observations. "
                "Give one observation for each age.",
            )
        if (falls := np.flatnonzero(np.diff(ages) < 0)).size:
            at = int(falls[0]) + 1
            reject(
                ("ages", at),
                f"In history '{name}' the age falls from {ages[at - 1]:.12g} to {ages[at]:.12g}. "
                "Sort the readings or, if the unit was renewed there, start a new history.",
            )
        if ages and ages[-1] > self.end_age:
            reject(
                ("end_age",),
                f"History '{name}' ends at age {self.end_age:.12g}, but has a reading at {ages[-1]:.12g}. "
                "Correct the end, or drop the readings after it.",
            )
        return self


Histories = Annotated[tuple[History, ...], Field(min_length=1, max_length=MAX_HISTORIES)]
Channels = Annotated[tuple[ChannelName, ...], Field(min_length=1, max_length=MAX_CHANNELS)]


def first_repeat(names: Sequence[str]) -> str | None:
    """A name that occurs more than once, made safe to quote."""
    return next((printable(name) for name, times in Counter(names).items() if times > 1), None)
