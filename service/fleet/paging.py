"""Cursors, and the size of a page."""

import base64
from typing import Annotated, Any, TypeVar

from fastapi import Query
from pydantic import AfterValidator, Field, TypeAdapter
from pydantic_core import to_json

from opportune.errors import InvalidInputError

T = TypeVar("T")

PAGE = 100
LARGEST_PAGE = 1000

Limit = Annotated[
    int,
    Query(ge=1, description=f"The most items to give. No page has more than {LARGEST_PAGE}."),
    AfterValidator(lambda limit: min(limit, LARGEST_PAGE)),
]
Cursor = Annotated[str | None, Query(description="The `next_cursor` of the page before.")]
NextCursor = Annotated[str | None, Field(description="Gives the next page as `cursor`. Null on the last page.")]
Offset = Annotated[int, Field(ge=0, le=10**12)]
Finite = Annotated[float, Field(allow_inf_nan=False)]


def make_cursor(place: Any) -> str:
    return base64.urlsafe_b64encode(to_json(place)).decode().rstrip("=")


def read_cursor(cursor: str, shape: TypeAdapter[T]) -> T:
    try:
        return shape.validate_json(base64.urlsafe_b64decode(cursor + "=="))
    except ValueError:
        raise bad_cursor() from None


def bad_cursor() -> InvalidInputError:
    return InvalidInputError("This list did not give that cursor. Send one back as it came.", field=("cursor",))
