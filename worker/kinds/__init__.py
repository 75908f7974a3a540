"""Every kind of job, by name."""

from typing import Any

from worker.kinds import learning, relearning, solving
from worker.kinds.kind import JobKind

KINDS: dict[str, JobKind[Any, Any]] = {kind.name: kind for kind in (*solving.KINDS, *learning.KINDS)}
"""Those whose requests a caller writes."""

ALL_KINDS: dict[str, JobKind[Any, Any]] = KINDS | {relearning.RELEARN.name: relearning.RELEARN}
"""With those whose requests the service gathers."""
