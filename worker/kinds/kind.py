"""What a kind of job is. The API builds a route from it, and the worker runs it."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from typing import Annotated, Any, Generic, TypeVar

from pydantic import BaseModel, BeforeValidator, Strict

from opportune.progress import Progress
from opportune.solver import SOLVER_VERSION

Request = TypeVar("Request", bound=BaseModel)
Answer = TypeVar("Answer", bound=BaseModel)

RELEASE = version("opportune")

Whole = Annotated[int, Strict(), BeforeValidator(lambda n: int(n) if isinstance(n, float) and n.is_integer() else n)]
"""An integer that may be written 2.0 or 1e5, but not `true` or "2"."""


@dataclass(frozen=True, kw_only=True)
class JobKind(Generic[Request, Answer]):
    """A pure function of its request, so its result can be cached and an interrupted run repeated."""

    name: str
    summary: str
    request: type[Request]
    result: type[Answer]
    run: Callable[[Request, Progress], Answer]
    example: Callable[[], dict[str, Any]] = dict
    """A request, if callers write them."""
    check: Callable[[Request], object] = lambda _: None
    """Raises at once, before the job is queued, what `run` would refuse."""
    version: str = "1"
    """Change it with any change outside the solver that can move this kind's results."""

    def meaning(self, request_json: bytes) -> str:
        """The cache key of a validated request's own JSON, in which key order and spelling are already settled."""
        digest = hashlib.sha256(f"{self.name} {self.version} {SOLVER_VERSION} {RELEASE} ".encode())
        digest.update(request_json)
        return digest.hexdigest()
