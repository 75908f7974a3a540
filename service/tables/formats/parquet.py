"""From Parquet to blocks of cells. Its columns keep their types, so numbers and times need no parsing."""

from collections.abc import Iterator
from dataclasses import replace
from typing import IO

import numpy as np
import pyarrow as pa
from pyarrow import compute, parquet, types

from opportune.errors import InvalidInputError, LimitExceededError
from service.tables.arrow import Text
from service.tables.column import Column
from service.tables.raw_table import MAX_BYTES, Block, check_size

_BLOCK_CELLS = 2**20
_BYTES_A_CELL = 4
"""What a cell counts for against a limit on bytes, however well it is packed."""
_KEPT_TYPES = (types.is_integer, types.is_boolean, types.is_decimal, types.is_date)


def read_parquet(file: IO[bytes], most_bytes: float) -> Iterator[Block]:
    """The first block is the header. Rows are numbered as they would be in a CSV."""
    try:
        meta = parquet.read_metadata(file)
        check_size(0, meta.num_columns, 0)
        unpacked = sum(meta.row_group(group).total_byte_size for group in range(meta.num_row_groups))
        if max(unpacked, meta.num_rows * meta.num_columns * _BYTES_A_CELL) > most_bytes:
            raise LimitExceededError(
                f"The Parquet file holds more than {most_bytes // 2**20:,.0f} MB, unpacked. Leave out unused columns."
            )
        schema = meta.schema.to_arrow_schema()
        # As a dictionary, one long text that a million rows share is held once.
        texts = [field.name for field in schema if types.is_string(field.type) or types.is_large_string(field.type)]
        reader = parquet.ParquetFile(file, metadata=meta, read_dictionary=texts, buffer_size=2**16, pre_buffer=False)
        yield replace(Block.of_rows([(1, list(schema.names))]), has_header=True, is_last=False)
        line = 2
        for batch in reader.iter_batches(_BLOCK_CELLS // max(len(schema), 1), use_threads=False):
            block = Block(list(map(_column, batch.columns)), line + np.arange(batch.num_rows))
            line += batch.num_rows
            yield replace(block.keep(block.filled()), is_last=line - 2 == meta.num_rows)
    except (pa.ArrowException, OSError):
        raise InvalidInputError("The Parquet file is damaged or cut short. Save it again.") from None


def _column(array: pa.Array) -> Column:
    """What is no number, time or text, such as a list, is read as empty."""
    if types.is_dictionary(array.type):
        longest = max((len(str(cell)) for cell in array.dictionary.to_pylist()), default=0)
        if longest * len(array) > 4 * MAX_BYTES:
            raise LimitExceededError("A column of the Parquet file holds very long text. Leave it out.")
        array = array.dictionary_decode()
    kind = array.type
    if types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind):
        return Column(Text.of(compute.utf8_trim_whitespace(array.cast(pa.string()))).array())
    if types.is_floating(kind):
        return Column(array.cast(pa.float64()))
    if types.is_timestamp(kind):
        return Column(array.cast(pa.timestamp("us", kind.tz and "UTC"), safe=False))
    if types.is_duration(kind) or types.is_time(kind):
        return Column(array.cast(pa.duration("us") if types.is_duration(kind) else pa.time64("us"), safe=False))
    return Column(array) if any(test(kind) for test in _KEPT_TYPES) else Column.blank(len(array))
