"""The scorecard of a fleet, from the accounts of its assets."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from opportune.errors import LimitExceededError, Notice
from opportune.optimization.age import best_replacement_age
from opportune.policy import LimitsPolicy
from opportune.schema import Array
from opportune.scorecard import drift
from opportune.scorecard.accounts import ITEMS, UNTIMED, Account, ledger_of
from opportune.scorecard.course import Course, course_of
from opportune.scorecard.residuals import Residuals
from opportune.scorecard.result import Cost, CostComparison, Count, LikelyRange, Scorecard, TestedCount, Wear
from opportune.system import System
from opportune.tracking.plan import Strategy
from opportune.tracking.tally import Findings
from opportune.wording import amount

_DEVIATIONS = 1.96
_MUCH_OVERDUE = 0.25
"""Of the expected failures."""
_MUCH_UNTIMED = 0.1
"""Of the inspections and replacements."""

_best_age = lru_cache(maxsize=16)(best_replacement_age)


def score(strategy: Strategy, accounts: Sequence[Account], residuals: Sequence[Residuals] = ()) -> Scorecard:
    """The `residuals` may come from only some of the assets."""
    system, tallies = strategy.system, [account.tally for account in accounts]
    ages, times = (np.array([getattr(tally, name) for tally in tallies], float) for name in ("age", "time"))
    happened = ledger_of(np.array([[account.counts[item] for account in accounts] for item in ITEMS], float))
    costs, warnings = happened.costs(system), list[Notice]()

    failures = drift.tested_failures(int(happened.failures.sum()), math.fsum(tally.hazard for tally in tallies))
    findings = drift.tested_findings(Findings(*map(sum, zip(*(tally.findings for tally in tallies), strict=True))))
    wear = _wear(strategy, accounts)
    warnings += [*drift.of_count(failures, "monitored"), *drift.of_wear(wear), *drift.of_findings(findings)]
    checks = list(drift.check_channels(strategy, residuals))
    warnings += [notice for _, notice in checks if notice is not None]
    secondary = None
    if system.secondary is not None:
        hazard = max(math.fsum(tally.secondary_hazard for tally in tallies), 0.0)
        secondary = _secondary(int(happened.secondary_failures.sum()), hazard, warnings)

    foreseen: Sequence[float | None] = (0.0, 0.0, 0.0)
    comparison = None
    try:
        if times.any():
            course = course_of(system, strategy.policy)
            expected, alarms = course.over(ages, times)
            foreseen = [float(each.sum()) for each in (alarms, expected.inspections, expected.replacements)]
            comparison = _compare(system, course, expected.costs(system), costs, ages, times)
    except LimitExceededError:
        foreseen = (None, None, None)
        message = "A life under this policy is too much work to simulate, so the work and the cost have no prediction."
        warnings.append(Notice(code="no_prediction", message=message))

    overdue, total = math.fsum(tally.overdue_hazard for tally in tallies), float(costs.sum())
    return Scorecard(
        assets=len(accounts),
        time_unit=system.time_unit,
        operating_time=float(times.sum()),
        failures=failures,
        secondary_failures=secondary,
        findings=findings,
        wear=wear,
        alarms=Count(expected=foreseen[0], observed=sum(tally.alarms for tally in tallies)),
        inspections=Count(expected=foreseen[1], observed=int(happened.inspections.sum())),
        replacements=Count(expected=foreseen[2], observed=int(happened.replacements.sum())),
        overdue_failures=overdue,
        cost=Cost(
            observed=total + math.fsum(account.surcharge for account in accounts),
            at_system_costs=total,
            own_costs=sum(account.own_costs for account in accounts),
            comparison=comparison,
        ),
        channels=tuple(check for check, _ in checks),
        warnings=(*warnings, *_caveats(accounts, overdue, failures.expected)),
    )


def _wear(strategy: Strategy, accounts: Sequence[Account]) -> Wear | None:
    """Work with a bare date leaves open which unit that day's readings came from, and so how worn the old one was."""
    counts, time = sum((each.counts for each in accounts), Counter[str]()), sum(each.tally.time for each in accounts)
    if not time or counts[UNTIMED] > _MUCH_UNTIMED * (counts["inspections"] + counts["replacements"]):
        return None
    used, variance = sum(each.tally.life_used for each in accounts), sum(each.tally.life_variance for each in accounts)
    return drift.tested_wear(
        strategy, used, time, variance, len(accounts) + counts["replacements"] + counts["failures"]
    )


def _secondary(observed: int, expected: float, warnings: list[Notice]) -> TestedCount:
    """A plant that has reported none at all more likely does not report them than has units that never fail."""
    count = drift.tested_count(observed, expected)
    if observed or not count.drifted:
        warnings += drift.of_count(count, "secondary")
        return count
    message = (
        f"No failure of a secondary unit was reported, where the model expected {amount(expected, 3)}. If there were "
        "some, send them as `secondary_failed`: until then the cost is too low, and the saving too high."
    )
    warnings.append(Notice(code="secondary_not_reported", message=message))
    return count.model_copy(update={"drifted": False})


def _compare(
    system: System, course: Course, expected: Array, costs: Array, ages: Array, times: Array
) -> CostComparison:
    """The saving is as uncertain as the model says, or as the differences between assets show, whichever is more."""
    age, time = _best_age(system), float(times.sum())
    by_age = course_of(system, LimitsPolicy(replacement_age=age))
    rival = float(by_age.over(ages, times)[0].costs(system).sum())
    predicted, spent = float(expected.sum()), float(costs.sum())
    excess = costs - times * spent / time
    seen = float(excess @ excess) * len(costs) / max(len(costs) - 1, 1)
    saving = _range(rival - spent, max(seen, course.variance(time)) + by_age.error_variance(time))
    return CostComparison(
        expected=_range(predicted, course.variance(time) + course.error_variance(time), lowest=0.0),
        replacement_age=age,
        age_replacement=rival,
        expected_saving=rival - predicted,
        saving=saving.model_copy(update={"high": min(saving.high, rival)}),
        verdict="paying" if saving.low > 0 else "not_paying" if saving.high < 0 else "too_early",
    )


def _range(mean: float, variance: float, lowest: float = -math.inf) -> LikelyRange:
    reach = _DEVIATIONS * math.sqrt(variance)
    return LikelyRange(mean=mean, low=max(mean - reach, lowest), high=mean + reach)


def _caveats(accounts: Sequence[Account], overdue: float, hazard: float) -> Iterator[Notice]:
    if overdue >= max(1.0, _MUCH_OVERDUE * hazard):
        message = (
            f"Of {amount(hazard, 3)} failures expected, {amount(overdue, 3)} fell while recommended work was overdue. "
            "So the cost is not that of the policy as planned. Do the work sooner or, if that cannot be done, give "
            "the system a longer `lead_time` and optimize its policy again."
        )
        yield Notice(code="work_overdue", message=message)
    if early := sum(account.before_live for account in accounts):
        message = (
            f"For {early:,} of the assets the figures include time before `live_from`, when the policy called for no "
            "work. The tests of the model hold for that time too, but its cost is not the policy's."
        )
        yield Notice(code="includes_time_before_live", message=message)
