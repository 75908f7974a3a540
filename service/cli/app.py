"""Gathers the commands, and turns what a user can mend into a message in place of a traceback."""

import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated

import typer
from redis.exceptions import RedisError

from service.cli import demo, learning, running, solving, transfer
from service.cli.terminal import WIDTH
from service.problems import REFUSALS, problem_of
from worker.connections.faults import facts_of

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": WIDTH},
)
for _part in (running, demo, solving, learning, transfer):
    app.add_typer(_part.commands)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"opportune {version('opportune')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_show_version)] = False,
) -> None:
    """Tells a plant when to inspect and replace its machines, at the least long-run cost.

    Every flag is also a variable: --data-dir is OPPORTUNE_DATA_DIR.
    """


def run(arguments: Sequence[str] | None = None) -> None:
    """Ends with `SystemExit`: 0 if all went well, 1 for input that cannot be used, 2 for a mistyped command."""
    try:
        app(arguments, prog_name="opportune")
    except REFUSALS as error:
        problem = problem_of(error)
        _fail(*(problem.errors or [problem.detail]))
    except RedisError as error:
        _fail("Redis cannot be used: {reason} ({cause})".format(**facts_of(error)))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else error)


def _fail(*reasons: object) -> None:
    for reason in reasons:
        print(f"Error: {reason}", file=sys.stderr)
    raise SystemExit(1)
