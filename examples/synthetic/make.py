"""Makes the synthetic tables beside this script. No plant measured them: they are drawn from the pump example.

Run `python examples/synthetic/make.py`. The pump's standardised channels are given plausible levels and units.
`readings.csv` and `work-orders.csv` are one fleet's records as a plant keeps them. `histories.csv` and `lifetimes.csv`
are tidy tables of other pumps.
"""

import json
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from opportune.fitting import History
from opportune.simulation import draw_histories
from opportune.system import System

FOLDER = Path(__file__).parent
PUMP = System.model_validate(json.loads((FOLDER.parent / "pump.json").read_bytes())["system"])

UNITS = 40
DAYS_BETWEEN_READINGS = 2
LEVELS = np.array([2.8, 62.0, 31.0])
SPREADS = np.array([0.3, 2.0, 0.8])
SEAL_SHAPE, SEAL_SCALE = 2.5, 150
LABEL = "# Synthetic data: drawn by make.py and measured nowhere."

FLEET = [f"P-{number}" for number in range(101, 111)]
FIRST_DAY = datetime(2022, 1, 1, 6)
HISTORIAN_BEGINS, EXPORTED = 365, 1095  # In days from the first.
OVERHAUL_AGE = 500
BREAKDOWN, PLANNED, ROUTINE = "ZM01", "ZM02", "ZM03"


class Life(NamedTuple):
    """A bearing's time in a pump. It was fitted on the day `start`."""

    pump: str
    start: float
    history: History

    @property
    def end(self) -> float:
        return self.start + self.history.end_age


@cache
def fleet() -> list[Life]:
    """Each pump's bearings, one after another. One that lasts is replaced at an overhaul."""
    lives = []
    for number, pump in enumerate(FLEET):
        start = 14 * number
        drawn = draw_histories(PUMP.monitored, 30, interval=DAYS_BETWEEN_READINGS, suspend_at=OVERHAUL_AGE, seed=number)
        for history in drawn:
            if start < EXPORTED:
                lives.append(Life(pump, start, history))
            start += history.end_age
    return lives


def readings() -> str:
    """A historian's export. It begins a year after the first pump did, and knows nothing of failures."""
    random = np.random.default_rng(1)
    rows = [
        f"{_timestamp(life.start + age)},{life.pump},{_cells(values, random)}"
        for life in fleet()
        for age, values in _samples(life.history)
        if HISTORIAN_BEGINS <= life.start + age <= EXPORTED
    ]
    return _table("timestamp,asset,vibration,temperature,current", sorted(rows))


def work_orders() -> str:
    """A maintenance system's export, from the day on which each pump was installed."""
    random = np.random.default_rng(1)
    orders = sorted(
        (day, life.pump, *work) for life in fleet() for day, *work in _work(life, random) if day <= EXPORTED
    )
    rows = [f"{4001 + at},{pump},{_timestamp(day)},{','.join(work)}" for at, (day, pump, *work) in enumerate(orders)]
    return _table("order,equipment,date,order_type,component,description", rows)


def _work(life: Life, random: np.random.Generator) -> Iterator[tuple[float, str, str, str]]:
    """The day, type, component and description of each order in a life. A new bearing always comes with a new seal."""
    if life == next(each for each in fleet() if each.pump == life.pump):
        yield from ((life.start, PLANNED, part, "Pump installed") for part in ("bearing", "seal"))
    day = life.start
    while (day := day + SEAL_SCALE * random.weibull(SEAL_SHAPE)) < life.end:
        yield day, BREAKDOWN, "seal", "Seal leaking; replaced"
    for day in np.arange(life.start + 180, life.end, 180):
        yield day, ROUTINE, "bearing", "Greased"
    if life.history.failed:
        yield life.end, BREAKDOWN, "bearing", "Bearing seized; replaced"
    else:
        yield life.end, PLANNED, "bearing", "Replaced at overhaul"
    yield life.end, PLANNED, "seal", "Replaced with the bearing"


def _timestamp(day: float) -> str:
    return f"{FIRST_DAY + timedelta(days=day):%Y-%m-%d %H:%M}"


def histories() -> str:
    """Pumps that were watched from new for up to 600 days."""
    random = np.random.default_rng(1)
    watched = random.integers(150, 600, UNITS)
    drawn = draw_histories(PUMP.monitored, UNITS, interval=DAYS_BETWEEN_READINGS, suspend_at=watched, seed=1)
    rows = [row for number, history in enumerate(drawn, 1) for row in _rows(f"P-{number:02}", history, random)]
    return _table("unit,age_days,vibration,temperature,current,event", rows)


def _rows(unit: str, history: History, random: np.random.Generator) -> list[str]:
    rows = [f"{unit},{age:g},{_cells(values, random)}," for age, values in _samples(history)]
    return [*rows, f"{unit},{history.end_age:.1f},,,,{'failed' if history.failed else 'suspended'}"]


def lifetimes() -> str:
    """Seals, of which some were in service before the records began, and some still are."""
    random = np.random.default_rng(1)
    lives = np.ceil(SEAL_SCALE * random.weibull(SEAL_SHAPE, 80))
    entries = random.integers(0, 100, 80) * (random.random(80) < 0.3)
    ends = entries + random.integers(30, 400, 80)
    rows = []
    for life, entry, end in zip(lives, entries, ends, strict=True):
        if life > entry:  # The records know nothing of a seal that failed before they began.
            rows.append(f"{min(life, end):g},{'failed' if life <= end else 'running'},{entry}")
    return _table("age_days,event,entry_age", rows)


def _samples(history: History) -> Iterator[tuple[float, np.ndarray]]:
    return zip(history.ages, np.reshape(np.array(history.observations), (-1, 3)), strict=True)


def _cells(values: np.ndarray, random: np.random.Generator) -> str:
    """One value in a hundred is lost."""
    return ",".join(f"{value:.2f}" if random.random() > 0.01 else "Bad" for value in LEVELS + SPREADS * values)


def _table(header: str, rows: list[str]) -> str:
    return "\n".join([LABEL, header, *rows]) + "\n"


TABLES = {
    "readings.csv": readings,
    "work-orders.csv": work_orders,
    "histories.csv": histories,
    "lifetimes.csv": lifetimes,
}

if __name__ == "__main__":
    for name, make in TABLES.items():
        (FOLDER / name).write_text(make(), encoding="utf-8")
