"""Closes a connection in stages, as RFC 9112 section 9.6 asks.

A socket that is closed with bytes unread sends a reset, and the caller then loses the answer that says what was wrong.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress

LINGER = 30.0
"""Seconds."""


class LingeringTransport:
    """As much of a transport as uvicorn uses to answer. While it lingers, its protocol must drop what arrives."""

    def __init__(self, transport: asyncio.Transport, caller_is_sending: Callable[[], bool]) -> None:
        self._transport, self._caller_is_sending = transport, caller_is_sending
        self._timer: asyncio.TimerHandle | None = None
        self.write = transport.write
        self.lingers = False

    def is_closing(self) -> bool:
        return self.lingers or self._transport.is_closing()

    def close(self) -> None:
        """End our side now. If more may come, leave the other open until the caller closes it, or time is up."""
        if self.is_closing() or not self._caller_is_sending():
            return self.close_now()
        self.lingers = True
        self._timer = asyncio.get_running_loop().call_later(LINGER, self._transport.abort)
        with suppress(OSError):  # The caller has just gone.
            self._transport.write_eof()
        return self._transport.resume_reading()

    def close_now(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._transport.close()
