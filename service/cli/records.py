"""From the files that the learning commands are given to their jobs' requests and results."""

import re
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from opportune.errors import InvalidInputError
from opportune.histories.parsing import parse_large
from service.bodies import parse_json, validate
from service.cli.terminal import progress_bar, read_json_file
from service.learning.fields import Tables, history_fields, lifetime_fields
from service.tables import File, HistoryOptions, LifetimeOptions, TableOptions, looks_like_table
from service.tables.formats.files import may_hold_a_table
from service.tables.lives.conditions import split_names
from service.tables.lives.sources import LogFiles
from worker.kinds import KINDS

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".parquet", ".gz", ".zip")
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


class Files(NamedTuple):
    """The tables that a command is given. A folder stands for the tables in it."""

    main: Sequence[Path]
    events: Sequence[Path] | None = None
    failures: Sequence[Path] | None = None
    replacements: Sequence[Path] | None = None
    suspended: Path | None = None

    @property
    def paths(self) -> list[Path]:
        logs = (*(self.events or ()), *(self.failures or ()), *(self.replacements or ()))
        return _listed([*self.main, *logs, *filter(None, [self.suspended])])


def split_document(paths: Sequence[Path]) -> tuple[Sequence[Path], Path | None]:
    """The tables, and the JSON file that follows them."""
    is_table = len(paths) < 2 or paths[-1].is_dir() or paths[-1].suffix.lower() in _TABLE_SUFFIXES
    return (paths, None) if is_table else (paths[:-1], paths[-1])


def read_histories(
    files: Files, options: HistoryOptions, documents: dict[str, Any] | None = None, conditions: list[str] | None = None
) -> dict[str, Any]:
    """The histories, together with the rest of the request in `documents`, which may set their unit of time."""
    documents = documents or {}
    with opened(files) as tables:
        if (request := _json_request(tables, "histories", options)) is None:
            known = documents | {"conditions": conditions} if conditions else documents
            return known | history_fields(tables, options, known)
    request |= documents
    channels = request.get("channels")
    spelt = [name for name in channels if isinstance(name, str)] if isinstance(channels, list) else []
    return request | {"conditions": split_names(conditions, spelt)} if conditions else request


def read_lifetimes(files: Files, options: LifetimeOptions, shape: float | None) -> dict[str, Any]:
    with opened(files) as tables:
        request = _json_request(tables, "ages", options)
        return lifetime_fields(tables, options, {"shape": shape}) if request is None else request


@contextmanager
def opened(files: Files) -> Iterator[Tables]:
    """A table is read more than once, so one from a pipe or from standard input is first copied to disk."""
    with ExitStack() as stack:

        def file(path: Path) -> File:
            if path.is_file():
                return File(path.resolve(), str(path))
            copy = Path(stack.enter_context(TemporaryDirectory())) / "table"
            with nullcontext(sys.stdin.buffer) if str(path) == "-" else path.open("rb") as pipe, copy.open("wb") as out:
                shutil.copyfileobj(pipe, out)
            return File(copy)

        main, *logs = (
            [file(path) for path in _listed(paths or ())]
            for paths in (files.main, files.events, files.failures, files.replacements)
        )
        logged = {each.content for log in logs for each in log}
        main = [each for each in main if each.content not in logged] or main  # A folder may hold the logs too.
        yield Tables(main, LogFiles(*logs), None if files.suspended is None else file(files.suspended))


def _listed(paths: Sequence[Path]) -> list[Path]:
    listed = []
    for path in paths:
        inside = (
            sorted(each for each in path.iterdir() if each.is_file() and may_hold_a_table(each.name))
            if path.is_dir()
            else [path]
        )
        if not inside:
            raise InvalidInputError(f"The folder {path} holds no table.")
        listed += inside
    return listed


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


def check_writable(outputs: list[Path | None], inputs: Sequence[Path | None]) -> None:
    """Before the work, so that none of it is lost, and no input either."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InvalidInputError(
                f"Writing {path} would overwrite another of this command's files. Choose a new name."
            )
        if path.is_dir() or not path.parent.is_dir():
            raise InvalidInputError(f"{path} cannot be written. Name a file in a folder that exists.")
        taken.add(path.resolve())


def _json_request(tables: Tables, name: str, options: TableOptions) -> dict[str, Any] | None:
    """A whole request, or just the list that goes under `name`. None if the file is a table."""
    if len(tables.main) != 1:
        return None
    with (file := tables.main[0]).open() as content:
        if looks_like_table(
            start := content.read(1000), "application/json" if file.name.lower().endswith(".json") else "text/csv"
        ):
            return None
        if tables.suspended or any(tables.logs) or options.model_fields_set:
            raise InvalidInputError(
                f"{file.name or 'The input'} is JSON, so the flags for tables do not apply. Leave them out."
            )
        text = start + content.read()
    data = parse_large(text) or parse_json(text)
    return data if isinstance(data, dict) else {name: data}
