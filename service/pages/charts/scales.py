"""Scales: where a value falls along an axis, from 0 to 1, and which values get a label."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from typing import Any

import numpy as np

from opportune.schema import Array
from opportune.wording import amount, chance
from service.pages import words

Tick = tuple[float, str]

LEAST_EVEN_CHANCE = 0.02
ON_LOG_ODDS = ", on a log-odds scale"

_MINUTE, _HOUR, _DAY = 60, 3600, 86400
_CLOCK_STEPS = (
    *(1, 2, 5, 15, 30),
    *(_MINUTE * n for n in (1, 2, 5, 15, 30)),
    *(_HOUR * n for n in (1, 2, 3, 6, 12)),
    *(_DAY * n for n in (1, 2, 4, 7, 14)),
)
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 12000)
_MONTH = 30.44 * _DAY


@dataclass(frozen=True)
class Scale:
    """Values beyond `low` and `high` are drawn at the edge. `warp` is what spaces evenly between them."""

    low: float
    high: float
    ticks: Sequence[Tick] = ()
    warp: Callable[[Any], Any] = lambda value: value
    """It takes a number or an array."""
    note: str = ""
    """Follows the axis's title, if the scale is uneven."""
    say: Callable[[float], str] | None = None
    """How a readout spells a value, if not as a plain figure."""
    is_calendar: bool = False

    def spell(self, value: float) -> str:
        """A value whose label is a name goes by that. A figure has the digits that place it on the scale."""
        if self.say is not None:
            return self.say(value)
        if re.search(r"[^\d.,e+-]", label := dict(self.ticks).get(value, "")):
            return label
        spans = max(abs(self.low), abs(self.high)) / (self.high - self.low)
        return amount(value, 3 + math.ceil(math.log10(max(spans, 1))))

    def __call__(self, value: float) -> float:
        return float(self._share(min(max(value, self.low), self.high)))

    def place(self, values: Array) -> Array:
        """The same for many at once."""
        return np.asarray(self._share(np.clip(values, self.low, self.high)))

    def _share(self, within: float | Array) -> Any:
        start = self.warp(self.low)
        return (self.warp(within) - start) / (self.warp(self.high) - start)


def linear(values: Iterable[float], *, count: int = 5, margin: float = 0.0) -> Scale:
    """An even scale over these values, with about `count` round ticks, and a share `margin` spare at each end."""
    low, high = _extent(values)
    spare = margin * (high - low)
    low, high = low - spare if low else 0.0, high + spare
    rough = (high - low) / count
    power = 10.0 ** math.floor(math.log10(rough))
    step = power * next(multiple for limit, multiple in ((1.4, 1), (3, 2), (7, 5), (11, 10)) if rough < limit * power)
    steps = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return Scale(low, high, [(n * step, _label(n * step, step)) for n in steps])


def logarithmic(values: Iterable[float]) -> Scale:
    """For values above 0 that may differ by orders of magnitude."""
    low, high = _extent(values)
    if high < 8 * low:
        return linear((low, high), margin=0.06)
    low, high = low / 1.2, high * 1.2
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
    multiples = (1, 2, 5) if high < 300 * low else (1,)
    rounds = [(multiple * 10.0**power, 10.0**power) for power in powers for multiple in multiples]
    ticks = [(value, _label(value, step)) for value, step in rounds if low <= value <= high]
    return Scale(low, high, ticks[:: len(ticks) // 8 + 1], np.log, ", on a log scale")


def percent(highest: float = 1.0) -> Scale:
    """From 0 to the first round percentage that leaves room above `highest`."""
    top = next((top for top in (4, 8, 20, 40, 60) if top >= 110 * highest), 100)
    return Scale(0, top / 100, [(top * n / 400, f"{top * n // 4}%") for n in range(5)], say=words.percent)


def chances(limits: Iterable[float | None], *, highest: float = 1.0) -> Scale:
    """Percent, or log-odds if any of these limits is so near to 0 or 1 that an even scale would hide it.

    It ends early if the limits and the `highest` value are all low. Log-odds then end at even odds.
    """
    inner = [limit for limit in limits if limit and limit < 1]
    gaps = min(inner, default=0.5), 1 - max(inner, default=0.5)
    if min(gaps) >= LEAST_EVEN_CHANCE:
        return percent(max([highest, *inner]))
    below, above = (min(max(math.ceil(-math.log10(gap) - 1e-3) + 1, 3), 12) for gap in gaps)
    step = (below + above) // 9 + 1
    rounds = [(10.0**-n, n) for n in range(below, step // 2, -step)]
    rounds.append((0.5, 0))
    if max(highest, *inner) >= 0.5:
        rounds += [(1 - 10.0**-n, n) for n in reversed(range(above, step // 2, -step))]
    signs = {rounds[0]: "≤", rounds[-1]: "≥"}  # What lies beyond is drawn at the edge.
    ticks = [(value, f"{signs.get((value, n), '')}{value:.{max(n - 2, 0)}%}") for value, n in rounds]
    return Scale(ticks[0][0], ticks[-1][0], ticks, lambda p: np.log(p / (1 - p)), ON_LOG_ODDS, _extreme)


def cells(labels: Sequence[str], *, every: int) -> Scale:
    """One cell for each label, so that cell n reaches from n − ½ to n + ½. The first and last are always named."""
    last = len(labels) - 1
    named = sorted({*range(0, last - every // 2, every), last})
    return Scale(
        -0.5,
        last + 0.5,
        [(index, labels[index]) for index in named],
        say=lambda at: labels[min(max(round(at), 0), last)],
    )


def calendar(instants: Iterable[float], zone: tzinfo, *, count: int = 6) -> Scale:
    """For seconds since 1970, with ticks at round times in `zone`."""
    low, high = min(seconds := list(instants)), max(seconds)
    low = min(low, high - _MINUTE)
    rough, first = (high - low) / count, datetime.fromtimestamp(low, zone)
    midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)
    if step := next((step for step in _CLOCK_STEPS if step >= rough), None):
        skipped = (first - midnight).seconds // step
        times = [midnight + timedelta(seconds=(skipped + n) * step) for n in range(count + 3)]
        labels = [_clock_label(time, step) for time in times]
    else:
        months = next(step for step in _MONTH_STEPS if step * _MONTH >= rough or step == _MONTH_STEPS[-1])
        start = (12 * first.year + first.month - 1) // months * months
        dates = (divmod(start + n * months, 12) for n in range(count + 3))
        times = [midnight.replace(year=year, month=month + 1, day=1) for year, month in dates if 1 < year < 9999]
        labels = [f"{time:%b %Y}" if months < 12 else str(time.year) for time in times]
    ticks = {time.timestamp(): label for time, label in zip(times, labels, strict=True)}
    shown = [(at, label) for at, label in ticks.items() if low <= at <= high]
    return Scale(low, high, shown, say=lambda at: words.time_of_day(datetime.fromtimestamp(at, zone)), is_calendar=True)


def _extreme(probability: float) -> str:
    return "<0.00001%" if 0 < probability < 1e-7 else chance(probability)


def _clock_label(time: datetime, step: int) -> str:
    if step >= _DAY or (time.hour, time.minute, time.second) == (0, 0, 0):
        return f"{time.day} {time:%b}"
    return f"{time:%H:%M}" if step >= _MINUTE else f"{time:%H:%M:%S}"


def _extent(values: Iterable[float]) -> tuple[float, float]:
    """The least and the greatest, moved apart if they are as good as equal."""
    listed = list(values) or [0.0]
    low, high = (min(max(end, -1e300), 1e300) for end in (min(listed), max(listed)))
    if high - low > max(1e-12 * abs(high), 1e-300):
        return low, high
    return (low - abs(low) / 10, high + abs(high) / 10) if abs(high) > 1e-290 else (0.0, 1.0)


def _label(value: float, step: float) -> str:
    """With just the digits that tell ticks a step apart."""
    if value == 0:
        return "0"
    place = math.floor(math.log10(step) + 1e-9)
    if -7 < place < 9:
        return f"{value:,.{max(-place, 0)}f}"
    return f"{value:.{math.floor(math.log10(abs(value))) - place + 2}g}"
