"""The process in which a workbook is opened. It takes a request on standard input, and answers on standard output.

It runs as a script and imports nothing of the project, so that it starts quickly.
"""

import contextlib
import io
import pickle
import resource
import sys

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum


def load(data: bytes, sheet: str | None, most_cells: int, most_text: int) -> tuple[object, ...]:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    names = workbook.sheet_names
    if sheet is None:
        wanted = [
            each.name
            for each in workbook.sheets_metadata
            if each.typ == SheetTypeEnum.WorkSheet and each.visible == SheetVisibleEnum.Visible
        ]
    else:
        wanted = [name for name in names if name.casefold() == sheet.casefold()]
        wanted = wanted or [name for number, name in enumerate(names, 1) if str(number) == sheet]
    sheets = {}
    for name in wanted:
        cells = workbook.get_sheet_by_name(name)
        if cells.end is None:
            continue
        most_cells -= (cells.end[0] + 1) * (cells.end[1] + 1)
        if most_cells < 0:
            raise MemoryError
        sheets[name] = cells.to_python(skip_empty_area=False)
        most_text -= sum(len(cell) for row in sheets[name] for cell in row if isinstance(cell, str))
        if most_text < 0:
            raise MemoryError
    return "read", names, sheets or {name: [] for name in wanted[:1]}


def main() -> None:
    data, sheet, memory, most_cells, most_text = pickle.load(sys.stdin.buffer)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with contextlib.suppress(ValueError, OSError):  # macOS may not take the limit.
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    try:
        answer = load(data, sheet, most_cells, most_text)
    except MemoryError:
        answer = ("too large",)
    except BaseException as error:  # A panic in the library's Rust is no Exception.
        answer = ("too large" if "limit exceeded" in str(error) else "unreadable",)
    pickle.dump(answer, sys.stdout.buffer)


if __name__ == "__main__":
    main()
