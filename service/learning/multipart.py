"""The parts of a `multipart/form-data` body that is already in memory. Files and fields are treated alike."""

import io
from typing import Any, NamedTuple

from python_multipart import FormParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from opportune.errors import InvalidInputError, LimitExceededError

MAX_PARTS = 2_500


class FormPart(NamedTuple):
    name: str
    value: bytes
    file_name: str = ""


def read_parts(body: bytes, content_type: str) -> list[tuple[str, bytes]]:
    return [(part.name, part.value) for part in read_named_parts(body, content_type)]


def read_named_parts(body: bytes, content_type: str) -> list[FormPart]:
    parts: list[FormPart] = []
    ended = []

    def add(part: Any, value: bytes, file_name: bytes = b"") -> None:
        if len(parts) == MAX_PARTS:
            raise LimitExceededError(f"A form may have {MAX_PARTS:,} parts.")
        parts.append(FormPart(part.field_name.decode(errors="replace"), value, file_name.decode(errors="replace")))

    def add_file(file: Any) -> None:
        content: io.BytesIO = file.file_object
        add(file, content.getvalue(), file.file_name or b"")

    try:
        parser = FormParser(
            "multipart/form-data",
            on_field=lambda field: add(field, field.value or b""),
            on_file=add_file,
            on_end=lambda: ended.append(True),
            boundary=parse_options_header(content_type)[1].get(b"boundary"),
            config={"MAX_MEMORY_FILE_SIZE": len(body)},
        )
        parser.write(body)
    except FormParserError:
        ended.clear()
    if not ended:
        raise InvalidInputError("The form is malformed or cut short. Send it again, or send the table by itself.")
    return parts
