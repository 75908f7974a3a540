"""Cross-validation over units: each history is replayed under a model and a policy that were learnt without it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from opportune.backtesting.accounts import Tariff
from opportune.backtesting.alternatives import at_age, best_age
from opportune.backtesting.replay import Course, Replay, replay_all
from opportune.errors import InvalidInputError
from opportune.fitting.model import fit_records
from opportune.fitting.result import Fit
from opportune.histories.records import Mask, Records
from opportune.optimization import Optimization
from opportune.policy import LimitsPolicy
from opportune.progress import Progress, portion
from opportune.study.calibration import calibrate
from opportune.study.plant import Plant
from opportune.study.result import Fold
from opportune.system import System


@dataclass(frozen=True)
class Trial:
    """One fold's outcome. The lists have an entry for each history that was held out."""

    fold: Fold
    fit: Fit
    held_out: list[int]
    replays: list[Replay]
    at_age: list[Course]

    @property
    def takes_samples(self) -> bool:
        return self.fold.policy is None or self.fold.policy.sampling_interval is not None


def teaches(records: Records, baseline_readings: int) -> Mask:
    """The histories that show what comes before a failure."""
    return records.failed & (np.diff(records.starts) > baseline_readings)


def deal(records: Records, folds: int, baseline_readings: int) -> list[list[int]]:
    """Deal the histories round in turn, so that each fold gets its share of failures, and of short and long lives."""
    useful = teaches(records, baseline_readings)
    order = np.argsort(~useful, kind="stable").tolist()
    folds = min(folds, int(useful.sum()))
    return [order[fold::folds] for fold in range(folds)]


def cross_validate(
    records: Records,
    plant: Plant,
    folds: list[list[int]],
    baseline_readings: int,
    choose: Callable[[System, Progress], Optimization],
    progress: Progress,
) -> Iterator[Trial]:
    for number, held_out in enumerate(folds):
        report = portion(progress, number / len(folds), (number + 1) / len(folds))
        training = records.histories(sorted(set(range(len(records.ids))) - set(held_out)))
        testing = records.histories(held_out)
        try:
            fit = fit_records(training, baseline_readings, portion(report, 0, 0.4))
        except InvalidInputError as error:
            message = f"The histories are too few to cross-validate. With {len(held_out)} of them held out: {error}"
            raise InvalidInputError(message, field=error.field) from None
        system = plant.system(fit.monitored)
        optimization = choose(system, portion(report, 0.4, 0.8))
        policy = calibrate(optimization, system, fit, training, portion(report, 0.8, 0.9)).policy
        age = best_age(Tariff(system, float(training.end_ages.max())), training)
        fold = Fold(
            histories=testing.ids,
            rates=fit.monitored.rates,
            policy=policy if isinstance(policy, LimitsPolicy) else None,
            replacement_age=age,
        )
        replays = list(replay_all(system.monitored, policy, testing, portion(report, 0.9, 1), records.reading_interval))
        yield Trial(fold, fit, held_out, replays, at_age(testing, age, plant.age_limit))
