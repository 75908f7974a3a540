"""Reasons not to take an optimum at face value."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from opportune.errors import Notice
from opportune.filter import filter_for
from opportune.optimization.intervals import ladder
from opportune.optimization.landscape import NEVER, Landscape
from opportune.optimization.search import PolicyKind, Priced, Search, least
from opportune.policy import LimitsPolicy
from opportune.solver.sensor import PERFECT
from opportune.solver.tally import Count, Prices
from opportune.system import Staged, System
from opportune.wording import amount, describe_policy, duration

_NO_BETTER = 3e-4  # A gain below this share is within the numerical error.
_INDISTINGUISHABLE = 0.01
_MOSTLY, _OFTEN = 0.5, 0.1
_ALWAYS = np.array([-math.inf])


def monitoring_does_not_pay(search: Search, sampled: Priced) -> Iterator[Notice]:
    """`sampled` is the best policy that takes samples."""
    if search.sensor.separation < _INDISTINGUISHABLE:
        yield _does_not_pay("Readings look the same whether the unit is healthy or in warning, so they tell nothing.")
    elif (rival := _sensorless_rival(search, sampled.cost_rate * (1 + _NO_BETTER))) is not None:
        yield _cheaper_without(search.system, sampled, *rival)


def samples_do_not_pay(system: System, sampled: Priced, sensorless: Priced) -> Iterator[Notice]:
    """The same, for policies that were priced by simulation."""
    if len({(state.mean, state.covariance) for state in system.monitored.states}) == 1:
        yield _does_not_pay("Readings look the same in every stage, so they tell nothing.")
    elif sensorless.cost_rate <= sampled.cost_rate * (1 + max(sampled.evaluation.numerical_error, _NO_BETTER)):
        yield _cheaper_without(system, sampled, sensorless.cost_rate, describe_policy(sensorless.policy, system))


def no_table(system: System, kind: PolicyKind | None) -> Iterator[Notice]:
    if kind == "adaptive" and not isinstance(system.monitored, Staged):
        yield Notice(
            code="risk_policy_instead",
            message="An adaptive table is found only without a lead time. The cheaper of constant limits and a policy "
            "on the risk of failure takes its place. It is the best that a search found, and may not be the optimum.",
        )
    elif kind == "adaptive":
        yield Notice(
            code="risk_policy_instead",
            message="An adaptive table is found for two states only. With stages, a policy on the risk of failure "
            "takes its place: the belief already holds what the unit's age says.",
        )


def lead_time_too_long(system: System, best: Priced) -> Iterator[Notice]:
    """Whether most units that enter the warning fail before work that is ordered at that very moment could start."""
    if not system.lead_time:
        return
    model = filter_for(system.monitored).model
    late = float(model.failure_chances(system.lead_time)[model.chain.warning_from])
    if late > _MOSTLY and best.evaluation.performance.failure_probability > _OFTEN:
        yield Notice(
            code="lead_time_too_long",
            message=f"Of the units that enter the warning, {late:.0%} fail within the lead time of "
            f"{duration(system.lead_time, system.time_unit)}, so a reading that shows the warning mostly comes too "
            "late. Spare parts in stock, or a sensor that shows wear earlier, would let monitoring prevent more.",
        )


def inspection_assumed(system: System, best: Priced) -> Iterator[Notice]:
    monitored = system.monitored
    if isinstance(monitored, Staged) and monitored.index and best.evaluation.performance.inspections_per_cycle:
        yield Notice(
            code="inspection_assumed",
            message=f"The policy counts on an inspection finding the unit in warning from stage "
            f"{monitored.warning_from} on. Readings cannot show that. If no inspection has confirmed it, set "
            "`inspections` to false.",
        )


def interval_at_edge(system: System, best: float | None, intervals: Sequence[float]) -> Iterator[Notice]:
    if best is None or len(intervals) < 2 or min(intervals) < best < max(intervals):
        return
    edge, beyond = ("shortest", "shorter") if best == min(intervals) else ("longest", "longer")
    free = (
        " Readings cost nothing here, so more is always better."
        if edge == "shortest" and not system.costs.sample
        else ""
    )
    yield Notice(
        code="interval_at_edge",
        message=f"The best interval, {duration(best, system.time_unit)}, is the {edge} of those tried. "
        f"A {beyond} one may be cheaper: offer some.{free}",
    )


def adaptive_out_of_reach(system: System, best: Priced, constant: Priced) -> Iterator[Notice]:
    if constant.cost_rate * (1 + _NO_BETTER) < best.cost_rate and (interval := constant.policy.sampling_interval):
        yield Notice(
            code="constant_limits_cheaper",
            message=f"Constant limits are cheaper, with a sample every {duration(interval, system.time_unit)}. An "
            "adaptive policy takes long to find at so short an interval, and was not tried there. Offer that "
            "interval alone, or take `alternatives.constant_limits`.",
        )


def replacement_is_free(system: System) -> bool:
    """Whether replacing costs nothing while inspecting does, so that the formal optimum is to replace all the time."""
    price = Prices(system).cost
    return bool(price[Count.PLANNED_REPLACEMENT] == 0 < price[Count.ALARM])


def free_replacement(system: System) -> Iterator[Notice]:
    if replacement_is_free(system):
        yield Notice(
            code="free_replacement",
            message="With these costs, replacing without an inspection is free, so age replacement and adaptive "
            "policies may replace absurdly often. Put the cost that every stop has under `costs.setup`.",
        )


def standing_still(system: System, best: Priced) -> Iterator[Notice]:
    if system.costs.downtime_rate < best.cost_rate and any(time for _, time in system.durations):
        unit = system.time_unit
        yield Notice(
            code="downtime_rewarded",
            message=f"The downtime rate, {amount(system.costs.downtime_rate)} per {unit}, is below the cost rate of "
            f"{amount(best.cost_rate)}, so the objective rewards standing still. Set `costs.downtime_rate` to the "
            f"production that is lost in one {unit} of a stop.",
        )


def _does_not_pay(reason: str) -> Notice:
    return Notice(code="monitoring_does_not_pay", message=f"Monitoring does not pay. {reason}")


def _cheaper_without(system: System, sampled: Priced, cost_rate: float, words: str) -> Notice:
    return _does_not_pay(
        f"The best policy with readings costs {amount(sampled.cost_rate)} per {system.time_unit}, "
        f"and one without costs {amount(cost_rate)}: {words[0].lower()}{words[1:]}"
    )


def _sensorless_rival(search: Search, ceiling: float) -> tuple[float, str] | None:
    """The cost rate and description of a policy that needs no sensor and costs no more than `ceiling`."""
    system = search.system
    plain = search.run_to_failure if replacement_is_free(system) else search.without_sampling
    if plain.cost_rate <= ceiling:
        return plain.cost_rate, describe_policy(plain.policy, system)

    # Inspecting on a schedule is the policy that inspects at every sample, with samples that cost nothing.
    # It is ordered ahead, so it does not wait.
    free = system.model_copy(update={"costs": system.costs.model_copy(update={"sample": 0.0}), "lead_time": 0.0})
    scheduled = Search(free, PERFECT, search.pulse)
    periods = [period for period in ladder(system)[::-2] if system.costs.inspection / period < 4 * ceiling]
    rough = {period: Landscape(free, PERFECT, period, search.pulse).cost_rates(_ALWAYS, NEVER) for period in periods}
    close = [period for period, cost in rough.items() if cost.item() < 1.02 * ceiling]
    if close:
        best = least(scheduled.price(LimitsPolicy(sampling_interval=period, control_limit=0)) for period in close)
        if best.cost_rate <= ceiling and (period := best.policy.sampling_interval):
            return best.cost_rate, f"Inspect every {duration(period, system.time_unit)}."
    return None
