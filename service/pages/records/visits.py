"""What the study's and the lifetimes' pages share: taking a form of tables, keeping it, and showing its review."""

import tempfile
from pathlib import Path
from typing import IO

from fastapi import Request, Response
from pydantic import ValidationError

from service.batches import Body, with_body
from service.context import context_of
from service.pages.charts import timeline
from service.pages.records import parts
from service.pages.records.questions import fields_of
from service.pages.records.reading import Attempt, is_worth_keeping, read_example, read_posted
from service.pages.records.review import Kind, Review
from service.pages.responses import page
from service.pages.shelf import Shelf
from service.problems import ProblemError

_GONE = "These tables are no longer kept. Upload them again."


async def take_tables(request: Request, kind: Kind, reading: str) -> Attempt:
    """Read the posted form's files, together with those of the earlier `reading`, if one is named."""
    before = await find_review(request, kind, reading) if reading else Review(kind=kind)

    async def read(request: Request, body: Body) -> Attempt:
        with tempfile.NamedTemporaryFile(prefix="opportune-files-") as file:
            if before.files and not await Shelf(request).copy(before.files, file):
                raise ProblemError(404, "unknown_source", _GONE)
            content_type = request.headers.get("content-type", "")
            attempt = await context_of(request).offload(read_posted, before, content_type, body, Path(file.name))
            if attempt.review.files and (reading or is_worth_keeping(attempt.review)):
                await _keep(request, attempt, None if attempt.review.files == before.files else file)
            return attempt

    return await with_body(request, read)


async def take_example(request: Request) -> Review:
    with tempfile.NamedTemporaryFile(prefix="opportune-files-") as file:
        attempt = await context_of(request).offload(read_example, Path(file.name))
        await _keep(request, attempt, file)
    return attempt.review


async def kept_review(request: Request, reading: str) -> Review | None:
    try:
        return Review.model_validate_json(await Shelf(request).get(f"review:{reading}") or b"")
    except ValidationError:  # There is none, or another version kept it.
        return None


async def find_review(request: Request, kind: Kind, reading: str) -> Review:
    review = await kept_review(request, reading)
    if review is None or review.kind != kind:
        raise ProblemError(404, "unknown_source", _GONE)
    return review


def show_review(request: Request, template: str, review: Review, first_unit: int = 0, **values: object) -> Response:
    return page(
        request,
        template,
        status=review.status,
        review=review,
        reading=review.id,
        form=review.form,
        asked=fields_of(review),
        selects=parts.selects(review.tables, review.form),
        timeline=timeline_of(review, first_unit),
        **values,
    )


def timeline_of(review: Review, first_unit: int = 0) -> timeline.Timeline | None:
    if review.read is None or not review.timeline:
        return None
    return timeline.of_units(review.timeline, first_unit, is_calendar=review.is_calendar, unit=review.read.time_unit)


async def _keep(request: Request, attempt: Attempt, new_files: IO[bytes] | None) -> None:
    shelf, review = Shelf(request), attempt.review
    await (shelf.renew(review.files) if new_files is None else shelf.put(review.files, new_files))
    if attempt.request is not None:
        await shelf.put(f"upload:{review.id}", attempt.request)
    await shelf.put(f"review:{review.id}", review.model_dump_json().encode())
