"""How two revisions of a system differ, field by field."""

from collections.abc import Iterator
from typing import Any

from pydantic_core import to_json

from service.fleet.revisions.schemas import Difference
from service.fleet.storage.records import SystemDocument

_LONGEST_VALUE = 200


def differences(old: SystemDocument, new: SystemDocument) -> list[Difference]:
    before, after = (document.model_dump(mode="json", exclude={"format"}) for document in (old, new))
    return list(_compare((), before, after))


def _compare(path: tuple[str, ...], before: Any, after: Any) -> Iterator[Difference]:
    if isinstance(before, dict) and isinstance(after, dict):
        for name in before | after:
            yield from _compare((*path, name), before.get(name), after.get(name))
    elif before != after:
        yield Difference(field=".".join(path), before=_brief(before), after=_brief(after))


def _brief(value: Any) -> Any:
    if isinstance(value, list | dict) and len(to_json(value)) > _LONGEST_VALUE:
        return f"a list of {len(value)}" if isinstance(value, list) else f"an object of {len(value)} fields"
    return value
