"""A history's ages and observations. They are held in arrays, and behave as the tuples that they stand for."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, Self, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from opportune.schema import Array, Mask

T = TypeVar("T")
Row = tuple[float | str | None, ...] | dict[str, float | str | None] | None

_AT_ONCE = 1024


class _AsTuple(Sequence[T]):
    """Items become Python objects only as they are asked for."""

    values: Array

    @abstractmethod
    def _part(self, rows: slice) -> Self: ...

    @abstractmethod
    def _items(self) -> Sequence[T]: ...

    @property
    def _is_plain(self) -> bool:
        """Whether the array says all that the items do."""
        return True

    def __len__(self) -> int:
        return len(self.values)

    @overload
    def __getitem__(self, at: int) -> T: ...
    @overload
    def __getitem__(self, at: slice) -> tuple[T, ...]: ...
    def __getitem__(self, at: int | slice) -> T | tuple[T, ...]:
        if isinstance(at, slice):
            return tuple(self._part(at))
        at = range(len(self))[at]
        return self._part(slice(at, at + 1))._items()[0]

    def __iter__(self) -> Iterator[T]:
        parts = (self._part(slice(start, start + _AT_ONCE)) for start in range(0, len(self), _AT_ONCE))
        return chain.from_iterable(part._items() for part in parts)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values if len(self) and self._is_plain else tuple(self), dtype=dtype)

    def __eq__(self, other: object) -> bool:
        return tuple(self) == tuple(other) if isinstance(other, tuple | _AsTuple) else NotImplemented

    def __lt__(self, other: Sequence[T]) -> bool:
        return tuple(self) < tuple(other)

    def __le__(self, other: Sequence[T]) -> bool:
        return tuple(self) <= tuple(other)

    def __gt__(self, other: Sequence[T]) -> bool:
        return tuple(self) > tuple(other)

    def __ge__(self, other: Sequence[T]) -> bool:
        return tuple(self) >= tuple(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __add__(self, other: Sequence[T]) -> tuple[T, ...]:
        return (*self, *other) if isinstance(other, tuple | _AsTuple) else NotImplemented

    def __radd__(self, other: Sequence[T]) -> tuple[T, ...]:
        return (*other, *self) if isinstance(other, tuple) else NotImplemented

    def __mul__(self, times: int) -> tuple[T, ...]:
        return tuple(self) * times

    __rmul__ = __mul__

    def __repr__(self) -> str:
        return repr(tuple(self))


class Ages(_AsTuple[float]):
    def __init__(self, values: ArrayLike) -> None:
        self.values = _read_only(values)

    def _part(self, rows: slice) -> Self:
        return type(self)(self.values[rows])

    def _items(self) -> list[float]:
        return list(self.values.tolist())


class Observations(_AsTuple[Row]):
    """`values` has a row for each reading, with NaN for what is missing. It is not copied, so leave it unchanged.

    `labels` maps the position of a column of text to its labels. That column's values are positions among them.
    With `keys`, one for each column, the rows read as dicts. Those marked as `absent` read as None.
    """

    def __init__(
        self,
        values: ArrayLike,
        labels: Mapping[int, Sequence[str]] | None = None,
        *,
        keys: tuple[str, ...] | None = None,
        absent: Mask | None = None,
    ) -> None:
        self.values, self.keys, self.absent = _read_only(values), keys, absent
        self.labels = {at: tuple(texts) for at, texts in (labels or {}).items()}
        if self.values.ndim != 2:
            raise ValueError("Give a 2-D array, with a row for each reading and a column for each channel.")

    @classmethod
    def of(cls, rows: Sequence[Row]) -> Self | None:
        """None unless all rows have one shape, and no column holds both numbers and text."""
        shapes = {tuple(row) if isinstance(row, dict) else len(row) for row in rows if row is not None}
        shape = shapes.pop() if shapes else 0
        if shapes:
            return None
        keys, width = (shape, len(shape)) if isinstance(shape, tuple) else (None, shape)
        blank, absent = (None,) * width, np.array([row is None for row in rows], dtype=bool)
        cells = [blank if row is None else tuple(row.values()) if isinstance(row, dict) else row for row in rows]
        values, labels, mixed = encode(cells, width)
        return None if mixed else cls(values, labels, keys=keys, absent=absent if absent.any() else None)

    def labels_used(self) -> Iterator[tuple[int, dict[int, str]]]:
        """For each column of text, the labels that it holds, by their positions."""
        for at, texts in self.labels.items():
            if not 0 <= at < self.values.shape[1]:
                raise ValueError(f"There are labels for column {at}, but {self.values.shape[1]} columns.")
            column = self.values[:, at]
            used = np.unique(column[~np.isnan(column)])
            if ((used < 0) | (used >= len(texts)) | (used != used.round())).any():
                raise ValueError(f"Column {at} has {len(texts)} labels, so its values must be positions among them.")
            yield at, {position: texts[position] for position in used.astype(int).tolist()}

    @property
    def _is_plain(self) -> bool:
        return not self.labels and self.keys is None and self.absent is None and not np.isnan(self.values).any()

    def _part(self, rows: slice) -> Self:
        absent = None if self.absent is None else self.absent[rows]
        return type(self)(self.values[rows], self.labels, keys=self.keys, absent=absent)

    def _items(self) -> list[Row]:
        cells, missing = self.values.astype(object), np.isnan(self.values)
        cells[missing] = None
        for at, texts in self.labels.items():
            present = ~missing[:, at]
            cells[present, at] = [texts[position] for position in self.values[present, at].astype(int).tolist()]
        keys = self.keys
        rows: list[Row] = [tuple(x) if keys is None else dict(zip(keys, x, strict=True)) for x in cells.tolist()]
        for at in () if self.absent is None else np.flatnonzero(self.absent).tolist():
            rows[at] = None
        return rows


def encode(rows: Sequence[Iterable[Any]], width: int) -> tuple[Array, dict[int, tuple[str, ...]], set[int]]:
    """Rows of one width as numbers; the labels of each column with text; and which of those hold numbers too."""
    has_text = any(issubclass(kind, str) for kind in set(map(type, chain.from_iterable(rows))))
    table = np.array(rows, dtype=object if has_text else float).reshape(len(rows), width)
    labels, mixed = {}, set()
    for at in range(width if has_text else 0):
        cells = table[:, at].tolist()
        if texts := sorted({cell for cell in cells if isinstance(cell, str)}):
            if any(isinstance(cell, float) and not np.isnan(cell) for cell in cells):
                mixed.add(at)
            labels[at], positions = tuple(texts), {text: position for position, text in enumerate(texts)}
            table[:, at] = [positions.get(cell) for cell in cells]
    return table.astype(float, copy=False), labels, mixed


def _read_only(values: ArrayLike) -> Array:
    view = np.asarray(values, dtype=float).view()
    view.flags.writeable = False
    return view
