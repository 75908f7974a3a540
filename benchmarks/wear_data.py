"""Reads the public sets of wear data: tables of `unit`, `age`, the channels, and `event` on a unit's last row."""

import csv
import gzip
from itertools import groupby
from pathlib import Path

from opportune.histories import History

CONDITIONS = {
    "battery-severson": (),
    "battery-tju-nca": ("celsius", "charge_c_rate"),
    "bearings-femto": ("rpm", "load_n"),
    "bearings-paderborn": ("room_C", "dyn_load_N", "stat_load_N", "speed_rpm"),
    "crack-virkler": (),
    "device-b": ("celsius",),
    "drives-backblaze-3tb": ("smart_12",),
    "filters-esslingen": (),
    "turbofan-fd001": (),
    "turbofan-fd002": ("setting1", "setting2", "setting3"),
}
"""For each set, the columns that its source names as operating conditions."""


def read_set(folder: Path) -> tuple[list[History], list[str]]:
    """The histories in the file's order, and the channels' names."""
    with gzip.open(folder / "histories.csv.gz", "rt", newline="") as file:
        header, *rows = csv.reader(file)
    histories = []
    for unit, group in groupby(rows, key=lambda row: row[0]):
        life = list(group)
        histories.append(
            History(
                id=unit,
                ages=tuple(float(row[1]) for row in life),
                observations=tuple(tuple(float(cell) if cell else None for cell in row[2:-1]) for row in life),
                end_age=float(life[-1][1]),
                failed=life[-1][-1] == "failed",
            )
        )
    return histories, header[2:-1]
