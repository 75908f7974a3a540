"""A plant's records: for each unit, its readings from new and how its life ended."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import Discriminator, Field, GetCoreSchemaHandler, Tag, field_validator, model_validator
from pydantic_core import CoreSchema, core_schema

from opportune.errors import LimitExceededError
from opportune.histories.arrays import Ages, Observations, Row
from opportune.model.conditions import MAX_LABEL_LENGTH, Label
from opportune.schema import LARGEST, Input, NonNegative, Number, is_absent, printable, reject
from opportune.system import MAX_CHANNELS, ChannelName

MAX_HISTORIES = 20_000
MAX_READINGS = 4_000_000
MAX_VALUES = 25_000_000
"""Readings times channels. At these limits a job, with its request, needs up to about 2 GB."""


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


@dataclass(frozen=True)
class _InArrays:
    """Is checked, written and described as the type `written`, but held in an array."""

    written: Any
    hold: Callable[[Any, Callable[[Any], Any]], Any]

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_wrap_validator_function(
            self.hold,
            handler.generate_schema(self.written),
            serialization=core_schema.plain_serializer_function_ser_schema(lambda items: tuple(items)),
        )


def _hold_ages(given: Any, check: Callable[[Any], Any]) -> Ages:
    ages = Ages(_own(given)) if _is_numeric(given, 1) else given
    if isinstance(ages, Ages) and ((ages.values >= 0) & (ages.values <= LARGEST)).all():
        return ages
    return Ages(check(_as_lists(given)))


def _hold_observations(given: Any, check: Callable[[Any], Any]) -> Sequence[Row]:
    """What is wrong goes through `check`, which says where. Rows of several shapes stay as they are."""
    held = Observations(_own(given)) if _is_numeric(given, 2) else given
    if isinstance(held, Observations):
        texts = (text for _, used in held.labels_used() for text in used.values())
        fitting = [isinstance(text, str) and 0 < len(text) <= MAX_LABEL_LENGTH for text in texts]
        if all(fitting) and not np.isinf(held.values).any():
            return held
    rows: tuple[Row, ...] = check(_as_lists(given))
    return rows if (compact := Observations.of(rows)) is None else compact


def _is_numeric(given: Any, dimensions: int) -> bool:
    return type(given) is np.ndarray and given.dtype.kind in "fiu" and given.ndim == dimensions


def _own(values: Any) -> Any:
    """A history never changes, so an array that its caller can still write to is copied."""
    return values.astype(float) if values.flags.writeable else values


def _as_lists(values: Any) -> Any:
    """In an array, NaN marks what is missing."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiu":
        cells = values.astype(object)
        cells[np.isnan(values)] = None
        return cells.tolist()
    return values


class Inspection(Input):
    """What someone found who looked at the unit. A teardown's finding stands at the history's `end_age`."""

    age: NonNegative
    found: Literal["healthy", "warning"]


class History(Input):
    """One life of one monitored unit. A unit that was renewed starts a new history, at age 0."""

    id: Annotated[str, Field(min_length=1, max_length=200)]
    ages: Annotated[Sequence[float], _InArrays(tuple[NonNegative, ...], _hold_ages)] = Field(
        description="The unit's operating age at each reading, in order."
    )
    observations: Annotated[Sequence[Row], _InArrays(tuple[Reading | None, ...], _hold_observations)] = Field(
        description="For each age, a list of values or an object keyed by channel. Null marks what is missing. "
        "Only an operating condition may be text."
    )
    end_age: NonNegative = Field(description="The age at which it failed, or else was last known to work.")
    failed: bool = Field(description="False if it was suspended: removed while it worked, or still running.")
    entry_age: NonNegative | None = Field(
        default=None,
        exclude_if=is_absent,
        description="The age at which it entered the records: had it failed sooner, it would not be among them. "
        "0 if it is known from new. Left out, a first reading that comes late tells it.",
    )
    inspections: tuple[Inspection, ...] = Field(
        default=(), exclude_if=lambda given: not given, description="What inspections and teardowns found."
    )

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle may lack the optional fields."""
        super().__setstate__(state | {"__dict__": {"entry_age": None, "inspections": ()} | state["__dict__"]})

    @field_validator("id", mode="before", json_schema_input_type=str | int)
    @classmethod
    def _take_a_number_as_text(cls, name: Any) -> Any:
        return str(name) if isinstance(name, int | np.integer) and not isinstance(name, bool) else name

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

    @model_validator(mode="after")
    def _check_entry_and_inspections(self) -> Self:
        name, inspected = printable(self.id), [inspection.age for inspection in self.inspections]
        if inspected and (last := max(inspected)) > self.end_age:
            reject(
                ("inspections", inspected.index(last), "age"),
                f"History '{name}' ends at age {self.end_age:.12g}, but has an inspection at {last:.12g}. "
                "A teardown's finding stands at the end age.",
            )
        if self.entry_age and (first := min((*self.ages[:1], *inspected, self.end_age))) < self.entry_age:
            reject(
                ("entry_age",),
                f"History '{name}' enters the records at age {self.entry_age:.12g}, but is on record at {first:.12g}. "
                "Give the age from which a failure of it would have been recorded.",
            )
        return self


Histories = Annotated[tuple[History, ...], Field(min_length=1, max_length=MAX_HISTORIES)]
Channels = Annotated[tuple[ChannelName, ...], Field(min_length=1, max_length=MAX_CHANNELS)]


def first_repeat(names: Sequence[str]) -> str | None:
    """A name that occurs more than once, made safe to quote."""
    return next((printable(name) for name, times in Counter(names).items() if times > 1), None)


def check_size(histories: int, readings: int, channels: int) -> None:
    for count, most, what, advice in (
        (histories, MAX_HISTORIES, "histories", "Use a random part of the fleet."),
        (channels, MAX_CHANNELS, "channels", "Leave out those that say least."),
        (readings, MAX_READINGS, "readings", "Average or thin them to a longer interval."),
        (readings * channels, MAX_VALUES, "values", "Thin the readings, or leave out channels."),
    ):
        if count > most:
            message = f"There are {count:,} {what}, and the limit is {most:,}. {advice}"
            raise LimitExceededError(message, field=("histories",))
