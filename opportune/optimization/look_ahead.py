"""A good policy that takes no search.

Running for one more interval earns the cost rate times its length, and risks a failure's extra cost. So replace once
the chance of failure within the interval, times that extra cost, exceeds what the interval earns. The cost rate is
taken to be that of replacing on entry to the best stage. Costs that run on whatever is decided are left out.

With a lead time, the interval that is in question is the one after it: work that is ordered at the next sample starts
that much later than work that is ordered now.
"""

import numpy as np

from opportune.filter import filter_for
from opportune.policy import RiskPolicy
from opportune.solver.tally import Count, Prices
from opportune.system import System


def horizon(system: System, interval: float) -> float | None:
    """How far a risk policy looks ahead: until work that the next sample calls for could start. None is the default."""
    return float(f"{interval + system.lead_time:.12g}") if system.lead_time else None


def look_ahead_policy(system: System, interval: float) -> RiskPolicy:
    """The model's own rule for replacing unseen, with a sample every `interval`."""
    chain, prices = filter_for(system.monitored).model.chain, Prices(system)
    failed = (chain.mean_stays * chain.failure).cumsum()
    planned, failure = Count.PLANNED_REPLACEMENT, Count.FAILURE
    costs = prices.cost[planned] * (1 - failed) + prices.cost[failure] * failed
    lengths = chain.mean_stays.cumsum() + prices.length[planned] * (1 - failed) + prices.length[failure] * failed
    rate = float((costs[lengths > 0] / lengths[lengths > 0]).min())
    net = prices.cost - rate * prices.length
    premium = float(net[failure] - net[planned])
    limit = rate * interval / premium if rate * interval < premium else None
    if limit and system.lead_time:
        limit = _over_the_horizon(system, interval, limit)
    return RiskPolicy(
        sampling_interval=interval, horizon=horizon(system, interval), replace_limit=limit and float(f"{limit:.3g}")
    )


def _over_the_horizon(system: System, interval: float, limit: float) -> float | None:
    """The risk of a unit that, if it outlives the lead time, fails in the next interval with the chance `limit`.

    Such a unit lies between two neighbouring stages. None if even the last stage is safer.
    """
    model = filter_for(system.monitored).model
    waiting, risks = model.failure_chances(system.lead_time), model.failure_chances(system.lead_time + interval)
    excess = risks - waiting - limit * (1 - waiting)
    if not (excess > 0).any():
        return None
    first = int((excess > 0).argmax())
    pair = slice(max(first - 1, 0), first + 1)
    return float(np.interp(0, excess[pair], risks[pair]))
