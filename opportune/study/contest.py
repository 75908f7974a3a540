"""Picks a winner among the candidates, by what each cost on histories that it had not seen.

Among many candidates the cheapest is often only the luckiest. So the simplest holds the title until a more elaborate
one clearly leads it: by a few percent, and on most resamples of the histories. Two states that nothing in the histories
contradicts hold it first, as their policy is then the best of its kind.

One missed failure more or less is mostly luck, and would outweigh a steady gain in the life that is used. So each count
of failures moves by up to one towards what the candidate's own margin had forecast.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from opportune.backtesting.accounts import Account, Tariff, resamples
from opportune.backtesting.replay import Replay, count
from opportune.backtesting.starts import Start
from opportune.schema import Array
from opportune.study.result import CandidateName
from opportune.study.validation import Trial, Validation
from opportune.system import System

LEAD = 0.02
CONFIDENCE, CONFIDENCE_OVER_A_SOUND_MODEL = 0.7, 0.99


@dataclass(frozen=True)
class Outcome:
    winner: CandidateName
    by_fold: list[CandidateName]
    """The candidate whose replays stand for each fold."""

    def replays(self, validation: Validation) -> tuple[list[Replay], list[Start]]:
        chosen = zip(self.by_fold, validation.folds, strict=True)
        trials = sorted((at, validation.trials[name]) for name, fold in chosen for at in fold)
        return [trial.replays[at] for at, trial in trials], [trial.starts[at] for at, trial in trials]


class Contest:
    def __init__(self, validation: Validation, system: System, oldest: float) -> None:
        self._validation, self._tariff = validation, Tariff(system, oldest)
        costs = system.costs.model_copy(update={"monitored_failure": system.costs.monitored_preventive})
        self._lenient = Tariff(system.model_copy(update={"costs": costs}), oldest)
        """Under it, a failure costs no more than a replacement."""

    def outcome(self) -> Outcome:
        """The winner's own cost is flattered by its having been picked. So each fold is also replayed under the winner
        of the other folds, and the dearer account stands."""
        folds = self._validation.folds
        everyone = sorted(at for fold in folds for at in fold)
        winner = self.winner(everyone)
        blind = [self.winner(sorted(set(everyone) - set(fold))) for fold in folds]
        return max(Outcome(winner, [winner] * len(folds)), Outcome(winner, blind), key=self._cost_rate)

    def winner(self, histories: Sequence[int]) -> CandidateName:
        trials, weights = self._validation.trials, resamples(len(histories), np.random.default_rng(0))
        costs = {name: self._judged(trial, histories, weights) for name, trial in trials.items() if _may_win(trial)}
        plain = trials.get("two_state")
        sound = bool(plain and plain.final.fit and plain.final.fit.describes_histories)
        return clear_winner(costs, "two_state" if sound else None)

    def _judged(self, trial: Trial, histories: Sequence[int], weights: Array) -> Array:
        """The cost rate on each resample."""
        replays, starts = trial.of(histories)
        account, counts = Account.of(self._tariff, replays, starts), count(replays)
        if trial.final.missed is None:
            return account.resampled(weights)[0]
        shift = float(np.clip(trial.final.missed * len(histories) - counts.failed, -1, 1))
        counted, with_more = account.resampled(weights, max(shift, 0.0))
        if shift >= 0:
            return with_more
        return np.asarray(
            counted
            + (counted - Account.of(self._lenient, replays, starts).resampled(weights)[0]) * shift / counts.failed
        )

    def _cost_rate(self, outcome: Outcome) -> float:
        return Account.of(self._tariff, *outcome.replays(self._validation)).performance().cost_rate


def _may_win(trial: Trial) -> bool:
    """A model whose readings show nothing is only an age in disguise."""
    return trial.final.fit is None or trial.final.fit.shows_wear


def clear_winner(costs: Mapping[CandidateName, Array], favourite: CandidateName | None) -> CandidateName:
    """`costs` runs from the simplest candidate to the most elaborate."""

    def leads(name: CandidateName, other: CandidateName, confidence: float) -> bool:
        ahead = costs[name].mean() < (1 - LEAD) * costs[other].mean()
        return bool(ahead and np.mean(costs[name] < costs[other]) >= confidence)

    field = list(costs)
    if favourite:
        field = [name for name in field if leads(name, favourite, CONFIDENCE_OVER_A_SOUND_MODEL)] or [favourite]
    holder = field[0]
    for name in field[1:]:
        if leads(name, holder, CONFIDENCE):
            holder = name
    return holder
