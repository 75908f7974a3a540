"""Ways to run the same units without samples: to failure, to an age, or with hindsight."""

import math
from decimal import ROUND_FLOOR, Context

import numpy as np

from opportune.backtesting.accounts import Tariff
from opportune.backtesting.replay import Course
from opportune.histories.records import Records
from opportune.life_table import LifeTable
from opportune.schema import SMALLEST

_ROUND_DOWN = Context(prec=5, rounding=ROUND_FLOOR)


def at_age(records: Records, age: float | None, age_limit: float | None) -> list[Course]:
    """Replace at `age`, or with None run to failure."""
    replace_at = min(age or math.inf, age_limit or math.inf)
    lives = zip(records.end_ages.tolist(), records.failed.tolist(), strict=True)
    return [Course.undisturbed(end, failed, replace_at) for end, failed in lives]


def with_hindsight(records: Records, age_limit: float | None, lead_time: float) -> list[Course]:
    """Call for a replacement at the last reading in time to prevent each failure. Without one, the unit still fails."""
    courses = at_age(records, None, age_limit)
    for at, (course, rows) in enumerate(zip(courses, records.spans(), strict=True)):
        ages = records.ages[rows]
        starts = ages + lead_time
        if course.outcome == "failed" and (before := starts[(ages > 0) & (starts < course.age)]).size:
            courses[at] = Course("replaced_at_age", float(before[-1]))
    return courses


def best_age(tariff: Tariff, records: Records) -> float | None:
    """The cheapest replacement age on these histories, or None if running to failure is as cheap.

    Between two recorded failures, waiting adds time and no failure, so the best age is just short of one of them.
    """
    system, ends = tariff.system, records.end_ages
    last = min(float(ends.max()), system.monitored.age_limit or math.inf)
    failures = np.unique(records.end_ages[records.failed & (records.end_ages <= last)])
    short = [_ROUND_DOWN.create_decimal(age * (1 - 1e-7)) for age in failures[failures > 2 * SMALLEST].tolist()]
    ages = np.array([*map(float, short), last])

    # The survival holds from one failure to the next.
    lives, survival = LifeTable(ends, records.failed, records.entry_ages).survival()
    edges = np.append(0.0, lives)
    step = np.searchsorted(edges, ages, side="right") - 1
    replaced = survival[step]
    if last != system.monitored.age_limit:
        replaced[-1] = 0
    ledger = tariff.endings(replaced, 1 - survival[step])
    for total, clock in ((ledger.operating_time, np.asarray), (ledger.secondary_failures, tariff.secondary_failures)):
        whole_steps = np.append(0.0, (survival[:-1] * np.diff(clock(edges))).cumsum())
        total[:] = whole_steps[step] + survival[step] * (clock(ages) - clock(edges[step]))
    rates = ledger.costs(system) / ledger.lengths(system)
    best = int(rates.argmin())
    return float(ages[best]) if rates[best] < rates[-1] * (1 - 1e-9) else None
