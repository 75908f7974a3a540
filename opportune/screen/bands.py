"""What a model says of each channel's plausible values, once conditions and the unit's own level are taken out."""

import math
from typing import NamedTuple

import numpy as np

from opportune.model.index import ChannelIndex, LearntIndex
from opportune.policy import AlarmPolicy
from opportune.schema import Array
from opportune.system import MonitoredUnit, Staged

FAR = 8.0
"""A value is far out if it lies more than so many standard deviations from the mean of every state."""

ABSURD = 1000.0
"""A value is absurd if it lies so many widths of its band from health."""
ABSURD_FOR_INDEX = 1e6
"""The same where only healthy readings are known. No value smaller than this is absurd there, as counts may jump."""

_SLIGHT = 0.05


class Band(NamedTuple):
    """Of one channel."""

    low: float
    high: float
    centre: float
    spread: float
    """These two are of healthy readings."""
    absurd: float
    """The distance from `centre` beyond which nothing is believed."""
    weighed: bool
    """Whether the model would miss the channel."""
    by_leaps: bool = False
    """Whether the band holds only healthy readings, so that a value beyond it must also leap to be far out."""
    is_condition: bool = False
    below: float | None = None
    above: float | None = None
    """What stands in for a lasting value beyond each end. None if wear does not go that way."""
    has_alarm: bool = False

    @property
    def is_judged(self) -> bool:
        """Whether a value can be far out. Of other channels, the model says too little."""
        return self.weighed and not self.is_condition


def bands_of(monitored: MonitoredUnit, alarm: AlarmPolicy | None = None) -> list[Band]:
    names, index = monitored.channel_names, monitored.index if isinstance(monitored, Staged) else None
    means = np.array([state.mean for state in monitored.states])
    covariances = np.array([state.covariance for state in monitored.states])
    spreads = np.sqrt(covariances.diagonal(axis1=1, axis2=2))
    if index is None:
        related = np.count_nonzero(covariances, axis=2).max(axis=0) > 1
        bands = [_of_states(means[:, at], spreads[:, at], related=bool(related[at])) for at in range(len(names))]
    else:
        weighed = index.weighed if isinstance(index, LearntIndex) else set()
        bands = [_of_health(*healthy, name in weighed) for name, healthy in zip(names, index.healthy, strict=True)]
        if isinstance(index, ChannelIndex):
            bands[names.index(index.channel)] = _of_states(means[:, 0], spreads[:, 0], related=False)
    if (conditions := monitored.conditions) is not None:
        for at, name in enumerate(conditions.channels):
            ends = [end for regime in conditions.regimes for end in regime.ranges[at] or ()]
            low, high = min(ends, default=0.0), max(ends, default=0.0)
            bands[names.index(name)] = Band(low, high, low, 1.0, math.inf, bool(ends), is_condition=True)
    if alarm is not None and alarm.channel in names and not isinstance(index, LearntIndex):
        at = names.index(alarm.channel)
        bands[at] = _with_alarm(bands[at], alarm)
    return [band if band.weighed else band._replace(absurd=math.inf) for band in bands]


def _with_alarm(band: Band, alarm: AlarmPolicy) -> Band:
    """Wear goes the way of the alarm, and may go past its limit."""
    if alarm.above is not None:
        band = band._replace(above=max(band.high if band.above is None else band.above, alarm.above + band.spread))
    if alarm.below is not None:
        band = band._replace(below=min(band.low if band.below is None else band.below, alarm.below - band.spread))
    return band._replace(weighed=True, has_alarm=True)


def _of_health(centre: float, spread: float, weighed: bool) -> Band:
    absurd = ABSURD_FOR_INDEX * max(2 * FAR * spread, 1.0)
    return Band(centre - FAR * spread, centre + FAR * spread, centre, spread, absurd, weighed, by_leaps=True)


def _of_states(means: Array, spreads: Array, *, related: bool) -> Band:
    low, high = float((means - FAR * spreads).min()), float((means + FAR * spreads).max())
    weighed = related or bool(np.ptp(means) or np.ptp(spreads))
    below, above = _stand_in(means, spreads, low), _stand_in(means, spreads, high)
    centre, spread = float(means[0]), float(spreads[0])
    return Band(low, high, centre, spread, ABSURD * (high - low), weighed, below=below, above=above)


def _stand_in(means: Array, spreads: Array, end: float) -> float | None:
    """The end itself, unless worn states are so narrow that a nearer value speaks more clearly for them."""
    shifts, growth = np.sign(end - means[0]) * (means - means[0]), spreads - spreads[0]
    slight = _SLIGHT * spreads[0]
    goes = (shifts > slight) | ((growth > slight) & (np.abs(shifts) < growth / 2))
    if not goes.any():
        return None
    worn = int(np.flatnonzero(goes)[-1])
    values = np.linspace(means[worn], end, 65)
    densities = -(((values - means[:, None]) / spreads[:, None]) ** 2) / 2 - np.log(spreads)[:, None]
    leads = densities[worn] - densities[:worn].max(axis=0)
    return float(values[leads.argmax() if leads.max() > 0 else (densities[worn] - densities[0]).argmax()])
