"""Policies, and the one rule that turns what is known of a unit into an action."""

from opportune.policy.kinds import (
    AGE_TOLERANCE,
    Action,
    AdaptivePolicy,
    AgeBracket,
    AlarmPolicy,
    Band,
    LimitsPolicy,
    Policy,
    RiskPolicy,
    SampleRule,
    final_age,
    limit_bands,
    renewal_age,
)
from opportune.policy.rule import Rule, decide, rule_for

__all__ = [
    "AGE_TOLERANCE",
    "Action",
    "AdaptivePolicy",
    "AgeBracket",
    "AlarmPolicy",
    "Band",
    "LimitsPolicy",
    "Policy",
    "RiskPolicy",
    "Rule",
    "SampleRule",
    "decide",
    "final_age",
    "limit_bands",
    "renewal_age",
    "rule_for",
]
