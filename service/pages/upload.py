"""The page that takes a table of readings, and says what became of its rows."""

import asyncio
from collections import Counter
from typing import Any

from fastapi import APIRouter, Request, Response

from opportune.errors import InvalidInputError, Notice
from opportune.histories.provenance import TablesRead
from service import provenance
from service.bodies import read_body, validate
from service.fleet import api
from service.learning.multipart import read_parts
from service.pages.forms import PageForm
from service.pages.responses import PageRoute, page
from service.pages.table_options import chosen_options, form_of_parts, option_fields
from service.tables import ReadingOptions

LISTED = 20
"""So many rejected rows, and so many assets, are named."""

router = APIRouter(route_class=PageRoute)


@router.get("/readings")
async def show_upload(request: Request, asset: str = "") -> Response:
    return _show(request, PageForm({"asset": asset} if asset else {}))


@router.post("/readings")
async def upload_readings(request: Request) -> Response:
    body, names = await read_body(request), ReadingOptions.model_fields
    parts = dict(await asyncio.to_thread(read_parts, body, request.headers.get("content-type", "")))
    form = form_of_parts(parts, names)
    with form.catching(("table", *names)):
        if not parts.get("table"):
            raise InvalidInputError("Choose a file that is not empty.", field=("table",))
        options = validate(ReadingOptions, chosen_options(ReadingOptions, form))
        return _show(request, form, _summary(await api.take_table(api.fleet_of(request), parts["table"], options)))
    return _show(request, form)


def _show(request: Request, form: PageForm, receipt: dict[str, Any] | None = None) -> Response:
    options = [option for option in option_fields(ReadingOptions, form) if option["name"] != "asset"]
    return page(request, "upload.html", status=form.status, form=form, options=options, receipt=receipt, listed=LISTED)


def _how_it_was_read(read: TablesRead | None) -> dict[str, Any] | None:
    if read is None:
        return None
    (table,) = read.tables
    return {
        "title": provenance.table_title(table),
        "parts": list(provenance.parts_played(table)),
        "counts": " ".join(provenance.what_was_read(read)),
    }


def _summary(answer: dict[str, Any]) -> dict[str, Any]:
    """A warning that many rows share is told once, by the first of them."""
    taken = [row for row in answer["results"] if row["status"] != "rejected"]
    remarks = [(row["line"], Notice.model_validate(each)) for row in taken for each in row["warnings"]]
    counts, first = Counter(each.code for _, each in remarks), {each.code: (line, each) for line, each in remarks[::-1]}
    warnings = list(map(Notice.model_validate, answer["warnings"]))
    for code, count in counts.items():
        line, notice = first[code]
        others = f" and {count - 1:,} more" if count > 1 else ""
        warnings.append(Notice(code=code, message=f"Line {line}{others}: {notice.message}"))
    return {
        "read": _how_it_was_read(answer.get("tables_read")),
        "counts": answer["counts"],
        "rejected": [row for row in answer["results"] if row["status"] == "rejected"],
        "assets": Counter(row["asset"] for row in taken).most_common(),
        "warnings": warnings,
    }
