"""A policy's performance by simulation, where the recursions do not reach.

Lives are added until the standard error is a thousandth of the cost rate, or the work allowed is spent. The seed is
fixed, so the answer is repeatable, and no search uses it, so the answer does not flatter a policy that a search chose.
"""

from collections.abc import Iterator

from opportune.errors import LimitExceededError, Notice
from opportune.performance import Performance
from opportune.policy import Policy
from opportune.progress import Progress, portion
from opportune.simulation.effort import Effort
from opportune.simulation.estimates import Estimates
from opportune.system import System

SEED = 0
FEWEST_LIVES = 256
MAX_WORK = 1.5e9
"""Of the fewest lives, as `Effort` counts it. About a minute."""

_TARGET, _DOUBTFUL = 1e-3, 5e-3
_USUAL_LIVES, _MOST_LIVES = 18_000, 1_000_000
_USUAL_WORK = 2e8
_ROUGH = 6


def check_effort(system: System, policy: Policy) -> float:
    """The least work that pricing this policy takes. Raises if that is too much."""
    effort = Effort(system, policy)
    if (work := effort.of(FEWEST_LIVES)) > MAX_WORK:
        raise LimitExceededError(
            f"This is priced by simulation, and a life of about {effort.samples:,.0f} readings and up to "
            f"{effort.secondary_failures:,.0f} secondary failures is {work / MAX_WORK:.2g} times the limit on work. "
            "Sample less often, use fewer stages, or check the units of time.",
            field=("policy", "sampling_interval"),
        )
    return work


def performance(system: System, policy: Policy, progress: Progress, *, rough: bool) -> tuple[Performance, float]:
    """The averages, and two standard errors of the cost rate as a share of it."""
    thrift = _ROUGH if rough else 1
    most = max(min(int(_USUAL_WORK / thrift / Effort(system, policy).per_cycle), _MOST_LIVES), FEWEST_LIVES)
    estimates = Estimates(system, [policy], SEED).add(min(_USUAL_LIVES // thrift, most), portion(progress, 0, 0.3))
    wanted = int(estimates.lives * (_error(estimates) / _TARGET) ** 2 / thrift)
    if (more := min(wanted, most) - estimates.lives) > estimates.lives / 10:
        estimates.add(more, portion(progress, 0.3, 1))
    progress(1)
    return estimates.performance(), 2 * _error(estimates)


def notices(error: float) -> Iterator[Notice]:
    if error > _DOUBTFUL:
        yield Notice(
            code="numerical_error",
            message=f"After as many simulated lives as are affordable, the cost rate may still be off by {error:.1%}. "
            "For a closer figure, simulate the policy with many cycles.",
        )


def _error(estimates: Estimates) -> float:
    return float(estimates.standard_errors[0] / max(estimates.cost_rates[0], 1e-300))
