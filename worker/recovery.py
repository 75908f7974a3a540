"""What each worker does beside running jobs: it says that it lives, and sends again every job that was dropped."""

import threading
import time
from contextlib import suppress

import structlog
from redis import Redis
from redis.exceptions import RedisError

from worker.connections.durability import DURABLE, told_settings
from worker.connections.faults import Cause, cause_of, facts_of
from worker.jobs import Leases, keys
from worker.jobs.broker import Broker
from worker.settings import WorkerSettings

_ROUND = 1.0
_PRESENCE = 6.0
"""Seconds after its last round at which a worker counts as gone."""
_PATIENCE = 2.0
"""Seconds that a message may take from the API to the broker, or from the broker to a claim."""
_CHECK_SETTINGS_EVERY = 60.0
"""Seconds. After a failover the server is another, and may be set up differently."""

log = structlog.get_logger()


class Recovery:
    """Every worker has one, and any of them may mend any job."""

    def __init__(self, redis: Redis, leases: Leases, settings: WorkerSettings) -> None:
        self._leases, self._lease, self._broker = leases, settings.job_lease, Broker(settings)
        self._reachable_since: float | None = None
        self._fault: Cause | None = None
        self._redis, self._next_check = redis, 0.0
        self._told: dict[str, str] | None = None

    def run(self, stopping: threading.Event) -> None:
        """Make rounds until `stopping` is set, and then hand this worker's jobs back."""
        while not stopping.is_set():
            try:
                self._make_round()
            except RedisError as error:
                if cause_of(error) is not self._fault:
                    log.warning("redis_unavailable", **facts_of(error))
                self._fault = cause_of(error)
                if self._fault is not Cause.FULL:  # A full Redis still lets leases be renewed.
                    self._reachable_since = None
            else:
                if self._fault is not None:
                    log.info("redis_available")
                self._fault = None
            stopping.wait(_ROUND)
        with suppress(RedisError):  # Their leases will run out instead.
            self._send(self._leases.hand_back(), "worker_stopping")
        self._broker.close(flush=True)

    def process_died(self, job_id: str, message_id: str) -> None:
        """Recover the job at once, without waiting for its lease to run out."""
        with suppress(RedisError):
            self._send(self._leases.recover(job_id, message_id), "process_died")

    def _make_round(self) -> None:
        if time.monotonic() >= self._next_check:
            self._check_settings()
        self._leases.report_in(_PRESENCE)
        if self._reachable_since is None:
            self._reachable_since = time.monotonic()
        # While Redis was away nobody could renew a lease. Those who still hold one get the time to do so.
        if time.monotonic() - self._reachable_since >= self._lease / 2:
            self._send(self._leases.recover_expired(), "lease_expired")
        self._send(self._leases.stranded(_PATIENCE), "message_lost")
        self._redis.set(keys.PROBE, "", xx=True)

    def _check_settings(self) -> None:
        before, told = self._told, told_settings(self._redis)
        self._told, self._next_check = told, time.monotonic() + _CHECK_SETTINGS_EVERY
        if told == before:
            return
        if found := {name: value for name, value in told.items() if value != DURABLE[name]}:
            log.warning("redis_not_durable", found=found, needed={name: DURABLE[name] for name in found})
        if untold := {name: value for name, value in DURABLE.items() if name not in told}:
            log.info("redis_settings_unknown", needed=untold)

    def _send(self, job_ids: list[str], reason: str) -> None:
        for job_id in job_ids:
            log.warning("job_sent_again", job=job_id, reason=reason)
            self._broker.send_soon(job_id)
