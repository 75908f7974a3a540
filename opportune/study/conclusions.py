"""A study's verdict, and the warnings that only the whole study can give."""

from collections.abc import Iterator, Sequence

from opportune.backtesting.result import Backtest, Verdict
from opportune.errors import Notice
from opportune.optimization import Optimization
from opportune.performance import Performance
from opportune.solver.tally import Count, Prices
from opportune.study.validation import Trial
from opportune.system import System, TimeUnit
from opportune.wording import amount

_WORTH_TELLING = 0.1


def conclude(backtest: Backtest, blind_age: Performance, unit: TimeUnit) -> Verdict:
    """The backtest's verdict, allowing for the replacement age having seen the histories that it is judged on."""
    verdict, rival = backtest.verdict, backtest.alternatives.age_replacement
    code, message = verdict.code, f"{verdict.message} Each history was replayed under a policy learnt without it."
    age = rival.policy.replacement_age if rival.policy else None
    if age is not None:
        message += f" An age chosen in the same way costs {amount(blind_age.cost_rate)} per {unit}."
    if code == "age_replacement_wins" and backtest.performance.cost_rate < blind_age.cost_rate:
        _, figures = message.split(". ", 1)
        opening = "Too close to call: age replacement wins only if its age is picked after the event."
        return Verdict(code="too_close_to_call", message=f"{opening} {figures}")
    if code == "age_replacement_wins":
        message += f' To replace by age, store the policy {{"replacement_age": {age}}} instead.'
    return Verdict(code=code, message=message)


def study_notices(
    system: System, optimization: Optimization, backtest: Backtest, trials: Sequence[Trial]
) -> Iterator[Notice]:
    if not Prices(system).cost[Count.ALARM] and system.costs.monitored_failure:
        message = (
            "By these costs a false alarm is free, so the best policy inspects at every sample, whatever it reads. "
            "Give `costs.inspection` or `costs.setup`."
        )
        yield Notice(code="free_inspection", message=message)
    promised, shown, within = (
        optimization.performance.cost_rate,
        backtest.performance.cost_rate,
        backtest.cost_rate_interval,
    )
    if not within.low <= promised <= within.high and abs(promised - shown) > _WORTH_TELLING * shown:
        message = (
            f"The model expects the policy to cost {amount(promised)} per {system.time_unit}, but the histories show "
            f"{amount(shown)}. Budget by the histories."
        )
        yield Notice(code="model_and_backtest_differ", message=message)
    if unfinished := sum(not trial.fit.converged for trial in trials):
        message = f"In {unfinished} of {len(trials)} folds the fit did not converge, so the backtest is less certain."
        yield Notice(code="folds_not_converged", message=message)
    blind = sum(any(notice.code == "no_warning_phase" for notice in trial.fit.warnings) for trial in trials)
    if 0 < blind < len(trials):
        message = f"In {blind} of {len(trials)} folds the readings show no warning phase. The sign of one is weak."
        yield Notice(code="folds_disagree", message=message)
    elif others := sum(trial.takes_samples != bool(optimization.policy.sampling_interval) for trial in trials):
        message = (
            f"In {others} of {len(trials)} folds the policy differs from the final one in whether it takes samples at "
            "all, so the backtest says little about the final one."
        )
        yield Notice(code="folds_disagree", message=message)
