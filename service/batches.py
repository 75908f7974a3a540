"""Requests that may be huge, and may name a stored system: those for scoring and for jobs.

A small body is worked on in place. A large one goes to a file as it arrives, and to a helper process from there, so it
costs other callers neither time nor memory. A helper cannot reach Redis, so the work has three steps: see which system
the body names, fetch that here, and work out the answer from both.
"""

import tempfile
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeVar, TypeVarTuple

from starlette.requests import Request

from opportune.policy import Policy
from opportune.schema import printable
from opportune.system import System
from service import fleet
from service.bodies import stream_body
from service.context import context_of
from service.problems import ProblemError

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

_SMALL = 128 << 10


@dataclass(frozen=True)
class Stored:
    """A stored system. Two compare by their revisions alone, which is quick however large the model."""

    revision: str
    system: System = field(compare=False)
    policy: Policy | None = field(compare=False)


class Body(NamedTuple):
    """A request's bytes, in memory or in a file."""

    source: bytes | Path

    @property
    def is_large(self) -> bool:
        return not isinstance(self.source, bytes) or len(self.source) > _SMALL

    def read(self) -> bytes:
        return self.source if isinstance(self.source, bytes) else self.source.read_bytes()


async def with_body(request: Request, use: Callable[[Request, Body], Awaitable[T]]) -> T:
    """Receive the whole body, and hand it to `use`. The file of a large one is removed afterwards."""
    head, chunks = b"", stream_body(request, "max_batch_size")
    async for chunk in chunks:
        if len(head := head + chunk) > _SMALL:
            break
    else:
        return await use(request, Body(head))
    with tempfile.NamedTemporaryFile(prefix="opportune-body-") as file:
        file.write(head)
        async for chunk in chunks:
            file.write(chunk)
        file.flush()
        return await use(request, Body(Path(file.name)))


async def run(request: Request, work: Callable[[*Arguments], T], *arguments: *Arguments, heavy: bool) -> T:
    """Call a pure top-level function: in a helper process if the work is heavy, and otherwise in place."""
    return await context_of(request).offload(work, *arguments) if heavy else work(*arguments)


async def fetch_system(request: Request, system_id: str) -> Stored:
    record = await fleet.find_system(request.app, system_id)
    if record is None:
        detail = (
            f"No stored system has the id '{printable(system_id)}'. Store it with PUT /v1/systems/{{id}}, "
            "or give the system itself."
        )
        raise ProblemError(422, "unknown_system", detail, field=("system",))
    return Stored(record.revision, record.document.system, record.document.policy)
