"""The jobs that learn from histories."""

from typing import Any

from worker.kinds.kind import JobKind

KINDS: tuple[JobKind[Any, Any], ...] = ()
