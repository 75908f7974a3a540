"""Webhooks."""

import threading

from worker.settings import WorkerSettings


def deliver(settings: WorkerSettings, stopping: threading.Event) -> None:
    """Send what is due, until `stopping` is set."""
    stopping.wait()
