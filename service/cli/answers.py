"""Results as text for people."""

import textwrap
from collections.abc import Iterator, Sequence

from opportune.optimization.result import IntervalResult, LimitRange, Optimization, Sensitivity
from opportune.performance import Performance
from opportune.policy import Policy
from opportune.simulation import Simulation
from opportune.solver import Evaluation
from opportune.system import System
from opportune.wording import amount, chance, describe_policy, duration
from service.cli.terminal import WIDTH, print_warnings
from service.wording import LIMITS, limit_fields

Row = Sequence[str]

_ALTERNATIVES = {
    "constant_limits": "Best constant limits",
    "without_opportunistic_limit": "No opportunistic limit",
    "without_sampling": "No readings",
    "age_replacement": "Best age replacement",
    "run_to_failure": "Run to failure",
}


def print_optimization(system: System, optimization: Optimization) -> None:
    policy, rate = optimization.policy, f"Cost per {system.time_unit}"
    print(textwrap.fill(describe_policy(policy, system), WIDTH))
    print_table([*_policy_rows(system, policy, optimization), *_performance_rows(system, optimization.performance)])
    print_table([("Alternative", rate, "Saving"), *_alternative_rows(system, optimization)], figures=True)
    if len(optimization.by_interval) > 1:
        print_table(list(_interval_rows(system, optimization.by_interval)), figures=True)
    if optimization.sensitivity:
        head = ("If this input", "is off by", rate, "Loss if the policy is kept")
        print_table([head, *map(_sensitivity_row, optimization.sensitivity)], figures=True)
    trust = optimization.trust
    print(
        f"\nA perfect sensor would save {trust.perfect_sensor_saving.share:.1%} more. "
        f"The numerical error is about {_error(trust.numerical_error)}."
    )
    if (bound := optimization.lower_bound) is not None:
        print(f"It was found by simulation. No policy at this interval can cost less than {amount(bound)}.")
    print_warnings(optimization.warnings)


def print_performance(system: System, policy: Policy, result: Evaluation | Simulation) -> None:
    performance = result.performance
    print(textwrap.fill(describe_policy(policy, system), WIDTH))
    print_table(list(_performance_rows(system, performance)))
    parts = [(name.replace("_", " ").capitalize(), amount(cost)) for name, cost in performance.cost_breakdown if cost]
    print_table([("Cause", f"Cost per {system.time_unit}"), *parts], figures=True)
    if isinstance(result, Simulation):
        error = amount(result.performance.standard_error, 2)
        print(f"\nOver {result.cycles:,} lives, the standard error of the cost rate is {error}.")
    else:
        print(f"\nThe numerical error is about {_error(result.numerical_error)}.")
    print_warnings(result.warnings)


def print_table(rows: Sequence[Row], *, figures: bool = False) -> None:
    """With `figures`, all columns but the first are set to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    align = str.rjust if figures else str.ljust
    print()
    for label, *cells in rows:
        print("   ".join([f"  {label:{widths[0]}}", *map(align, cells, widths[1:])]).rstrip())


def _policy_rows(system: System, policy: Policy, optimization: Optimization) -> Iterator[Row]:
    yield "Sampling interval", _interval(system, policy.sampling_interval)
    trust = optimization.trust
    ranges = dict(zip(trust.varied_limits, (trust.control_limit_range, trust.opportunistic_limit_range), strict=True))
    for name in limit_fields([policy], system):
        if policy.sampling_interval is not None or name != "control_limit":
            yield LIMITS[name], _limit(getattr(policy, name)) + _leeway(ranges.get(name))


def _performance_rows(system: System, performance: Performance) -> Iterator[Row]:
    yield "Cost rate", f"{amount(performance.cost_rate)} per {system.time_unit}"
    yield "Availability", chance(performance.availability)
    yield "Mean life, with its stops", duration(performance.cycle_length, system.time_unit)
    yield "Lives that end in failure", chance(performance.failure_probability)
    yield "Inspections per life", amount(performance.inspections_per_cycle, 3)
    if system.secondary is not None:
        yield "Secondary failures per life", amount(performance.secondary_failures_per_cycle, 3)


def _alternative_rows(system: System, optimization: Optimization) -> Iterator[Row]:
    best = optimization.performance.cost_rate
    needs_secondary = ("without_opportunistic_limit", "without_sampling")
    for name, label in _ALTERNATIVES.items():
        alternative = getattr(optimization.alternatives, name)
        if alternative is not None and (system.secondary is not None or name not in needs_secondary):
            cost = alternative.performance.cost_rate
            yield label, amount(cost), f"{round(1 - best / cost, 3) + 0 if cost else 0:.1%}"


def _interval_rows(system: System, rows: Sequence[IntervalResult]) -> Iterator[Row]:
    limits = {name: LIMITS[name] for name in limit_fields((row.policy for row in rows), system)}
    yield "Interval", f"Cost per {system.time_unit}", *limits.values()
    for row in rows:
        shown = (_limit(getattr(row.policy, name)) if hasattr(row.policy, name) else "" for name in limits)
        yield _interval(system, row.sampling_interval), amount(row.cost_rate), *shown


def _sensitivity_row(row: Sensitivity) -> Row:
    return row.input, f"{row.change:+.0%}", amount(row.cost_rate), f"{row.loss.share:.2%}"


def _interval(system: System, interval: float | None) -> str:
    return "no readings" if interval is None else duration(interval, system.time_unit)


def _limit(limit: float | None) -> str:
    if limit is None or limit == 1:
        return "never"
    return f"{limit:.6g}" if limit > 0.99 else amount(limit, 3) if limit else "always"


def _leeway(within: LimitRange | None) -> str:
    if within is None:
        return ""
    if (within.low, within.high) == (0, 1):
        return " (any limit costs at most 1% more)"
    return f" (from {amount(within.low, 2)} to {amount(within.high, 2)} costs at most 1% more)"


def _error(share: float) -> str:
    return f"{amount(100 * share, 1)}%" if share >= 1e-6 else "0.0001% or less"
