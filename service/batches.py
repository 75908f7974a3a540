"""Requests that may be huge, and may name a stored system: those for scoring and for jobs.

The work on one is a pure function of its `Batch`. A small batch is worked on in place. A large one goes to a file as
it arrives, and to a helper process from there, so it costs other callers neither time nor memory.
"""

import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from starlette.requests import Request

from opportune.policy import Policy
from opportune.schema import printable
from opportune.system import System
from service import fleet
from service.bodies import stream_body
from service.context import context_of
from service.problems import ProblemError

T = TypeVar("T")

Stored = tuple[System, Policy | None]

_SMALL = 128 << 10


class _NeedsSystemError(Exception):
    """Its argument is the id. The work is started again once the system has been fetched."""


class _NeedsHelperError(Exception):
    """The work is started again in a helper process."""


@dataclass(slots=True)
class Batch:
    """A body, and what the work on it has asked for so far."""

    source: bytes | Path
    in_helper: bool = False
    stored: Stored | None = None

    def read(self) -> bytes:
        return self.source if isinstance(self.source, bytes) else self.source.read_bytes()

    def stored_system(self, system_id: str) -> Stored:
        if self.stored is None:
            raise _NeedsSystemError(system_id)
        return self.stored

    def mark_heavy(self) -> None:
        """Say that the work ahead is long, however short the body."""
        if not self.in_helper:
            raise _NeedsHelperError


async def work_on_body(request: Request, work: Callable[[Batch], T]) -> T:
    with ExitStack() as cleanup:
        head, file = b"", None
        async for chunk in stream_body(request, "max_batch_size"):
            if file is not None:
                file.write(chunk)
            elif len(head := head + chunk) > _SMALL:
                file = cleanup.enter_context(tempfile.NamedTemporaryFile(prefix="opportune-body-"))
                file.write(head)
        if file is None:
            return await work_on(request, Batch(head), work)
        file.flush()
        return await work_on(request, Batch(Path(file.name)), work)


async def work_on(request: Request, batch: Batch, work: Callable[[Batch], T]) -> T:
    batch.in_helper = isinstance(batch.source, Path) or len(batch.source) > _SMALL
    while True:
        try:
            return await context_of(request).offload(work, batch) if batch.in_helper else work(batch)
        except _NeedsHelperError:
            batch.in_helper = True
        except _NeedsSystemError as need:
            batch.stored = await _fetch(request, need.args[0])


async def _fetch(request: Request, system_id: str) -> Stored:
    stored = await fleet.find_system(request.app, system_id)
    if stored is None:
        detail = (
            f"No stored system has the id '{printable(system_id)}'. Store it with PUT /v1/systems/{{id}}, "
            "or give the system itself."
        )
        raise ProblemError(422, "unknown_system", detail, field=("system",))
    return stored
