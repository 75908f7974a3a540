"""Unpacks a body as its `Content-Encoding` says."""

import asyncio
import zlib
from collections.abc import AsyncIterator

from service.problems import ProblemError

_FIRST_BYTE = {b"gzip": b"\x1f", b"x-gzip": b"\x1f", b"deflate": b"\x78"}
_UNSUPPORTED = frozenset((b"br", b"zstd", b"compress", b"x-compress"))
_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS
_PIECE = 256 << 10


def decoded(chunks: AsyncIterator[bytes], header: bytes) -> AsyncIterator[bytes]:
    """A word that names no coding is passed over, since some senders put their character set here."""
    codings = [word for word in header.lower().replace(b",", b" ").split() if word in {*_FIRST_BYTE, *_UNSUPPORTED}]
    if len(codings) > 1 or _UNSUPPORTED.intersection(codings):
        detail = "This Content-Encoding is not read. Send the body plain, or packed once with gzip or deflate."
        raise ProblemError(415, "unsupported_encoding", detail, headers={"Accept-Encoding": "gzip, deflate"})
    return _inflated(chunks, _FIRST_BYTE[codings[0]]) if codings else chunks


async def _inflated(chunks: AsyncIterator[bytes], first_byte: bytes) -> AsyncIterator[bytes]:
    """In small pieces, so that the reader can stop at its limit however well the body was packed."""
    packed, stream = None, zlib.decompressobj(_GZIP_OR_ZLIB)
    async for chunk in chunks:
        if packed is None and chunk:
            packed = chunk.startswith(first_byte)  # A proxy may have unpacked it, and left the header.
        if not packed:
            yield chunk
            continue
        rest = chunk
        while rest:
            if stream.eof:  # A gzip file may be several, end to end.
                stream = zlib.decompressobj(_GZIP_OR_ZLIB)
            try:
                yield stream.decompress(rest, _PIECE)
            except zlib.error:
                raise _damaged() from None
            rest = stream.unused_data if stream.eof else stream.unconsumed_tail
            await asyncio.sleep(0)
    if packed and not stream.eof:
        raise _damaged()


def _damaged() -> ProblemError:
    return ProblemError(400, "invalid_encoding", "The packed body is damaged or cut short. Pack it again.")
