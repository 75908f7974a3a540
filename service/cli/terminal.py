"""Files, progress and warnings. Only answers go to standard output, so that it can be piped."""

import sys
import textwrap
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from rich import progress as bars
from rich.console import Console

from opportune.errors import InvalidInputError, Notice
from opportune.progress import Progress
from service.problems import ProblemError

WIDTH = 100

_QUICK = 0.5
"""Seconds within which work may end without ever showing a bar."""


def read_file(path: Path) -> bytes:
    """`-` is standard input."""
    return sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()


def read_json_file(path: Path) -> Any:
    from service.bodies import parse_json

    try:
        return parse_json(read_file(path))
    except ProblemError as error:
        raise InvalidInputError(f"{path}: {error}") from None


def write_file(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8")
    print(f"Wrote {path}", file=sys.stderr)


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """A bar on standard error, if that is a terminal and the work proves long."""
    console, due = Console(stderr=True), time.monotonic() + _QUICK
    columns = (bars.TextColumn(label), bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeElapsedColumn())
    bar = bars.Progress(*columns, console=console, transient=True)
    task = bar.add_task(label, total=1)
    with ExitStack() as shown:

        def report(share: float) -> None:
            nonlocal due
            if console.is_terminal and time.monotonic() > due:
                due = time.monotonic() + 0.05
                bar.update(task, completed=share)
                if not bar.live.is_started:
                    shown.enter_context(bar)

        yield report


def print_warnings(notices: Iterable[Notice]) -> None:
    """They qualify the answer, so they are printed with it."""
    for notice in notices:
        print("\n" + textwrap.fill(f"Warning: {notice.message}", WIDTH, subsequent_indent="  "))
