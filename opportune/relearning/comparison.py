"""The present model and policy beside the new ones, on the same lives.

The lives are dealt into folds. For each, a new model is learnt from the others. It says how likely the held-out lives
were, draws the futures of those that did not fail, and judges what either policy's inspections would have found.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from opportune.backtesting.accounts import Account, Tariff, resamples
from opportune.backtesting.replay import Replay, Shared, replay_all
from opportune.backtesting.result import ReplayedSaving
from opportune.backtesting.run import interval_of
from opportune.backtesting.starts import Start, once_settled
from opportune.filter import filter_for
from opportune.histories.records import Records
from opportune.policy import AGE_TOLERANCE, Policy, final_age
from opportune.progress import Progress, portion
from opportune.relearning.estimation import Reckoner
from opportune.relearning.futures import completed
from opportune.relearning.lives import Cohort
from opportune.relearning.result import Comparison, Contender
from opportune.schema import Array, Indices
from opportune.system import Staged, System

FOLDS = 5
REPLAYS = 1500
"""With fewer lives, each is replayed with several futures, so that the luck of the draw hardly counts."""

_MOST_FUTURES, _FEWEST_REPLAYS = 20, 50
_READINGS, _STAGED_READINGS = 3_000_000, 300_000
"""About so many are replayed at most."""


class Course(NamedTuple):
    """A system of signals, with its policy."""

    system: System
    policy: Policy


def deal(cohort: Cohort) -> list[list[int]]:
    """Each fold gets its share of the failures, and of the units that were removed."""
    order = np.lexsort((cohort.records.end_ages, cohort.removed, cohort.records.failed)).tolist()
    return [order[fold::FOLDS] for fold in range(min(FOLDS, len(order)))]


@dataclass
class _Side:
    replays: list[Replay] = field(default_factory=list)
    starts: list[Start] = field(default_factory=list)

    def add(self, course: Course, judge: System, records: Records, pace: float | None, progress: Progress) -> None:
        self.replays += replay_all(*course, records, progress, pace, Shared(judge, records))
        self.starts += once_settled(course.policy, records, pace, 0, judge.lead_time)

    def beyond(self, removal_ages: Array) -> float:
        """The share of lives that would have run past these ages."""
        chances = (
            chance
            for replay, age in zip(self.replays, removal_ages.tolist(), strict=True)
            for course, chance in replay.branches
            if course.age > age * (1 + AGE_TOLERANCE)
        )
        return sum(chances) / len(self.replays)


def compare(
    present: Course, new: Course, by_fold: Sequence[tuple[list[int], Course]], cohort: Cohort, progress: Progress
) -> tuple[Comparison, float]:
    """`by_fold` has the lives that are held out, and what was learnt without them.

    Also returns the share of the costs that rests on ages at which too few units were under watch.
    """
    random, monitored = np.random.default_rng(0), new.system.monitored
    recorded = cohort.records.reading_interval
    oldest = max(final_age(each.policy, monitored.age_limit) for each in (present, *(x for _, x in by_fold)))
    life = min(filter_for(monitored).model.chain.mean_life, oldest)
    pace = max(recorded or 0.0, present.policy.sampling_interval or life)
    share = _replays_a_life(len(cohort), life / pace, staged=isinstance(monitored, Staged))

    sides, gains, owners, longest = (_Side(), _Side()), np.empty(len(cohort)), list[Indices](), 0.0
    for number, (held_out, learnt) in enumerate(by_fold):
        lives, judge = cohort.only(held_out), learnt.system
        reckoner = Reckoner(present.system.monitored, lives)
        found = reckoner.reckon(judge.monitored)
        gains[held_out] = found.log_likelihoods - reckoner.reckon(present.system.monitored).log_likelihoods
        chosen = np.resize(random.permutation(len(lives)), math.ceil(share * len(lives)))
        records = lives.records.histories(chosen.tolist())
        records = completed(judge.monitored, records, found.at_ends[chosen], pace, oldest, random)
        owners.append(np.array(held_out)[chosen])
        longest = max(longest, float(records.end_ages.max()))
        for at, (side, course) in enumerate(zip(sides, (present, learnt), strict=True)):
            done = (number + np.array([at, at + 1]) / 2) / len(by_fold)
            side.add(course, judge, records, recorded or pace, portion(progress, *done.tolist()))

    owner, tariff = np.concatenate(owners), Tariff(new.system, longest)
    accounts = [Account.of(tariff, side.replays, side.starts) for side in sides]
    removal_ages = np.where(cohort.removed, cohort.records.end_ages, np.inf)[owner]
    before, after, saving = _price(accounts, [side.beyond(removal_ages) for side in sides], owner, random)
    comparison = Comparison(present=before, new=after, saving=saving, better_fit=_in_standard_errors(gains))
    return comparison, max(account.share_thin() for account in accounts)


def _price(
    accounts: Sequence[Account], beyond: Sequence[float], owner: Indices, random: np.random.Generator
) -> tuple[Contender, Contender, ReplayedSaving | None]:
    """`owner` is the life of each replay. The futures of one life are resampled together.

    Resampling cannot show a failure that happened not to occur. So the dear end of each interval allows for half a
    failure more, as in a backtest. In the saving, that falls to the policy that keeps its units longer.
    """
    lives, owner = np.unique(owner, return_inverse=True)
    weights = resamples(len(owner), random)[:, owner]
    unseen = random.standard_gamma(0.5, len(weights)) * len(owner) / len(lives)
    (old, old_unlucky), (new, new_unlucky) = rates = [account.resampled(weights, unseen) for account in accounts]
    before, after = (
        Contender(
            performance=(performance := account.performance()),
            cost_rate_interval=interval_of(lucky, performance.cost_rate, unlucky),
            beyond_records=share,
        )
        for account, (lucky, unlucky), share in zip(accounts, rates, beyond, strict=True)
    )
    if not before.performance.cost_rate:
        return before, after, None
    saved = 1 - after.performance.cost_rate / before.performance.cost_rate
    longer = after.performance.cycle_length - before.performance.cycle_length
    least, most = 1 - (new_unlucky if longer > 0 else new) / old, 1 - new / (old_unlucky if longer < 0 else old)
    return before, after, ReplayedSaving(share=saved, interval=interval_of(least, saved, most))


def _replays_a_life(lives: int, readings_a_life: float, *, staged: bool) -> float:
    """A whole number or, if there is no time for every life, a share."""
    affordable = max((_STAGED_READINGS if staged else _READINGS) / max(readings_a_life, 1), _FEWEST_REPLAYS) / lives
    return affordable if affordable < 1 else min(int(affordable), math.ceil(REPLAYS / lives), _MOST_FUTURES)


def _in_standard_errors(gains: Array) -> float:
    """The total over its standard error if neither model were the better. A few lives can never make it large."""
    return float(gains.sum() / max(math.sqrt(gains @ gains), 1e-6))
