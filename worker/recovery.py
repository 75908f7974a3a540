"""What each worker does beside running jobs: it says that it lives, and sends again every job that was dropped."""

import threading
import time
from contextlib import suppress

import structlog
from redis.exceptions import RedisError

from worker.jobs import Leases
from worker.jobs.broker import Broker
from worker.settings import WorkerSettings

_ROUND = 1.0
_PRESENCE = 6.0
"""Seconds after its last round at which a worker counts as gone."""
_PATIENCE = 2.0
"""Seconds that a message may take from the API to the broker, or from the broker to a claim."""

log = structlog.get_logger()


class Recovery:
    """Every worker has one, and any of them may mend any job."""

    def __init__(self, leases: Leases, settings: WorkerSettings) -> None:
        self._leases, self._lease, self._broker = leases, settings.job_lease, Broker(settings)
        self._reachable_since: float | None = None

    def run(self, stopping: threading.Event) -> None:
        """Make rounds until `stopping` is set, and then hand this worker's jobs back."""
        while not stopping.is_set():
            try:
                self._make_round()
            except RedisError as error:
                if self._reachable_since is not None:
                    log.warning("redis_unavailable", reason=str(error))
                self._reachable_since = None
            stopping.wait(_ROUND)
        with suppress(RedisError):  # Their leases will run out instead.
            self._send(self._leases.hand_back(), "worker_stopping")
        self._broker.close(flush=True)

    def process_died(self, job_id: str, message_id: str) -> None:
        """Recover the job at once, without waiting for its lease to run out."""
        with suppress(RedisError):
            self._send(self._leases.recover(job_id, message_id), "process_died")

    def _make_round(self) -> None:
        self._leases.report_in(_PRESENCE)
        if self._reachable_since is None:
            self._reachable_since = time.monotonic()
        # While Redis was away nobody could renew a lease. Those who still hold one get the time to do so.
        if time.monotonic() - self._reachable_since >= self._lease / 2:
            self._send(self._leases.recover_expired(), "lease_expired")
        self._send(self._leases.stranded(_PATIENCE), "message_lost")

    def _send(self, job_ids: list[str], reason: str) -> None:
        for job_id in job_ids:
            log.warning("job_sent_again", job=job_id, reason=reason)
            self._broker.send_soon(job_id)
