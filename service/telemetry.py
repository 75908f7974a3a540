"""The outermost layer. Each request gets an id, an answer even if it fails, a line in the log and a count."""

import random
import re
import time

import structlog
from prometheus_client import CollectorRegistry, Counter, Histogram
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.problems import REFUSALS, problem_response
from worker import logs
from worker.connections.faults import cause_of, facts_of

_CALLERS_ID = re.compile(rb"[\w.:=/+-]{1,128}")
_METHODS = frozenset(("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"))
_PROBES = frozenset(("/healthz", "/readyz", "/metrics"))
_BUCKETS = (0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60)
_SAFE_IN_A_BROWSER = ((b"x-content-type-options", b"nosniff"), (b"x-frame-options", b"SAMEORIGIN"))


class Telemetry:
    def __init__(self, app: ASGIApp, metrics: CollectorRegistry) -> None:
        self._app, self._log = app, structlog.get_logger().bind()
        self._seconds = Histogram(
            "opportune_http_request_seconds",
            "Time taken to answer a request.",
            ("method", "route", "status"),
            buckets=_BUCKETS,
            registry=metrics,
        )
        self._refused = Counter("opportune_redis_errors", "Requests that Redis failed.", ("cause",), registry=metrics)
        self._series: dict[tuple[str, str, int], Histogram] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, request_id, status = time.perf_counter(), _request_id(scope), 0
        logs.request_id.set(request_id.decode())

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (b"x-request-id", request_id), *_SAFE_IN_A_BROWSER]
            await send(message)

        try:
            return await self._app(scope, receive, send_with_id)
        except Exception as error:
            response = problem_response(error)
            if response.status_code == 500:
                self._log.exception("request_failed")
            elif response.status_code > 500 and not isinstance(error, REFUSALS):
                self._log.warning("redis_unavailable", **facts_of(error))
                self._refused.labels(cause_of(error)).inc()
            if status:
                raise  # The answer has begun, so only breaking the connection can tell the caller.
            return await response(scope, receive, send_with_id)
        finally:
            self._record(scope, status, time.perf_counter() - started)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        method, path = scope["method"], scope["path"]
        labels = (method if method in _METHODS else "other", getattr(scope.get("route"), "path", "other"), status)
        if (series := self._series.get(labels)) is None:
            series = self._series[labels] = self._seconds.labels(*labels)
        series.observe(seconds)
        if status != 200 or path not in _PROBES:
            # No query, header or body is logged: any of them could hold a key.
            self._log.info("request", method=method, path=path[:300], status=status, ms=round(seconds * 1000, 2))


def _request_id(scope: Scope) -> bytes:
    for name, value in scope["headers"]:
        if name == b"x-request-id" and _CALLERS_ID.fullmatch(value):
            return bytes(value)
    return b"%016x" % random.getrandbits(64)
