"""A form's files as one archive, to be kept between one reading and the next."""

import hashlib
import zipfile
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote, unquote

from service.learning.multipart import FormPart


def pack(files: Sequence[FormPart], path: Path) -> str:
    """Returns a name for the archive, which is the same for the same files."""
    with zipfile.ZipFile(path, "w") as archive:
        for number, file in enumerate(files):
            member = zipfile.ZipInfo(f"{number}/{file.name}/:{quote(file.file_name[:500], safe='')}")
            archive.writestr(member, file.value, zipfile.ZIP_DEFLATED, 1)
    with path.open("rb") as packed:
        return "files:" + hashlib.file_digest(packed, "sha256").hexdigest()[:32]


def unpack(path: Path) -> list[FormPart]:
    with zipfile.ZipFile(path) as archive:
        members = ((member, *member.split("/")[1:]) for member in archive.namelist())
        return [FormPart(part, archive.read(member), unquote(name[1:])) for member, part, name in members]
