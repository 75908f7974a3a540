"""A worker's side of the jobs. It holds a job by a lease, which it must keep renewing."""

import secrets
from typing import Any, NamedTuple, cast

from pydantic import BaseModel
from redis import Redis

from worker.jobs import keys, scripts
from worker.jobs.record import JobStatus
from worker.problem import Problem
from worker.settings import WorkerSettings


class JobClaim(NamedTuple):
    """One attempt at a job. Only its `holder` can renew or finish it."""

    job_id: str
    holder: str
    kind: str
    attempt: int
    request_id: str
    pieces: int
    first_piece: bytes


class Leases:
    """Any method may raise `RedisError`, and is safe to call again. Methods that return ids want them sent."""

    def __init__(self, redis: Redis, settings: WorkerSettings, worker: str) -> None:
        self._redis, self._worker, self._lease = redis, worker, settings.job_lease
        detail = (
            f"The job's worker died {settings.job_attempts} times while running it. "
            "Check the workers' logs and memory, or ask for less work in one job."
        )
        self._giving_up = (settings.job_attempts, Problem.of(500, "worker_lost", detail).model_dump_json())

    def claim(self, job_id: str, message_id: str) -> JobClaim | None:
        """None if the job is not waiting: it is cancelled, done, or another's."""
        holder = f"{self._worker} {secrets.token_hex(8)}"
        reply = self._run(scripts.CLAIM, job_id, holder, message_id, self._lease)
        if not reply:
            return None
        kind, attempt, request_id, pieces, first_piece = reply
        return JobClaim(job_id, holder, kind.decode(), attempt, request_id.decode(), pieces, first_piece or b"")

    def request(self, claim: JobClaim) -> bytes:
        rest = (self._redis.lindex(keys.REQUEST + claim.job_id, index) for index in range(1, claim.pieces))
        return b"".join([claim.first_piece, *(cast(bytes | None, piece) or b"" for piece in rest)])

    def renew(self, claim: JobClaim, progress: float) -> bool:
        """False if the job is no longer this claim's."""
        return bool(self._run(scripts.RENEW, claim.job_id, claim.holder, progress, self._lease))

    def finish(self, claim: JobClaim, outcome: BaseModel) -> JobStatus | None:
        """Store a result or a `Problem`. None if the job is no longer this claim's."""
        status = JobStatus.FAILED if isinstance(outcome, Problem) else JobStatus.SUCCEEDED
        stored = self._run(scripts.FINISH, claim.job_id, claim.holder, status.value, outcome.model_dump_json())
        return status if stored else None

    def recover(self, job_id: str, message_id: str) -> list[str]:
        """Take a job back from a process that is known to have died while it handled this message."""
        return [job_id] if self._run(scripts.RECOVER, job_id, message_id, *self._giving_up) else []

    def recover_expired(self) -> list[str]:
        return self._ids(scripts.RECOVER_EXPIRED, *self._giving_up)

    def stranded(self, patience: float) -> list[str]:
        """Jobs that have been queued for so many seconds, and whose message is gone."""
        return self._ids(scripts.FIND_STRANDED, patience)

    def report_in(self, seconds: float) -> None:
        """Say that this worker can be counted on for so long."""
        self._run(scripts.REPORT_IN, self._worker, seconds)

    def hand_back(self) -> list[str]:
        """Queue this worker's running jobs again, at no cost to their attempts."""
        return self._ids(scripts.HAND_BACK, self._worker)

    def _ids(self, script: bytes, *arguments: str | float) -> list[str]:
        return [job_id.decode() for job_id in self._run(script, *arguments)]

    def _run(self, script: bytes, *arguments: str | float) -> Any:
        return self._redis.register_script(script)(args=arguments)
