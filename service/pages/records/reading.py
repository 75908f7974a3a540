"""From a posted form to a review of its tables. This runs in a helper process."""

import zlib
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from pydantic_core import from_json, to_json

from opportune.errors import InvalidInputError
from service.batches import Body
from service.bodies import validate
from service.learning import example
from service.learning.fields import Tables, lifetime_fields, read_tables
from service.learning.multipart import FormPart, read_named_parts
from service.learning.uploads import tables_in
from service.pages.forms import WHOLE_FORM, PageForm
from service.pages.records import archive
from service.pages.records.parts import apply_changes
from service.pages.records.previews import previews
from service.pages.records.questions import named_in
from service.pages.records.review import RUNNING, Review, setting_names
from service.pages.records.study_request import SYNTHETIC, study_request
from service.pages.table_options import chosen_options
from service.tables import HistoryOptions, LifetimeOptions
from service.tables.options import LifeOptions
from worker.kinds.learning import FitLifetimeRequest


class Attempt(NamedTuple):
    review: Review
    then: str = ""
    """Where the form asked to go next."""
    request: bytes | None = None
    """The job's, as packed JSON, if the tables were read anew and to the end."""


def read_posted(before: Review, content_type: str, body: Body, kept: Path) -> Attempt:
    """`kept` holds the files of the reading `before`, if it has any. It is left holding those of this one."""
    if content_type.lower().startswith("multipart/"):
        parts = read_named_parts(body.read(), content_type)
    else:
        pairs = parse_qsl(body.read().decode(errors="replace"), keep_blank_values=True)
        parts = [FormPart(name, text.encode()) for name, text in pairs]
    added = [part for part in parts if part.name in before.upload.files and part.value]
    sent = _as_form([part for part in parts if part.name not in before.upload.files])
    form = PageForm({name: text for name in setting_names(before.kind) if (text := sent.text(name))})
    apply_changes(before.tables, before.form, sent, form)
    if before.read is not None and not added and not form.errors and _settings(form) == _settings(before.form):
        return Attempt(before, sent.text("then"))
    files = list(dict.fromkeys([*(archive.unpack(kept) if before.files else ()), *added]))
    attempt = _read(before, files, form)
    if added and is_worth_keeping(attempt.review):
        attempt.review.files = archive.pack(files, kept)
    return attempt._replace(then=sent.text("then"))


def read_example(kept: Path) -> Attempt:
    exports = {"histories": example.READINGS, "events": example.WORK_ORDERS}
    files = [FormPart(part, path.read_bytes(), path.name) for part, path in exports.items()]
    given = example.OPTIONS.model_dump(exclude_defaults=True)
    form = PageForm({name: value if isinstance(value, str) else "\n".join(value) for name, value in given.items()})
    attempt = _read(Review(kind="study", is_example=True), files, form)
    attempt.review.files = archive.pack(files, kept)
    return attempt


def is_worth_keeping(review: Review) -> bool:
    """Whether there is something to look at, or an option that could help."""
    return bool(review.tables or {*review.errors, *named_in(review.errors.values())} & {*setting_names(review.kind)})


def _as_form(parts: list[FormPart]) -> PageForm:
    """A name that comes several times, as that of checkboxes does, gets a line for each value."""
    lines: dict[str, list[str]] = {}
    for part in parts:
        lines.setdefault(part.name, []).extend(map(str.strip, part.value.decode(errors="replace").splitlines()))
    return PageForm({name: "\n".join(dict.fromkeys(filter(None, own))) for name, own in lines.items()})


def _settings(form: PageForm) -> dict[str, list[str]]:
    return {name: sorted(form.lines(name)) for name in form.values}


def _read(before: Review, files: list[FormPart], form: PageForm) -> Attempt:
    review, request = Review(kind=before.kind, files=before.files, is_example=before.is_example), None
    main, tables = review.upload.table, tables_in(files, review.upload.table)
    named = sorted((file for file in files if file.file_name), key=lambda file: file.name != main)
    review.file_names = [file.file_name[:500] for file in named]
    options: LifeOptions = HistoryOptions() if review.kind == "study" else LifetimeOptions()
    # A refusal of what was given stands beside its field. Any other is a question.
    with form.catching([*form.values, main], lambda path: path.partition(".")[0]):
        if not any(file.name == main or review.kind != "study" for file in files):
            raise InvalidInputError("Choose a file that is not empty.", field=(main,))
        options = validate(type(options), chosen_options(type(options), form))
        if isinstance(options, HistoryOptions):
            request = _histories(review, tables, options, form)
        elif isinstance(options, LifetimeOptions):
            request = _lifetimes(review, tables, options, form)
    if WHOLE_FORM in form.errors:  # The field that it points at need not be said: it follows.
        field, _, question = form.errors[WHOLE_FORM].partition(": ")
        if field in (*setting_names(review.kind), *review.upload.files):
            form.errors[WHOLE_FORM] = question if named_in([question]) else f"{question} See `{field}`."
    if main not in form.errors:
        review.tables = previews(tables, options, review.read)
    review.values, review.errors, review.status = form.values, form.errors, form.status
    return Attempt(review, request=request and zlib.compress(request, 1))


def _histories(review: Review, tables: Tables, options: HistoryOptions, form: PageForm) -> bytes | None:
    channel, above, below = RUNNING
    rule = {"channel": form.text(channel), "above": form.number(above), "below": form.number(below)}
    if not rule["channel"] and (form.text(above) or form.text(below)):
        form.refuse(channel, "Choose the channel that these limits are for.")
    if form.errors:
        return None
    rules = {"running_when": rule} if rule["channel"] else {}
    table = read_tables(tables, options, {"conditions": form.lines("conditions"), **rules})
    remarks = [SYNTHETIC] if review.is_example else []
    review.read, review.warnings = table.tables_read, [*remarks, *table.warnings]
    review.timeline, review.is_calendar = list(table.timeline), table.is_calendar
    if table.secondary is not None:
        review.secondary = len(table.secondary.ages), sum(table.secondary.failed)
    plant = from_json(example.PLANT.read_bytes()) if review.is_example else {"model": "auto"}
    if plant.get("time_unit") != table.time_unit:  # The example's durations and rates hold only in its own unit.
        plant = {"model": "auto"}
    return study_request(table, plant | rules, *remarks)


def _lifetimes(review: Review, tables: Tables, options: LifetimeOptions, form: PageForm) -> bytes | None:
    given: dict[str, Any] = {"family": form.text("family") or None, "shape": form.number("shape")}
    if form.errors:
        return None
    request = validate(FitLifetimeRequest, lifetime_fields(tables, options, given) | given)
    review.read, review.warnings = request.tables_read, list(request.table_warnings)
    return to_json(request)
