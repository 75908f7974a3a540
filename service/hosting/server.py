"""The HTTP server, alone or with everything that it needs."""

import errno
import gc
import os
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from types import FrameType
from typing import cast

import structlog
import uvicorn
from fastapi import FastAPI

from opportune.errors import OpportuneError
from service.access.guard import is_loopback
from service.context import context_of
from service.hosting.children import Child, supervised
from service.hosting.embedded_redis import embedded_redis
from service.hosting.protocol import Protocol
from service.settings import Settings
from worker.logs import configure_logs

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

log = structlog.get_logger()


def serve(settings: Settings, app: FastAPI | None = None) -> None:
    """Run the API, a worker and, unless another is configured, the embedded Redis, until told to stop."""
    configure_logs(settings)
    with ExitStack() as running:
        running.enter_context(_stopping_in_order())
        listener = running.enter_context(_listen(settings))
        if settings.redis_url is None:
            running.enter_context(embedded_redis(settings))
        # -P keeps a folder named `service` or `worker` in the current directory from being imported.
        command = [sys.executable, "-P", "-m", "service", "worker"]
        worker = Child("worker", command, env={**os.environ, **settings.worker_environment()})
        worker.start()
        running.enter_context(supervised(worker))
        _run(settings, app, listener)


def run_api(settings: Settings, app: FastAPI | None = None) -> None:
    """Run the API alone, until told to stop."""
    configure_logs(settings)
    with _stopping_in_order(), _listen(settings) as listener:
        _run(settings, app, listener)


def _run(settings: Settings, app: FastAPI | None, listener: socket.socket) -> None:
    from service.app import create_app  # Late, so that the worker loads at the same time.

    config = uvicorn.Config(
        app or create_app(settings),
        lifespan="on",
        http=cast(type[Protocol], partial(Protocol, timeout=settings.request_timeout)),
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        forwarded_allow_ips=settings.trusted_proxies,
        timeout_keep_alive=75,  # Longer than clients and proxies keep theirs, so they never reuse a closed one.
        timeout_graceful_shutdown=3,
    )
    gc.freeze()  # Collections then skip all that was imported, which keeps their pauses short.
    gc.set_threshold(50_000)  # A batch makes many objects and few cycles.
    _Server(config).run([listener])


class _Server(uvicorn.Server):
    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        for listener in sockets or () if self.started else ():
            host, port = listener.getsockname()[:2]
            url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
            print(f"Opportune is at {url} and its API at {url}/docs. Ctrl-C stops it.", flush=True)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        assert isinstance(self.config.app, FastAPI)
        context_of(self.config.app).jobs.stop_waiting()
        await super().shutdown(sockets)


def _listen(settings: Settings) -> socket.socket:
    """Take the port first, so that nothing else is started if it cannot be had."""
    host, port = settings.host, settings.port
    if not is_loopback(host) and not settings.api_keys.get_secret_value():
        raise OpportuneError(
            f"Listening on {host} would open Opportune to the network with no API keys. "
            "Set OPPORTUNE_API_KEYS to admin:KEY, with a key of 16 characters or more, or use --host 127.0.0.1."
        )
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        advice = "Stop what is using it, or give another --port." if error.errno == errno.EADDRINUSE else ""
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "Unknown host"
        raise OpportuneError(f"Cannot listen on {host}, port {port}: {reason}. {advice}".strip()) from None


@contextmanager
def _stopping_in_order() -> Iterator[None]:
    """Turn the first signal to stop into an exception that unwinds the stack, and ignore any that follow it."""

    def stop(_: int, __: FrameType | None) -> None:
        for number in before:
            signal.signal(number, signal.SIG_IGN)
        raise SystemExit(0)

    hung_up_ignored = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN  # As under nohup.
    before = {n: signal.signal(n, stop) for n in _STOP_SIGNALS if not (n == signal.SIGHUP and hung_up_ignored)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
