"""A higher control limit, for a model that is surer than it should be.

The filter takes each sample as fresh evidence. If residuals are autocorrelated, it counts the same evidence several
times, and the limit that is best by the model is reached too early. So higher limits are replayed on the histories that
the model was learnt from. One is taken only if it is clearly cheaper there, and if the next one up still misses no more
failures than the model's own: the cheapest of all would lie just short of a missed failure.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from opportune.backtesting.accounts import Account, Tariff, resamples
from opportune.backtesting.replay import Shared, count, replay_all
from opportune.backtesting.starts import once_settled
from opportune.errors import Notice
from opportune.fitting.result import Fit
from opportune.histories.records import Records
from opportune.optimization import Optimization
from opportune.policy import LimitsPolicy
from opportune.progress import Progress, portion
from opportune.schema import Array
from opportune.solver import evaluate
from opportune.system import System
from opportune.wording import chance

LADDER = (0.5, 0.9, 0.99, 0.9999, 0.999999, 0.99999999)
"""The last only guards the one before it."""

_CONFIDENCE = 0.975


class _Rung(NamedTuple):
    policy: LimitsPolicy
    cost_rate: float
    resampled: Array
    missed: int


def calibrate(
    optimization: Optimization, system: System, fit: Fit, records: Records, progress: Progress
) -> Optimization:
    """The optimization, with a higher control limit and a warning of it where the records call for one."""
    policy = optimization.policy
    if not isinstance(policy, LimitsPolicy) or not policy.sampling_interval or not (limit := policy.control_limit):
        return optimization
    if all(notice.code != "autocorrelated_residuals" for notice in fit.warnings):
        return optimization
    own, *higher = _replay_ladder(system, policy, [limit, *(x for x in LADDER if x > limit)], records, progress)
    sound = [
        rung
        for rung, guard in pairwise(higher)
        if max(rung.missed, guard.missed) <= own.missed and np.mean(rung.resampled < own.resampled) > _CONFIDENCE
    ]
    if not sound:
        return optimization
    best = min(sound, key=lambda rung: rung.cost_rate)
    assert best.policy.control_limit is not None
    message = (
        f"The control limit was raised from the model's {chance(limit)} to {chance(best.policy.control_limit)}. "
        "Correlated residuals make the model too sure, and on the histories that it was learnt from, the higher limit "
        f"costs {1 - best.cost_rate / own.cost_rate:.1%} less and misses no more failures. Each fold chose its own "
        "limit in the same way."
    )
    return optimization.model_copy(
        update={
            "policy": best.policy,
            "performance": evaluate(system, best.policy).performance,
            "warnings": (*optimization.warnings, Notice(code="limit_raised", message=message)),
        }
    )


def _replay_ladder(
    system: System, policy: LimitsPolicy, limits: list[float], records: Records, progress: Progress
) -> list[_Rung]:
    tariff = Tariff(system, float(records.end_ages.max()))
    weights, rungs = resamples(len(records.ids), np.random.default_rng(0)), []
    shared = Shared(system, records)
    starts = once_settled(
        policy, records, records.reading_interval, system.monitored.baseline_readings, system.lead_time
    )
    for done, limit in enumerate(limits):
        tried = policy.model_copy(update={"control_limit": limit})
        report = portion(progress, done / len(limits), (done + 1) / len(limits))
        replays = list(replay_all(system, tried, records, report, records.reading_interval, shared))
        account, missed = Account.of(tariff, replays, starts), round(count(replays).failed)
        rungs.append(_Rung(tried, account.performance().cost_rate, account.resampled(weights)[0], missed))
    return rungs
