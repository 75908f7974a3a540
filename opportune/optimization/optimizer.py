"""An optimisation from start to end: the best policy, its alternatives, and how far to trust it."""

import math
from collections.abc import Sequence

from opportune.optimization import notices, trust
from opportune.optimization.intervals import descend, ladder, promising
from opportune.optimization.request import adaptive_steps, check_optimization, needs_simulation
from opportune.optimization.result import Alternatives, IntervalResult, Optimization, Sensitivity
from opportune.optimization.search import PolicyKind, Search, least
from opportune.optimization.sensitivity import inputs, vary
from opportune.optimization.simulated.optimizer import optimize_by_simulation
from opportune.policy import LimitsPolicy
from opportune.progress import Phases, Progress, silent
from opportune.solver.evaluation import MAX_ADAPTIVE_STEPS
from opportune.solver.lattice import two_states
from opportune.solver.sensor import tabulate
from opportune.system import System

_AUTOMATIC_ADAPTIVE_STEPS = MAX_ADAPTIVE_STEPS // 8


def optimize(
    system: System,
    *,
    sampling_intervals: Sequence[float | None] | None = None,
    policy_kind: PolicyKind | None = None,
    inspections: bool = True,
    cost_surface: bool = False,
    sensitivity: float | None = None,
    progress: Progress = silent,
) -> Optimization:
    """The policy with the least long-run cost rate.

    `sampling_intervals` are those to choose from, where None means no samples. Without the list, a range is found.
    `policy_kind` is "limits" for two constant limits on the posterior, "adaptive" for a table over the posterior and
    both ages, or "risk" for limits on the chance of failure. Left out, it is "limits" for two states, and whichever is
    cheapest for stages. Without `inspections`, the policy only ever replaces unseen.
    With stages or a lead time, a policy on the risk takes the place of an adaptive one, and a warning says so.
    `cost_surface` adds the cost over both limits. `sensitivity` adds what follows if each input is off by that share.
    """
    check_optimization(
        system,
        sampling_intervals=sampling_intervals,
        policy_kind=policy_kind,
        inspections=inspections,
        cost_surface=cost_surface,
        sensitivity=sensitivity,
    )
    if needs_simulation(system, policy_kind, inspections):
        return optimize_by_simulation(
            system,
            sampling_intervals,
            policy_kind,
            inspections=inspections,
            cost_surface=cost_surface,
            sensitivity=sensitivity,
            progress=progress,
        )
    return _solve(system, sampling_intervals, policy_kind or "limits", cost_surface, sensitivity, progress)


def _solve(
    system: System,
    sampling_intervals: Sequence[float | None] | None,
    policy_kind: PolicyKind,
    cost_surface: bool,
    sensitivity: float | None,
    progress: Progress,
) -> Optimization:
    phases = Phases(progress, 2 * (sampling_intervals is None), 6, 2, 3 * cost_surface, 60 * bool(sensitivity))
    search = Search(system, tabulate(two_states(system).healthy, two_states(system).warning), phases.pulse)

    offered, intervals = _intervals(search, policy_kind, sampling_intervals, sensitivity)
    found = [search.best(policy_kind, interval) for interval in phases.each(intervals)]

    phases.next()
    plain = search.without_opportunistic_limit(offered)
    constant = least([plain, *map(search.limits, offered)])
    if constant.policy.sampling_interval in intervals:
        at = intervals.index(constant.policy.sampling_interval)
        found[at] = least([constant.as_kind(policy_kind), found[at]])
    best = least(found)
    sampled = least(found[: len(_sampled(intervals))] or [best])
    assert isinstance(constant.policy, LimitsPolicy)
    assessment = trust.assess(search, policy_kind, best, constant.policy, sampled.policy.sampling_interval)
    warnings = [
        *(notices.monitoring_does_not_pay(search, sampled) if _sampled(intervals) else ()),
        *notices.interval_at_edge(system, best.policy.sampling_interval, _sampled(intervals)),
        *notices.adaptive_out_of_reach(system, best, constant),
        *notices.lead_time_too_long(system, best),
        *notices.free_replacement(system),
        *notices.standing_still(system, best),
        *best.evaluation.warnings,
    ]

    phases.next()
    surface = None
    if cost_surface:
        centre = constant if constant.policy.sampling_interval else least(map(search.limits, _sampled(offered)))
        surface = trust.cost_surface(search.landscape(centre.policy.sampling_interval), centre)

    table: list[Sensitivity | None] = []
    if sensitivity:
        changes = [(path, change) for path in inputs(system) for change in (-sensitivity, sensitivity)]
        table = [vary(search, policy_kind, best, intervals, *change) for change in phases.each(changes)]

    adaptive = policy_kind == "adaptive"
    result = Optimization(
        policy=best.policy,
        performance=best.evaluation.performance,
        alternatives=Alternatives(
            without_opportunistic_limit=plain.alternative(),
            without_sampling=search.without_sampling.alternative(),
            age_replacement=search.age_replacement.alternative(),
            run_to_failure=search.run_to_failure.alternative(),
            constant_limits=constant.alternative() if adaptive else None,
        ),
        by_interval=tuple(IntervalResult.of(row.policy, row.evaluation.performance) for row in found),
        saving_over_limits=trust.saving(constant.cost_rate, best.cost_rate) if adaptive else None,
        trust=assessment,
        cost_surface=surface,
        sensitivity=tuple(row for row in table if row) if sensitivity else None,
        warnings=tuple(warnings),
    )
    progress(1)
    return result


def _intervals(
    search: Search, kind: PolicyKind, given: Sequence[float | None] | None, sensitivity: float | None
) -> tuple[list[float | None], list[float | None]]:
    """The intervals to try with constant limits, and those to try with `kind`. Both rise, with None last."""
    if given is not None:
        intervals = sorted({x and float(x) for x in given}, key=lambda interval: interval or math.inf)
        return intervals, intervals
    near = promising(search, ladder(search.system))
    unsampled = [] if notices.replacement_is_free(search.system) else [None]
    if kind == "limits":
        return [*near, *unsampled], [*near, *unsampled]
    adaptive = _adaptive_intervals(search, near, sensitivity)
    return [*sorted({*near, *adaptive}), *unsampled], [*adaptive]


def _sampled(intervals: Sequence[float | None]) -> list[float]:
    return [interval for interval in intervals if interval is not None]


def _adaptive_intervals(search: Search, near: Sequence[float], sensitivity: float | None) -> list[float]:
    """The best affordable rung and its neighbours. `near` holds the best rung for constant limits."""
    system, rungs = search.system, ladder(search.system)
    rungs = [x for x in rungs if adaptive_steps(system, [x], sensitivity) <= _AUTOMATIC_ADAPTIVE_STEPS] or rungs[-1:]
    constant = min(near, key=lambda interval: search.limits(interval).cost_rate)
    start = rungs.index(constant) if constant in rungs else 0
    best = descend(lambda index: search.rough_cost_rate("adaptive", rungs[index]), start, len(rungs))
    return rungs[max(best - 1, 0) : best + 2]
