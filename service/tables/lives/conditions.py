"""The columns of a table of histories that say how the machine is run. Only these may hold text."""

from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from opportune.errors import InvalidInputError
from opportune.schema import Array, printable
from opportune.system import MonitoredUnit
from service.tables.column import Column
from service.tables.header import key
from service.tables.measures import split_unit
from service.tables.values import Cell, as_label, is_number, listed

_FEW_LABELS = 16


class WantedConditions(NamedTuple):
    """The conditions that a caller names, or else those that a system has."""

    names: Sequence[str] = ()
    labelled: Collection[str] | None = None
    """A system's own say which are text. Otherwise the cells do, and each name must be in the table."""

    @classmethod
    def of(cls, monitored: MonitoredUnit) -> "WantedConditions":
        given = () if monitored.conditions is None else monitored.conditions.given
        return cls([each.channel for each in given], {key(each.channel) for each in given if each.labels})

    def among(self, channels: Sequence[str]) -> list[str]:
        """The channels that are meant, as the table spells them."""
        found = []
        for name in split_names(self.names, channels):
            if (channel := match(name, channels)) is not None:
                found.append(channel)
            elif self.labelled is None:
                nearest = get_close_matches(name[:200], [channel[:200] for channel in channels], n=1)
                hint = f"The nearest is {listed(nearest)}." if nearest else f"The channels are {listed(channels)}."
                message = f"`conditions` names '{printable(name)}', which is no channel of the table. {hint}"
                raise InvalidInputError(message, field=("conditions",))
        return list(dict.fromkeys(found))

    def means(self, channel: str) -> bool:
        return any(match(name, [channel]) for name in split_names(self.names, [channel]))

    def is_text(self, channel: str, cells: Column) -> bool:
        """Text is most of its cells, or a good part of a few values, as in 1, 2 and 'idle'. A rare 'Bad' is not."""
        if self.labelled is not None:
            return key(channel) in self.labelled
        counts = zip(map(as_label, cells.coded.distinct), np.bincount(cells.coded.codes).tolist(), strict=True)
        labels = {label: count for label, count in counts if label}
        words, filled = (
            sum(n for label, n in labels.items() if not is_number(split_unit(label)[0])),
            sum(labels.values()),
        )
        return 2 * words > filled or (20 * words > filled and len(labels) <= _FEW_LABELS)


NO_CONDITIONS = WantedConditions()


def split_names(given: Iterable[str], known: Sequence[str] = ()) -> list[str]:
    """Several names may be written as one, between commas, unless a channel is called just that."""
    parts = (part for name in given for part in ([name] if match(name, known) else name.split(",")))
    return [part if part in known else part.strip() for part in parts if part.strip()]


def match(name: str, channels: Sequence[str]) -> str | None:
    """Case, spacing and a bracketed unit do not count, if no doubt is left."""
    alike = [name] if name in channels else [channel for channel in channels if key(channel) == key(name) != ""]
    return alike[0] if len(alike) == 1 else None


def looks_like_a_duty(cells: Iterable[Cell]) -> bool:
    return 1 < len(set(filter(None, map(as_label, cells)))) <= _FEW_LABELS


class Labels:
    """A condition's labels. Those that differ only in case are one, as it was first spelt."""

    def __init__(self) -> None:
        self._first_of: dict[str, tuple[int, str]] = {}

    def positions(self, cells: Column) -> Array:
        """Each cell's position among the labels, or NaN."""

        def position(cell: Cell) -> float:
            label = as_label(cell)
            return (
                np.nan
                if label is None
                else self._first_of.setdefault(label.casefold(), (len(self._first_of), label))[0]
            )

        return cells.coded.each(position, float)

    @property
    def names(self) -> list[str]:
        return [label for _, label in self._first_of.values()]
