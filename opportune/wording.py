"""Policies and figures in plain words."""

import math
from collections.abc import Sequence

from opportune.policy import (
    Action,
    AdaptivePolicy,
    AlarmPolicy,
    LimitsPolicy,
    Policy,
    RiskPolicy,
    SampleRule,
    final_age,
)
from opportune.system import SECONDS, System

_WORTH_NAMING = 0.01
_SPOKEN_UNITS = (
    ("year", SECONDS["year"], 2),
    ("month", SECONDS["year"] / 12, 2),
    ("week", SECONDS["week"], 3),
    ("day", SECONDS["day"], 2),
    ("hour", SECONDS["hour"], 2),
    ("minute", SECONDS["minute"], 2),
    ("second", SECONDS["second"], 0),
)
"""Each with its seconds, and the least number of it that people would say."""
_ROUGH = 0.02
"""A figure that was rounded by more than this share is said to be "about" so much."""


def amount(value: float, digits: int = 4) -> str:
    """A figure to so many significant digits, with no exponent unless it is huge or tiny."""
    if not 1e-5 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def duration(time: float, unit: str) -> str:
    """Such as "2.5 days"."""
    figure = amount(time, 3)
    return f"{figure} {unit}" if figure == "1" else f"{figure} {unit}s"


def span(time: float, unit: str) -> str:
    """A duration that someone has set, and that must not be rounded. Less than one unit is told in a smaller one."""
    if unit in SECONDS and 0 < time < 1:
        seconds = time * SECONDS[unit]
        unit = next((name for name in ("day", "hour", "minute") if seconds >= SECONDS[name] * (1 - 1e-9)), "second")
        time = seconds / SECONDS[unit]
    return duration(time, unit)


def spoken(time: float, unit: str, *, calendar: bool = False) -> str:
    """A duration as people say it, such as "3 hours" or "about 5 months".

    Operating hours stay hours, unless they pass with the `calendar`: a machine may take a week to run 48 of them.
    """
    if unit in SECONDS and time:
        longest = math.inf if calendar or SECONDS[unit] > SECONDS["hour"] else SECONDS["hour"]
        seconds = abs(time) * SECONDS[unit]
        unit, size = next(
            (name, size)
            for name, size, least in _SPOKEN_UNITS
            if size <= longest and (seconds >= (1 - _ROUGH) * least * size or abs(seconds / size - 1) <= _ROUGH)
        )
        time = seconds / size
    if 0 < time < 1 - _ROUGH:
        return f"under 1 {unit}"
    whole = round(time) if time < 1000 else float(f"{time:.3g}")
    return "about " * (unit == "month" or abs(whole - time) > _ROUGH * time) + duration(whole, unit)


def chance(probability: float) -> str:
    """A percentage that shows 0 or 100 only if it is exactly that."""
    digits = 3 + (math.floor(-math.log10(1 - probability)) - 1 if 0.99 < probability < 1 else 0)
    return f"{amount(100 * probability, digits)}%"


def describe_policy(policy: Policy, system: System) -> str:
    """One sentence that a planner could follow."""
    unit = system.time_unit
    if policy.sampling_interval is None:
        clauses = ["Take no readings"]
    else:
        clauses = [f"Sample every {span(policy.sampling_interval, unit).removeprefix('1 ')}"]
    match policy:
        case LimitsPolicy():
            clauses += _limits(policy, system)
        case AdaptivePolicy():
            clauses += _table(policy, system)
        case RiskPolicy():
            clauses += _risks(policy, system)
        case AlarmPolicy():
            change = "rises" if policy.below is None else "falls"
            clauses.append(f"replace the monitored unit when {policy.channel} {change} to {amount(policy.limit, 5)}")
    if math.isfinite(age := final_age(policy, system.monitored.age_limit)):
        clauses.append(f"replace the monitored unit at {span(age, unit)} at the latest")
    elif len(clauses) == 1:
        clauses.append("run to failure")
    return "; ".join(clauses) + "."


def _limits(policy: LimitsPolicy, system: System) -> list[str]:
    clauses = []
    control, opportunistic = policy.control_limit, policy.opportunistic_limit
    if policy.sampling_interval is not None:
        if control is None or control == 1:
            clauses.append("act on none of the readings")
        else:
            clauses.append(
                f"inspect when the chance of warning reaches {chance(control)}" if control else "inspect each time"
            )
    if system.secondary is not None and opportunistic is not None and opportunistic < 1:
        if opportunistic == 0:
            clauses.append("inspect whenever the secondary unit fails")
        else:
            clauses.append(f"when the secondary unit fails, inspect from a {chance(opportunistic)} chance of warning")
    return clauses


def _risks(policy: RiskPolicy, system: System) -> list[str]:
    """The risk is spelt out where it is first met."""
    risk, clauses = f"the chance of failure within {span(policy.looks_ahead, system.time_unit)}", []
    occasions = {"": policy.bands(0, 0)}
    if system.secondary is not None:
        due = " or is renewed" if policy.secondary_renewal_age else ""
        occasions[f"when the secondary unit fails{due}, "] = policy.bands(0, 0, secondary_failed=True)
    for occasion, bands in occasions.items():
        works = []
        for start, action in bands:
            if action is not Action.CONTINUE:
                work = "inspect" if action is Action.INSPECT else "replace the monitored unit"
                works.append(f"{work} if {risk} reaches {chance(start)}" if start else f"{work} each time")
                risk = "that chance" if start else risk
        if works:
            clauses.append(occasion + ", and ".join(works))
    if system.secondary is not None and policy.secondary_renewal_age:
        clauses.append(f"renew the secondary unit from {span(policy.secondary_renewal_age, system.time_unit)} old")
    return clauses or ["act on none of the readings"]


def _table(policy: AdaptivePolicy, system: System) -> list[str]:
    """The rules of a young monitored unit, which hold for most of a life."""
    rules = policy.table[0].at_sample
    verbs = {Action.INSPECT: "inspect", Action.REPLACE_MONITORED: "replace both units"}
    clauses = []
    for start, action in rules[0].bands:
        if action in verbs:
            when = f"when the chance of warning reaches {chance(start)}" if start else "each time"
            clauses.append(f"early in life, {verbs[action]} {when}")
            break
    if system.secondary is not None:
        clauses += _renewal(rules, system.time_unit)
    ages = "both units' ages" if system.secondary else "age"
    return [*clauses, f"{'otherwise ' * bool(clauses)}follow the policy's table, whose limits move with {ages}"]


def _renewal(rules: Sequence[SampleRule], unit: str) -> list[str]:
    """The first planned renewal of the secondary unit, passing over any that needs all but certain health."""
    for rule in rules:
        (_, action), *higher = rule.bands
        below = higher[0][0] if higher and higher[0][1] is Action.CONTINUE else 1
        if action is Action.REPLACE_SECONDARY and below >= _WORTH_NAMING:
            when = f"from about {span(rule.secondary_age, unit)} old" if rule.secondary_age else "at each reading"
            proviso = f", at first only below a {chance(below)} chance of warning" if below < 1 else ""
            return [f"renew the secondary unit {when}{proviso}"]
    return []
