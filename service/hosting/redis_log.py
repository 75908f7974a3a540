"""The embedded Redis's append-only log, and the repairs that let a server open it.

The log is a few files, which a manifest lists in order. Each is a series of commands as a client would send them. The
effects of a script stand between MULTI and EXEC, and count only together.
"""

import mmap
import os
import re
import shlex
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import structlog

from opportune.errors import OpportuneError

RESTORE_ADVICE = "Load your latest export into a new folder, with `opportune import FILE --data-dir NEW`."

_Data = bytes | mmap.mmap

_COUNT = re.compile(rb"\*([1-9]\d{0,9})\r\n")
_LENGTH = re.compile(rb"\$(\d{1,10})\r\n")
_CUT_OFF_HEADER = re.compile(rb"(?:[*$]\d{0,10}\r?)?")
_EXEC = b"\r\n*1\r\n$4\r\nEXEC\r\n"
_BLOCK = 1 << 20

# How Redis 8 logs HINCRBYFLOAT, which an earlier release used. It means no more than HSET.
_HSETEX = re.compile(rb"\*7\r\n\$6\r\nHSETEX\r\n(\$\d+\r\n[^\r]*\r\n)\$7\r\nKEEPTTL\r\n\$6\r\nFIELDS\r\n\$1\r\n1\r\n")
_HSET = rb"*4\r\n$4\r\nHSET\r\n\1"

log = structlog.get_logger()


class _Survey(NamedTuple):
    whole: int
    """The bytes up to the end of the last whole change."""
    is_damaged: bool
    """Whether what follows is more than one write that was cut off, and zeros."""
    unportable: list[int]
    """Where those commands start that only Redis 8 knows."""


class Cut(NamedTuple):
    dropped_bytes: int
    copy: Path


def ends_badly(data_dir: Path) -> bool:
    """A quick look, for what Redis would not notice: it takes zeros in a last command's last word for data."""
    for file in _files(data_dir)[-1:]:
        with _mapped(file) as data:
            return data[-2:] not in (b"", b"\r\n")
    return False


def mend(data_dir: Path) -> bool:
    """Make the repairs that lose nothing that was acknowledged, and refuse other damage. Whether any was made."""
    surveys = _survey_all(data_dir)
    for file, survey in surveys.items():
        if survey.is_damaged:
            raise OpportuneError(
                f"The data file {file} is damaged after byte {survey.whole:,} of {file.stat().st_size:,}, and was left "
                f"as it is. {RESTORE_ADVICE} Or give up all that was stored after that byte, keeping a copy of the "
                f"file: opportune repair --data-dir {shlex.quote(str(data_dir))}"
            )
    cuts = _rewrite(data_dir, surveys)
    for cut in cuts:
        log.warning("redis_log_repaired", dropped_bytes=cut.dropped_bytes, copy=str(cut.copy))
    return bool(cuts)


def cut_at_damage(data_dir: Path) -> list[Cut]:
    """Go back to the last whole change before any damage."""
    return _rewrite(data_dir, _survey_all(data_dir))


def _files(data_dir: Path) -> list[Path]:
    """The files of commands that Redis would load, in order. A snapshot is none."""
    manifest = data_dir / "appendonlydir" / "appendonly.aof.manifest"
    listed = manifest.read_text(errors="replace") if manifest.exists() else ""
    files = (manifest.with_name(name) for name in re.findall(r"^file ([\w.]+\.aof) seq \d+ type [bi]", listed, re.M))
    return [file for file in files if file.exists()]


def _survey_all(data_dir: Path) -> dict[Path, _Survey]:
    """Only the last file can be cut. The others hold the data key by key, so a part of them is no earlier state."""
    files, surveys = _files(data_dir), {}
    for file in files:
        with _mapped(file) as data:
            survey = surveys[file] = _survey(data)
            if survey.whole < len(data) and (file != files[-1] or ".base." in file.name):
                place = f"The data file {file} is damaged after byte {survey.whole:,}"
                raise OpportuneError(f"{place}, and cannot be repaired. {RESTORE_ADVICE}")
    return surveys


def _survey(data: _Data) -> _Survey:
    end, place, whole, in_transaction, unportable = _before_zeros(data), 0, 0, False, list[int]()
    while count := _COUNT.match(data, place, end):
        start, place, name = place, count.end(), b""
        for _ in range(int(count[1])):
            if not (length := _LENGTH.match(data, place, end)):
                return _Survey(whole, not _CUT_OFF_HEADER.fullmatch(data, place, end), unportable)
            place = length.end() + int(length[1]) + 2
            if place > end:  # A damaged length looks the same, but for the whole changes that follow it.
                return _Survey(whole, data.find(_EXEC, length.end(), end) >= 0, unportable)
            if data[place - 2 : place] != b"\r\n":
                return _Survey(whole, True, unportable)
            name = name or data[length.end() : place - 2].upper()
        if name == b"HSETEX" and _HSETEX.match(data, start):
            unportable.append(start)
        in_transaction = name == b"MULTI" or (in_transaction and name != b"EXEC")
        if not in_transaction:
            whole = place
    return _Survey(whole, not _CUT_OFF_HEADER.fullmatch(data, place, end), unportable)


def _before_zeros(data: _Data) -> int:
    for end in range(len(data), 0, -_BLOCK):
        start = max(end - _BLOCK, 0)
        if kept := len(data[start:end].rstrip(b"\0")):
            return start + kept
    return 0


def _rewrite(data_dir: Path, surveys: dict[Path, _Survey]) -> list[Cut]:
    """A file is replaced only once its copy and its successor are on disk, so a second power cut does no harm."""
    cuts = []
    for file, survey in surveys.items():
        if (dropped := file.stat().st_size - survey.whole) or survey.unportable:
            copy = data_dir / f"{file.name}.{datetime.now(UTC):%Y%m%dT%H%M%S.%f}.before-repair"
            draft = file.with_name(f"{file.name}.part")
            try:
                with _mapped(file) as data:
                    _write(copy, _blocks(data, 0, len(data)))
                    _write(draft, _repaired(data, survey))
                shutil.copymode(file, draft)
            except OSError:  # A full disk must not be filled further by each new attempt.
                copy.unlink(missing_ok=True)
                draft.unlink(missing_ok=True)
                raise
            _sync(data_dir)
            draft.replace(file)
            _sync(file.parent)
            cuts.append(Cut(dropped, copy))
    return cuts


def _repaired(data: _Data, survey: _Survey) -> Iterator[bytes]:
    place = 0
    for start in survey.unportable:
        if command := _HSETEX.match(data, start, survey.whole):
            yield from _blocks(data, place, start)
            yield command.expand(_HSET)
            place = command.end()
    yield from _blocks(data, place, survey.whole)


def _blocks(data: _Data, start: int, end: int) -> Iterator[bytes]:
    return (data[place : min(place + _BLOCK, end)] for place in range(start, end, _BLOCK))


def _write(path: Path, blocks: Iterator[bytes]) -> None:
    with path.open("wb") as file:
        file.writelines(blocks)
    _sync(path)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def _mapped(path: Path) -> Iterator[_Data]:
    if path.stat().st_size == 0:
        yield b""
        return
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        yield data
