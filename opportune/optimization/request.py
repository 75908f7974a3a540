"""What an optimisation may be asked, and a quick refusal of the rest."""

import math
from collections.abc import Sequence
from typing import get_args

from opportune.errors import InvalidInputError, LimitExceededError
from opportune.optimization.intervals import ladder, simulated_ladder
from opportune.optimization.search import PolicyKind
from opportune.optimization.sensitivity import inputs
from opportune.policy import LimitsPolicy
from opportune.schema import LARGEST, SMALLEST
from opportune.simulation.effort import Effort
from opportune.solver.evaluation import ADAPTIVE_TAIL, MAX_ADAPTIVE_STEPS, TAIL
from opportune.solver.lattice import lay_out
from opportune.solver.simulated import FEWEST_LIVES, check_effort
from opportune.system import Staged, System

MAX_INTERVALS = 64
MAX_SENSITIVITY = 0.9
MAX_SIMULATED_WORK = 1e10
"""As `Effort` counts it. About ten minutes."""

_PASSES_PER_INTERVAL, _SHARED_PASSES = 3, 6


def check_optimization(
    system: System,
    *,
    sampling_intervals: Sequence[float | None] | None = None,
    policy_kind: PolicyKind | None = None,
    inspections: bool = True,
    cost_surface: bool = False,
    sensitivity: float | None = None,
) -> None:
    """Raise at once what `optimize` would: `InvalidInputError`, or `LimitExceededError` for too much work."""
    if policy_kind not in (None, *get_args(PolicyKind)):
        raise InvalidInputError("The policy kind is 'limits', 'adaptive' or 'risk'.", field=("policy_kind",))
    if not inspections and policy_kind not in (None, "risk"):
        message = "Only a policy of the kind 'risk' can do without inspections. Leave 'policy_kind' out."
        raise InvalidInputError(message, field=("inspections",))
    simulates = needs_simulation(system, policy_kind, inspections)
    if sensitivity is not None and not 0 < sensitivity <= MAX_SENSITIVITY:
        message = f"The sensitivity is the share by which inputs are changed: above 0, and at most {MAX_SENSITIVITY}."
        raise InvalidInputError(message, field=("sensitivity",))
    if sampling_intervals is None:
        if simulates:
            _check_simulated(system, simulated_ladder(system)[:1], cost_surface, sensitivity)
        elif policy_kind == "adaptive":
            _check_adaptive(system, ladder(system)[-1:], sensitivity)
        return

    field = ("sampling_intervals",)
    if len(sampling_intervals) == 0:
        raise InvalidInputError("Offer at least one interval, or leave the list out to have them chosen.", field=field)
    if len(sampling_intervals) > MAX_INTERVALS:
        message = f"{len(sampling_intervals)} intervals are offered, and the limit is {MAX_INTERVALS}. Offer fewer."
        raise LimitExceededError(message, field=field)
    for index, interval in enumerate(sampling_intervals):
        if interval is not None and not SMALLEST <= interval <= LARGEST:
            message = f"An interval of {interval} is not possible. Give a time above 0, or null for no readings."
            raise InvalidInputError(message, field=(*field, index))
        try:
            if simulates:
                check_effort(system, LimitsPolicy(sampling_interval=interval and float(interval)))
            else:
                lay_out(system, interval, system.monitored.age_limit or math.inf, fineness=1, tail=TAIL)
        except LimitExceededError as error:
            raise LimitExceededError(str(error), field=(*field, index)) from None
    sampled = {interval for interval in sampling_intervals if interval is not None}
    if not sampled and (policy_kind in ("adaptive", "risk") or cost_surface):
        wanted = {"adaptive": "An adaptive policy", "risk": "A risk policy"}.get(policy_kind or "", "A cost surface")
        raise InvalidInputError(f"{wanted} needs readings. Offer an interval that is not null.", field=field)
    if simulates:
        _check_simulated(system, [float(interval) for interval in sampled], cost_surface, sensitivity)
    elif policy_kind == "adaptive":
        _check_adaptive(system, sorted(sampled), sensitivity)


def needs_simulation(system: System, policy_kind: PolicyKind | None, inspections: bool) -> bool:
    no_table = policy_kind == "adaptive" and system.lead_time > 0
    return isinstance(system.monitored, Staged) or no_table or policy_kind == "risk" or not inspections


def adaptive_steps(system: System, intervals: Sequence[float], sensitivity: float | None) -> int:
    """The steps through a life that an adaptive search takes, over all these intervals and changed inputs."""
    age = system.monitored.age_limit or math.inf
    steps = sum(lay_out(system, interval, age, fineness=2, tail=ADAPTIVE_TAIL).steps for interval in intervals)
    return steps * (1 + 2 * len(list(inputs(system))) if sensitivity else 1)


def _check_simulated(system: System, intervals: Sequence[float], cost_surface: bool, sensitivity: float | None) -> None:
    """Short lives are simulated in greater numbers, but in a time that is bounded. So only the fewest lives count."""
    policies = [LimitsPolicy(sampling_interval=interval) for interval in intervals] or [LimitsPolicy()]
    works = [Effort(system, policy).of(FEWEST_LIVES) for policy in policies]
    passes = _SHARED_PASSES + 4 * cost_surface + (4 * len(list(inputs(system))) if sensitivity else 0)
    if (work := _PASSES_PER_INTERVAL * sum(works) + passes * max(works)) > MAX_SIMULATED_WORK:
        mend = "Leave out the sensitivity table, offer" if sensitivity else "Offer"
        raise LimitExceededError(
            f"This policy is found by simulation, and the request is {work / MAX_SIMULATED_WORK:.2g} times the limit "
            f"on work. {mend} fewer or longer intervals, use fewer stages, or check the units of time.",
            field=("sampling_intervals",),
        )


def _check_adaptive(system: System, intervals: Sequence[float], sensitivity: float | None) -> None:
    if (steps := adaptive_steps(system, intervals, sensitivity)) > MAX_ADAPTIVE_STEPS:
        mend = "Leave out the sensitivity table, offer" if sensitivity else "Offer"
        raise LimitExceededError(
            f"An adaptive policy is found reading by reading. This request takes {steps:,} steps, and the limit is "
            f"{MAX_ADAPTIVE_STEPS:,}. {mend} fewer or longer intervals, set an age limit, or ask for constant limits.",
            field=("sampling_intervals",),
        )
