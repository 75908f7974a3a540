"""Reads JSON as senders really send it: in any Unicode encoding, and whatever the Content-Type says."""

import json
from collections.abc import AsyncIterator, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic_core import from_json, to_json
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from service.codings import decoded
from service.context import context_of
from service.problems import ProblemError, faults_of, invalid
from worker.problem import FieldPath

T = TypeVar("T")
Model = TypeVar("Model", bound=BaseModel)

REFUSAL = "opportune.refusal"
"""Where in a request's scope the server says why it broke off the body."""


def stream_body(request: Request, setting: str) -> AsyncIterator[bytes]:
    """The body as it arrives, up to the size that the named setting allows, both packed and unpacked."""
    limit, coding = getattr(context_of(request).settings, setting), b""
    for name, value in request.scope["headers"]:
        # A declared size is refused unread, so that a sender who asked first never sends the body.
        if name == b"content-length" and value.isdigit() and int(value) > limit:
            raise _too_large(limit, setting)
        if name == b"content-encoding":
            coding += b"," + value
    chunks = _received(request, limit, setting)
    return _within(decoded(chunks, coding), limit, setting) if coding else chunks


async def read_body(request: Request) -> bytes:
    return b"".join([chunk async for chunk in stream_body(request, "max_body_size")])


async def read_model(request: Request, model: type[Model]) -> Model:
    return validate(model, parse_json(await read_body(request)))


def parse_json(raw: bytes) -> Any:
    """NaN and infinities are let through, so that validation can name their field."""
    try:
        return from_json(raw)
    except ValueError:
        if raw.startswith(b"\x1f\x8b"):
            detail = "It is packed with gzip. Give the JSON unpacked, or send it with 'Content-Encoding: gzip'."
            raise ProblemError(422, "invalid_json", detail) from None
    try:
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        detail = f"Line {line} holds the byte 0x{raw[error.start]:02X}, which is not Unicode. Save the JSON as UTF-8."
        raise ProblemError(422, "invalid_json", detail) from None
    if not text.strip():
        raise ProblemError(422, "invalid_json", "It is empty. Give a JSON object.")
    try:
        return from_json(text)
    except ValueError as error:
        raise ProblemError(422, "invalid_json", f"This is not valid JSON: {error}.") from None


def validate(shape: type[T] | TypeAdapter[T], data: Any, *, under: FieldPath = ()) -> T:
    """`data` as a model, or a 422 that points at each fault. `under` is the path to `data` in the body."""
    validator: Any = shape.validator if isinstance(shape, TypeAdapter) else shape.__pydantic_validator__  # type: ignore[attr-defined]
    try:
        valid: T = validator.validate_python(data)
    except ValidationError as error:
        raise invalid(faults_of(error, data, under=under)) from None
    return valid


def json_response(content: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    """Bytes are taken to be JSON already."""
    body = content if isinstance(content, bytes) else to_json(content, inf_nan_mode="null")
    return Response(body, status, headers, "application/json")


async def _received(request: Request, limit: int, setting: str) -> AsyncIterator[bytes]:
    size, more = 0, True
    while more:
        message = await request.receive()
        if message["type"] == "http.disconnect":
            raise request.scope.get(REFUSAL, ClientDisconnect)
        chunk, more = message.get("body", b""), message.get("more_body", False)
        if (size := size + len(chunk)) > limit:
            raise _too_large(limit, setting)
        yield chunk


async def _within(chunks: AsyncIterator[bytes], limit: int, setting: str) -> AsyncIterator[bytes]:
    size = 0
    async for chunk in chunks:
        if (size := size + len(chunk)) > limit:
            raise _too_large(limit, setting)
        yield chunk


def _too_large(limit: int, setting: str) -> ProblemError:
    detail = f"The body is larger than {limit:,} bytes. Send it in parts, or raise OPPORTUNE_{setting.upper()}."
    return ProblemError(413, "body_too_large", detail)
