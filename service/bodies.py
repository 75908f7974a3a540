"""Reads JSON as senders really send it: in any Unicode encoding, and whatever the Content-Type says."""

import json
from collections.abc import AsyncIterator, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic_core import from_json, to_json
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from service.context import context_of
from service.problems import ProblemError, faults_of, invalid
from worker.problem import FieldPath

T = TypeVar("T")
Model = TypeVar("Model", bound=BaseModel)


async def stream_body(request: Request, setting: str) -> AsyncIterator[bytes]:
    """The body as it arrives, up to the size that the named setting allows."""
    limit, size = getattr(context_of(request).settings, setting), 0
    while True:
        # A declared size is refused unread, so that a sender who asked first never sends the body.
        if (size or _declared_size(request)) > limit:
            raise _too_large(limit, setting)
        message = await request.receive()
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        size += len(chunk := message.get("body", b""))
        if size > limit:
            raise _too_large(limit, setting)
        yield chunk
        if not message.get("more_body"):
            return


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
            raise ProblemError(422, "invalid_json", "It is packed with gzip. Give the JSON unpacked.") from None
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


def _declared_size(request: Request) -> int:
    for name, value in request.scope["headers"]:
        if name == b"content-length":
            return int(value) if value.isdigit() else 0
    return 0


def _too_large(limit: int, setting: str) -> ProblemError:
    detail = f"The body is larger than {limit:,} bytes. Send it in parts, or raise OPPORTUNE_{setting.upper()}."
    return ProblemError(413, "body_too_large", detail)
