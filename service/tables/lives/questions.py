"""What the cells of a table of readings may leave open. Each question names the options that settle it."""

from collections.abc import Collection, Sequence

import numpy as np

from opportune.errors import InvalidInputError
from opportune.schema import Indices, Mask, printable
from service.tables.lives.outcomes import Mark, Marking, ask_about, is_hinted, possible_event_columns
from service.tables.table import Table
from service.tables.values import listed

_FEW_PARTS = 30


def ask_about_pooled_rows(table: Table, keys: Sequence[int], unused: Sequence[int]) -> None:
    """Most moments have several rows, and an unused column tells them apart: they are of different things."""
    few = [at for at in unused if table.has_few_values(at, _FEW_PARTS) and len(table.columns[at].coded.distinct) > 1]
    moments = _count_distinct(table, keys) if few else len(table)
    for column in few if 1.5 * moments < len(table) else ():
        if _count_distinct(table, [*keys, column]) > 1.5 * moments:
            values = list(filter(None, table.words(column)))
            raise InvalidInputError(
                f"A unit has several rows at one time, for {listed(values, 5)} under {table.listed([column])}. "
                f"Pooled, they would hide each other. Choose one, as in `where` "
                f"{printable(table.names[column])}={printable(values[0])}, or `ignore` the column to pool them.",
                field=("where",),
            )


def ask_about_states(table: Table, marking: Marking, unit: int | None, time: int) -> None:
    """A flag that comes and goes while the age runs on is a machine's state, whatever its name."""
    order, follows = _in_sequence(table, unit)
    failed = (marking.read(table) == Mark.FAILED)[order]
    ages = table.floats(time)[order]
    runs_on = follows & ~(np.diff(ages) <= 0)
    recovers = runs_on & failed[:-1] & ~failed[1:]
    stays = runs_on[:-1] & runs_on[1:] & ~failed[:-2] & failed[1:-1] & failed[2:]
    if recovers.any() or stays.any():
        name, (value, *_) = table.listed([marking.column]), marking.words_for(table, Mark.FAILED)
        raise InvalidInputError(
            f"{name} changes back and forth while a unit ages, so it may say whether the machine runs. If it does, "
            "give it in `running_when`, and give the failures in an event column or a log. If each "
            f"'{printable(value)}' is a failure, give that as `failed_value`.",
            field=("failed_value",),
        )


def ask_about_flags(table: Table, unit: int | None, taken: Collection[int | None]) -> None:
    """With no event column, all lives would count as failures. So ask about a column that could say otherwise."""
    for column in possible_event_columns(table, taken):
        order, follows = _in_sequence(table, unit)
        changes = follows & (np.diff(table.columns[column].coded.codes[order]) != 0)
        changes_only_at_ends = not (changes[:-1] & follows[1:]).any()
        if changes_only_at_ends and (changes.any() or is_hinted(table, column)):
            raise ask_about(table, column)


def _in_sequence(table: Table, unit: int | None) -> tuple[Indices, Mask]:
    """The rows unit by unit, and for each but the last, whether the next is of the same unit."""
    units = np.zeros(len(table)) if unit is None else table.columns[unit].coded.codes
    order = np.argsort(units, kind="stable")
    return order, np.diff(units[order]) == 0


def _count_distinct(table: Table, columns: Sequence[int]) -> int:
    combined = np.zeros(len(table), np.intp)
    for column in columns:
        cells = table.columns[column].coded
        combined = np.unique(combined * len(cells.distinct) + cells.codes, return_inverse=True)[1]
    return int(combined.max()) + 1
