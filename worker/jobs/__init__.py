"""A job's record in Redis. Celery only delivers a job's id; its state, lease and attempts are kept here.

    queued ──claim──▶ running ──finish──▶ succeeded or failed
       ▲                 │
       └── lease lost ───┘  (failed instead, once the attempts are used up; either may also be cancelled)

Each change is one Lua script, so it happens whole or not at all. A message that arrives twice finds the job claimed
and does nothing. A message that is lost is sent again. The API works through `JobQueue`, and workers through `Leases`.
"""

from worker.jobs.leases import JobClaim, Leases
from worker.jobs.queue import JobQueue, QueueFullError
from worker.jobs.record import JobRecord, JobStatus

__all__ = ["JobClaim", "JobQueue", "JobRecord", "JobStatus", "Leases", "QueueFullError"]
