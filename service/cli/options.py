"""Flags that several commands share. A flag that is left out falls back on its `OPPORTUNE_*` variable."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from pydantic import ValidationError
from pydantic_settings import SettingsError

from opportune.errors import OpportuneError
from service.problems import faults_of
from service.settings import Settings
from worker.settings import PREFIX


def flag(name: str, description: str, **options: Any) -> Any:
    """`--some-name`, which is also the variable `OPPORTUNE_SOME_NAME`."""
    variable = PREFIX + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", envvar=variable, show_envvar=False, help=description, **options)


def _setting(name: str, default: str | bool = False, **options: Any) -> Any:
    return flag(name.replace("_", "-"), Settings.model_fields[name].description or "", show_default=default, **options)


Host = Annotated[str | None, _setting("host", "127.0.0.1")]
Port = Annotated[int | None, _setting("port", "8000")]
DataDir = Annotated[Path | None, _setting("data_dir", "~/.local/share/opportune")]
RedisUrl = Annotated[str | None, _setting("redis_url", metavar="URL")]
Concurrency = Annotated[int | None, _setting("concurrency", "the cores, up to 4")]

AsJson = Annotated[bool, flag("json", "Print the result as JSON, for scripts.")]
Report = Annotated[Path | None, flag("report", "Also write a self-contained HTML report.", metavar="FILE")]
SamplingIntervals = Annotated[
    str | None, flag("sampling-intervals", "The intervals to try, such as 1,2,4,none.", metavar="LIST")
]
PolicyKind = Annotated[
    Literal["limits", "adaptive", "risk"] | None,
    flag("policy-kind", "The kind to search.", show_default="limits for two states, risk for stages"),
]


def parse_intervals(listed: str | None) -> list[float | None] | None:
    if listed is None:
        return None
    try:
        return [None if word.lower() in ("none", "null") else float(word) for word in listed.replace(",", " ").split()]
    except ValueError:
        message = "Give numbers and commas, such as 0.5,1,2."
        raise typer.BadParameter(message, param_hint="--sampling-intervals") from None


def settings_from(**flags: Any) -> Settings:
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        faults = faults_of(error, dict.fromkeys(Settings.model_fields))
        raise OpportuneError(" ".join(f"{PREFIX}{fault.field.upper()}: {fault.detail}" for fault in faults)) from None
    except SettingsError as error:
        raise OpportuneError(f"An {PREFIX}* variable cannot be read: {error}.") from None
