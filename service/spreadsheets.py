"""Lists as CSV files that a spreadsheet opens rightly, and in which no text can run as a formula."""

import csv
import io
import re
import unicodedata
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from pydantic import Field
from starlette.requests import Request
from starlette.responses import StreamingResponse

Format = Annotated[
    Literal["json", "csv"] | None,
    Field(description="`csv` downloads the whole list, not one page. `Accept: text/csv` does the same."),
]
ALSO_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}
"""A route's `responses`."""

Row = Mapping[str, object]

_BYTE_ORDER_MARK = "\ufeff"  # Without it, Excel reads the file in the computer's own code page.
_FORMULA_SIGNS = ("=", "+", "-", "@", "\u2212")
_BREAKS = ("\t", "\r", "\n")
_CELL_STARTS = re.compile(r"(?<=[;\t\r\n])")
"""Where a cell may begin inside our text: a spreadsheet that expects another separator than the comma splits there."""


def wants_csv(request: Request, chosen: str | None) -> bool:
    """By `format`, or else by whether `Accept` ranks CSV above JSON."""
    if chosen is not None:
        return chosen == "csv"
    weights = {}
    for entry in request.headers.get("accept", "").lower().split(","):
        weight = re.search(r";\s*q=([01](?:\.\d*)?)", entry)
        weights[entry.partition(";")[0].strip()] = float(weight[1]) if weight else 1.0
    return weights.get("text/csv", 0) > weights.get("application/json", 0)


def csv_response(name: str, columns: Sequence[str], batches: AsyncIterator[Iterable[Row]]) -> StreamingResponse:
    """Sends each batch of rows as it comes. `name` is ours, never a user's."""

    async def chunks() -> AsyncIterator[str]:
        yield _BYTE_ORDER_MARK + _lines([columns])
        async for rows in batches:
            yield _lines([cell(row[column]) for column in columns] for row in rows)

    headers = {"Content-Disposition": f'attachment; filename="{name}-{datetime.now(UTC):%Y-%m-%d}.csv"'}
    return StreamingResponse(chunks(), media_type="text/csv", headers=headers | {"X-Content-Type-Options": "nosniff"})


def cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat().replace("+00:00", "Z")
    return defused(str(value))


def defused(text: str) -> str:
    """The text, with an apostrophe wherever a spreadsheet could start a formula."""
    safe = "".join("'" + part if _opens_a_formula(part) else part for part in _CELL_STARTS.split(text))
    return "'" + safe if safe.startswith(_BREAKS) else safe


def _opens_a_formula(text: str) -> bool:
    """Spaces, quotes and unseen characters are passed over, and a full-width sign counts as the plain one."""
    first = next((char for char in text if char.isprintable() and char not in ' "'), "")
    return unicodedata.normalize("NFKC", first).startswith(_FORMULA_SIGNS)


def _lines(rows: Iterable[Sequence[str]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()
