"""A flag for each option of a table, so that commands and routes cannot drift apart."""

import functools
import inspect
import re
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import BaseModel

from opportune.errors import OpportuneError
from service.cli.options import flag
from service.tables.options import HistoryOptions, LifetimeOptions

Command = Callable[..., None]

_SETTINGS = ("model", "conditions", "baseline_readings", "running_when", "family", "folds", "shape")
_LOGS = ("events", "failures", "replacements")
_OPTIONS = {*HistoryOptions.model_fields, *LifetimeOptions.model_fields, *_SETTINGS, *_LOGS}


def with_table_flags(model: type[BaseModel], *, without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Gives a command the flags, and passes them to it as one argument, `options`."""
    names = {name: schema for name, schema in model.model_json_schema()["properties"].items() if name not in without}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            from service.bodies import validate

            given = {name: value for name in names if (value := arguments.pop(name))}
            try:
                command(**arguments, options=validate(model, given))
            except OpportuneError as error:
                field = () if error.field and error.field[0] in _OPTIONS else error.field
                raise type(error)(as_flags(str(error)), field=field) from None

        own = [each for each in inspect.signature(command).parameters.values() if each.name != "options"]
        parameters = [*own, *(_parameter(name, schema) for name, schema in names.items())]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


def as_flags(message: str) -> str:
    """A message that names options as a query does, for the command line."""

    def spelt(match: re.Match[str]) -> str:
        name, value = match.groups()
        return f"--{name.replace('_', '-')}{f' {value}' if value else ''}" if name in _OPTIONS else match[0]

    return re.sub(r"`(\w+)(?:: (\w+))?`", spelt, message)


def _parameter(name: str, schema: dict[str, Any]) -> inspect.Parameter:
    choices = schema.get("anyOf", [{}])[0].get("enum", ())
    option = flag(
        name.replace("_", "-"),
        schema["description"].replace("`", "") + (f" One of {', '.join(choices)}." if choices else ""),
        metavar="COLUMN"
        if name.endswith("_column") or name == "ignore"
        else "COLUMN=VALUE"
        if name == "where"
        else "VALUE",
    )
    kind: Any = list[str] | None if schema.get("type") == "array" else str | None
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option])
