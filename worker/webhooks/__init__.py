"""Webhooks: each entry of the feed goes to each endpoint that the operator has set, until it is accepted.

outbox      the deliveries in Redis: their order, their leases and their log
sending     one signed attempt, and when to make the next
dispatcher  a worker's loop over all of that
"""

import asyncio
import threading

from worker.settings import WorkerSettings


def deliver(settings: WorkerSettings, stopping: threading.Event) -> None:
    """Send what is due, until `stopping` is set."""
    from worker.webhooks.dispatcher import serve_endpoints  # The API imports this package too, and sends nothing.

    asyncio.run(serve_endpoints(settings, stopping))
