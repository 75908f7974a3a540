"""Every kind of job, by name."""

from typing import Any

from worker.kinds import learning, solving
from worker.kinds.kind import JobKind

KINDS: dict[str, JobKind[Any, Any]] = {kind.name: kind for kind in (*solving.KINDS, *learning.KINDS)}
