"""The one shape of an error, RFC 9457, whether it answers a request or ends a job."""

from collections.abc import Sequence
from http import HTTPStatus
from typing import Self

from pydantic import Field

from opportune.errors import LimitExceededError, OpportuneError
from opportune.schema import Result, printable

FieldPath = Sequence[str | int]


class Fault(Result):
    """One thing wrong with the input."""

    field: str = Field(description="Its path, such as `system.costs.setup` or `observations[3][1]`.")
    pointer: str = Field(description="The same, as a JSON Pointer.")
    detail: str = Field(description="What is wrong, and how to mend it.")

    @classmethod
    def at(cls, path: FieldPath, detail: str) -> Self:
        steps = [printable(step) if isinstance(step, str) else step for step in path]
        return cls(
            field="".join(f".{step}" if isinstance(step, str) else f"[{step}]" for step in steps).removeprefix("."),
            pointer="".join("/" + str(step).replace("~", "~0").replace("/", "~1") for step in steps),
            detail=_encodable(detail),
        )

    def __str__(self) -> str:
        return f"{self.field}: {self.detail}" if self.field else self.detail


class Problem(Result):
    """Why a request was refused, or a job failed."""

    type: str = "about:blank"
    title: str
    status: int
    code: str = Field(description="Stable name, for programs.")
    detail: str = Field(description="What is wrong and what to do, for people.")
    errors: tuple[Fault, ...] = Field(default=(), description="The fields at fault.")
    cause: str | None = Field(
        default=None, exclude_if=lambda cause: cause is None, description="What ails Redis, such as `redis_full`."
    )

    @classmethod
    def of(cls, status: int, code: str, detail: str, faults: Sequence[Fault] = ()) -> Self:
        title = HTTPStatus(status).phrase
        return cls(title=title, status=status, code=code, detail=_encodable(detail), errors=tuple(faults))

    @classmethod
    def from_refusal(cls, error: OpportuneError) -> Self:
        fault = Fault.at(error.field, str(error))
        code = "limit_exceeded" if isinstance(error, LimitExceededError) else "invalid_input"
        return cls.of(422, code, str(fault), [fault] if error.field else [])


def _encodable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
