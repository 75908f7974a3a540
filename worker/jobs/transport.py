"""Celery on Opportune's own connections, so that it finds and follows the primary as every other client does."""

import socket
from contextlib import suppress
from typing import Any

import kombu
import redis
from celery import Celery
from celery.loaders.base import BaseLoader
from kombu.transport import TRANSPORT_ALIASES
from kombu.transport import redis as stock

from worker.connections.address import Address
from worker.connections.faults import UnavailableError, cause_of
from worker.connections.links import pool_options
from worker.connections.pools import BlockingPool
from worker.jobs import keys

_TIMEOUT = 2.0
_KEEPALIVE = {
    getattr(socket, option): value
    for option, value in {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}.items()
    if hasattr(socket, option)
}
"""A worker waits for messages with no timeout. These tell it of a connection that a firewall has forgotten."""


class _Channel(stock.Channel):  # type: ignore[misc]
    def __init__(self, transport: Any, **options: Any) -> None:
        self._options: dict[str, Any] = transport.client.transport_options["pool"]
        self.connection_class = self._options["connection_class"]
        super().__init__(transport, **options)
        try:
            self.client.rpop(keys.PROBE)  # A replica would take the worker in, and throw it out many times a second.
            self._server = _identity(self.client)
        except redis.RedisError as error:
            self.close()
            raise UnavailableError(cause_of(error), str(error)) from error

    def _get_pool(self, asynchronous: bool = False) -> redis.ConnectionPool:
        if not asynchronous:
            return BlockingPool(**self._options)
        # kombu wraps this class, to take a closed connection out of its event loop.
        wrapped = self._connparams(asynchronous=True)["connection_class"]
        return redis.ConnectionPool(**self._options | {"connection_class": wrapped})

    def watch(self) -> None:
        """End the wait for messages if its server is silent, or is no longer the one that the address leads to."""
        with suppress(redis.RedisError):
            with suppress(redis.TimeoutError):
                if _identity(self.Client(connection_pool=self.pool)) == self._server:
                    return
            if (waiting := getattr(self.client.connection, "_sock", None)) is not None:
                with suppress(OSError):
                    socket.socket.shutdown(waiting, socket.SHUT_RDWR)  # Celery reads the end, and connects again.


def _identity(client: Any) -> object:
    try:
        return client.info("server").get("run_id")
    except redis.ResponseError:
        client.ping()
        return None


class Transport(stock.Transport):  # type: ignore[misc]
    Channel = _Channel

    def register_with_event_loop(self, connection: Any, loop: Any) -> None:
        super().register_with_event_loop(connection, loop)
        loop.call_repeatedly(1, self._watch)

    def _watch(self) -> None:
        for channel in self.channels:
            if channel.active_queues:
                channel.watch()


TRANSPORT_ALIASES["opportune-redis"] = f"{__name__}:Transport"


class _Connection(kombu.Connection):  # type: ignore[misc]
    def ensure_connection(self, *arguments: Any, **options: Any) -> Any:
        """Celery's pauses would grow to half a minute, and it has no setting for them."""
        return super().ensure_connection(*arguments, **options, interval_start=1, interval_step=0.1, interval_max=2)


class _Loader(BaseLoader):  # type: ignore[misc]
    def read_configuration(self, env: str = "") -> None:
        """The stock loaders import CELERY_CONFIG_MODULE."""


class OwnCelery(Celery):  # type: ignore[misc]
    """Celery lets CELERY_BROKER_URL and its like outrank an app's settings. Here they are another program's."""

    def __init__(self, address: Address) -> None:
        super().__init__("opportune", loader=_Loader, set_as_current=False, fixups=[])
        self.backend_cls = "disabled"
        self._pool_options = pool_options(address, _TIMEOUT, blocking=True)
        if address.scheme != "unix":
            self._pool_options |= {"socket_keepalive": True, "socket_keepalive_options": _KEEPALIVE}
        # Only for Celery's lines in the log.
        self._host = address.sentinels.primary_name if address.sentinels else address.options.get("host", "localhost")

    def connection_for_read(self, *_: Any, **__: Any) -> Any:
        options = {**self.conf.broker_transport_options, "pool": self._pool_options}
        port = self._pool_options.get("port")
        return _Connection(self._host, port=port, transport="opportune-redis", transport_options=options)

    connection_for_write = connection_for_read
