"""Cross-validation over units: each history is replayed under every candidate, as learnt without it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from opportune.backtesting.alternatives import at_age
from opportune.backtesting.replay import Branch, Replay, replay_all
from opportune.backtesting.starts import Start, once_settled
from opportune.errors import InvalidInputError, OpportuneError
from opportune.histories.records import Mask, Records
from opportune.policy import LimitsPolicy
from opportune.progress import Progress, portion
from opportune.study.candidates import Entry, Learner
from opportune.study.result import CandidateName

_EFFORT: dict[CandidateName, float] = {"run_to_failure": 0.01, "age_replacement": 0.01, "two_state": 3}
"""Of learning and replaying, where it differs from 1."""


@dataclass
class Trial:
    """One candidate's course through a study."""

    final: Entry
    """Learnt from all the histories."""
    by_fold: list[Entry] = field(default_factory=list)
    replays: dict[int, Replay] = field(default_factory=dict)
    starts: dict[int, Start] = field(default_factory=dict)
    """Both by history."""

    def of(self, histories: Sequence[int]) -> tuple[list[Replay], list[Start]]:
        return [self.replays[at] for at in histories], [self.starts[at] for at in histories]


@dataclass(frozen=True)
class Validation:
    folds: list[list[int]]
    trials: dict[CandidateName, Trial]
    withdrawn: dict[CandidateName, str]
    """Why each of the other candidates could not be learnt."""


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
    whole: Learner, names: Sequence[CandidateName], folds: list[list[int]], progress: Progress
) -> Validation:
    """A candidate that cannot be learnt is withdrawn. It is an error only if no model is left."""
    records, brief, found = whole.records, whole.brief, Validation(folds, {}, {})
    own_share = 1 + 0.3 * brief.cost_surface + 4 * bool(brief.sensitivity)
    ends = np.cumsum([0, own_share, *[1] * len(folds)]) / (own_share + len(folds))
    errors = []
    for number, held_out in enumerate([[], *folds]):
        training = records.histories(sorted(set(range(len(records.ids))) - set(held_out)))
        start, end = ends[number : number + 2].tolist()
        learner = Learner(training, brief, portion(progress, start, start), whole) if held_out else whole
        testing = records.histories(held_out)
        entrants = [name for name in names if name not in found.withdrawn]
        for name, report in _shared(entrants, portion(progress, start, end)):
            try:
                entry = learner.entry(name, portion(report, 0, 0.9))
            except OpportuneError as error:
                if held_out and isinstance(error, InvalidInputError):
                    message = f"The histories are too few to cross-validate. With {len(held_out)} of them held out: "
                    error = InvalidInputError(f"{message}{error}", field=error.field)
                errors.append((name not in ("two_state", "stages"), error))
                found.withdrawn[name] = str(error)
                found.trials.pop(name, None)
                continue
            if not held_out:
                found.trials[name] = Trial(entry)
                continue
            replays = _replay(entry, whole, testing, portion(report, 0.9, 1))
            found.trials[name].by_fold.append(entry)
            found.trials[name].replays.update(zip(held_out, replays, strict=True))
            starts = once_settled(
                entry.policy, testing, records.reading_interval, brief.baseline_readings, brief.plant.lead_time
            )
            found.trials[name].starts.update(zip(held_out, starts, strict=True))
        if not any(trial.final.fit for trial in found.trials.values()):
            raise min(errors, key=lambda pair: pair[0])[1]
    return found


def _shared(names: Sequence[CandidateName], progress: Progress) -> Iterator[tuple[CandidateName, Progress]]:
    ends = np.cumsum([0, *(_EFFORT.get(name, 1) for name in names)])
    for at, name in enumerate(names):
        yield name, portion(progress, float(ends[at] / ends[-1]), float(ends[at + 1] / ends[-1]))


def _replay(entry: Entry, whole: Learner, testing: Records, progress: Progress) -> Iterator[Replay]:
    plant = whole.brief.plant
    if entry.fit is None:
        assert isinstance(entry.policy, LimitsPolicy)
        courses = at_age(testing, entry.policy.replacement_age, plant.age_limit)
        return (Replay((Branch(course, 1.0),), None, 0) for course in courses)
    return replay_all(
        plant.system(entry.fit.monitored), entry.policy, testing, progress, whole.records.reading_interval
    )
