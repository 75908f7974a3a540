"""Between Arrow's arrays and NumPy's, through their buffers.

Arrow's own converters import pandas wherever it is installed, which takes longer than reading most tables.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from opportune.schema import Array, Indices, Mask


class Text(NamedTuple):
    """Cells of text, as their UTF-8 bytes laid end to end. Cell i is `data[offsets[i]:offsets[i + 1]]`."""

    offsets: NDArray[np.int32]
    data: NDArray[np.uint8]

    @classmethod
    def of(cls, array: pa.Array) -> Self:
        _, offsets, data = array.buffers()
        bounds = np.frombuffer(offsets, np.int32, len(array) + 1, 4 * array.offset)
        return cls(bounds - bounds[0], np.frombuffer(data or b"", np.uint8)[bounds[0] : bounds[-1]])

    @classmethod
    def of_strings(cls, cells: Sequence[str]) -> Self:
        encoded = [cell.encode(errors="replace") for cell in cells]
        return cls(np.cumsum([0, *map(len, encoded)], dtype=np.int32), np.frombuffer(b"".join(encoded), np.uint8))

    @property
    def lengths(self) -> NDArray[np.int32]:
        return np.diff(self.offsets)

    def translated(self, table: bytes) -> Self:
        """A copy with each byte replaced, as by `bytes.translate`. It may be written to."""
        return self._replace(data=np.frombuffer(bytearray(self.data.data).translate(table), np.uint8))

    def array(self, valid: Mask | None = None) -> pa.Array:
        bitmap = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
        buffers = [bitmap, pa.py_buffer(self.offsets), pa.py_buffer(self.data)]
        return pa.Array.from_buffers(pa.string(), len(self.offsets) - 1, buffers)


def positions(rows: Indices) -> pa.Array:
    return pa.Array.from_buffers(pa.int64(), len(rows), [None, pa.py_buffer(np.ascontiguousarray(rows, np.int64))])


def values(array: pa.Array, dtype: DTypeLike) -> NDArray[Any]:
    """An array of fixed width, without a copy. What stands in place of a null means nothing."""
    return np.frombuffer(array.buffers()[1] or b"", dtype)[array.offset : array.offset + len(array)]


def nulls(array: pa.Array) -> Mask:
    return np.asarray(values(array.is_null().cast(pa.uint8()), np.uint8) != 0)


def floats(array: pa.Array) -> Array:
    """Numbers, or text that spells them plainly. A null, and whatever is not finite, gives NaN."""
    numbers = values(array.cast(pa.float64(), safe=False), np.float64)
    missing = ~np.isfinite(numbers)
    return np.where(missing | nulls(array) if array.null_count else missing, np.nan, numbers)
