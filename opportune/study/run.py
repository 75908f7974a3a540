"""A study from start to end."""

from collections.abc import Iterator, Sequence

from opportune.backtesting.accounts import Account, Tariff
from opportune.backtesting.notices import about_pace
from opportune.backtesting.replay import count
from opportune.backtesting.run import assess
from opportune.errors import InvalidInputError, LimitExceededError, Notice
from opportune.fitting.lifetime import LifetimeRecords
from opportune.fitting.model import MAX_PASS_WORK
from opportune.fitting.result import Fit
from opportune.fitting.run import ModelKind, check_fit_of
from opportune.histories.frames import GivenHistories
from opportune.histories.records import Records, tabulate
from opportune.histories.running import about_idling, by_the_rules
from opportune.optimization import Optimization, PolicyKind, check_optimization
from opportune.policy import AdaptivePolicy, Policy
from opportune.progress import Progress, portion, silent
from opportune.study.candidates import ENTRANTS, Brief, Learner
from opportune.study.caveats import ranked
from opportune.study.conclusions import conclude, still_standing, study_notices
from opportune.study.contest import Contest, Outcome
from opportune.study.forecasts import check_forecasts
from opportune.study.lead_times import lead_time_costs
from opportune.study.plant import Plant
from opportune.study.promise import promise
from opportune.study.result import PLAIN_WINNERS, Candidate, CandidateName, Fold, Study
from opportune.study.secondary import about_secondary, fit_secondary, with_lifetime, with_stand_in
from opportune.study.validation import Validation, cross_validate, deal, teaches
from opportune.system import Monitored, System
from opportune.validity import GivenRanges, GivenRunning

MIN_FOLDS, MAX_FOLDS = 2, 20
MAX_STUDY_WORK = 2.5 * MAX_PASS_WORK
"""Of one pass over the readings in each of a study's two-state fits."""
MAX_STAGED_READINGS = 3_000_000
"""Readings times folds, in a study that fits stages."""


def run_study(
    histories: GivenHistories,
    plant: Plant,
    *,
    channels: Sequence[str] | None = None,
    baseline_readings: int = 0,
    model: ModelKind | None = None,
    conditions: Sequence[str] | None = None,
    valid_ranges: GivenRanges = None,
    running_when: GivenRunning = None,
    sampling_intervals: Sequence[float | None] | None = None,
    policy_kind: PolicyKind | None = None,
    cost_surface: bool = False,
    sensitivity: float | None = None,
    folds: int = 5,
    secondary_lifetimes: LifetimeRecords | None = None,
    progress: Progress = silent,
) -> Study:
    """Fit, optimise, and backtest by cross-validation. The options are those of `fit` and `optimize`.

    `model`, `conditions`, `valid_ranges` and `running_when` outrank the plant's own. With "auto", models and plain
    rivals compete, and the study hands over the winner. Without `sampling_intervals`, multiples of the histories' own
    interval are compared. A lifetime learnt from `secondary_lifetimes` outranks the plant's `secondary`.
    """
    progress = _never_falling(progress)
    secondary_fit, of_secondary = None, []
    if secondary_lifetimes is not None:
        secondary_fit = fit_secondary(secondary_lifetimes, portion(progress, 0, 0))
        of_secondary = list(about_secondary(plant, secondary_fit))
        plant = with_lifetime(plant, secondary_fit.lifetime)
    plant = plant.with_rules(valid_ranges, running_when)
    records, left_out = by_the_rules(
        tabulate(histories, channels, plant.time_unit), plant.valid_ranges, plant.running_when
    )
    brief = Brief.of(
        plant, model, conditions, baseline_readings, sampling_intervals, policy_kind, cost_surface, sensitivity
    )
    _check(records, brief, folds)
    if plant.running_when is None and not brief.conditions:
        left_out += about_idling(records)
    progress(0.0)
    order, records = records.ids, records.histories(records.fixed_order())
    whole, dealt = Learner(records, brief, portion(progress, 0, 0)), deal(records, folds, baseline_readings)
    validation = cross_validate(whole, ENTRANTS[brief.model], dealt, portion(progress, 0, 0.94))
    tariff = whole.tariff
    if brief.model == "auto":
        outcome = Contest(validation, tariff.system, float(records.end_ages.max())).outcome()
    else:
        outcome = Outcome(brief.model, [brief.model] * len(dealt))
    candidates = {each.name: each for each in _candidates(validation, tariff, outcome.winner)}

    described = validation.trials[_describer(validation, outcome.winner)]
    fit, policy = described.final.fit, validation.trials[outcome.winner].final.policy
    assert fit is not None
    system = plant.system(fit.monitored)
    found = _optimized(whole, validation, fit, system, portion(progress, 0.94, 0.98))
    optimization, model_optimum = promise(found, system, policy)
    backtest = assess(system, records, *outcome.replays(validation), order, list(about_pace(policy, records)))
    blind_age = candidates["age_replacement"].performance
    assert blind_age is not None
    verdict = conclude(backtest, list(candidates.values()), system, optimization, contest=brief.model == "auto")
    models = [entry.fit.monitored for entry in described.by_fold if entry.fit]
    unseen = zip(models, map(records.histories, dealt), strict=True)
    remaining_life = check_forecasts(unseen, portion(progress, 0.98, 0.99))
    lead_times = lead_time_costs(whole, validation, outcome, backtest, blind_age, portion(progress, 0.99, 1))

    warnings: list[Notice] = [
        *left_out,
        *(notice for notice in fit.warnings if brief.model != "auto" or notice.code != "gradual_wear"),
        *of_secondary,
        *still_standing(system, optimization, backtest, intervals_offered=bool(sampling_intervals)),
        *study_notices(system, optimization, backtest, validation, outcome.winner, remaining_life),
    ]
    progress(1.0)
    return Study(
        verdict=verdict,
        winner=outcome.winner,
        system=system,
        policy=policy,
        candidates=tuple(candidates[name] for name in ENTRANTS[brief.model]),
        fit=fit,
        secondary_fit=secondary_fit,
        optimization=optimization,
        model_optimum=model_optimum,
        backtest=backtest,
        cross_validated_age_replacement=blind_age,
        remaining_life=remaining_life,
        lead_times=lead_times,
        folds=tuple(_folds(records, validation, outcome)),
        warnings=ranked(warnings, policy_lost=PLAIN_WINNERS.get(verdict.code, outcome.winner) != outcome.winner),
    )


def check_study(
    histories: GivenHistories,
    plant: Plant,
    *,
    channels: Sequence[str] | None = None,
    baseline_readings: int = 0,
    model: ModelKind | None = None,
    conditions: Sequence[str] | None = None,
    valid_ranges: GivenRanges = None,
    running_when: GivenRunning = None,
    sampling_intervals: Sequence[float | None] | None = None,
    policy_kind: PolicyKind | None = None,
    cost_surface: bool = False,
    sensitivity: float | None = None,
    folds: int = 5,
    secondary_lifetimes: LifetimeRecords | None = None,
) -> None:
    """Raise at once what `run_study` would raise about its input, as far as that can be known before the fit."""
    if secondary_lifetimes is not None:
        plant = with_stand_in(plant, secondary_lifetimes)
    brief = Brief.of(
        plant, model, conditions, baseline_readings, sampling_intervals, policy_kind, cost_surface, sensitivity
    )
    plant = plant.with_rules(valid_ranges, running_when)
    _check(
        by_the_rules(tabulate(histories, channels, plant.time_unit), plant.valid_ranges, plant.running_when)[0],
        brief,
        folds,
    )


def _never_falling(progress: Progress) -> Progress:
    """Whichever candidate first needs some shared work does it, so that work cannot know its place."""
    reached = 0.0

    def report(share: float) -> None:
        nonlocal reached
        reached = max(reached, share)
        progress(reached)

    return report


def _check(records: Records, brief: Brief, folds: int) -> None:
    if not MIN_FOLDS <= folds <= MAX_FOLDS:
        raise InvalidInputError(f"Give from {MIN_FOLDS} to {MAX_FOLDS} folds.", field=("folds",))
    work = check_fit_of(records, brief.baseline_readings, brief.model, brief.conditions)
    if (useful := int(teaches(records, brief.baseline_readings).sum())) < MIN_FOLDS:
        raise InvalidInputError(
            "Only one history shows what comes before a failure. A study needs two or more, to learn from some and "
            "test on others. A fit alone can do with one.",
            field=("histories",),
        )
    load = max(work / MAX_STUDY_WORK, (brief.model != "two_state") * len(records.ages) / MAX_STAGED_READINGS)
    if load * min(folds, useful) > 1:
        raise LimitExceededError(
            f"A study fits once for each fold, and these histories allow {int(1 / load)}. Ask for fewer "
            "folds, leave out channels, or average the readings, as `average_over` does for a table.",
            field=("folds",),
        )
    check_optimization(
        brief.plant.stand_in(mean_life=float(records.end_ages.sum() / records.failed.sum())),
        sampling_intervals=brief.sampling_intervals,
        policy_kind=brief.policy_kind,
        cost_surface=brief.cost_surface,
        sensitivity=brief.sensitivity,
    )


def _describer(validation: Validation, winner: CandidateName) -> CandidateName:
    """The candidate whose model goes with the winner. An age needs none, but an asset still shows its outlook."""
    fits = {name: trial.final.fit for name, trial in validation.trials.items() if trial.final.fit}
    sound = "two_state" in fits and fits["two_state"].describes_histories
    preferred: list[CandidateName] = [winner, "two_state" if sound else "stages", "two_state", *fits]
    return next(name for name in preferred if name in fits)


def _optimized(whole: Learner, validation: Validation, fit: Fit, system: System, progress: Progress) -> Optimization:
    """The optimization of the system's model, which a candidate may have made already."""
    found = (trial.final.optimization for trial in validation.trials.values() if trial.final.fit is fit)
    return next(filter(None, found), None) or whole.optimized(system, progress)


def _candidates(validation: Validation, tariff: Tariff, winner: CandidateName) -> Iterator[Candidate]:
    for name, trial in validation.trials.items():
        replays, starts = trial.of(range(len(trial.replays)))
        performance = Account.of(tariff, replays, starts).performance()
        yield Candidate(
            name=name,
            won=name == winner,
            cost_rate=performance.cost_rate,
            performance=performance,
            failures=count(replays).failed,
            policy=_brief(trial.final.policy),
        )
    for name, reason in validation.withdrawn.items():
        yield Candidate(name=name, won=False, withdrawn=reason)


def _folds(records: Records, validation: Validation, outcome: Outcome) -> Iterator[Fold]:
    for number, (name, held_out) in enumerate(zip(outcome.by_fold, validation.folds, strict=True)):
        entry, by_age = (validation.trials[each].by_fold[number] for each in (name, "age_replacement"))
        yield Fold(
            histories=tuple(records.ids[at] for at in held_out),
            candidate=name,
            rates=entry.fit.monitored.rates if entry.fit and isinstance(entry.fit.monitored, Monitored) else None,
            policy=_brief(entry.policy),
            replacement_age=by_age.policy.replacement_age,
        )


def _brief(policy: Policy) -> Policy | None:
    return None if isinstance(policy, AdaptivePolicy) else policy
