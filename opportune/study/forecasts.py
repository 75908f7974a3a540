"""How well the remaining life was forecast for units that the model had not seen."""

from collections.abc import Iterable

import numpy as np

from opportune.filter import Filter
from opportune.fitting.forecasts import INTERVAL, moments, share_held
from opportune.histories.records import Records
from opportune.progress import Progress
from opportune.screen import Screen, many
from opportune.study.result import LifeCheck, LifeForecast
from opportune.system import MonitoredUnit

_ROWS_OF_A_FOLD = 6_000
_LISTED = 200


def check_forecasts(folds: Iterable[tuple[MonitoredUnit, Records]], progress: Progress) -> LifeCheck | None:
    """Each model comes with the histories that it was not learnt from. None if no failure came after a reading."""
    ranks, failed, known = [], [], []
    for monitored, records in folds:
        engine, screen = Filter(monitored), Screen(monitored)
        for unit in moments(records, _ROWS_OF_A_FOLD):
            progress(0.0)
            ages, name = records.ages[unit.rows], records.ids[records.owner[unit.rows[0]]]
            believed = many(screen, records.values[unit.rows]).values
            states = engine.run(engine.start(), np.diff(ages, prepend=0), believed).states
            for at, actual in zip(unit.chosen.tolist(), unit.remaining.tolist(), strict=True):
                ranks.append(1 - float(engine.model.life_curve(states[..., at], actual)))
                failed.append(unit.failed)
                if unit.failed:
                    low, median, high = engine.model.life_quantiles(states[..., at], [INTERVAL[0], 0.5, INTERVAL[1]])
                    known.append(
                        LifeForecast(history=name, age=ages[at], actual=actual, low=low, median=median, high=high)
                    )
    if not known:
        return None
    errors = np.array([forecast.median - forecast.actual for forecast in known])
    listed = np.unique(np.linspace(0, len(known) - 1, _LISTED).round().astype(int))
    return LifeCheck(
        nominal=round(INTERVAL[1] - INTERVAL[0], 9),
        coverage=share_held(np.array(ranks), np.array(failed)),
        median_error=float(np.median(np.abs(errors))),
        forecasts=len(ranks),
        examples=tuple(known[at] for at in listed),
    )
