"""Waiting until replicas hold a write, before anyone is told that it is stored."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from redis.exceptions import RedisError

from worker.connections.faults import Cause, UnavailableError

confirming: ContextVar[bool] = ContextVar("confirming", default=False)
"""Whether the present task's commands wait for replicas. Reads and housekeeping go on without them."""

_MARK = "#!lua flags=allow-oom\nredis.call('SET', 'opportune:replicated', 1)"
"""WAIT covers only what its own connection wrote. A request that is sent again writes nothing, as it finds its data
there, and yet that data may be on no replica. Replicas copy in order, so one that has this mark has all before it."""


@contextmanager
def confirmed() -> Iterator[None]:
    before = confirming.set(True)
    try:
        yield
    finally:
        confirming.reset(before)


class Quorum(NamedTuple):
    replicas: int
    seconds: float

    async def confirm(self, connection: Any) -> None:
        """Call it on the connection that has just written: another may lead to another primary."""
        commands = [("EVAL", _MARK, 0), ("WAIT", self.replicas, max(round(self.seconds * 1000), 1))]
        try:
            await connection.send_packed_command(connection.pack_commands(commands), check_health=False)
            await connection.read_response()
            copies = await connection.read_response(timeout=self.seconds + connection.socket_timeout)
        except RedisError as error:
            await connection.disconnect(nowait=True)  # An answer may be left unread.
            if getattr(error, "cause", None) is Cause.READ_ONLY:  # That cause says that nothing was written.
                raise UnavailableError(Cause.UNCONFIRMED, str(error)) from error
            raise
        if copies is None:
            await connection.disconnect(nowait=True)
        if (copies or 0) < self.replicas:
            raise UnavailableError(Cause.UNCONFIRMED, f"{copies or 0} of {self.replicas} replicas confirmed the write.")
