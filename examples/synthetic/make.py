"""Makes the synthetic tables beside this script. No plant measured them: they are drawn from the pump example.

Run `python examples/synthetic/make.py`. The pump's standardised channels are given plausible levels and units.
"""

import json
from pathlib import Path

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


def histories() -> str:
    """Pumps that were watched from new for up to 600 days. One value in a hundred is lost."""
    random = np.random.default_rng(1)
    watched = random.integers(150, 600, UNITS)
    drawn = draw_histories(PUMP.monitored, UNITS, interval=DAYS_BETWEEN_READINGS, suspend_at=watched, seed=1)
    lines = [
        "# Synthetic data: drawn by make.py and measured nowhere.",
        "unit,age_days,vibration,temperature,current,event",
    ]
    for number, history in enumerate(drawn, 1):
        lines += _rows(f"P-{number:02}", history, random)
    return "\n".join(lines) + "\n"


def _rows(unit: str, history: History, random: np.random.Generator) -> list[str]:
    rows = []
    for age, values in zip(history.ages, np.reshape(np.array(history.observations), (-1, 3)), strict=True):
        cells = [f"{value:.2f}" if random.random() > 0.01 else "Bad" for value in LEVELS + SPREADS * values]
        rows.append(f"{unit},{age:g},{','.join(cells)},")
    return [*rows, f"{unit},{history.end_age:.1f},,,,{'failed' if history.failed else 'suspended'}"]


def lifetimes() -> str:
    """Seals, of which some were in service before the records began, and some still are."""
    random = np.random.default_rng(1)
    lives = np.ceil(SEAL_SCALE * random.weibull(SEAL_SHAPE, 80))
    entries = random.integers(0, 100, 80) * (random.random(80) < 0.3)
    ends = entries + random.integers(30, 400, 80)
    lines = ["# Synthetic data: drawn by make.py and measured nowhere.", "age_days,event,entry_age"]
    for life, entry, end in zip(lives, entries, ends, strict=True):
        if life > entry:  # The records know nothing of a seal that failed before they began.
            lines.append(f"{min(life, end):g},{'failed' if life <= end else 'running'},{entry}")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    (FOLDER / "histories.csv").write_text(histories(), encoding="utf-8")
    (FOLDER / "lifetimes.csv").write_text(lifetimes(), encoding="utf-8")
