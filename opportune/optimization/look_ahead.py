"""A good policy that takes no search.

Running for one more interval earns the cost rate times its length, and risks a failure's extra cost. So replace once
the chance of failure within the interval, times that extra cost, exceeds what the interval earns. The cost rate is
taken to be that of replacing on entry to the best stage. Costs that run on whatever is decided are left out.
"""

from opportune.filter import filter_for
from opportune.policy import RiskPolicy
from opportune.solver.tally import Count, Prices
from opportune.system import System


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
    limit = float(f"{rate * interval / premium:.3g}") if rate * interval < premium else None
    return RiskPolicy(sampling_interval=interval, replace_limit=limit)
