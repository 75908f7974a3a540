"""One attempt at one job, in a process of the worker's pool."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import structlog
from pydantic import BaseModel
from redis.exceptions import RedisError

from opportune.errors import OpportuneError
from opportune.histories.parsing import parse_large
from worker import logs
from worker.connections.faults import facts_of
from worker.jobs import JobClaim, Leases
from worker.kinds import ALL_KINDS
from worker.problem import Problem
from worker.settings import WorkerSettings

T = TypeVar("T")

BEAT = 0.25
"""Seconds between renewals of the lease. Each also stores the progress, and learns of a cancellation."""
GRACE = 3.0
"""Seconds that work has to stop when told to, before its process is ended."""

log = structlog.get_logger()


class _Interrupted(BaseException):
    """Raised from the progress callback. Not an `Exception`, so no solver can swallow it."""


class Execution:
    """The work runs in the calling thread and never waits for Redis. A second thread keeps the lease."""

    def __init__(self, leases: Leases, settings: WorkerSettings, claim: JobClaim) -> None:
        self._leases, self._claim, self._time_limit = leases, claim, settings.job_time_limit
        self._started = time.monotonic()
        self._progress = 0.0
        self._unwanted = False
        self._work_ended = threading.Event()

    def run(self) -> None:
        claim = self._claim
        threading.Thread(target=self._keep_lease, name="lease", daemon=True).start()
        try:
            outcome = self._work()
        finally:
            self._work_ended.set()
        status = None if outcome is None else _insist(lambda: self._leases.finish(claim, outcome))
        seconds = round(time.monotonic() - self._started, 3)
        log.info(
            f"job_{status or 'dropped'}", job=claim.job_id, kind=claim.kind, attempt=claim.attempt, seconds=seconds
        )

    def _work(self) -> BaseModel | None:
        try:
            kind = ALL_KINDS[self._claim.kind]
            request = _read(kind.request, _insist(lambda: self._leases.request(self._claim)))
            result: BaseModel = kind.run(request, self._report)
        except _Interrupted:
            return self._timeout() if self._overdue() > 0 else None
        except OpportuneError as refusal:
            return Problem.from_refusal(refusal)
        except MemoryError:
            return Problem.of(500, "out_of_memory", "The worker ran out of memory. Ask for less work in one job.")
        except Exception:
            log.exception("job_error", job=self._claim.job_id, kind=self._claim.kind)
            detail = f"The job met a fault in Opportune. The worker's log has the cause, under {self._claim.job_id}."
            return Problem.of(500, "internal_error", detail)
        return result

    def _report(self, share: float) -> None:
        if self._unwanted or self._overdue() > 0:
            raise _Interrupted
        self._progress = min(max(self._progress, float(share)), 1.0)

    def _overdue(self) -> float:
        return time.monotonic() - self._started - self._time_limit

    def _timeout(self) -> Problem:
        detail = (
            f"The job was stopped at the time limit of {self._time_limit:g} seconds, {self._progress:.0%} done. "
            "Ask for less work in one job, or raise OPPORTUNE_JOB_TIME_LIMIT on the workers."
        )
        return Problem.of(422, "time_limit_exceeded", detail)

    def _keep_lease(self) -> None:
        while not self._unwanted:
            if self._work_ended.wait(BEAT):
                return
            with suppress(RedisError):  # The work goes on, and is stored when Redis is back.
                if self._overdue() > 0:
                    self._leases.finish(self._claim, self._timeout())
                self._unwanted = not self._leases.renew(self._claim, round(self._progress, 4))
        if not self._work_ended.wait(GRACE):
            log.warning("job_would_not_stop", job=self._claim.job_id, kind=self._claim.kind)
            os._exit(1)  # The pool starts another process.


def execute(leases: Leases, settings: WorkerSettings, job_id: str, message_id: str) -> None:
    """Run the job if it is still waiting."""
    try:
        claim = leases.claim(job_id, message_id)
    except RedisError as error:
        # Claimed or not, it is found again: as a lease that ran out, or as a job with no message.
        log.warning("job_not_claimed", job=job_id, **facts_of(error))
    else:
        if claim is not None:
            origin = logs.request_id.set(claim.request_id or None)
            Execution(leases, settings, claim).run()
            logs.request_id.reset(origin)


def _read(shape: type[BaseModel], raw: bytes) -> BaseModel:
    return shape.model_validate_json(raw) if (data := parse_large(raw)) is None else shape.model_validate(data)


def _insist(call: Callable[[], T]) -> T:
    """Wait out an absence of Redis."""
    while True:
        with suppress(RedisError):
            return call()
        time.sleep(BEAT)
