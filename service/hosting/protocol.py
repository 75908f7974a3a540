"""Uvicorn's HTTP/1.1, with what it lacks: limits on a request's size and pace, and bodies after an `Upgrade`.

A request that is refused here gets a problem document like any other, and then its connection is closed.
"""

import asyncio
from typing import Any, cast
from urllib.parse import urlsplit

import httptools
import structlog
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from service.bodies import REFUSAL
from service.hosting import limits
from service.hosting.lingering import LingeringTransport
from service.hosting.unchunked import Unchunked
from service.problems import MEDIA_TYPE, ProblemError

_TICKS = 10
"""How often in one timeout a request is looked at. Ticks are counted, so a stall of ours is not held against it."""

log = structlog.get_logger()


class Protocol(HttpToolsProtocol):
    def __init__(self, *arguments: Any, timeout: float, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._timeout = timeout
        self._in_head, self._in_body = True, False  # A new connection owes a request.
        self._seconds_left = timeout
        self._clock: asyncio.TimerHandle | None = None
        self._held = 0  # Bytes that the parser has taken since it last finished a head or gave some body.
        self._unanswered = 0
        self.url = b""
        self._keep_alive_if_sent = False
        self._last_words: bytes | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._line = LingeringTransport(transport, self._caller_is_sending)
        self.transport = cast(asyncio.Transport, self._line)
        self._watch()

    def connection_lost(self, exc: Exception | None) -> None:
        self._line.close_now()
        if self._clock is not None:
            self._clock.cancel()
        super().connection_lost(exc)

    def shutdown(self) -> None:
        if self._unanswered:
            super().shutdown()
        else:
            self._line.close_now()

    def data_received(self, data: bytes) -> None:
        if self._last_words is not None or self._line.lingers:
            return
        self._unset_keepalive_if_required()
        self._held += len(data)
        try:
            try:
                self.parser.feed_data(data)
            except httptools.HttpParserUpgrade as offer:
                self._parse_without_upgrade(data[offer.args[0] :])
        except httptools.HttpParserError as error:
            cause = error.__context__  # What a callback raised.
            self._refuse(cause if isinstance(cause, ProblemError) else limits.not_http())
        else:
            if self._held > limits.MAX_HEAD:  # The parser gathers a header or a trailer in silence, however long.
                self._refuse(limits.head_too_large(self.url))
            elif self._in_head or self._in_body:
                self._watch()
            elif not self._unanswered:
                self.timeout_keep_alive_task = self.loop.call_later(self.timeout_keep_alive, self._line.close)

    def _parse_without_upgrade(self, rest: bytes) -> None:
        """httptools skips the body of a request that offers an upgrade, so its head is parsed again without that."""
        while True:
            start = b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, self.parser.get_http_version().encode())
            fields = [b"%s: %s" % field for field in self.headers if field[0] != b"upgrade"]
            data = b"\r\n".join([start, *fields, b"", rest])
            self.parser = httptools.HttpRequestParser(self)
            self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # As uvicorn sets its own.
            try:
                return self.parser.feed_data(data)
            except httptools.HttpParserUpgrade as offer:
                rest = data[offer.args[0] :]

    # The parser's callbacks.

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._in_head, self._seconds_left = True, self._timeout

    def on_headers_complete(self) -> None:
        limits.check_head(self.url, self.headers)
        if self.parser.should_upgrade():
            if self.parser.get_method() == b"CONNECT" or b"upgrade" not in dict(self.headers):
                raise limits.not_http()  # Parsing it again would change nothing.
            return
        if not self.url.startswith((b"/", b"*")):
            self._take_host_from_url()
        if self.parser.get_http_version() == "1.0":
            self.app, self.expect_100_continue = Unchunked(self.config.loaded_app), False
        super().on_headers_complete()
        self.headers = []  # Trailers go here, and not among the request's headers.
        self._in_head, self._in_body, self._held, self._seconds_left = False, True, 0, self._timeout
        self._unanswered += 1
        if self.expect_100_continue:
            # A caller who is answered first may or may not send its body, so nothing after it could be read safely.
            self._keep_alive_if_sent, self.cycle.keep_alive = self.cycle.keep_alive, False

    def on_body(self, body: bytes) -> None:
        self._held = 0
        if not self.cycle.response_complete:  # A body that nobody wants earns no time.
            if self._seconds_left < self._timeout:
                self._seconds_left = min(self._timeout, self._seconds_left + len(body) / limits.SLOWEST_BODY)
            super().on_body(body)

    def on_message_complete(self) -> None:
        if self._in_body:
            self._in_body, self._held = False, 0
            if self.expect_100_continue and not self.cycle.response_started:
                self.cycle.keep_alive = self._keep_alive_if_sent
            super().on_message_complete()

    def _take_host_from_url(self) -> None:
        """A target may be a whole URL, whose host then outranks the header: RFC 9112 section 3.2.2."""
        parts = urlsplit(self.url)
        self.url = (parts.path or b"/") + (b"?" + parts.query if parts.query else b"")
        self.headers[:] = [(b"host", parts.netloc), *(field for field in self.headers if field[0] != b"host")]

    # Slow requests.

    def _caller_is_sending(self) -> bool:
        return self._in_head or self._in_body or self._last_words is not None

    def _watch(self) -> None:
        if self._clock is None:
            self._clock = self.loop.call_later(self._timeout / _TICKS, self._tick)

    def _tick(self) -> None:
        self._clock = None
        if self._last_words is not None or self._line.is_closing() or not self._caller_is_sending():
            return
        we_hold_it_up = self.flow.read_paused or (self._in_body and self.cycle.waiting_for_100_continue)
        if not we_hold_it_up:
            self._seconds_left -= self._timeout / _TICKS
        if self._seconds_left < 0:
            self._refuse(limits.too_slow(self._timeout, in_body=self._in_body))
        else:
            self._watch()

    # Refusals.

    def _refuse(self, error: ProblemError) -> None:
        """Read no more. The refusal is sent in its turn, after the answers to earlier requests."""
        problem = error.problem
        body = problem.model_dump_json().encode()
        fields = [
            *self.server_state.default_headers,
            (b"content-type", MEDIA_TYPE.encode()),
            (b"content-length", b"%d" % len(body)),
            (b"connection", b"close"),
        ]
        self._last_words = b"".join([STATUS_LINE[problem.status], *(b"%s: %s\r\n" % f for f in fields), b"\r\n", body])
        if not self._in_body:
            log.info("request_refused", status=problem.status, code=problem.code)
        elif self.cycle.response_started:
            self._last_words = b""
        else:
            self._take_back(error)
        self._end_if_answered(self._last_words)

    def _take_back(self, error: ProblemError) -> None:
        """Tell the app that the rest of the body will not come, and why."""
        self._unanswered -= 1
        if self.pipeline:
            self.pipeline.popleft()
        cast(dict[str, Any], self.cycle.scope)[REFUSAL] = error
        self.cycle.disconnected = True
        self.cycle.message_event.set()

    def on_response_complete(self) -> None:
        self._unanswered -= 1
        if self._last_words is not None:
            self._end_if_answered(self._last_words)
        super().on_response_complete()

    def _end_if_answered(self, last_words: bytes) -> None:
        if not self._unanswered and not self._line.is_closing():
            self._unset_keepalive_if_required()
            self._line.write(last_words)
            self._line.close()
