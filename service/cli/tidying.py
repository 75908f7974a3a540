"""Writing histories as one tidy table, which every command and the library read with no options."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv, parquet

from opportune.histories import histories_to_columns
from service.cli import findings
from service.spreadsheets import defused
from service.tables.column import Coded
from service.tables.histories import HistoryTable


def write(read: HistoryTable, out: Path | None) -> None:
    """The account of the reading goes to standard error if the table takes standard output."""
    with redirect_stdout(sys.stdout if out else sys.stderr):
        findings.print_tables_read(read.tables_read)
        findings.warn(read.warnings)
    age_name = f"age_{read.time_unit}s" if read.time_unit else "age"
    columns = histories_to_columns(read.histories, read.channels, age_name=age_name)
    if out is not None and out.suffix.lower() == ".parquet":
        parquet.write_table(pa.table({name: pa.array(cells, from_pandas=True) for name, cells in columns.items()}), out)
    else:
        table = pa.table({defused(name): _for_a_spreadsheet(cells) for name, cells in columns.items()})
        csv.write_csv(table, out or sys.stdout.buffer)
    if out is not None:
        print(f"Wrote {out}", file=sys.stderr)


def _for_a_spreadsheet(cells: NDArray[Any]) -> pa.Array:
    if cells.dtype == np.object_:
        cells = Coded.of(cells).each(lambda text: defused(text) or None, object)
    return pa.array(cells, type=pa.string() if cells.dtype == np.object_ else None, from_pandas=True)
