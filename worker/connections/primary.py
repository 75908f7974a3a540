"""Where the primary is, and which connections may no longer lead to it.

After a failover an old connection may answer READONLY, may be silent, or may go on taking writes that will be lost.
The first two retire every connection at once. Against the third, the sentinels are asked again and again; without
sentinels only a new connection shows where the address leads, so none is kept for long.
"""

import copy
import math
import os
import time
from functools import partial
from typing import Any

from redis import RedisError, Sentinel
from redis.backoff import NoBackoff
from redis.retry import Retry
from redis.sentinel import MasterNotFoundError

from worker.connections.address import Address
from worker.connections.faults import Cause, UnavailableError

QUIET: dict[str, Any] = {"lib_name": None, "lib_version": None}
"""Without the library's name, a new connection sends two commands fewer."""

_LIFETIME = 4.0
"""Seconds for which a connection to a plain TCP address is used."""
_ASK_EVERY = 0.5
_SENTINEL_TIMEOUT = 0.5


class Primary:
    """The connections of one pool share it, from any thread."""

    def __init__(self, address: Address) -> None:
        self.place: tuple[str, int] | None = None
        """What the sentinels said last."""
        self.silent_at = self._doubted_at = self._asked_at = -math.inf
        self._lifetime = math.inf if address.sentinels or address.scheme == "unix" else _LIFETIME
        self._sentinel: Any = None
        if sentinels := address.sentinels:
            timeouts = {"socket_timeout": _SENTINEL_TIMEOUT, "socket_connect_timeout": _SENTINEL_TIMEOUT}
            options = {**sentinels.options, **timeouts, **QUIET, "retry": Retry(NoBackoff(), 0)}
            self._connect = partial(Sentinel, sentinels.places, sentinel_kwargs=options)
            self._sentinel, self._pid = self._connect(), os.getpid()
            self._name = sentinels.primary_name

    @property
    def needs_asking(self) -> bool:
        return self._sentinel is not None and (self.place is None or time.monotonic() > self._asked_at + _ASK_EVERY)

    def ask(self) -> None:
        """Blocks. While the sentinels name no primary, the last one stays in use, so their loss alone stops nothing."""
        self._asked_at = time.monotonic()
        if self._pid != os.getpid():  # A thread that the fork left behind may hold the old clients' locks.
            self._sentinel, self._pid = self._connect(), os.getpid()
        sentinel = copy.copy(self._sentinel)  # It reorders its list, which two threads at once would spoil.
        sentinel.sentinels = list(sentinel.sentinels)
        try:
            place = sentinel.discover_master(self._name)
        except RedisError as error:
            if self.place is not None:
                return
            if isinstance(error, MasterNotFoundError):  # Its message shows the sentinels' password.
                if "AuthenticationError" in str(error):
                    raise UnavailableError(Cause.DENIED, "A sentinel refuses the sentinel_password.") from None
                raise UnavailableError(Cause.NO_PRIMARY) from None
            raise
        finally:
            self._asked_at = time.monotonic()
        moved, self.place, self._sentinel = self.place not in (None, place), place, sentinel
        if moved:
            self.doubt()

    def doubt(self, *, silent: bool = False) -> None:
        """Retire every connection that is open now."""
        self._doubted_at = time.monotonic()
        if silent:
            self.silent_at = self._doubted_at

    def has_retired(self, opened_at: float) -> bool:
        return opened_at < self._doubted_at or time.monotonic() - opened_at > self._lifetime

    def close(self) -> None:
        for sentinel in self._sentinel.sentinels if self._sentinel else ():
            sentinel.close()
