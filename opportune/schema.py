"""The base classes and number types from which every input and result is built."""

from collections.abc import Sequence
from difflib import get_close_matches
from typing import Annotated, Any, NoReturn

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import PydanticCustomError

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Bounds wide enough for any choice of units, and narrow enough that products of inputs stay finite.
SMALLEST = 1e-30
LARGEST = 1e30

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=SMALLEST, le=LARGEST)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=LARGEST)]
Probability = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=1)]


def reject(field: tuple[str | int, ...], message: str, *, kind: str = "invalid") -> NoReturn:
    """From inside a validator, fail with an error that points at `field`, relative to what is being validated."""
    error = PydanticCustomError(kind, "{message}", {"message": message})
    raise ValidationError.from_exception_data("input", [{"type": error, "loc": field, "input": None}])


class Input(BaseModel):
    """Something a user writes. It is immutable and hashable, and a misspelt field is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _name_the_nearest_field(cls, data: Any) -> Any:
        known = cls.__pydantic_fields__
        if isinstance(data, dict) and not data.keys() <= known.keys():
            name = printable(str(next(key for key in data if key not in known)))
            nearest = get_close_matches(name, known, n=1, cutoff=0)
            hint = f" The nearest known name is '{nearest[0]}'." if nearest else ""
            reject((name,), f"Unknown field '{name}'.{hint}", kind="unknown_field")
        return data


class Result(BaseModel):
    """Something the library answers. Every field is always present in its JSON."""

    model_config = ConfigDict(frozen=True, json_schema_serialization_defaults_required=True)


def printable(text: str, limit: int = 80) -> str:
    """A user's text, made short and safe to quote in a message."""
    shown = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text[:limit])
    return shown + "…" if len(text) > limit else shown


def is_absent(value: object) -> bool:
    """For a field's `exclude_if`."""
    return value is None


def listed(names: Sequence[str], most: int = 8) -> str:
    """Some of a user's names, for a message."""
    shown = ", ".join(f"'{printable(name)}'" for name in names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown
