"""The Celery app, which carries a job's id to one worker. A message may be lost or repeated; the record copes."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import structlog
from celery import Celery

from worker.connections.address import read_address
from worker.connections.faults import facts_of
from worker.jobs import keys
from worker.jobs.transport import OwnCelery
from worker.settings import WorkerSettings

TASK = "opportune.run_job"

log = structlog.get_logger()


def create_celery(settings: WorkerSettings) -> Celery:
    app = OwnCelery(read_address(settings.redis_address))
    app.conf.update(
        broker_transport_options={
            # The record knows what is unfinished, so the broker need not. If it kept track in Redis, an
            # acknowledgement that met a Redis restart would cost the worker that message's slot for good.
            "ack_emulation": False,
            "max_retries": 0,
        },
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        accept_content=["json"],
        task_default_queue=keys.MESSAGES,
        task_ignore_result=True,
        task_publish_retry=False,
        # With late acknowledgement and a prefetch of 1, a busy worker holds no message that an idle one could take.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
        worker_proc_alive_timeout=60,
    )
    return app


class Broker:
    """Sends messages on a connection of its own."""

    def __init__(self, settings: WorkerSettings) -> None:
        self._celery = create_celery(settings)
        self._producer: Any = None
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="broker")

    def send_soon(self, job_id: str) -> None:
        """Never blocks or fails. The job is already stored, so if its message is lost a worker sends another."""
        self._thread.submit(self._send, job_id)

    def close(self, *, flush: bool = False) -> None:
        if flush:
            self._thread.submit(self._disconnect)
        self._thread.shutdown(cancel_futures=not flush)
        self._disconnect()

    def _send(self, job_id: str) -> None:
        for last_try in (
            False,
            True,
        ):  # The first may only find that Redis has restarted or moved.
            try:
                self._producer = self._producer or self._celery.amqp.Producer(self._celery.connection_for_write())
                self._celery.send_task(TASK, (job_id,), producer=self._producer, ignore_result=True)
            except Exception as error:
                self._disconnect()
                if last_try:
                    log.warning("job_not_sent", job=job_id, **facts_of(error.__cause__ or error))
            else:
                return

    def _disconnect(self) -> None:
        producer, self._producer = self._producer, None
        if producer is not None:
            producer.connection.collect()
