"""Structured logs on standard error, one line to an event, for our own code and for the libraries'."""

import logging
import os
import re
import sys
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime

import structlog
from pydantic_core import to_json
from structlog.typing import EventDict, Processor, WrappedLogger

from worker.settings import WorkerSettings

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
"""The id of the request being served, or of the one that submitted the running job."""

_CREDENTIALS = re.compile(r"(?<=://)[^/\s]*@|(?<=password=)[^&\s\"]+")


def configure_logs(settings: WorkerSettings) -> None:
    as_text = settings.log_format == "text" or (settings.log_format == "auto" and sys.stderr.isatty())
    structlog.configure(
        processors=[_annotate, structlog.processors.format_exc_info, _text_renderer() if as_text else _render_json],
        wrapper_class=structlog.make_filtering_bound_logger(settings.log_level),
        logger_factory=lambda *_: _StandardError(),
        cache_logger_on_first_use=True,
    )
    level = logging.DEBUG if settings.log_level == "debug" else logging.WARNING
    logging.basicConfig(handlers=[_FromLibraries()], level=level, force=True)
    for chatty in ("httpx", "httpcore"):  # They log whole URLs, and a webhook's may hold a token.
        logging.getLogger(chatty).setLevel(logging.WARNING)
    logging.captureWarnings(True)


def _annotate(_: WrappedLogger, level: str, event: EventDict) -> EventDict:
    line = {"time": datetime.now(UTC), "level": "error" if level == "exception" else level, "event": None, **event}
    if current := request_id.get():
        line["request_id"] = current
    return line


def _render_json(_: WrappedLogger, __: str, event: EventDict) -> str:
    try:
        return to_json(event, fallback=repr, inf_nan_mode="strings").decode()
    except ValueError:  # Text that is not valid Unicode.
        return to_json({key: ascii(value).strip("'") for key, value in event.items()}).decode()


def _text_renderer() -> Processor:
    console = structlog.dev.ConsoleRenderer(
        colors=sys.stderr.isatty(),
        sort_keys=False,
        pad_event_to=20,
        repr_native_str=True,
        exception_formatter=structlog.dev.plain_traceback,
    )

    def render(logger: WrappedLogger, level: str, event: EventDict) -> str:
        event["timestamp"] = f"{event.pop('time').astimezone():%H:%M:%S}"
        return console(logger, level, event)

    return render


class _StandardError:
    """One write to a line, so processes do not mix their lines, and no lock that a fork could inherit while held."""

    def msg(self, line: str) -> None:
        if "://" in line:
            line = _CREDENTIALS.sub(lambda found: "***@" if found[0].endswith("@") else "***", line)
        with suppress(OSError):  # A full disk or a closed pipe must not fail the request.
            os.write(2, line.encode(errors="backslashreplace") + b"\n")

    debug = info = warning = error = critical = msg


class _FromLibraries(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        level = min(max(record.levelno // 10 * 10, logging.DEBUG), logging.CRITICAL)
        message = record.getMessage().strip()
        structlog.get_logger().log(level, "library", source=record.name, message=message, exc_info=record.exc_info)
