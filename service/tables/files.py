"""From a file's bytes to rows of cells. The bytes tell what kind of file it is; its name and media type often lie."""

import gzip
import io
import json
import zipfile
import zlib

from opportune.errors import InvalidInputError, LimitExceededError
from service.tables.delimited import read_delimited
from service.tables.encodings import decode
from service.tables.options import TableOptions
from service.tables.raw_table import MAX_BYTES, RawTable
from service.tables.workbooks import read_workbook

TABLE_MEDIA_TYPES = (
    "text/csv",
    "text/tab-separated-values",
    "application/gzip",
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
)

_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_NO_TABLES = {b"%PDF": "a PDF", b"\x89PNG": "a picture", b"\xff\xd8\xff": "a picture", b"PAR1": "Parquet"}
_TOO_LARGE = f"The file holds more than {MAX_BYTES // 2**20} MB, unpacked. Split it, or leave out unused columns."


def looks_like_table(data: bytes, content_type: str | None = None) -> bool:
    """Whether a request's body is a table rather than JSON. The media type decides only if the bytes do not."""
    if data.startswith((_GZIP, _ZIP, _OLD_EXCEL)):
        return True
    media_type = (content_type or "").partition(";")[0].strip().lower()
    start = data[:400].decode(json.detect_encoding(data[:4]), "ignore").lstrip()
    if start.startswith("{") or media_type.endswith("json"):
        return False
    if media_type in TABLE_MEDIA_TYPES:
        return True
    return not start.startswith("[") and ("\n" in start or "\r" in start or len(data) > 400)


def read_raw_table(data: bytes, options: TableOptions) -> RawTable:
    """The rows of a text file or a workbook, packed or not."""
    if data.startswith(_GZIP):
        data = _gunzip(data)
    if data.startswith(_ZIP):
        data = _unzip(data)
    if len(data) > MAX_BYTES:
        raise LimitExceededError(_TOO_LARGE)
    if data.startswith((_ZIP, _OLD_EXCEL)):
        return read_workbook(data, options.sheet)
    for magic, kind in _NO_TABLES.items():
        if data.startswith(magic):
            raise InvalidInputError(f"The file is {kind}. Save the table as CSV or xlsx.")
    text, warnings = decode(data, options.encoding)
    raw = read_delimited(text, options.separator)
    raw.warnings += warnings
    return raw


def _gunzip(data: bytes) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            return file.read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InvalidInputError("The gzip file is damaged or cut short. Send it again.") from None


def _unzip(data: bytes) -> bytes:
    """The one file in an archive. A workbook, which is an archive too, comes back as it is."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = [part for part in archive.infolist() if not part.is_dir() and "__MACOSX" not in part.filename]
            if _WORKBOOK_PARTS & set(archive.namelist()):
                if sum(part.file_size for part in parts) > 4 * MAX_BYTES:  # Its markup takes most of the room.
                    raise LimitExceededError("The workbook is too large, unpacked. Split it, or save it as CSV.")
                return data
            if len(parts) != 1:
                raise InvalidInputError(f"The archive holds {len(parts)} files. Send one table at a time.")
            if parts[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # Others unpack unbounded.
                raise InvalidInputError("The archive is packed in an unusual way. Send the table itself.")
            with archive.open(parts[0]) as file:
                return file.read(MAX_BYTES + 1)
    except (InvalidInputError, LimitExceededError):
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        raise InvalidInputError("The workbook or archive is damaged, cut short or locked. Save it again.") from None
