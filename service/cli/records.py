"""From the files that the learning commands are given to their jobs' requests and results."""

import re
from pathlib import Path
from typing import Any

from opportune.errors import InvalidInputError
from service.bodies import parse_json, validate
from service.cli.terminal import progress_bar, read_file, read_json_file
from service.learning.fields import history_fields, lifetime_fields
from service.tables import HistoryOptions, LifetimeOptions, TableOptions, looks_like_table
from service.tables.conditions import split_names
from worker.kinds import KINDS

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_ARGUMENTS = {
    "plant": "Name the costs file after the histories. See: opportune example synthetic/costs.json",
    "system": "Name the file with the system and its policy after the histories.",
    "policy": "The system's file holds no policy. Give one with --policy.",
}


def run(name: str, data: dict[str, Any], **flags: Any) -> tuple[Any, Any]:
    """The job's request and its result. Flags outrank the files."""
    kind = KINDS[name]
    for field, advice in _ARGUMENTS.items():
        if field in kind.request.model_fields and field not in data:
            raise InvalidInputError(advice)
    request = validate(kind.request, data | {field: value for field, value in flags.items() if value is not None})
    kind.check(request)
    with progress_bar(kind.summary) as progress:
        return request, kind.run(request, progress)


def read_histories(
    path: Path,
    suspended: Path | None,
    options: HistoryOptions,
    documents: dict[str, Any] | None = None,
    conditions: list[str] | None = None,
) -> dict[str, Any]:
    """The histories, together with the system or plant in `documents`, which sets their unit of time."""
    content, documents = read_file(path), documents or {}
    if _is_table(path, content):
        known = documents | {"conditions": conditions} if conditions else documents
        return known | history_fields(content, options, known, suspended=read_file(suspended) if suspended else None)
    request = _json_request(path, content, "histories", options, suspended) | documents
    channels = request.get("channels")
    spelt = [name for name in channels if isinstance(name, str)] if isinstance(channels, list) else []
    return request | {"conditions": split_names(conditions, spelt)} if conditions else request


def read_lifetimes(path: Path, options: LifetimeOptions) -> dict[str, Any]:
    content = read_file(path)
    if not _is_table(path, content):
        return _json_request(path, content, "ages", options, None)
    return lifetime_fields(content, options)


def read_document(path: Path | None, name: str, *others: str) -> dict[str, Any]:
    """A file that holds the thing itself, or has it under its name, perhaps beside others."""
    if path is None:
        return {}
    data = read_json_file(path)
    if isinstance(data, dict) and name in data:
        return {each: data[each] for each in (name, *others) if each in data}
    return {name: data}


def parse_rules(ranges: list[str] | None, running: str | None) -> dict[str, Any]:
    """`valid_ranges` and `running_when`, from their flags."""
    rules: dict[str, Any] = {}
    for text in ranges or ():
        if not (found := re.fullmatch(f"(.+)= *({_NUMBER})? *: *({_NUMBER})? *", text)):
            raise InvalidInputError("Write --valid-range as temperature=-20:150. Either end may be left out.")
        ends = [None if end is None else float(end) for end in found.groups()[1:]]
        rules.setdefault("valid_ranges", {})[found[1].strip()] = ends
    if running is not None:
        if not (found := re.fullmatch(f"(.+)([<>]) *({_NUMBER}) *", running)):
            raise InvalidInputError("Write --running-when as 'current>5' or 'stopped<1', in quotes.")
        rules["running_when"] = {"channel": found[1].strip(), "above" if found[2] == ">" else "below": float(found[3])}
    return rules


def check_writable(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    """Before the work, so that none of it is lost, and no input either."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InvalidInputError(f"Writing {path} would overwrite another of this study's files. Choose a new name.")
        if path.is_dir() or not path.parent.is_dir():
            raise InvalidInputError(f"{path} cannot be written. Name a file in a folder that exists.")
        taken.add(path.resolve())


def _is_table(path: Path, content: bytes) -> bool:
    return looks_like_table(content, "application/json" if path.suffix.lower() == ".json" else "text/csv")


def _json_request(
    path: Path, content: bytes, name: str, options: TableOptions, suspended: Path | None
) -> dict[str, Any]:
    """A whole request, or just the list that goes under `name`."""
    if suspended or options.model_fields_set:
        raise InvalidInputError(f"{path} is JSON, so the flags for tables do not apply. Leave them out.")
    data = parse_json(content)
    return data if isinstance(data, dict) else {name: data}
