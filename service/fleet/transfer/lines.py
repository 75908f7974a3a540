"""An export is JSON Lines: a header, one record to a line, and a last line with the checksum of all before it.

It holds what was reported and what was announced. Whatever can be worked out from those is left out, so that a later
release is free to store it otherwise.
"""

import gzip
import hashlib
import io
import json
import zlib
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import chain
from typing import IO, Annotated, Any, Literal

from pydantic import BaseModel, Field, TypeAdapter, ValidationError
from pydantic_core import from_json, to_json

from opportune.errors import InvalidInputError
from opportune.tracking.pulse import Pulse
from service.fleet.storage.feed_entry import StoredFeedEntry
from service.fleet.storage.records import FORMAT, Setup, SystemDocument, check_format
from service.fleet.storage.revisions import Revision
from worker.webhooks.outbox import Delivery, KnownEndpoint

_HEADER = "opportune-export"


class SystemLine(BaseModel):
    kind: Literal["system"] = "system"
    id: str
    document: SystemDocument
    revisions: list[Revision] = []
    """Oldest first. The last is the present one."""


class AssetLine(BaseModel):
    """The arrays are spelt as `storage.spelling` spells them."""

    kind: Literal["asset"] = "asset"
    id: str
    setup: Setup
    recommendation: Any
    floor: list[Any] | None
    """The state before the window, if readings have left it."""
    readings: list[list[Any]]
    events: list[Any]
    pulse: Pulse | None = None
    doubted: list[Any] = []


class FeedEntryLine(BaseModel):
    kind: Literal["news"] = "news"
    entry: StoredFeedEntry


class EndpointLine(BaseModel):
    kind: Literal["endpoint"] = "endpoint"
    endpoint: KnownEndpoint


class DeliveryLine(BaseModel):
    kind: Literal["delivery"] = "delivery"
    delivery: Delivery


Line = SystemLine | AssetLine | FeedEntryLine | EndpointLine | DeliveryLine

_LINE: TypeAdapter[Line] = TypeAdapter(Annotated[Line, Field(discriminator="kind")])


def write_lines(file: IO[bytes], lines: Iterable[bytes]) -> None:
    checksum = hashlib.sha256()
    header = to_json({"kind": _HEADER, "format": FORMAT, "exported_at": datetime.now(UTC)})
    for text in chain([header], lines):
        checksum.update(text)
        file.write(text + b"\n")
    file.write(to_json({"kind": "end", "sha256": checksum.hexdigest()}) + b"\n")


def verify(file: IO[bytes]) -> str:
    """The checksum of a file that is a whole, undamaged export of a format that this release reads."""
    checksum, texts = hashlib.sha256(), _texts(file)
    last = next(texts, b"")
    header = _object(last)
    if header.get("kind") != _HEADER or not isinstance(header.get("format"), int):
        raise InvalidInputError("This is not a file that `opportune export` wrote.")
    check_format(header)
    for text in texts:
        checksum.update(last)
        last = text
    end = _object(last)
    if end.get("kind") != "end":
        raise InvalidInputError("The export is cut short: its last line is missing. Copy it again.")
    if end.get("sha256") != checksum.hexdigest():
        raise InvalidInputError("The export has been damaged or edited: its checksum does not match. Copy it again.")
    return checksum.hexdigest()


def read_lines(file: IO[bytes]) -> Iterator[Line]:
    """The records of a file that `verify` has passed."""
    texts = _texts(file)
    next(texts)
    text = next(texts)
    for number, following in enumerate(texts, 2):
        try:
            yield _LINE.validate_json(text)
        except ValidationError as error:
            fault = error.errors()[0]
            where = ".".join(map(str, fault["loc"]))
            raise InvalidInputError(f"Line {number} of the export cannot be read: {where}: {fault['msg']}.") from None
        text = following


def _texts(file: IO[bytes]) -> Iterator[bytes]:
    """Its lines in UTF-8, however they were packed, encoded or ended on the way."""
    file.seek(0)
    packed = file.read(2) == b"\x1f\x8b"
    file.seek(0)
    source: Any = gzip.GzipFile(fileobj=file, mode="rb") if packed else file
    try:
        encoding = json.detect_encoding(source.read(4))
        source.seek(0)
        reader = io.TextIOWrapper(source, encoding)
        try:
            while line := reader.readline():
                if line := line.strip(" \t\r\n\x1a"):
                    yield line.encode()
        finally:
            if not file.closed:
                reader.detach()
    except UnicodeError:
        raise InvalidInputError("This is not Unicode text, as an export is. Copy it again, unchanged.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InvalidInputError("The gzip file is damaged or cut short. Copy it again.") from None


def _object(text: bytes) -> dict[str, Any]:
    try:
        found = from_json(text)
    except ValueError:
        return {}
    return found if isinstance(found, dict) else {}
