"""From bytes to text. Unicode proves itself. A legacy code page cannot, so the one assumed is named in a warning."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from charset_normalizer import from_bytes

from opportune.errors import InvalidInputError, Notice
from opportune.schema import printable

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SYMBOLS = "°µ²³±·×§€£‰–—‘’“”„…\u00a0"
_WESTERN = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ"
# Latin code pages, commonest first, with the letters that their languages use.
_LATIN = {
    "cp1252": _WESTERN,
    "cp1250": "áäąăâčćçďéěęíîĺľłńňóôöőřŕšśşťţúůüűýžźż",
    "cp850": _WESTERN,
    "mac_roman": _WESTERN,
}
_OTHERS = ["cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "big5", "cp949"]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def decode(pieces: Iterator[bytes], encoding: str | None, warnings: list[Notice]) -> Iterator[str]:
    """The file's text, piece by piece, with every line ending in a newline. A byte-order mark outranks `encoding`."""
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    for number, text in enumerate(_decoded(pieces, encoding, warnings)):
        if number == 0 and len(_CONTROL.findall(text.rstrip("\x1a\x00"), 0, 2000)) > 10:
            raise InvalidInputError("The file is neither text nor a workbook. Save the table as CSV or xlsx.")
        # Joined files keep their marks, and loggers pad theirs with zeros.
        yield newlines.decode(
            text.replace("\ufeff", "").replace("\x00", "") if "\x00" in text or "\ufeff" in text else text
        )


def _decoded(pieces: Iterator[bytes], encoding: str | None, warnings: list[Notice]) -> Iterator[str]:
    """Until a byte outside ASCII comes, any encoding would do, so the choice waits for it."""
    data = next(pieces, b"")
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    decoder, lines = codecs.getincrementaldecoder(encoding or "utf-8")(), 1
    while data:
        following = next(pieces, b"")
        try:
            text = decoder.decode(data, final=not following)
        except UnicodeError as error:
            line = lines + data.count(b"\n", 0, getattr(error, "start", 0))
            if encoding is not None:
                raise InvalidInputError(
                    f"Line {line} is not {printable(encoding)} text. Set `encoding`, or save the file as UTF-8."
                ) from None
            encoding, text, notice = _decode_legacy(data, line)
            decoder = codecs.getincrementaldecoder(encoding)()
            warnings.append(notice)
        encoding = encoding or (None if text.isascii() else "utf-8")
        yield text
        data, lines = following, lines + int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators leave every other byte zero."""
    start = data[:2000]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_legacy(data: bytes, line: int) -> tuple[str, str, Notice]:
    """The code page, the text, and the warning that names it."""
    lines = [each[:2000] for each in data.splitlines() if not each.isascii()][:200]
    words = list(dict.fromkeys(word for each in lines for word in re.findall(rb"[\w\x80-\xff]+", each)))
    words = [word for word in words if not word.isascii()]
    encoding = next((name for name in _LATIN if all(_is_latin(word, name) for word in words)), None)
    if encoding is None and (best := from_bytes(b" ".join(words), cp_isolation=_OTHERS).best()) and best.coherence:
        encoding = best.encoding
    try:
        if encoding is not None and words:
            message = (
                f"The file is not Unicode. It was read as {encoding}, which gives "
                f"'{printable(words[0].decode(encoding, 'replace'))}'. If that is wrong, set `encoding`."
            )
            return encoding, data.decode(encoding), Notice(code="encoding_assumed", message=message)
    except UnicodeError:
        pass
    raise InvalidInputError(
        f"Line {line} is not UTF-8, and the file's code page cannot be told. Set `encoding` (cp1252 for Western "
        "Europe, cp1251 for Cyrillic), or save it as UTF-8."
    )


def _is_latin(word: bytes, encoding: str) -> bool:
    """Whether a word reads as one in this code page: likely letters, and neither a run of them nor a stray capital."""
    text = word.decode(encoding, "replace")
    letters = _LATIN[encoding]
    foreign = [character for character in text if not character.isascii() and character not in _SYMBOLS]
    if any(character.lower() not in letters for character in foreign) or len(foreign) > max(2, len(text) * 0.6):
        return False
    if re.search(r"[a-z][³£‰„”…§±][a-z]", text):
        return False
    return not any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(text))
