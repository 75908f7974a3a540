"""Synthetic fleets that wear gradually, each unit at its own speed."""

from functools import cache

import numpy as np

from opportune import History, Plant, fit

CHANNELS = ("vibration", "pressure", "noise")
PLANT = Plant(time_unit="day", costs={"inspection": 10, "monitored_preventive": 1, "monitored_failure": 10})


def worn(count, *, seed=0, noise=0.1, suspended=0.0):
    """Wear grows with the square of age, and a unit fails when it reaches 1. Vibration rises and pressure falls."""
    random, histories = np.random.default_rng(seed), []
    for number, life in enumerate(40 * random.lognormal(0, 0.3, count)):
        end = life * random.uniform(0.3, 1) if random.random() < suspended else life
        ages = np.arange(1.0, end)
        wear = (ages[:, None] / life) ** 2 * [1, -1, 0] + random.normal(0, noise, (len(ages), 3))
        histories.append(
            History(id=number, ages=ages, observations=np.add(wear, (2, 9, 0)), end_age=end, failed=end == life)
        )
    return histories


@cache
def staged_fit():
    return fit(worn(60, suspended=0.2), channels=CHANNELS, model="stages")


def over_hindsight(backtest):
    return backtest.performance.cost_rate / backtest.alternatives.hindsight.performance.cost_rate
