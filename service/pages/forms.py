"""A form as it was filled in, with what is wrong beside each field."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from urllib.parse import parse_qsl

from fastapi import Request

from opportune.errors import InvalidInputError
from opportune.schema import printable
from service.bodies import stream_body
from service.problems import REFUSALS, ProblemError, problem_of
from service.tables import parse_value

WHOLE_FORM = ""
"""Where an error stands that belongs to no field."""

_LARGEST_FORM = 64 << 10


@dataclass
class PageForm:
    values: dict[str, str] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    status: int = 200

    def text(self, name: str) -> str:
        return self.values.get(name, "")

    def lines(self, name: str) -> list[str]:
        return [line.strip() for line in self.text(name).splitlines() if line.strip()]

    def number(self, name: str) -> float | None:
        """None if the field is empty, or holds no number, which is an error."""
        text = self.text(name).strip()
        return self.parse(name, text) if text else None

    def parse(self, name: str, text: str) -> float | None:
        """The number in `text`, which is the field's value or a part of it."""
        try:
            number = parse_value(text)
        except InvalidInputError:
            self.refuse(name, f"'{printable(text)}' can be read two ways. Write a decimal point, and no separators.")
            return None
        if number is None:
            self.refuse(name, f"'{printable(text)}' is not a number.")
        return number

    def refuse(self, name: str, message: str, status: int = 422) -> None:
        """A field shows only its first error."""
        self.errors.setdefault(name, message)
        self.status = status

    @contextmanager
    def catching(self, names: Iterable[str], rename: Callable[[str], str] = str) -> Iterator[None]:
        """Put the API's refusal beside the fields that it points at. `rename` turns its paths into field names."""
        try:
            yield
        except REFUSALS as error:
            problem, known = problem_of(error), set(names)
            for fault in problem.errors:
                if (name := rename(fault.field).partition("[")[0]) in known:
                    self.refuse(name, fault.detail, problem.status)
                else:
                    self.refuse(WHOLE_FORM, str(fault), problem.status)
            if not problem.errors:
                self.refuse(WHOLE_FORM, problem.detail, problem.status)


async def read_form(request: Request, largest: int = _LARGEST_FORM) -> PageForm:
    """A form that holds no file."""
    body = bytearray()
    async for chunk in stream_body(request, "max_body_size"):
        body += chunk
        if len(body) > largest:
            raise ProblemError(413, "body_too_large", f"The form is larger than {largest:,} bytes.")
    return PageForm(dict(parse_qsl(body.decode(errors="replace"))))
