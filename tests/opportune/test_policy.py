import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter, ValidationError

from opportune import Action, AdaptivePolicy, InvalidInputError, LimitsPolicy, Policy, RiskPolicy, decide
from opportune.policy.rule import ACTIONS, Rule

read_policy = TypeAdapter(Policy).validate_python

LIMITS = LimitsPolicy(sampling_interval=2, control_limit=0.4, opportunistic_limit=0.2)
YOUNG = {
    "monitored_age": 0,
    "at_sample": [
        {"secondary_age": 0, "bands": [[0, "continue"], [0.4, "inspect"], [0.9, "replace_monitored"]]},
        {"secondary_age": 10, "bands": [[0, "replace_secondary"], [0.1, "inspect"]]},
    ],
    "at_secondary_failure": [[0, "continue"], [0.2, "inspect"]],
}
OLD = {
    "monitored_age": 40,
    "at_sample": [{"secondary_age": 0, "bands": [[0, "continue"]]}],
    "at_secondary_failure": [[0, "replace_monitored"]],
}
TABLE = {"kind": "adaptive", "sampling_interval": 2, "table": [YOUNG, OLD]}


@pytest.mark.parametrize("policy", [LIMITS, AdaptivePolicy.from_limits(LIMITS)], ids=["limits", "as a table"])
def test_a_limit_is_reached_at_equality(policy):
    assert [decide(policy, posterior) for posterior in (0.399, 0.4)] == ["continue", "inspect"]
    assert [decide(policy, posterior, secondary_failed=True) for posterior in (0.199, 0.2)] == ["continue", "inspect"]


def test_a_limit_of_zero_means_always_and_one_or_null_never():
    assert decide(LimitsPolicy(control_limit=0), 0) is Action.INSPECT
    assert decide(LimitsPolicy(control_limit=1), 1) is decide(LimitsPolicy(), 1) is Action.CONTINUE


def test_the_earlier_of_age_limit_and_replacement_age_ends_the_cycle():
    aged = LimitsPolicy(replacement_age=2.1)
    assert decide(aged, 0, monitored_age=2, age_limit=5) is Action.CONTINUE
    assert decide(aged, 0, monitored_age=3 * 0.7, age_limit=5) is Action.REPLACE_MONITORED  # 2.0999999999999996
    assert decide(aged, 0, monitored_age=1, age_limit=1) is Action.REPLACE_MONITORED


@pytest.mark.parametrize(
    ("posterior", "moment", "action"),
    [
        (0.05, {"secondary_age": 9}, "continue"),
        (0.05, {"secondary_age": 10}, "replace_secondary"),
        (0.2, {"secondary_age": 500}, "inspect"),
        (0.95, {}, "replace_monitored"),
        (0.95, {"monitored_age": 40}, "continue"),
        (0.3, {"secondary_failed": True}, "inspect"),
        (0, {"monitored_age": 45, "secondary_failed": True}, "replace_monitored"),
    ],
)
def test_a_table_is_read_by_both_ages(posterior, moment, action):
    assert decide(read_policy(TABLE), posterior, **moment) == action


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        ({"kind": "clever"}, "'limits', 'adaptive', 'risk' or 'alarm'"),
        ({"control_limt": 0.3}, "nearest known name is 'control_limit'"),
        ({"control_limit": 38}, "less than or equal to 1"),
        ({**TABLE, "table": [OLD, YOUNG]}, "start at 0 and rise"),
        ({**TABLE, "table": [{**YOUNG, "at_secondary_failure": [[0, "replace_secondary"]]}]}, "renewed in any case"),
    ],
)
def test_a_malformed_policy_is_refused(policy, words):
    with pytest.raises(ValidationError, match=words):
        read_policy(policy)


@given(st.integers(0, 10_000))
def test_the_rule_takes_the_last_band_that_has_been_reached(seed):
    random = np.random.default_rng(seed)

    def starts(step):
        return [0.0, *(step * np.flatnonzero(random.random(4) < 0.5) + step).tolist()]

    def bands(actions):
        return [(start, actions[random.integers(len(actions))]) for start in starts(0.2)]

    def policy():
        brackets = [
            {
                "monitored_age": age,
                "at_sample": [{"secondary_age": at, "bands": bands(list(Action))} for at in starts(1)],
                "at_secondary_failure": bands(list(Action)[:3]),
            }
            for age in starts(1)
        ]
        return AdaptivePolicy(sampling_interval=1, table=brackets)

    policies, which, levels = [policy(), policy()], random.integers(2, size=50), random.random(50)
    ages = random.integers(12, size=(2, 50)) / 2
    for failed in (False, True):
        due = dict(zip(*Rule(*policies).due(levels, *ages, secondary_failed=failed, which=which), strict=True))
        for unit, level in enumerate(levels):
            own, (age, secondary_age) = policies[which[unit]], ages[:, unit]
            reached = [x for start, x in own.bands(age, secondary_age, secondary_failed=failed) if start <= level]
            alone = decide(own, level, monitored_age=age, secondary_age=secondary_age, secondary_failed=failed)
            assert ACTIONS[due.get(unit, 0)] == alone == reached[-1]


def test_a_risk_policy_replaces_before_it_inspects_and_uses_a_renewal_as_an_opportunity():
    limits = {"inspect_limit": 0.2, "replace_limit": 0.4, "opportunistic_inspect_limit": 0.1}
    rule = Rule(RiskPolicy(sampling_interval=1, secondary_renewal_age=5, **limits), age_limit=9)
    risks = (0.05, 0.1, 0.2, 0.4)
    assert [rule.action(risk, 1, 4) for risk in risks] == ["continue", "continue", "inspect", "replace_monitored"]
    assert [rule.action(risk, 1, 5) for risk in risks] == ["replace_secondary", *["inspect"] * 2, "replace_monitored"]
    assert [rule.action(risk, 1, 0, secondary_failed=True) for risk in risks] == ["continue", *["inspect"] * 3]
    assert rule.action(0, 9, 0) == "replace_monitored"
    with pytest.raises(InvalidInputError, match=r"Filter\.decide"):
        decide(RiskPolicy(sampling_interval=1), 0.5)
