"""What shorter and longer lead times would cost: the study's cross-validated replay, once more for each."""

from collections.abc import Iterator
from statistics import median

from opportune.backtesting.accounts import Account
from opportune.backtesting.replay import Replay, Shared, count, replay_all
from opportune.backtesting.result import Backtest
from opportune.backtesting.starts import Start, once_settled
from opportune.performance import Performance
from opportune.progress import Progress, portion
from opportune.study.candidates import Learner
from opportune.study.contest import Outcome
from opportune.study.result import LeadTimeCost
from opportune.study.validation import Validation

_OF_THE_PLANTS = (0, 0.5, 2, 4)
_OF_THE_WARNING = (0.25, 0.5, 1)


def lead_time_costs(
    whole: Learner,
    validation: Validation,
    outcome: Outcome,
    backtest: Backtest,
    by_age: Performance,
    progress: Progress,
) -> tuple[LeadTimeCost, ...]:
    """`by_age` is what age replacement cost, which no lead time changes."""
    plant = whole.brief.plant
    if not validation.trials[outcome.winner].final.policy.sampling_interval:
        return ()
    others = _other_lead_times(plant.lead_time, backtest)
    replays: dict[float, list[Replay]] = {lead_time: [] for lead_time in others}
    starts: dict[float, list[Start]] = {lead_time: [] for lead_time in others}
    for number in range(folds := len(validation.folds)):
        report = portion(progress, number / folds, (number + 1) / folds)
        for lead_time, replayed, begun in _replay_fold(whole, validation, outcome, number, others, report):
            replays[lead_time] += replayed
            starts[lead_time] += begun

    entries = [validation.trials[name].by_fold[number] for number, name in enumerate(outcome.by_fold)]

    def row(lead_time: float, cost_rate: float, failures: float) -> LeadTimeCost:
        current = lead_time == plant.lead_time
        return LeadTimeCost(
            lead_time=lead_time,
            current=current,
            cost_rate=cost_rate,
            failures=failures,
            saving=1 - cost_rate / by_age.cost_rate if by_age.cost_rate else None,
            adapted=current or all(entry.for_lead_time or not entry.policy.sampling_interval for entry in entries),
        )

    rows = [row(plant.lead_time, backtest.performance.cost_rate, backtest.counts.failed)]
    rows += [
        row(x, Account.of(whole.tariff, replays[x], starts[x]).performance().cost_rate, count(replays[x]).failed)
        for x in others
    ]
    return tuple(sorted(rows, key=lambda each: each.lead_time))


def _other_lead_times(own: float, backtest: Backtest) -> list[float]:
    """Multiples of the plant's own. Without one, shares of the median time from an alarm to the failure."""
    if own:
        return [factor * own for factor in _OF_THE_PLANTS]
    times = [history.warning_time for history in backtest.histories if history.warning_time]
    return [float(f"{share * median(times):.2g}") for share in _OF_THE_WARNING] if times else []


def _replay_fold(
    whole: Learner, validation: Validation, outcome: Outcome, number: int, lead_times: list[float], progress: Progress
) -> Iterator[tuple[float, list[Replay], list[Start]]]:
    trial, held_out = validation.trials[outcome.by_fold[number]], validation.folds[number]
    entry, testing, pace = trial.by_fold[number], whole.records.histories(held_out), whole.records.reading_interval
    if entry.fit is None:  # The other folds chose an age, or running to failure.
        yield from ((lead_time, *trial.of(held_out)) for lead_time in lead_times)
        return
    system = whole.brief.plant.system(entry.fit.monitored)
    shared = Shared(system, testing)
    for lead_time in lead_times:
        policy = entry.for_lead_time(lead_time) if entry.for_lead_time else entry.policy
        delayed = system.model_copy(update={"lead_time": lead_time})
        replays = list(replay_all(delayed, policy, testing, progress, pace, shared))
        yield lead_time, replays, once_settled(policy, testing, pace, whole.brief.baseline_readings, lead_time)
