"""A study's verdict, and the warnings that only the whole study can give."""

from collections.abc import Iterator, Sequence

from opportune.backtesting.result import Backtest, Verdict
from opportune.errors import Notice
from opportune.optimization import Optimization
from opportune.performance import Performance
from opportune.policy import Policy
from opportune.solver.tally import Count, Prices
from opportune.study.result import Candidate, CandidateName, LifeCheck
from opportune.study.validation import Validation
from opportune.system import System, TimeUnit
from opportune.wording import amount, describe_policy

TITLES: dict[CandidateName, str] = {
    "run_to_failure": "running to failure",
    "age_replacement": "age replacement",
    "alarm_limit": "an alarm limit on one channel",
    "two_state": "the two-state model",
    "two_state_unseen": "the two-state model without inspections",
    "index_limit": "an alarm limit on the wear index",
    "stages": "the staged model",
}

_WORTH_TELLING = 0.1
_COVERAGE_ALLOWED = 0.15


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


def announce(
    verdict: Verdict, backtest: Backtest, candidates: Sequence[Candidate], system: System, policy: Policy
) -> Verdict:
    """The verdict of a contest: who won, against whom, and what to expect."""
    unit, winner = system.time_unit, next(each for each in candidates if each.won)
    costs = {each.name: each.cost_rate for each in candidates if each.cost_rate is not None}
    own, honest = costs.pop(winner.name), backtest.performance.cost_rate
    best = min(costs, key=costs.__getitem__)
    message = (
        f"The winner is {TITLES[winner.name]}. {describe_policy(policy, system)} On histories that it had not seen it "
        f"cost {amount(own)} per {unit}, against {amount(costs[best])} for {TITLES[best]}"
    )
    message += ", whose lead is too small or too unsure to count." if costs[best] < own else ", the next best."
    if amount(honest) != amount(own):
        message += f" Allowing for its having been picked from several, expect {amount(honest)}."
    if winner.name == "run_to_failure":
        return Verdict(code="run_to_failure_wins", message=message)
    if winner.name == "age_replacement":
        return Verdict(code="age_replacement_wins", message=message)
    if verdict.code in ("policy_wins", "too_close_to_call"):
        return Verdict(code=verdict.code, message=f"{message} {verdict.message}")
    rival = backtest.alternatives.age_replacement.performance.cost_rate
    message += f" That is no less than the {amount(rival)} of the best plan without samples, picked after the event."
    return Verdict(code="too_close_to_call", message=message)


def study_notices(
    system: System,
    optimization: Optimization,
    backtest: Backtest,
    validation: Validation,
    winner: CandidateName,
    lives: LifeCheck | None,
) -> Iterator[Notice]:
    if validation.withdrawn:
        names, reason = [TITLES[name] for name in validation.withdrawn], next(iter(validation.withdrawn.values()))
        yield Notice(code="candidates_withdrawn", message=f"The contest was held without {'; '.join(names)}. {reason}")
    if lives and system.monitored.kind == "stages" and lives.coverage < lives.nominal - _COVERAGE_ALLOWED:
        message = (
            f"For units that the model had not seen, the {lives.nominal:.0%} interval of the remaining life held the "
            f"truth only {lives.coverage:.0%} of the time. Take an asset's remaining life as a rough guide."
        )
        yield Notice(code="life_intervals_too_narrow", message=message)
    if winner == "two_state" and not Prices(system).cost[Count.ALARM] and system.costs.monitored_failure:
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
    trials = validation.trials[winner].by_fold
    samples = bool(optimization.policy.sampling_interval)
    fits = [trial.fit for trial in trials if trial.fit]
    if unfinished := sum(not fit.converged for fit in fits):
        message = f"In {unfinished} of {len(trials)} folds the fit did not converge, so the backtest is less certain."
        yield Notice(code="folds_not_converged", message=message)
    blind = sum(any(notice.code == "no_warning_phase" for notice in fit.warnings) for fit in fits)
    if 0 < blind < len(trials):
        message = f"In {blind} of {len(trials)} folds the readings show no warning phase. The sign of one is weak."
        yield Notice(code="folds_disagree", message=message)
    elif others := sum(bool(trial.policy.sampling_interval) != samples for trial in trials):
        message = (
            f"In {others} of {len(trials)} folds the policy differs from the final one in whether it takes samples at "
            "all, so the backtest says little about the final one."
        )
        yield Notice(code="folds_disagree", message=message)
