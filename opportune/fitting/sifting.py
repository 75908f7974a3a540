"""From records as given to the values that can be learnt from, with a warning for all that is set aside."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from opportune.errors import InvalidInputError, Notice
from opportune.fitting.conditions import take_out_conditions
from opportune.histories.leakage import answer_given_away, find_leakage
from opportune.histories.outliers import frozen_values, gross_values, leaps_at_failure
from opportune.histories.records import Mask, Records, listed
from opportune.model.conditions import Conditions
from opportune.progress import Progress
from opportune.schema import Array

_FEWEST_VALUES = 3
_ENOUGH_READINGS = 100_000
_RISES = 30
"""For each fall, which in a counter is a reset."""

_LEAST_VARIANCE = 1e-8
"""As a share of the channel's variance over all readings."""


@dataclass(frozen=True)
class Screened:
    given: Records
    baseline_readings: int
    conditions: Conditions | None
    records: Records
    """With every channel and row, less the conditions' effect. The values are departures from each unit's level, if it
    has one."""
    sound: list[int]
    """The channels that can be learnt from."""
    used: list[int]
    """The same, less those that only repeat others."""
    rounding: Array
    """The least variance of each channel that is used."""
    outliers: Mask
    warnings: list[Notice]


def sift(recorded: Records, baseline_readings: int, conditions: Sequence[str], progress: Progress) -> Screened:
    corrected = take_out_conditions(recorded, conditions, progress)
    given, warnings = corrected.records, list(corrected.warnings)
    if leaps_at_failure(given):
        warnings.append(_too_late(given))
        given = given.without(given.at_failure[:, None])
    outliers = gross_values(given, own_levels=baseline_readings > 0)
    clean = given.without(outliers)
    used = corrected.sensors

    def set_aside(channels: Sequence[int], code: str, reason: str) -> None:
        used[:] = [at for at in used if at not in channels]
        if channels:
            names = listed([given.channels[at] for at in channels], most=len(channels))
            warnings.append(Notice(code=code, message=f"The model gives no weight to {names}: {reason}."))

    set_aside([at for at in used if _is_empty(clean, at)], "empty_channel", "next to no values")
    set_aside([at for at in used if _is_stuck(clean, at)], "stuck_channel", "stuck at one value in each history")

    found = find_leakage(clean)
    countdowns, suspects, clocks = ([at for at in channels if at in used] for channels in found)
    used[:] = [at for at in used if at not in countdowns]
    warnings += answer_given_away(given, countdowns, "The model gives it no weight.", sure=True)
    warnings += answer_given_away(given, suspects, "Leave it out unless it is known at the time.", sure=False)
    set_aside(clocks, "clock_channel", "only a count of the unit's age")

    warnings += [_cumulative(given, at) for at in used if _only_rises(clean, at)]

    frozen = frozen_values(clean)
    warnings += [_frozen(given, at, frozen[:, at]) for at in used if frozen[:, at].any()]
    clean = clean.without(frozen)

    records = clean.departures(baseline_readings)
    if baseline_readings:
        unseen = [at for at in used if _is_empty(records, at) or _is_stuck(records, at)]
        set_aside(unseen, "empty_channel", f"nothing new after the {baseline_readings:,} baseline readings")
    rounding = {at: _rounding(clean.values[:, at], records.values[:, at]) for at in used}
    sound = used.copy()
    for copy, originals in _duplicates(_some(records).columns(used), np.array(list(rounding.values()))):
        set_aside([given.channels.index(copy)], "duplicate_channel", f"only a duplicate of {listed(originals)}")

    if not used:
        reasons = " ".join(notice.message for notice in warnings[:5])
        raise InvalidInputError(f"No channel is left to learn from. {reasons}", field=("histories",))
    floors = np.array([rounding[at] for at in used])
    return Screened(recorded, baseline_readings, corrected.conditions, records, sound, used, floors, outliers, warnings)


def _is_empty(records: Records, channel: int) -> bool:
    return bool(np.count_nonzero(~np.isnan(records.values[:, channel])) < _FEWEST_VALUES)


def _is_stuck(records: Records, channel: int) -> bool:
    """Constant within each history, but perhaps for a single blip."""
    present = ~np.isnan(records.values[:, channel])
    values = records.values[present, channel]
    noise = max(1e-13 * float(np.abs(values).max()), 1e-40)
    steps = np.abs(np.diff(values))[np.diff(records.owner[present]) == 0]
    changes = np.count_nonzero(steps > noise)
    return bool(np.ptp(values) <= noise or (changes <= 2 and len(steps) > 10 * changes + 2))


def _too_late(records: Records) -> Notice:
    message = (
        f"The {np.count_nonzero(records.at_failure & ~records.blank):,} readings at the very age of a failure are "
        "unlike those just before. They show the failure and give no warning of it, so the fit leaves them out."
    )
    return Notice(code="readings_at_failure", message=message)


def _only_rises(records: Records, channel: int) -> bool:
    present = ~np.isnan(records.values[:, channel])
    owner = records.owner[present]
    steps = np.diff(records.values[present, channel])[np.diff(owner) == 0]
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(rises > _RISES * (falls + 1) and rises > 3 * len(np.unique(owner)))


def _cumulative(records: Records, channel: int) -> Notice:
    message = (
        f"Channel {listed([records.channels[channel]])} only ever rises, as a counter does. The fit takes that for a "
        "change of state, which can hide the real warning. Leave it out unless it measures wear."
    )
    return Notice(code="cumulative_channel", message=message)


def _frozen(records: Records, channel: int, rows: Mask) -> Notice:
    histories = listed([records.ids[at] for at in np.unique(records.owner[rows])])
    message = (
        f"Channel {listed([records.channels[channel]])} is stuck for {np.count_nonzero(rows):,} readings, in "
        f"{histories}. The fit takes those values as missing."
    )
    return Notice(code="stuck_channel", message=message)


def _rounding(recorded: Array, departures: Array) -> float:
    """The variance of rounding to the smallest step between two recorded values."""
    step = float(np.diff(np.unique(recorded[~np.isnan(recorded)])).min())
    return max(step**2 / 12, _LEAST_VARIANCE * float(np.nanvar(departures)))


def _some(records: Records) -> Records:
    """Readings enough to show how the channels go together."""
    return records.rows(records.sample(_ENOUGH_READINGS))


def _duplicates(records: Records, rounding: Array) -> list[tuple[str, list[str]]]:
    """Each channel that others determine to within its rounding, with those others. The fuller channel is kept."""
    values, names = records.values, records.channels
    missing = np.isnan(values)
    complete, enough = ~missing.any(axis=1), 2 * len(names) + 10
    if len(names) < 2 or np.count_nonzero(~missing.all(axis=1)) < enough:
        return []
    columns = (column[~np.isnan(column)] for column in values.T)
    means, spreads = np.array([(x.mean(), x.std() or 1.0) if x.size else (0.0, 1.0) for x in columns]).T
    scores = (values - means) / spreads
    scores = scores[complete] if np.count_nonzero(complete) >= enough else np.nan_to_num(scores)
    covariance = np.cov(scores, rowvar=False)
    kept: list[int] = []
    factor, found = np.zeros_like(covariance), []
    for channel in np.argsort(missing.sum(axis=0), kind="stable").tolist():
        size, own = len(kept), covariance[channel, channel]
        if own < _LEAST_VARIANCE:
            continue
        shared = solve_triangular(factor[:size, :size], covariance[kept, channel], lower=True) if kept else np.empty(0)
        left = own - shared @ shared
        if left < min(6 * rounding[channel] / spreads[channel] ** 2, 0.01 * own):
            weights = np.abs(solve_triangular(factor[:size, :size].T, shared))
            found.append((names[channel], [names[at] for at in np.array(kept)[weights > 0.05 * weights.max()]]))
        else:
            factor[size, :size], factor[size, size] = shared, np.sqrt(left)
            kept.append(channel)
    return found
