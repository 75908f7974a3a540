"""The fields of a reading's page: which answer its question, which stand in the open, and what each offers."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, get_args

from opportune.fitting.lifetime import Family
from opportune.schema import printable
from service.pages.forms import WHOLE_FORM
from service.pages.records.parts import COLUMN_OPTIONS
from service.pages.records.review import RUNNING, ColumnView, Review, setting_names
from service.pages.table_options import option_fields

_LABELS = {
    "component": "Component to study",
    "secondary": "Secondary unit",
    "failed_value": "Means a failure",
    "replaced_value": "Means a replacement",
    "neutral_value": "Renews nothing",
    "worn_value": "Means found worn",
    "as_of": "Records are complete up to",
    "where": "Keep only rows with",
    "ignore": "Leave out the column",
    "outcome": "Every life ended as",
    "time_unit": "Unit of time",
    "running_when": "Channel that shows it runs",
    "running_above": "It runs above",
    "running_below": "It runs below",
    "shape": "Known shape",
}
_HINTS = {
    "component": "Its failures and replacements end the lives.",
    "secondary": "A second component, with no sensor. Its lifetime is learnt from the same logs.",
    "as_of": "A date, such as `2025-12-31`. Lives still running end there.",
    "failed_value": "Once you choose, nothing else is a failure.",
    "replaced_value": "A renewal that no failure forced.",
    "neutral_value": "Work that leaves the unit as it was.",
    "ignore": "It is left out of every table that has it.",
    "conditions": "Columns that say how the machine is run, such as load or mode.",
    "running_when": "Readings taken while the machine is idle are left out.",
    "running_above": "Give this, or the next, or both.",
    "family": "The distribution to fit. Left open, it is the one that fits best.",
    "shape": "A Weibull’s or gamma’s shape, to hold fixed where failures are few.",
}
_ABOUT_LOGS = ("secondary", "logged_from", "log_unit_column", "log_time_column")


@dataclass(frozen=True)
class Fields:
    question: str
    answers: list[dict[str, Any]]
    files: list[str]
    """The kinds of file that the question asks for."""
    open: list[dict[str, Any]]
    folded: list[dict[str, Any]]


def named_in(messages: Iterable[str]) -> list[str]:
    """The options that messages name, in their order."""
    return list(dict.fromkeys(re.findall(r"`(\w+)`", " ".join(messages))))


def fields_of(review: Review) -> Fields:
    known = {name: _field(name, review) for name in setting_names(review.kind)}
    described = {each["name"]: each for each in option_fields(review.upload.options, review.form)}
    fields = {name: _described(own, described.get(name, {})) for name, own in known.items()}
    asked = _with_companions([*review.errors, *named_in(review.errors.values())])
    if "component" in asked and "where" not in review.errors:  # It would offer the same choice twice.
        asked = [name for name in asked if name != "where"]
    wanted = [name for name in review.values if name not in COLUMN_OPTIONS]
    if review.read is not None:
        wanted += [name for name in named_in(each.message for each in review.warnings) if name not in COLUMN_OPTIONS]
        wanted += ["secondary"] if "secondary" in fields and fields["secondary"]["known"] else []
        wanted += ["family", "shape"]
    answers = [fields.pop(name) for name in asked if name in fields]
    shown = [fields.pop(name) for name in _with_companions(wanted) if name in fields]
    has_logs = any(table.is_log for table in review.tables)
    folded = [field for name, field in fields.items() if has_logs or name not in _ABOUT_LOGS or name in review.values]
    files = [name for name in review.upload.files if name in asked]
    return Fields(review.errors.get(WHOLE_FORM, ""), answers, files, shown, folded)


def _with_companions(names: list[str]) -> list[str]:
    return list(dict.fromkeys(each for name in names for each in (RUNNING if name in RUNNING else [name])))


def _described(field: dict[str, Any], by_api: dict[str, Any]) -> dict[str, Any]:
    name = field["name"]
    choices = [value for value, _ in by_api.get("choices", ())]
    return field | {
        "label": _LABELS.get(name, name.replace("_", " ").capitalize()),
        "hint": _HINTS.get(name, by_api.get("hint", "")),
        "is_list": by_api.get("lines", name == "conditions"),
        "known": choices or field["known"],
        "is_closed": bool(choices) or field["is_closed"],
    }


def _field(name: str, review: Review) -> dict[str, Any]:
    """`known` are values to choose from. Unless the list `is_closed`, others can be typed."""
    is_closed = name.endswith(("_column", "sheet")) or name in ("family", "running_when", "component", "secondary")
    known = list(dict.fromkeys(_known(name, review)))
    return {"name": name, "known": known, "is_closed": is_closed and 0 < len(known) <= 200}


def _known(name: str, review: Review) -> Iterable[str]:
    columns = [column for table in review.tables for column in table.columns]
    said = " ".join(review.errors.values())
    spoken_of = [column for column in columns if f"'{printable(column.name, 40)}'" in said]
    if name == "family":
        return get_args(Family)
    if name.endswith("sheet"):
        return (each for table in review.tables for each in table.names)
    if name in ("component", "secondary"):
        return _components(name, review, spoken_of)
    if name.endswith("_value"):
        part = "finding" if name == "worn_value" else "event"
        return _values(spoken_of) or _values(column for column in columns if column.part == part)
    if name == "where":
        return (f"{column.reference}={value}" for column in spoken_of for value in column.values)
    if name == "ignore":
        return (column.reference for column in spoken_of)
    if name in ("log_unit_column", "log_time_column"):
        in_logs = (column for table in review.tables if table.is_log for column in table.columns)
        return (column.reference for column in in_logs) if f"`{name}`" in said else ()
    if name.endswith("_column") or name == "running_when":
        takes_logs = name in ("event_column", "finding_column") or review.kind == "fit-lifetime"
        tables = [table for table in review.tables if takes_logs or not table.is_log]
        tags = _values(column for column in columns if column.part == "tag") if name == "running_when" else []
        return tags or (column.reference for table in tables for column in table.columns)
    return ()


def _components(name: str, review: Review, spoken_of: list[ColumnView]) -> list[str]:
    """The values of the columns that name the chosen component, or else of those that the question is about."""
    chosen = review.values.get("component", "").casefold()
    columns = [column for table in review.tables if table.is_log or name == "component" for column in table.columns]
    naming = [column for column in columns if chosen in map(str.casefold, column.values)]
    values = _values(naming or (spoken_of if name == "component" else []))
    values = _values(column for column in columns if not set(values).isdisjoint(column.values))
    return sorted(value for value in values if name == "component" or value.casefold() != chosen)


def _values(columns: Iterable[ColumnView]) -> list[str]:
    return [value for column in columns for value in column.values]
