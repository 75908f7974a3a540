"""A frame's columns as arrays. pandas and Polars are known by what their frames can do, and are never imported."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, NoReturn, Protocol, TypeGuard

import numpy as np

from opportune.errors import InvalidInputError
from opportune.histories.history import first_repeat
from opportune.schema import Array, listed


class DataFrame(Protocol):
    @property
    def columns(self) -> Iterable[Any]: ...

    def __getitem__(self, name: Any, /) -> Any: ...


Frame = DataFrame | Mapping[str, Any]


def is_frame(given: object) -> TypeGuard[Frame]:
    return isinstance(given, Mapping) or hasattr(type(given), "columns")


def refuse(message: str, argument: str = "histories") -> NoReturn:
    raise InvalidInputError(message, field=(argument,))


@dataclass(frozen=True)
class Column:
    name: str
    values: Array
    """NaN for an empty cell."""
    labels: tuple[str, ...] = ()
    """If it holds text, its values are positions among these."""

    def texts(self) -> "Column":
        """The same, with numbers as labels."""
        if self.labels:
            return self
        present, positions = ~np.isnan(self.values), np.full(len(self.values), np.nan)
        distinct, positions[present] = np.unique(self.values[present], return_inverse=True)
        return Column(self.name, positions, tuple(map(as_text, distinct.tolist())))


class Columns:
    def __init__(self, frame: Frame) -> None:
        source: Any = frame
        if hasattr(type(source), "collect"):
            refuse("This frame is lazy. Call its `collect()` first.")
        if not is_frame(source):
            refuse("Give a pandas or Polars frame, or a dict of columns.")
        if levels := [name for name in getattr(getattr(source, "index", None), "names", ()) if name is not None]:
            source = source.reset_index([name for name in levels if name not in source.columns])  # type: ignore[union-attr]
        keys = list(source if isinstance(source, Mapping) else source.columns)
        if repeated := first_repeat([str(key) for key in keys]):
            refuse(f"Two columns are named '{repeated}'. Give each its own name.")
        self._cells = {str(key): source[key] for key in keys}
        self.names = tuple(self._cells)
        lengths = {len(cells) if hasattr(cells, "__len__") else -1 for cells in self._cells.values()}
        if len(lengths) != 1 or (rows := lengths.pop()) < 1:
            refuse("The frame needs at least one row, and columns of one length.")
        self.rows = rows

    def read(self, name: str, *, as_names: bool = False) -> Column:
        """With `as_names` every cell is a label, so that a long serial number keeps its digits."""
        source = self._cells[name]
        cells = np.asarray(source.to_numpy()) if hasattr(source, "to_numpy") else source
        cells = cells if isinstance(cells, np.ndarray) else np.array(cells, dtype=object)
        if cells.dtype.kind in "mM" or cells.ndim != 1:
            _neither(name)
        if cells.dtype.kind in ("bf" if as_names else "bfiu"):
            column = Column(name, cells.astype(float, copy=False))
            return column.texts() if as_names else column
        if hasattr(source, "isna"):
            cells = np.where(np.asarray(source.isna()), None, cells)  # type: ignore[call-overload]
        distinct: dict[Any, int] = {}
        try:
            places = np.fromiter((distinct.setdefault(x, len(distinct)) for x in cells), np.intp, len(cells))
        except TypeError:
            _neither(name)
        filled = [cell for cell in distinct if not _is_empty(cell)]
        texts = [cell for cell in filled if isinstance(cell, str)]
        if as_names or (texts and len(texts) == len(filled)):
            labels = {text: at for at, text in enumerate(dict.fromkeys(map(as_text, filled)))}
            numbers = [np.nan if _is_empty(cell) else labels[as_text(cell)] for cell in distinct]
            return Column(name, np.array(numbers, dtype=float)[places], tuple(labels))
        if texts:
            refuse(
                f"Column {listed([name])} holds both numbers and text, such as {listed(texts[:1])}. Empty the cells "
                "that are no readings, or leave it out of `channels`."
            )
        if not all(isinstance(cell, Real | Decimal | np.bool_) for cell in filled):
            _neither(name)
        return Column(name, np.array([np.nan if _is_empty(cell) else float(cell) for cell in distinct])[places])


def as_text(cell: object) -> str:
    """1, 1.0 and True are all "1"."""
    whole = isinstance(cell, bool | np.bool_) or (isinstance(cell, float) and cell.is_integer())
    return str(int(cell) if whole else cell)  # type: ignore[call-overload]


def _is_empty(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip()) or (isinstance(cell, float) and cell != cell)


def _neither(name: str) -> NoReturn:
    refuse(
        f"Column {listed([name])} holds neither numbers nor text. Write an age as a number that counts from new, and "
        "leave a column of dates out of `channels`."
    )
