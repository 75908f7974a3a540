"""A study's verdict, and the warnings that only the whole study can give."""

from collections.abc import Iterator, Mapping, Sequence

from opportune.backtesting.result import Backtest, Verdict
from opportune.backtesting.verdict import comparison, record
from opportune.errors import Notice
from opportune.optimization import Optimization
from opportune.optimization.notices import replacement_is_free
from opportune.policy import Policy
from opportune.solver.tally import Count, Prices
from opportune.study.result import PLAIN_WINNERS, Candidate, CandidateName, LifeCheck
from opportune.study.validation import Validation
from opportune.system import System
from opportune.wording import amount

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
_NO_MARGIN = " That age lies just short of a recorded failure. For one with a margin, use `model: auto`."


def conclude(
    backtest: Backtest, candidates: Sequence[Candidate], system: System, optimization: Optimization, *, contest: bool
) -> Verdict:
    """One verdict from the backtest, the rivals and the model. `optimization` holds the policy that was replayed."""
    unit, winner = system.time_unit, next(each for each in candidates if each.won)
    costs = {each.name: each.cost_rate for each in candidates if each.cost_rate is not None}
    code, own, standing = backtest.verdict.code, backtest.performance.cost_rate, ""
    if contest:
        standing = _standing(winner.name, costs, own, unit)
        if winner.name == "run_to_failure":
            return Verdict(code="run_to_failure_wins", message=standing)
        if winner.name == "age_replacement":
            return Verdict(code="age_replacement_wins", message=standing)
    elif code in PLAIN_WINNERS and (lost := _defeat(own, candidates, costs, unit)):
        return lost

    figures = comparison(backtest.performance, backtest.alternatives, len(backtest.histories), unit)
    opening = backtest.verdict.message.partition(figures)[0].strip()
    if code in PLAIN_WINNERS:
        code, opening = "too_close_to_call", "Too close to call."
    if is_free := _inspects_for_free(system, winner.name, optimization.policy):
        code, opening = (
            "too_close_to_call",
            "These costs cannot show whether monitoring pays. They make an inspection free, so the policy inspects "
            "whatever the readings say. Give an inspection its cost, and run the study again.",
        )
    elif code == "policy_wins" and any(each.code == "monitoring_does_not_pay" for each in optimization.warnings):
        code, opening = (
            "too_close_to_call",
            "The policy beats a fixed age, but the readings may not be why: by the model, a plan without them costs "
            "no more.",
        )
    by_age = backtest.alternatives.age_replacement.policy
    fairly = (
        f"That age was picked after the event. One chosen beforehand costs {amount(costs['age_replacement'])}."
        if by_age and by_age.replacement_age
        else ""
    )
    outcomes = record(backtest.histories, backtest.counts, unit)
    sentences = (opening, outcomes) if is_free else (standing, opening, figures, fairly, outcomes)
    return Verdict(code=code, message=" ".join(filter(None, sentences)))


def _defeat(
    own: float, candidates: Sequence[Candidate], costs: Mapping[CandidateName, float], unit: str
) -> Verdict | None:
    """The verdict if a plain rule is cheaper on equal terms, with its age too chosen without the history at hand."""
    by_age = next(each.policy for each in candidates if each.name == "age_replacement")
    age = by_age.replacement_age if by_age else None
    by_age_wins = age is not None and costs["age_replacement"] < costs["run_to_failure"]
    cost = costs["age_replacement" if by_age_wins else "run_to_failure"]
    if own < cost:
        return None
    figures = (
        f"On histories that it had not seen, it costs {amount(cost)} per {unit}, against {amount(own)} for the "
        "model's policy."
    )
    if age is None or not by_age_wins:
        return Verdict(code="run_to_failure_wins", message=f"Running to failure wins. {figures}")
    rule = f"Replace at {amount(age, 5)} {unit}s, and take no readings.{_NO_MARGIN * ('two_state' in costs)}"
    return Verdict(code="age_replacement_wins", message=f"Plain age replacement wins. {figures} {rule}")


def _standing(winner: CandidateName, costs: Mapping[CandidateName, float], honest: float, unit: str) -> str:
    """Who won a contest, against whom, and what to expect."""
    own, best = costs[winner], min((name for name in costs if name != winner), key=costs.__getitem__)
    message = (
        f"The winner is {TITLES[winner]}. On histories that it had not seen it cost {amount(own)} per {unit}, "
        f"against {amount(costs[best])} for {TITLES[best]}"
    )
    message += ", whose lead is too small or too unsure to count." if costs[best] < own else ", the next best."
    if amount(honest) != amount(own):
        message += f" Allowing for its having been picked from several, expect {amount(honest)}."
    return message


def _inspects_for_free(system: System, winner: CandidateName, policy: Policy) -> bool:
    inspects = winner == "two_state" and policy.sampling_interval is not None
    return inspects and not Prices(system).cost[Count.ALARM] and bool(system.costs.monitored_failure)


def still_standing(
    system: System, optimization: Optimization, backtest: Backtest, *, intervals_offered: bool
) -> Iterator[Notice]:
    """The verdict and the backtest answer some of these parts' warnings, and the fit has already given others."""
    answered = {"baseline_not_modelled", "few_failures", *PLAIN_WINNERS}
    if not intervals_offered:
        answered.add("interval_at_edge")
    if replacement_is_free(system):
        answered.add("monitoring_does_not_pay")
    for code, notice in {each.code: each for each in (*optimization.warnings, *backtest.warnings)}.items():
        if code not in answered:  # Only the verdict says whether monitoring pays.
            message = notice.message.replace("Monitoring does not pay.", "By the model, the readings add nothing.")
            yield Notice(code=code, message=message)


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
    if _inspects_for_free(system, winner, optimization.policy):
        message = (
            "By these costs a false alarm is free, so the best policy inspects at every reading, whatever it shows. "
            "Give `costs.inspection` or `costs.setup`."
        )
        yield Notice(code="free_inspection", message=message)
    if optimization.policy.sampling_interval and not system.costs.sample:
        message = (
            "By these costs a reading is free, so nothing is charged for monitoring or for sampling often. If the "
            "sensors or the rounds cost something, give `costs.sample`."
        )
        yield Notice(code="free_readings", message=message)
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
            f"In {others} of {len(trials)} folds the policy differs from the final one in whether it takes readings at "
            "all, so the backtest says little about the final one."
        )
        yield Notice(code="folds_disagree", message=message)
