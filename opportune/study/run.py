"""A study from start to end."""

from collections.abc import Sequence

from opportune.backtesting.accounts import Account, Tariff
from opportune.backtesting.notices import about_pace
from opportune.backtesting.run import assess
from opportune.errors import InvalidInputError, LimitExceededError
from opportune.fitting.model import MAX_PASS_WORK, check_records, fit_records
from opportune.histories.history import History
from opportune.histories.records import Records, tabulate
from opportune.optimization import Optimization, PolicyKind, check_optimization, optimize
from opportune.optimization.notices import replacement_is_free
from opportune.progress import Progress, portion, silent
from opportune.study.calibration import calibrate
from opportune.study.conclusions import conclude, study_notices
from opportune.study.plant import Plant
from opportune.study.result import Study
from opportune.study.sampling import testable_intervals
from opportune.study.validation import cross_validate, deal, teaches
from opportune.system import System

MIN_FOLDS, MAX_FOLDS = 2, 20
MAX_STUDY_WORK = 2.5 * MAX_PASS_WORK
"""Of one pass over the readings in each of a study's fits."""


def run_study(
    histories: Sequence[History],
    plant: Plant,
    *,
    channels: Sequence[str] | None = None,
    baseline_readings: int = 0,
    sampling_intervals: Sequence[float | None] | None = None,
    policy_kind: PolicyKind = "limits",
    cost_surface: bool = False,
    sensitivity: float | None = None,
    folds: int = 5,
    progress: Progress = silent,
) -> Study:
    """Fit, optimise, and backtest by cross-validation. The options are those of `fit` and `optimize`.

    Without `sampling_intervals`, multiples of the histories' own interval are compared.
    """
    given = tabulate(histories, channels)
    _check(given, plant, baseline_readings, sampling_intervals, policy_kind, cost_surface, sensitivity, folds)
    records = given.histories(given.fixed_order())
    dealt = deal(records, folds, baseline_readings)
    own_share = 1 + 0.3 * cost_surface + 4 * bool(sensitivity)
    own_share /= own_share + len(dealt)

    fit = fit_records(records, baseline_readings, portion(progress, 0, 0.3 * own_share))
    system = plant.system(fit.monitored)
    recorded = records.reading_interval or float(f"{records.end_ages.mean():.2g}")
    intervals = sampling_intervals or testable_intervals(system, recorded, policy_kind, sensitivity)
    optimization = optimize(
        system,
        sampling_intervals=intervals,
        policy_kind=policy_kind,
        cost_surface=cost_surface,
        sensitivity=sensitivity,
        progress=portion(progress, 0.3 * own_share, 0.9 * own_share),
    )
    optimization = calibrate(optimization, system, fit, records, portion(progress, 0.9 * own_share, own_share))

    def choose(learnt: System, report: Progress) -> Optimization:
        offered = sampling_intervals or testable_intervals(learnt, recorded, policy_kind, sensitivity)
        return optimize(learnt, sampling_intervals=offered, policy_kind=policy_kind, progress=report)

    trials = list(cross_validate(records, plant, dealt, baseline_readings, choose, portion(progress, own_share, 1)))
    replayed = {at: replay for trial in trials for at, replay in zip(trial.held_out, trial.replays, strict=True)}
    replays = [replayed[at] for at in range(len(records.ids))]
    backtest = assess(system, records, replays, given.ids, list(about_pace(optimization.policy, records)))
    by_age = [course for trial in trials for course in trial.at_age]
    blind_age = Account(Tariff(system, float(records.end_ages.max())), by_age).performance()
    verdict = conclude(backtest, blind_age, plant.time_unit)

    # The verdict and the backtest answer some warnings, and the fit has already given others.
    answered = {"baseline_not_modelled", "age_replacement_wins", "run_to_failure_wins", "few_failures"}
    if not sampling_intervals:
        answered.add("interval_at_edge")
    if replacement_is_free(system):
        answered.add("monitoring_does_not_pay")
    by_code = {notice.code: notice for notice in (*optimization.warnings, *backtest.warnings)}
    passed_on = (notice for code, notice in by_code.items() if code not in answered)
    return Study(
        verdict=verdict,
        system=system,
        policy=optimization.policy,
        fit=fit,
        optimization=optimization,
        backtest=backtest,
        cross_validated_age_replacement=blind_age,
        folds=tuple(trial.fold for trial in trials),
        warnings=(*fit.warnings, *passed_on, *study_notices(system, optimization, backtest, trials)),
    )


def check_study(
    histories: Sequence[History],
    plant: Plant,
    *,
    channels: Sequence[str] | None = None,
    baseline_readings: int = 0,
    sampling_intervals: Sequence[float | None] | None = None,
    policy_kind: PolicyKind = "limits",
    cost_surface: bool = False,
    sensitivity: float | None = None,
    folds: int = 5,
) -> None:
    """Raise at once what `run_study` would raise about its input, as far as that can be known before the fit."""
    records = tabulate(histories, channels)
    _check(records, plant, baseline_readings, sampling_intervals, policy_kind, cost_surface, sensitivity, folds)


def _check(
    records: Records,
    plant: Plant,
    baseline_readings: int,
    sampling_intervals: Sequence[float | None] | None,
    policy_kind: PolicyKind,
    cost_surface: bool,
    sensitivity: float | None,
    folds: int,
) -> None:
    if not MIN_FOLDS <= folds <= MAX_FOLDS:
        raise InvalidInputError(f"Give from {MIN_FOLDS} to {MAX_FOLDS} folds.", field=("folds",))
    work = check_records(records, baseline_readings)
    if (useful := int(teaches(records, baseline_readings).sum())) < MIN_FOLDS:
        raise InvalidInputError(
            "Only one history shows what comes before a failure. A study needs two or more, to learn from some and "
            "test on others. A fit alone can do with one.",
            field=("histories",),
        )
    if work * min(folds, useful) > MAX_STUDY_WORK:
        raise LimitExceededError(
            f"A study fits once for each fold, and these histories allow {int(MAX_STUDY_WORK / work)}. Ask for fewer "
            "folds, thin the readings, or leave out channels.",
            field=("folds",),
        )
    check_optimization(
        plant.stand_in(mean_life=float(records.end_ages.sum() / records.failed.sum())),
        sampling_intervals=sampling_intervals,
        policy_kind=policy_kind,
        cost_surface=cost_surface,
        sensitivity=sensitivity,
    )
