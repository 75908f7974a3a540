"""An optimisation by simulation, from start to end."""

import math
from collections.abc import Sequence

from opportune.optimization import notices
from opportune.optimization.intervals import simulated_ladder
from opportune.optimization.result import Alternatives, IntervalResult, Optimization, Sensitivity, Trust
from opportune.optimization.search import PolicyKind, Priced, least
from opportune.optimization.sensitivity import inputs
from opportune.optimization.simulated import trust
from opportune.optimization.simulated.descent import CLOSE, ROUGH
from opportune.optimization.simulated.search import CONSTANT_LIMITS, Choice, SimulatedSearch, Style
from opportune.optimization.trust import saving
from opportune.progress import Phases, Progress
from opportune.solver.informed import Informed
from opportune.system import System

_CONTENDER = 1.015  # What a rough search finds dearer than the best by more than this cannot win.
_FIRST_SAMPLES = 40  # In a life, at the interval that is tried first.
_SHOWN = (-2, -1, 0, 1, 2, 4)
_WORTH_SAMPLING_MORE = 3e-3


def optimize_by_simulation(
    system: System,
    offered: Sequence[float | None] | None,
    kind: PolicyKind | None,
    *,
    inspections: bool,
    cost_surface: bool,
    sensitivity: float | None,
    progress: Progress,
) -> Optimization:
    """The arguments are those of `optimize`, and have been checked."""
    phases = Phases(progress, 4, 6, 4, 2 * cost_surface, 30 * bool(sensitivity))
    search = SimulatedSearch(system, phases.pulse, inspections=inspections)
    style: Style = ("replace", "inspect") if inspections else ("replace",)
    style = CONSTANT_LIMITS if kind == "limits" else style
    intervals = _intervals(search, style) if offered is None else sorted({float(x) for x in offered if x})
    unsampled = not notices.replacement_is_free(system) if offered is None else None in offered

    choices = _by_interval(search, style, intervals, phases)

    phases.next()
    plain, constant = search.age_replacement, None
    if choices:
        plain = _without_opportunities(search, choices)
        if inspections and kind != "limits":
            constant = _constant_limits(search, choices, may_win=kind != "risk")
    sampled = _cheapest(choices) if choices else None
    rows = [choice.priced for choice in choices.values()] + [search.without_sampling] * unsampled
    best = least(rows)
    assessment, bound = _assess(search, best, sampled)

    phases.next()
    surface = trust.cost_surface(sampled, search.pulse) if cost_surface and sampled else None
    table: list[Sensitivity | None] = []
    if sensitivity:
        changes = [(path, change) for path in inputs(system) for change in (-sensitivity, sensitivity)]
        table = [trust.vary(search, best, sampled, *change) for change in phases.each(changes)]

    result = Optimization(
        policy=best.policy,
        performance=best.evaluation.performance,
        lower_bound=bound,
        alternatives=Alternatives(
            without_opportunistic_limit=least([plain, *[search.age_replacement] * unsampled]).alternative(),
            without_sampling=search.without_sampling.alternative(),
            age_replacement=search.age_replacement.alternative(),
            run_to_failure=search.run_to_failure.alternative(),
            constant_limits=constant and constant.alternative(),
        ),
        by_interval=tuple(IntervalResult.of(row.policy, row.evaluation.performance) for row in rows),
        saving_over_limits=constant and saving(constant.cost_rate, best.cost_rate),
        trust=assessment,
        cost_surface=surface,
        sensitivity=tuple(row for row in table if row) if sensitivity else None,
        warnings=(
            *(notices.samples_do_not_pay(system, sampled.priced, _sensorless(search)) if sampled else ()),
            *notices.interval_at_edge(system, best.policy.sampling_interval, intervals),
            *notices.no_table(system, kind),
            *notices.lead_time_too_long(system, best),
            *notices.inspection_assumed(system, best),
            *notices.free_replacement(system),
            *notices.standing_still(system, best),
            *best.evaluation.warnings,
        ),
    )
    progress(1)
    return result


def _intervals(search: SimulatedSearch, style: Style) -> list[float]:
    """The best rung of the ladder, and some on either side. A shorter one must save enough to be worth the work."""
    system, life = search.system, search.run_to_failure.evaluation.performance.cycle_length
    rungs = simulated_ladder(system)
    at = min(range(len(rungs)), key=lambda at: abs(math.log(rungs[at] * _FIRST_SAMPLES / life)))
    if not system.costs.sample:
        at = 0  # More is then always better.
    for way, margin in ((-1, 1 - _WORTH_SAMPLING_MORE), (1, 1 + _WORTH_SAMPLING_MORE)):
        start = at
        while 0 <= at + way < len(rungs):
            here, there = (search.rough(style, rungs[x]).cost_rate for x in (at, at + way))
            if there > here * margin or (way > 0 and not system.costs.sample):
                break
            at += way
        if at != start:
            break
    return [rungs[at + offset] for offset in _SHOWN if 0 <= at + offset < len(rungs)]


def _by_interval(search: SimulatedSearch, style: Style, intervals: list[float], phases: Phases) -> dict[float, Choice]:
    """The interval that looks best is searched closely. Those that come near it start from what was found there."""
    rough = {interval: search.rough(style, interval) for interval in reversed(intervals)}
    choices: dict[float, Choice] = {}
    for interval in phases.each(sorted(intervals, key=lambda interval: rough[interval].cost_rate)):
        family, (start, cost_rate) = search.family(style, interval), rough[interval]
        if not choices:
            choices[interval] = search.choose(family, start, CLOSE)
            continue
        leader = next(iter(choices))
        contends = cost_rate < _CONTENDER * rough[leader].cost_rate
        start = choices[leader].point if contends and 0.4 < interval / leader < 2.5 else start
        choices[interval] = search.choose(family, start, CLOSE[:contends], _cheapest(choices).priced.cost_rate)
    return dict(sorted(choices.items()))


def _cheapest(choices: dict[float, Choice]) -> Choice:
    return min(choices.values(), key=lambda choice: choice.priced.cost_rate)


def _without_opportunities(search: SimulatedSearch, choices: dict[float, Choice]) -> Priced:
    """The best policy that leaves the secondary's failures unused, at the best interval. It may take that over."""
    best = _cheapest(choices)
    family, positions = best.family.without_opportunities(), best.family.positions(best.point)
    if family.policy(family.point(positions)) == best.priced.policy:
        return best.priced
    plain = search.choose(family, family.point(positions), ROUGH + CLOSE[:1], best.priced.cost_rate)
    _challenge(choices, Choice(plain.priced, best.family, best.family.point(family.positions(plain.point))))
    return plain.priced


def _constant_limits(search: SimulatedSearch, choices: dict[float, Choice], *, may_win: bool) -> Priced:
    best = _cheapest(choices)
    interval = search.best_among(CONSTANT_LIMITS, list(choices), best.interval)
    start, cost_rate = search.rough(CONSTANT_LIMITS, interval)
    rounds = CLOSE if cost_rate < _CONTENDER * best.priced.cost_rate else ()
    constant = search.choose(search.family(CONSTANT_LIMITS, interval), start, rounds, best.priced.cost_rate)
    if may_win:
        _challenge(choices, constant)
    return constant.priced


def _challenge(choices: dict[float, Choice], rival: Choice) -> None:
    if rival.priced.cost_rate < choices[rival.interval].priced.cost_rate:
        choices[rival.interval] = rival


def _assess(search: SimulatedSearch, best: Priced, sampled: Choice | None) -> tuple[Trust, float]:
    """How far to trust the best policy, and the lower bound at its interval."""
    informed = Informed(search.system, best.policy.sampling_interval, search.pulse)
    bound = informed.lower_bound(best.cost_rate)
    if sampled is None:
        perfect = best.cost_rate
    elif search.system.lead_time:
        perfect = min(trust.with_perfect_sensor(search, sampled), best.cost_rate)
    else:
        informed = informed if best is sampled.priced else Informed(search.system, sampled.interval, search.pulse)
        perfect = informed.cost_rate(best.cost_rate)
    control, opportunistic = trust.limit_ranges(sampled, search.pulse) if sampled else (None, None)
    assessment = Trust(
        numerical_error=best.evaluation.numerical_error,
        control_limit_range=control,
        opportunistic_limit_range=opportunistic,
        perfect_sensor_cost_rate=perfect,
        perfect_sensor_saving=saving(best.cost_rate, perfect),
    )
    if sampled is not None:
        assessment = assessment.model_copy(update={"varied_limits": sampled.family.leading(sampled.point)})
    return assessment, bound


def _sensorless(search: SimulatedSearch) -> Priced:
    return search.run_to_failure if notices.replacement_is_free(search.system) else search.without_sampling
