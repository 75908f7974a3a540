"""What an inspection would have found, judged from a unit's whole history and from what real ones did find."""

import numpy as np

from opportune.errors import LimitExceededError
from opportune.filter import Filter, filter_for
from opportune.histories.outliers import leaps_at_failure
from opportune.histories.records import Records
from opportune.schema import Array
from opportune.screen import Trouble, many, screen_for
from opportune.system import MonitoredUnit, System

CHANCE_STEPS = 64
"""A finding's chance is rounded to so many steps. That bounds the branches, and leaves a plain case with only one."""

MAX_WEIGHTS = 20_000_000
"""The readings of one history, times the model's states. All are held at once."""

_WEIGHTS_AT_ONCE = 200_000
_UNEXPLAINED_WEIGHT = 10.0
_GREATEST_WEIGHT = 1e4


def check_length(monitored: MonitoredUnit, records: Records) -> None:
    longest, states = int(np.diff(records.starts).max()), len(monitored.states)
    if longest * states > MAX_WEIGHTS:
        raise LimitExceededError(
            f"One history has {longest:,} readings, and with {states} stages the limit is {MAX_WEIGHTS // states:,}. "
            "Thin or average its readings.",
            field=("histories",),
        )


def chances_of_warning(system: System, records: Records) -> Array:
    """At each reading, the chance of warning given the whole history, its end included."""
    monitored, screen = system.monitored, screen_for(system)
    believed = np.empty(records.values.shape)
    for rows in records.spans():
        values, troubles = many(screen, records.values[rows])
        believed[rows] = np.where(troubles == Trouble.LEAP, records.values[rows], values)  # The rest will tell.
    engine, records = filter_for(monitored), records.with_values(believed)
    if leaps_at_failure(records):
        believed[records.at_failure] = np.nan
    parts = records.starts[:-1] * len(monitored.states) // _WEIGHTS_AT_ONCE
    chances = np.concatenate(
        [_in_hindsight(engine, records.histories(np.flatnonzero(parts == x).tolist())) for x in np.unique(parts)]
    )
    for rows, healthy_at, warning_at in zip(records.spans(), *records.onset_bounds, strict=True):
        # A finding stands even if the model holds it impossible.
        chances[rows][records.ages[rows] <= healthy_at] = 0
        chances[rows][records.ages[rows] >= warning_at] = 1
    return np.asarray((chances * CHANCE_STEPS).round() / CHANCE_STEPS)


def _in_hindsight(engine: Filter, records: Records) -> Array:
    new, read = engine.start(), engine.conditioner.of_many
    signals = [read(new, np.diff(records.ages[x], prepend=0.0), records.values[x]).values for x in records.spans()]
    log_ratios, unexplained = engine.evidence.weigh(np.concatenate(signals))
    # One wild value must not pass for a lasting change.
    most = np.where(unexplained, _UNEXPLAINED_WEIGHT, _GREATEST_WEIGHT)
    return engine.model.in_hindsight(records, log_ratios.clip(-most, most))
