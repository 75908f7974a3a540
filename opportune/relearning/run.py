"""Learning again, from start to end."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

from opportune.errors import InvalidInputError
from opportune.filter import filter_for
from opportune.optimization import PolicyKind, optimize
from opportune.optimization.request import needs_simulation
from opportune.policy import AlarmPolicy, Policy, RiskPolicy
from opportune.progress import Progress, portion, silent
from opportune.relearning import conclusions
from opportune.relearning.comparison import Course, compare, deal
from opportune.relearning.estimation import estimate, rebuilt
from opportune.relearning.lives import Cohort, Life, SecondaryLife, in_signals
from opportune.relearning.result import LivesUsed, RateChange, Relearning, SignalChange
from opportune.relearning.secondary import relearn_secondary
from opportune.system import MonitoredUnit, Staged, System

MOST_LIVES = 5000
_MOST_READINGS, _MOST_WEIGHTS, _MOST_VALUES = 200_000, 4_000_000, 3_000_000


def most_readings(monitored: MonitoredUnit) -> int:
    """How many are worth gathering. Each takes a weight for every stage, and a value for every channel."""
    return min(_MOST_READINGS, _MOST_WEIGHTS // len(monitored.states), _MOST_VALUES // monitored.channel_count)


def relearn(
    system: System,
    policy: Policy,
    lives: Sequence[Life],
    secondary_lives: Sequence[SecondaryLife] = (),
    *,
    keep_policy: bool = False,
    troubled: int = 0,
    progress: Progress = silent,
) -> Relearning:
    """A new model and policy from the lives of a fleet that runs under these. `troubled` is as in `Lives`."""
    if not lives:
        raise InvalidInputError("There is no life to learn from.", field=("lives",))
    present, given = Course(in_signals(system), policy), system.monitored
    cohort, used = Cohort.of(lives, given), _count(lives, secondary_lives)
    movable = not (isinstance(given, Staged) and given.index is not None)
    found = estimate(present.system.monitored, cohort, portion(progress, 0, 0.1), move_gaussians=movable)
    warnings = [
        *conclusions.about_the_screen(troubled, used.readings),
        *conclusions.about_the_model(given, found, used),
    ]
    secondary = system.secondary
    if secondary is not None:
        secondary, notices = relearn_secondary(secondary, secondary_lives, portion(progress, 0.1, 0.1))
        warnings += notices

    def course(monitored: MonitoredUnit, chosen: Policy | None, report: Progress) -> Course:
        learnt = present.system.model_copy(update={"monitored": monitored, "secondary": secondary})
        return Course(learnt, chosen or _best_policy(learnt, policy, report))

    verdict, comparison, new = conclusions.NOTHING_LEARNT, None, present
    if found.learnt or secondary != system.secondary:
        new = course(found.monitored, policy if keep_policy else None, portion(progress, 0.1, 0.35))
        # A search by simulation is too slow to repeat for each fold.
        shared = new.policy if keep_policy or needs_simulation(system, *_kind(policy)) else None
        folds, by_fold = deal(cohort), []
        for number, held_out in enumerate(folds):
            report = portion(progress, 0.35 + 0.3 * number / len(folds), 0.35 + 0.3 * (number + 1) / len(folds))
            monitored = present.system.monitored
            if others := sorted(set(range(len(cohort))) - set(held_out)):
                half = portion(report, 0, 0.5)
                monitored = estimate(monitored, cohort.only(others), half, move_gaussians=movable).monitored
            by_fold.append((held_out, course(monitored, shared, portion(report, 0.5, 1))))
        comparison, thin = compare(present, new, by_fold, cohort, portion(progress, 0.65, 1))
        verdict = conclusions.judge(comparison)
        warnings += conclusions.about_the_comparison(comparison, thin)

    chain = filter_for(new.system.monitored).model.chain
    monitored = rebuilt(given, chain, new.system.monitored.states) if found.learnt else given
    progress(1.0)
    return Relearning(
        verdict=verdict,
        system=system.model_copy(update={"monitored": monitored, "secondary": secondary}),
        policy=new.policy,
        used=used,
        rates=tuple(
            RateChange(name=name, present=old, new=rate, learnt=learnt, events=events, expected_events=expected)
            for name, old, rate, events, expected, learnt in found.rates
        ),
        signals=tuple(_signals(given, monitored)) if movable else (),
        present_mean_life=filter_for(given).model.chain.mean_life,
        new_mean_life=chain.mean_life,
        present_secondary=system.secondary,
        comparison=comparison,
        warnings=tuple(warnings),
    )


def _kind(present: Policy) -> tuple[PolicyKind, bool]:
    """The kind of policy to look for, and whether it may inspect. No search gives an alarm limit."""
    if isinstance(present, AlarmPolicy):
        return "risk", False
    if isinstance(present, RiskPolicy):
        return "risk", any(x not in (None, 1) for x in (present.inspect_limit, present.opportunistic_inspect_limit))
    return present.kind, True


def _best_policy(system: System, present: Policy, progress: Progress) -> Policy:
    """It keeps the sampling interval: the plant's rounds are set by it, and the records can test no shorter one."""
    kind, inspections = _kind(present)
    intervals = [present.sampling_interval]
    return optimize(
        system, sampling_intervals=intervals, policy_kind=kind, inspections=inspections, progress=progress
    ).policy


def _count(lives: Sequence[Life], secondary: Sequence[SecondaryLife]) -> LivesUsed:
    failed, removed = sum(life.failed for life in lives), sum(life.removed for life in lives)
    return LivesUsed(
        lives=len(lives),
        failed=failed,
        removed=removed,
        running=len(lives) - failed - removed,
        entered_late=sum(bool(life.entry_age) for life in lives),
        readings=sum(len(life.ages) for life in lives),
        findings=sum(len(life.inspections) for life in lives),
        secondary_lives=len(secondary),
        secondary_failures=sum(life.failed for life in secondary),
    )


def _signals(present: MonitoredUnit, new: MonitoredUnit) -> Iterator[SignalChange]:
    states: tuple[tuple[Literal["healthy", "warning"], int], ...] = (("healthy", 0), ("warning", -1))
    conditions = present.conditions.channels if present.conditions else ()
    for at, name in enumerate(present.signal_names):
        for state, stage in () if name in conditions else states:
            before, after = present.states[stage], new.states[stage]
            yield SignalChange(
                name=name,
                state=state,
                present_mean=before.mean[at],
                new_mean=after.mean[at],
                present_spread=math.sqrt(before.covariance[at][at]),
                new_spread=math.sqrt(after.covariance[at][at]),
            )
