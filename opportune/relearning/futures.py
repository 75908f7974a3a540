"""How the lives that did not fail would have gone on, had they been left alone.

A backtest takes a suspended unit to be like any other of its age. One that a policy removed is not: it looked worn. A
bolder policy would then seem to wait for nothing, because no failure was seen. So each such life is first drawn on to
its end by the model, from what its whole history says of its stage.
"""

from dataclasses import replace

import numpy as np

from opportune.filter import filter_for
from opportune.histories.records import Records
from opportune.schema import Array
from opportune.system import MonitoredUnit

MOST_DRAWN = 20_000
"""Readings for one life. If it outlasts them it is suspended, at an age that says nothing of its condition."""


def completed(
    monitored: MonitoredUnit, records: Records, at_ends: Array, pace: float, oldest: float, random: np.random.Generator
) -> Records:
    """The records with each life drawn on, and read at this `pace`, until it fails or reaches the age `oldest`.

    `at_ends` has each life's chance of each stage, where its record ends.
    """
    model, lives = filter_for(monitored).model, len(records.ids)
    chain = model.chain
    first = (at_ends.cumsum(axis=1)[:, :-1] < random.random((lives, 1))).sum(axis=1)
    stays = random.exponential(1 / chain.leaving, at_ends.shape) * (np.arange(len(chain.start)) >= first[:, None])
    leaves = records.end_ages[:, None] + stays.cumsum(axis=1)
    fails = (stays > 0) & (random.random(at_ends.shape) * chain.leaving >= chain.onward)
    failure = np.where(records.failed, records.end_ages, leaves[np.arange(lives), fails.argmax(axis=1)])
    ends = np.minimum(failure, np.clip(oldest, records.end_ages, records.end_ages + MOST_DRAWN * pace))

    # The readings keep the beat of the recorded ones.
    last = records.entry_ages
    np.maximum.at(last, records.owner, records.ages)
    last += (records.end_ages - last) // pace * pace
    counts = np.where(ends > records.end_ages, (ends - last) // pace, 0).astype(np.intp)
    owner = np.repeat(np.arange(lives), counts)
    ages = last[owner] + pace * (1 + np.arange(len(owner)) - (counts.cumsum() - counts)[owner])
    ages = np.minimum(ages, ends[owner])
    stages = sum((column[owner] < ages for column in leaves.T[:-1]), start=np.zeros_like(owner))
    order = np.argsort(np.append(records.owner, owner), kind="stable")
    return replace(
        records,
        end_ages=ends,
        failed=ends == failure,
        owner=np.append(records.owner, owner)[order],
        ages=np.append(records.ages, ages)[order],
        values=np.concatenate([records.values, model.evidence.draw(stages, random)])[order],
    )
