"""What is known of a job."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from typing import Self

FORMAT = 1
"""Stored in each record. A worker leaves alone a job of a later format."""


class JobStatus(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


@dataclass(frozen=True, kw_only=True)
class JobRecord:
    """`result` and `error` stay the JSON that the worker wrote, so the API passes them on without parsing them."""

    id: str
    kind: str
    status: JobStatus
    progress: float
    attempts: int
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    result: bytes | None
    error: bytes | None
    cached: bool = False
    sources: tuple[str, ...] = ()
    """What people call the files that it came from, if that was told."""

    @property
    def finished(self) -> bool:
        return self.status not in (JobStatus.QUEUED, JobStatus.RUNNING)

    @classmethod
    def from_reply(cls, reply: Sequence[bytes]) -> Self:
        """From a hash as a script returns it: names and values in turn."""
        fields = dict(zip(reply[::2], reply[1::2], strict=True))
        return cls(
            id=fields[b"id"].decode(),
            kind=fields[b"kind"].decode(),
            status=JobStatus(fields[b"status"].decode()),
            progress=float(fields[b"progress"]),
            attempts=int(fields[b"attempts"]),
            created_at=_instant(fields[b"created_at"]),
            started_at=_instant(fields[b"started_at"]) if b"started_at" in fields else None,
            finished_at=_instant(fields[b"finished_at"]) if b"finished_at" in fields else None,
            result=fields.get(b"result"),
            error=fields.get(b"error"),
            sources=tuple(json.loads(fields.get(b"sources", b"[]"))),
        )


def _instant(seconds: bytes) -> datetime:
    return datetime.fromtimestamp(float(seconds), UTC)
