"""Which table is which. A file is what it was given as; a workbook or an archive may hold tables of every kind."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from opportune.errors import InvalidInputError, LimitExceededError, OpportuneError
from opportune.histories.provenance import Role
from opportune.schema import printable
from service.tables.formats.files import MAX_TABLES, Allowance, File, Source, find_sources
from service.tables.header import key
from service.tables.opening import open_table
from service.tables.options import LifeOptions, TableOptions
from service.tables.values import listed

LOG_ROLES: tuple[Role, ...] = ("events", "failures", "replacements")

_ENDING = r"(?:log|list|history|records|export|data)?\d{0,4}"
_NAMED: dict[Role, re.Pattern[str]] = {
    "events": re.compile(rf".*(?:events|eventlog|workorders?|orders|ereignisse|auftrage){_ENDING}"),
    "failures": re.compile(rf".*(?:failures|failurelog|breakdowns|ausfalle){_ENDING}"),
    "replacements": re.compile(rf".*(?:replacements|renewals|maint|maintenance|wartung(?:en)?){_ENDING}"),
}


class LogFiles(NamedTuple):
    events: Sequence[File] = ()
    """With a type for each row."""
    failures: Sequence[File] = ()
    replacements: Sequence[File] = ()


NO_LOGS = LogFiles()


class Sources(NamedTuple):
    main: list[Source]
    logs: list[tuple[Role, Source]]
    share_a_file: bool
    """Whether the main tables came packed with others, so that one of them may be of no use."""

    @property
    def are_several(self) -> bool:
        return len(self.main) + len(self.logs) > 1


def sort_sources(files: Sequence[File], logs: LogFiles, options: LifeOptions, allowance: Allowance) -> Sources:
    opened: dict[object, list[Source]] = {}
    is_alone = len(files) + sum(map(len, logs)) == 1

    def tables(file: File, given_as: str, sheet: str | None = None) -> list[Source]:
        file = file._replace(name=file.name or ("" if is_alone else given_as))
        if (file.content, sheet, given_as in LOG_ROLES) not in opened:
            own = options if given_as not in LOG_ROLES or not files else TableOptions()
            try:
                found = find_sources(file, own.model_copy(update={"sheet": sheet}), allowance)
            except OpportuneError as error:
                raise error if is_alone else type(error)(f"In '{printable(file.name)}': {error}") from None
            opened[file.content, sheet, given_as in LOG_ROLES] = found
        return opened[file.content, sheet, given_as in LOG_ROLES]

    found: dict[tuple[object, str], tuple[Role, Source]] = {}
    for role, given in zip(LOG_ROLES, logs, strict=True):
        sheet = getattr(options, f"{role}_sheet")
        for file in given or (files if sheet else ()):
            held = tables(file, role, None if files or sheet else options.sheet)
            has_other_roles = sum(file.content == other.content for each in (files, *logs) for other in each) > 1
            for source in _for_role(held, role, sheet, is_shared=has_other_roles or not given):
                found[file.content, source.name] = role, source
        if sheet and all(role != each for each, _ in found.values()):
            names = [source.name for file in given or files for source in tables(file, role)]
            message = f"`{role}_sheet` names '{printable(sheet)}', which is absent. There are {listed(names, 20)}."
            raise InvalidInputError(message, field=(f"{role}_sheet",))
    main, share_a_file = [], False
    for number, file in enumerate(files, 1):
        held = tables(file, f"table {number}", options.sheet)
        share_a_file |= len(held) > 1
        if len(held) > 1:
            found = {(file.content, source.name): (role, source) for role, source in _named_logs(held)} | found
        main += [source for source in held if len(held) == 1 or (file.content, source.name) not in found]
    if len(main) + len(found) > MAX_TABLES:
        raise LimitExceededError(f"There may be {MAX_TABLES:,} tables. Join some of them.")
    return Sources(main, list(found.values()), share_a_file)


def _for_role(held: list[Source], role: Role, sheet: str | None, *, is_shared: bool) -> list[Source]:
    if sheet is not None:
        return [source for source in held if sheet.casefold() in (source.name.casefold(), source.stem.casefold())]
    if len(held) == 1:
        return held
    if named := [source for source in held if _NAMED[role].fullmatch(key(source.stem))]:
        return named
    if is_shared or len({_columns(source) for source in held}) > 1:
        names = listed([source.name for source in held], 20)
        raise InvalidInputError(
            f"Which of {names} lists the {role}? Name it with `{role}_sheet`.", field=(f"{role}_sheet",)
        )
    return held


def _named_logs(held: list[Source]) -> Iterator[tuple[Role, Source]]:
    """The tables that are named like logs, and have not the columns of one that is not."""
    roles = [next((role for role, name in _NAMED.items() if name.fullmatch(key(each.stem))), None) for each in held]
    if any(roles):
        others = {_columns(source) for source, role in zip(held, roles, strict=True) if role is None}
        yield from (
            (role, each) for each, role in zip(held, roles, strict=True) if role and _columns(each) not in others
        )


def _columns(source: Source) -> frozenset[str]:
    try:
        return frozenset(open_table(source, TableOptions()).keys)
    except InvalidInputError:
        return frozenset()
