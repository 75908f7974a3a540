"""For whatever watches the service: liveness, readiness and Prometheus metrics."""

from collections.abc import Iterator
from typing import Literal

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from pydantic import Field
from redis.exceptions import RedisError

from opportune.schema import Result
from service.context import Context, context_of
from service.problems import ProblemError
from worker.connections.faults import Cause, cause_of
from worker.connections.replicas import confirmed
from worker.jobs import JobStatus
from worker.jobs.queue import Census
from worker.kinds import ALL_KINDS
from worker.kinds.kind import RELEASE

router = APIRouter(tags=["Operations"])


class Liveness(Result):
    status: Literal["ok"] = "ok"
    version: str


class Readiness(Result):
    status: Literal["ok"] = "ok"
    workers: int
    queued: int = Field(description="Jobs that wait.")
    running: int


@router.get("/healthz", summary="Whether the process lives")
async def liveness() -> Liveness:
    return Liveness(version=RELEASE)


@router.get("/readyz", summary="Whether jobs can run")
async def readiness(request: Request) -> Readiness:
    """Answers 503 unless Redis takes writes and a worker has been heard from. `cause` says what ails Redis."""
    context = context_of(request)
    await _try_a_write(context)  # First: a Redis that takes no writes makes living workers look gone.
    census = await context.jobs.census()
    if not census.workers:
        raise ProblemError(503, "no_worker", "No worker is running, so jobs will wait. Start one: opportune worker")
    return Readiness(workers=census.workers, queued=census.queued, running=census.running)


@router.get(
    "/metrics", summary="Prometheus metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}}
)
async def metrics(request: Request) -> Response:
    """Answers even while Redis is down, and says so in `opportune_redis_up`."""
    context, census, fault = context_of(request), None, None
    try:
        census = await context.jobs.census()
        for scrape in context.scrapers:
            await scrape()
        await _try_a_write(context)
    except RedisError as error:
        fault = cause_of(error)
    text = generate_latest(context.metrics) + generate_latest(_Snapshot(census, fault))
    return Response(text, media_type=CONTENT_TYPE_LATEST)


async def _try_a_write(context: Context) -> None:
    with confirmed():
        await context.jobs.check_writable()


class _Snapshot:
    """The job figures come from Redis, so they cover all workers, and every API process gives the same."""

    def __init__(self, census: Census | None, fault: Cause | None) -> None:
        self._census, self._fault = census, fault

    def collect(self) -> Iterator[Metric]:
        yield from ProcessCollector(registry=None).collect()
        census = self._census
        yield GaugeMetricFamily("opportune_redis_up", "Whether Redis answered.", float(census is not None))
        faults = GaugeMetricFamily("opportune_redis_fault", "1 for what keeps Redis from writing.", labels=("cause",))
        for cause in Cause:
            faults.add_metric((cause,), float(cause is self._fault))
        yield faults
        if census is None:
            return
        yield GaugeMetricFamily("opportune_workers", "Workers that are alive.", census.workers)
        yield GaugeMetricFamily("opportune_jobs_queued", "Jobs that wait.", census.queued)
        yield GaugeMetricFamily("opportune_jobs_running", "Jobs that run.", census.running)
        ended = CounterMetricFamily("opportune_jobs_finished", "Jobs that have ended.", labels=("kind", "status"))
        seconds = CounterMetricFamily("opportune_job_seconds", "Time spent running jobs.", labels=("kind",))
        recovered = CounterMetricFamily("opportune_jobs_recovered", "Jobs taken from a dead worker.", labels=("kind",))
        for kind in ALL_KINDS:
            for status in (JobStatus.SUCCEEDED, JobStatus.FAILED, JobStatus.CANCELLED):
                ended.add_metric((kind, status), census.totals.get((status, kind), 0))
            seconds.add_metric((kind,), census.totals.get(("seconds", kind), 0))
            recovered.add_metric((kind,), census.totals.get(("recovered", kind), 0))
        yield from (ended, seconds, recovered)
