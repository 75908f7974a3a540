"""Histories as the columns of the tidy layout, which `frames` reads back."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opportune.histories.columns import refuse
from opportune.histories.history import History, first_repeat
from opportune.histories.records import tabulate
from opportune.schema import Array, Indices, Mask


def histories_to_columns(
    histories: Sequence[History], channels: Sequence[str] | None = None, *, age_name: str = "age"
) -> dict[str, NDArray[Any]]:
    """A dict that pandas' and Polars' `DataFrame` both take. An empty cell is NaN among numbers, and "" among text.

    `entry_age` and `finding` are there only if some history has them.
    """
    records = tabulate(histories, channels)
    if taken := first_repeat(["history", age_name, "entry_age", "finding", "event", *records.channels]):
        refuse(f"A channel is named '{taken}', as is a column of the tidy layout. Rename it.", "channels")
    blank = records.blank
    lives = [_rows(x, records.ages[rows], blank[rows]) for x, rows in zip(histories, records.spans(), strict=True)]
    counts = np.array([len(ages) for ages, _, _ in lives])
    read = np.concatenate([sources >= 0 for _, sources, _ in lives])
    columns: dict[str, NDArray[Any]] = {
        "history": np.repeat(np.array(records.ids, dtype=object), counts),
        age_name: np.concatenate([ages for ages, _, _ in lives]),
    }
    for name, values in zip(records.channels, records.values.T, strict=True):
        columns[name] = cells = np.full(len(read), np.nan)
        cells[read] = values
        if labels := records.labels.get(name):
            columns[name] = np.array([*labels, ""], dtype=object)[np.nan_to_num(cells, nan=-1).astype(int)]
    if any(history.entry_age is not None for history in histories):
        columns["entry_age"] = np.repeat(np.array([history.entry_age for history in histories], dtype=float), counts)
    if any(history.inspections for history in histories):
        columns["finding"] = np.concatenate([findings for _, _, findings in lives])
    columns["event"] = np.full(len(read), "", dtype=object)
    columns["event"][counts.cumsum() - 1] = ["failed" if history.failed else "suspended" for history in histories]
    return columns


def _rows(history: History, ages: Array, blank: Mask) -> tuple[Array, Indices, NDArray[Any]]:
    """Each row's age, its reading or −1, and its finding.

    A finding or an event shares the row of a reading at its age, unless that is blank and so would be lost.
    """
    findings, extra = np.full(len(ages), "", dtype=object), []
    for inspection in history.inspections:
        if (free := np.flatnonzero((ages == inspection.age) & ~blank & (findings == ""))).size:
            findings[free[0]] = inspection.found
        else:
            extra.append((inspection.age, str(inspection.found)))
    ends_in_values = len(ages) and ages[-1] == history.end_age and not blank[-1]
    if not ends_in_values and all(age < history.end_age for age, _ in extra):
        extra.append((history.end_age, ""))
    every = np.append(ages, [age for age, _ in extra])
    order = np.argsort(every, kind="stable")
    findings = np.append(findings, np.array([found for _, found in extra], dtype=object))
    return every[order], np.where(order < len(ages), order, -1), findings[order]
