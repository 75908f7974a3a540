"""Synthetic histories, and ways to spoil them."""

from functools import cache

import numpy as np

from opportune.fitting import History, fit
from opportune.simulation import draw_histories
from tests.reference import system

PUMP = system("pump", monitored__warning__mean=[2, 1.5, 1], monitored__age_limit=None, secondary=None)
CHANNELS = PUMP.monitored.channels


@cache
def pumps():
    """Forty lives, sampled weekly and run to failure."""
    return draw_histories(PUMP.monitored, 40, interval=7, seed=3)


@cache
def clean_fit():
    return fit(pumps(), channels=CHANNELS)


def values_of(history, channels=3):
    return np.array(history.observations, dtype=float).reshape(-1, channels)


def changed(histories, change, channels=3, **fields):
    """The histories with each one's values replaced by `change(values, history)`."""
    return [History(**{**dict(h), "observations": change(values_of(h, channels), h), **fields}) for h in histories]


def with_column(histories, column):
    """The histories with one more channel, from `column(values, ages, history)`."""
    return changed(histories, lambda x, h: np.c_[x, np.broadcast_to(column(x, np.array(h.ages), h), len(x))])


def read_at_failure(history, level):
    """With one more reading, of a machine that stands still."""
    stopped = np.random.default_rng(len(history.ages)).normal(level, 1, (1, 3))
    more = {"ages": [*history.ages, history.end_age], "observations": np.r_[values_of(history), stopped]}
    return History(**dict(history) | more)


def rates_of(monitored):
    return [rate for _, rate in monitored.rates]


def messages(result):
    """The warnings' text, by code."""
    found = {}
    for notice in result.warnings:
        found[notice.code] = f"{found.get(notice.code, '')} {notice.message}"
    return found
