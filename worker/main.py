"""The worker process: a Celery pool for the jobs, and a thread each for the recovery of jobs and the webhooks.

Every kind of job is imported here, so the pool's processes are forked with the solver already loaded.
"""

import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import billiard
import structlog
from celery import signals

from worker import webhooks
from worker.connections import connect
from worker.execution import GRACE, execute
from worker.jobs import Leases
from worker.jobs.broker import TASK, create_celery
from worker.logs import configure_logs
from worker.recovery import Recovery
from worker.settings import WorkerSettings

_MEMORY_OF_A_PROCESS = 1 << 20
"""KiB. A pool process that has grown past this is replaced after its job, which gives the memory back."""
_LONGEST_SHUTDOWN = GRACE + 3
_REDIS_TIMEOUT = 3.0

log = structlog.get_logger()


def run_worker(settings: WorkerSettings) -> int:
    """Work until SIGINT or SIGTERM. Returns the exit status."""
    configure_logs(settings)
    _forget_celerys_variables()
    name = f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(2)}"
    redis = connect(settings.redis_address, timeout=_REDIS_TIMEOUT)
    leases = Leases(redis, settings, name)
    recovery, stopping = Recovery(redis, leases, settings), threading.Event()
    duties = [
        _duty("keeper", lambda: recovery.run(stopping), stopping),
        _duty("webhooks", lambda: webhooks.deliver(settings, stopping), stopping),
    ]

    def run_job(task: Any, job_id: str) -> None:
        execute(leases, settings, job_id, task.request.id)

    def on_ready(**_: Any) -> None:
        log.info("worker_ready", worker=name, concurrency=settings.concurrency)
        for duty in duties:
            duty.start()

    def on_failure(task_id: str, args: list[str], **_: Any) -> None:
        recovery.process_died(args[0], task_id)

    def on_shutdown(**_: Any) -> None:
        if not stopping.is_set():
            stopping.set()
            threading.Thread(target=_exit_at_the_latest, daemon=True).start()

    signals.setup_logging.connect(lambda **_: None, weak=False)  # With a receiver, Celery leaves the logs alone.
    signals.worker_ready.connect(on_ready)
    signals.task_failure.connect(on_failure)
    signals.worker_shutting_down.connect(on_shutdown)

    billiard.set_start_method("fork", force=True)
    celery = create_celery(settings)
    # Celery's own limit is the last resort, for work that keeps even the lease's thread from running.
    celery.task(run_job, name=TASK, bind=True, shared=False, time_limit=settings.job_time_limit + 10 * GRACE)
    worker = celery.Worker(
        hostname=name,
        concurrency=settings.concurrency,
        max_memory_per_child=_MEMORY_OF_A_PROCESS,
        quiet=True,
        without_mingle=True,
        without_gossip=True,
        without_heartbeat=True,
    )
    worker.start()
    asked_to_stop = stopping.is_set()
    on_shutdown()
    for duty in duties:
        with suppress(RuntimeError):  # It was never started.
            duty.join()
    log.info("worker_stopped", worker=name)
    return 0 if asked_to_stop else 1


def _forget_celerys_variables() -> None:
    """They are another program's. CELERY_LOG_LEVEL=INFO, for one, would crash each process of the pool."""
    for name in [name for name in os.environ if name.startswith("CELERY_") or name == "FORKED_BY_MULTIPROCESSING"]:
        del os.environ[name]


def _duty(name: str, work: Callable[[], None], stopping: threading.Event) -> threading.Thread:
    def persist() -> None:
        while True:
            try:
                return work()
            except Exception:
                log.exception("duty_failed", duty=name)
                if stopping.wait(1):
                    return None

    return threading.Thread(target=persist, name=name, daemon=True)


def _exit_at_the_latest() -> None:
    """With Redis away, Celery and the jobs would wait for it for ever."""
    time.sleep(_LONGEST_SHUTDOWN)
    for process in billiard.active_children():
        with suppress(OSError):
            os.kill(process.pid, 9)
    os._exit(0)
