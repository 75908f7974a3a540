"""JSON Lines: one row to a line, as loggers append them. A line that is no JSON spoils only itself."""

import json
import re
from typing import NamedTuple

from pydantic_core import from_json

from service.fleet.intake.rows import check_rows
from service.fleet.intake.times import RefusalError

_ENVELOPE = re.compile(r'\s*(?:\[|\{\s*\n)|.*"(?:readings|events)"\s*:')


class JsonLines(NamedTuple):
    rows: list[object]
    """Each as it was parsed, or the reason why it was not."""
    lines: list[int]


def read_json_lines(body: bytes) -> JsonLines | None:
    """None unless one of the first lines is a row by itself."""
    encoding = json.detect_encoding(body)
    start = body[:100_000].decode(encoding, "replace")
    first = [_parsed(line) for line in start.lstrip().split("\n", 5)[:5]]
    if _ENVELOPE.match(start) or not any(isinstance(row, dict) and row.keys() & {"asset", "at"} for row in first):
        return None
    lines = body.decode(encoding, "replace").split("\n")
    numbers = [number for number, line in enumerate(lines, 1) if line.strip()]
    check_rows(len(numbers))
    return JsonLines([_parsed(lines[number - 1]) for number in numbers], numbers)


def _parsed(line: str) -> object:
    if "\ufffd" in line:
        return RefusalError("invalid_row", None, "The line holds bytes that are not Unicode. Save the file as UTF-8.")
    try:
        return from_json(line)
    except ValueError as error:
        return RefusalError("invalid_row", None, f"The line is not valid JSON: {str(error).replace('line 1 ', '')}.")
