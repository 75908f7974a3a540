"""From a user's file to the tables in it. The bytes tell what kind of file it is; its name and media type often lie."""

import gzip
import io
import json
import math
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from opportune.errors import InvalidInputError, LimitExceededError, OpportuneError
from opportune.schema import printable
from service.tables.formats.annotated import as_one_table
from service.tables.formats.delimited import read_delimited
from service.tables.formats.workbooks import read_workbook
from service.tables.options import TableOptions
from service.tables.raw_table import MAX_BYTES, Block
from service.tables.values import listed

TABLE_MEDIA_TYPES = (
    "text/csv",
    "text/tab-separated-values",
    "application/gzip",
    "application/zip",
    "application/vnd.apache.parquet",
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
)
MAX_UPLOAD_BYTES = 2**30
"""What the tables of histories in one upload may hold, unpacked. Files on disk have no such limit."""
MAX_TABLES = 2_000

_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_NO_TABLES = {b"%PDF": "a PDF", b"\x89PNG": "a picture", b"\xff\xd8\xff": "a picture"}
_NO_TABLE_SUFFIXES = {".md", ".json", ".pdf", ".png", ".jpg", ".jpeg", ".html", ".xml", ".doc", ".docx", ".ini", ".py"}

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


class File(NamedTuple):
    """A user's file: its bytes, or where it lies."""

    content: bytes | Path
    name: str = ""

    def open(self) -> IO[bytes]:
        return io.BytesIO(self.content) if isinstance(self.content, bytes) else self.content.open("rb")


class Source(NamedTuple):
    """One table, still unread: a file, a sheet, or a file in an archive. It can be read more than once."""

    name: str
    blocks: Callable[[], Iterator[Block]]
    is_sheet: bool = False

    @property
    def stem(self) -> str:
        """Its name without folders and endings."""
        name = PurePosixPath(self.name.replace("\\", "/")).name.removesuffix(".gz")
        stem, _, ending = name.rpartition(".")
        return self.name if self.is_sheet else stem if stem and ending.isalpha() else name


@dataclass
class Allowance:
    """How many bytes some files may hold together, unpacked."""

    most: float = math.inf
    used: int = 0

    def spend(self, size: int) -> None:
        self.used += size
        if self.used > self.most:
            raise LimitExceededError(
                f"The tables hold more than {self.most // 2**20:,.0f} MB, unpacked. Leave out unused columns. "
                "The command line takes histories of any size."
            )


def looks_like_table(data: bytes, content_type: str | None = None) -> bool:
    """Whether a request's body is a table rather than JSON. The media type decides only if the bytes do not."""
    if data.startswith((_GZIP, _ZIP, _OLD_EXCEL, _PARQUET)):
        return True
    media_type = (content_type or "").partition(";")[0].strip().lower()
    start = data[:400].decode(json.detect_encoding(data[:4]), "ignore").lstrip()
    if start.startswith("{") or media_type.endswith("json"):
        return False
    if media_type in TABLE_MEDIA_TYPES:
        return True
    return not start.startswith("[") and ("\n" in start or "\r" in start or len(data) > 400)


def may_hold_a_table(name: str) -> bool:
    """Whether a file in an archive or a folder is one to read, as against a note or a file of the system's."""
    path = PurePosixPath(name)
    is_note = path.suffix.lower() in _NO_TABLE_SUFFIXES or path.stem.lower() in ("readme", "license", "source")
    return not (is_note or "__MACOSX" in path.parts or path.name.startswith((".", "~$")))


def only_source(file: File, options: TableOptions) -> Source:
    """The one table in a file that is to be held whole."""
    sources = find_sources(file, options, Allowance(MAX_BYTES))
    if len(sources) > 1:
        names = listed([source.name for source in sources], 20)
        raise InvalidInputError(
            f"The workbook has several sheets. Set `sheet` to one of {names}."
            if sources[0].is_sheet
            else f"The archive holds {len(sources)} files. Send one table at a time, or set `sheet` to one of {names}."
        )
    return sources[0]


def find_sources(file: File, options: TableOptions, allowance: Allowance) -> list[Source]:
    """The tables in a file, or the one that `options.sheet` names."""
    with _unpacking():
        return list(_sources(file.name, file.open, options, allowance))


def _sources(
    name: str, opener: Opener, options: TableOptions, allowance: Allowance, depth: int = 0
) -> Iterator[Source]:
    with opener() as file:
        start = file.read(8)
    if depth > 2:
        raise InvalidInputError("The file is packed many times over. Send the table itself.")
    for magic, kind in _NO_TABLES.items():
        if start.startswith(magic):
            raise InvalidInputError(f"The file is {kind}. Save the table as CSV or xlsx.")
    if start.startswith(_GZIP):
        yield from _sources(name, partial(_gunzip, opener), options, allowance, depth + 1)
    elif start.startswith((_ZIP, _OLD_EXCEL, _PARQUET)):
        if depth:  # These are read out of order, which a packed stream does not allow.
            opener = File(_whole(opener, allowance)).open
        yield from _structured(name, start, opener, options, allowance, depth)
    else:
        yield Source(name, _Text(opener, options, allowance).blocks)


def _structured(
    name: str, start: bytes, opener: Opener, options: TableOptions, allowance: Allowance, depth: int
) -> Iterator[Source]:
    if start.startswith(_PARQUET):
        yield Source(name, partial(_parquet_blocks, opener, allowance))
    elif start.startswith(_ZIP) and (members := _members(opener, options.sheet, allowance)) is not None:
        inner = options.model_copy(update={"sheet": None}) if members[0][1] else options
        for member, _ in members:
            found = list(_sources(member, partial(_unzip, opener, member), inner, allowance, depth + 1))
            yield from found if len(found) > 1 else [found[0]._replace(name=member, is_sheet=False)]
    else:
        sheets = read_workbook(_whole(opener, allowance), options.sheet)
        is_sheet = len(sheets) > 1 or options.sheet is not None or not name
        yield from (Source(sheet if is_sheet else name, [block].__iter__, is_sheet) for sheet, block in sheets.items())


def _members(opener: Opener, wanted: str | None, allowance: Allowance) -> list[tuple[str, bool]] | None:
    """The tables in an archive, and whether `wanted` chose each. None for a workbook, which is an archive too."""
    with opener() as file, zipfile.ZipFile(file) as archive:
        parts = [part for part in archive.infolist() if not part.is_dir() and "__MACOSX" not in part.filename]
    if _WORKBOOK_PARTS & {part.filename for part in parts}:
        if sum(part.file_size for part in parts) > 4 * MAX_BYTES:  # Its markup takes most of the room.
            raise LimitExceededError("The workbook is too large, unpacked. Split it, or save it as CSV.")
        return None
    chosen = [part for part in parts if wanted in (part.filename, PurePosixPath(part.filename).stem)]
    if len(parts) > 1:
        parts = chosen or [part for part in parts if may_hold_a_table(part.filename)]
    if wanted is not None and len(parts) > 1 and not chosen:
        names = listed([part.filename for part in parts], 20)
        raise InvalidInputError(f"There is no file '{printable(wanted)}' in the archive. It holds {names}.")
    if not 0 < len(parts) <= MAX_TABLES:
        raise InvalidInputError(f"The archive holds {len(parts):,} tables. It may hold from 1 to {MAX_TABLES:,}.")
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise InvalidInputError("The archive is packed in an unusual way. Send the table itself.")  # Unbounded.
    Allowance(allowance.most, allowance.used).spend(sum(part.file_size for part in parts))
    return [(part.filename, bool(chosen)) for part in parts]


class _Text:
    """A file of text that counts against an allowance once, however often it is read."""

    def __init__(self, opener: Opener, options: TableOptions, allowance: Allowance) -> None:
        self._opener, self._options, self._allowance, self._counted = opener, options, allowance, 0

    def blocks(self) -> Iterator[Block]:
        with _unpacking(), self._opener() as file:
            yield from as_one_table(read_delimited(self._pieces(file), self._options))

    def _pieces(self, file: IO[bytes]) -> Iterator[bytes]:
        """Each ends with a line, unless that is very long."""
        while piece := file.read(2**20) + file.readline(2**20):
            self._allowance.spend(max(file.tell() - self._counted, 0))
            self._counted = max(file.tell(), self._counted)
            yield piece


def _parquet_blocks(opener: Opener, allowance: Allowance) -> Iterator[Block]:
    from service.tables.formats.parquet import read_parquet  # It takes a while to load.

    with opener() as file:
        yield from read_parquet(file, allowance.most)


def _whole(opener: Opener, allowance: Allowance) -> bytes:
    with opener() as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise LimitExceededError(
            f"A workbook, or Parquet inside an archive, may hold {MAX_BYTES // 2**20} MB. "
            "Save it as CSV, or give the Parquet file itself."
        )
    allowance.spend(len(data))
    return data


@contextmanager
def _gunzip(opener: Opener) -> Iterator[Any]:
    with opener() as file, gzip.GzipFile(fileobj=file) as unpacked:
        yield unpacked


@contextmanager
def _unzip(opener: Opener, member: str) -> Iterator[IO[bytes]]:
    with opener() as file, zipfile.ZipFile(file) as archive, archive.open(member) as unpacked:
        yield unpacked


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except OpportuneError:
        raise
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError, ValueError):
        raise InvalidInputError("The workbook or archive is damaged, cut short or locked. Save it again.") from None
