"""InfluxDB's annotated CSV. It holds several tables, each under annotations and a header of its own."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from opportune.schema import Indices
from service.tables.column import Column
from service.tables.raw_table import Block
from service.tables.values import Cell

_ANNOTATIONS = ("#group", "#datatype", "#default")
_HEADER_START = ["", "result", "table"]


def as_one_table(blocks: Iterator[Block]) -> Iterator[Block]:
    """Under one header that has the columns of all. Any other text passes as it is."""
    first = next(blocks)
    top = first.rows(0, 4)
    if not any(row[:3] == _HEADER_START for row in top) or top[0][0] not in ("", *_ANNOTATIONS):
        yield from chain([first], blocks)
        return
    names: list[Cell] = []
    header: list[Cell] = []
    defaults: list[Cell] = []
    for block in chain([first], blocks):
        is_annotation = block.columns[0].names.each(lambda cell: cell in _ANNOTATIONS, bool)
        is_header = block.at_width(3)[2].names.each(lambda cell: cell == "table", bool)
        marks = np.flatnonzero(is_annotation | is_header).tolist()
        rows = {mark: block.rows(mark, mark + 1)[0] for mark in marks}
        names = list(dict.fromkeys(chain(names, *(row for mark, row in rows.items() if is_header[mark]))))
        parts = [Block.of_rows([(int(block.lines[is_header][0]), list(names))])] if block is first else []
        for mark, end in pairwise([-1, *marks, len(block)]):
            if mark >= 0 and is_header[mark]:
                header = rows[mark]
            elif mark >= 0:
                defaults = ["", *rows[mark][1:]] if rows[mark][0] == "#default" else []
            if mark + 1 < end:
                parts.append(_aligned(block, np.arange(mark + 1, end), header, defaults, names))
        whole = Block.joined(parts or [block.keep(np.zeros(len(block), dtype=bool))])
        yield replace(block, columns=whole.columns, lines=whole.lines)


def _aligned(block: Block, rows: Indices, header: list[Cell], defaults: list[Cell], names: list[Cell]) -> Block:
    own = {name: column.take(rows) for name, column in zip(header, block.columns, strict=False)}
    for name, default in zip(header, defaults, strict=False):
        if default != "" and name in own and own[name].empty.any():
            own[name] = Column.of([cell or default for cell in own[name].cells()])
    return Block([own.get(name) or Column.blank(len(rows)) for name in names], block.lines[rows])
