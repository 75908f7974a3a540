"""A select for each column's part, and the options that a change of it comes to."""

from collections.abc import Iterator, Sequence
from typing import Any

from opportune.histories.provenance import Role
from service.pages.forms import PageForm
from service.pages.records.review import ColumnView, TableView
from service.provenance import PARTS
from service.tables.header import key

MOST_TABLES, MOST_COLUMNS = 12, 150
"""So many are shown, and a form can carry their selects. The options reach the others."""

_OF_LIVES = {"unit": "unit_column", "time": "age_column", "event": "event_column"}
_OF_ORIGINS = {"start": "start_column", "entry": "entry_column"}
_OF_LOGS = {"unit": "log_unit_column", "time": "log_time_column", "finding": "finding_column", "unused": "ignore"}
_OPTIONS: dict[Role, dict[str, str]] = {
    "readings": {
        **_OF_LIVES,
        **{"channel": "channel", "condition": "conditions"},
        **_OF_ORIGINS,
        **{part: f"{part}_column" for part in ("end", "date", "finding", "tag", "value", "quality")},
        "unused": "ignore",
    },
    "lifetimes": {**_OF_LIVES, **_OF_ORIGINS, "last_ok": "last_ok_column", "count": "count_column", "unused": "ignore"},
    "events": {**_OF_LOGS, "event": "event_column"},
    "failures": _OF_LOGS,
    "replacements": _OF_LOGS,
}
COLUMN_OPTIONS = frozenset(option for options in _OPTIONS.values() for option in options.values())
_LISTS = ("channel", "conditions", "ignore", "log_unit_column", "log_time_column")
_LABELS: dict[str, str] = {"": "Automatic", **{str(part): label for part, label in PARTS.items()}}
_LABELS |= {"channel": "Channel", "condition": "Operating condition"}


def selects(tables: Sequence[TableView], form: PageForm) -> list[tuple[TableView, list[dict[str, Any]]]]:
    """Each table that is shown, with a select for each of its columns."""
    has_logs = any(table.is_log for table in tables)

    def of_table(number: int, table: TableView) -> Iterator[dict[str, Any]]:
        # Beside logs, the readings do not say how lives ended.
        offered = [part for part in _OPTIONS[table.role] if part != "event" or table.is_log or not has_logs]
        for at, column in enumerate(table.columns[:MOST_COLUMNS]):
            shown = column.part or _given_part(table, column, form)
            choices = [(part, _LABELS[part]) for part in dict.fromkeys(("", *offered, shown))]
            yield {"name": f"part.{number}.{at}", "column": column, "shown": shown, "choices": choices}

    return [(table, list(of_table(number, table))) for number, table in enumerate(tables[:MOST_TABLES])]


def apply_changes(tables: Sequence[TableView], before: PageForm, sent: PageForm, form: PageForm) -> None:
    """Put into `form`'s options each part that `sent` has changed since the page showed `before`."""
    changes = [
        (table, each["column"], each["shown"], part)
        for table, own in selects(tables, before)
        for each in own
        if (part := sent.values.get(each["name"], each["shown"])) != each["shown"]
    ]
    for table, column, _, _ in changes:
        for option in _OPTIONS[table.role].values():
            _set(form, option, [name for name in form.lines(option) if not _means(name, column)])
    claimed: dict[str, str] = {}
    for table, column, shown, part in changes:
        if (wanted := _OPTIONS[table.role].get(part)) is None:
            continue
        if wanted == "channel" and not form.text(wanted):
            if shown == "condition" or any(_means(name, column) for name in before.lines("ignore")):
                continue  # It is free to be one again.
            # Once any channel is named, only those named are channels.
            changed = [each for _, each, _, _ in changes]
            staying = (each for own in tables for each in own.columns if each.part == part and each not in changed)
            _set(form, wanted, [each.reference for each in staying])
        if wanted not in _LISTS and claimed.setdefault(wanted, column.name) != column.name:
            both = f"'{claimed[wanted]}' and '{column.name}'"
            form.refuse(wanted, f"Only one column can be “{_LABELS[part]}”, and both {both} were chosen.")
        _set(form, wanted, [column.reference, *(form.lines(wanted) if wanted in _LISTS else ())])


def _given_part(table: TableView, column: ColumnView, form: PageForm) -> str:
    options = _OPTIONS[table.role].items()
    return next((part for part, option in options if any(_means(name, column) for name in form.lines(option))), "")


def _means(name: str, column: ColumnView) -> bool:
    return name == column.reference or key(name) == key(column.reference) != ""


def _set(form: PageForm, option: str, names: Sequence[str]) -> None:
    form.values.pop(option, None)
    if names:
        form.values[option] = "\n".join(dict.fromkeys(names))
