import pytest

from opportune import AdaptivePolicy, AlarmPolicy, LimitsPolicy, RiskPolicy, describe_policy
from opportune.wording import amount, chance, duration, span, spoken
from tests.reference import staged_system, system


def test_figures_are_short_and_never_round_to_certainty():
    assert [amount(x) for x in (0, 150.04, 1234567.8, 0.000123456, 1e-9)] == [
        "0",
        "150",
        "1,234,568",
        "0.0001235",
        "1e-09",
    ]
    assert [chance(x) for x in (0, 0.3637, 0.99996, 1)] == ["0%", "36.4%", "99.996%", "100%"]
    assert [duration(x, "day") for x in (1, 0.75)] == ["1 day", "0.75 days"]


@pytest.mark.parametrize(
    ("policy", "sentence"),
    [
        (LimitsPolicy(), "Take no readings; run to failure."),
        (LimitsPolicy(replacement_age=90), "Take no readings; replace the monitored unit at 90 days at the latest."),
        (LimitsPolicy(sampling_interval=7), "Sample every 7 days; act on none of the readings."),
        (
            LimitsPolicy(sampling_interval=1, control_limit=0, opportunistic_limit=0),
            "Sample every day; inspect each time; inspect whenever the secondary unit fails.",
        ),
        (
            LimitsPolicy(sampling_interval=7, control_limit=0.3, opportunistic_limit=0.1),
            "Sample every 7 days; inspect when the chance of warning reaches 30%; "
            "when the secondary unit fails, inspect from a 10% chance of warning.",
        ),
        (
            AdaptivePolicy.from_limits(LimitsPolicy(sampling_interval=7, control_limit=0.3)),
            "Sample every 7 days; early in life, inspect when the chance of warning reaches 30%; "
            "otherwise follow the policy's table, whose limits move with both units' ages.",
        ),
    ],
)
def test_a_policy_reads_as_one_sentence(policy, sentence):
    assert describe_policy(policy, system("pump", monitored__age_limit=None)) == sentence


@pytest.mark.parametrize(
    ("bands", "words"),
    [
        ([(0, "replace_secondary"), (0.3, "inspect")], "from about 200 days old;"),
        ([(0, "replace_secondary"), (0.01, "continue")], "from about 200 days old, at first only below a 1% chance"),
        ([(0, "replace_secondary"), (0.001, "continue")], "every 7 days; follow the policy's table"),
    ],
)
def test_a_renewal_that_holds_only_at_a_low_chance_of_warning_says_so(bands, words):
    running = [(0, "continue")]
    rules = [{"secondary_age": 0, "bands": running}, {"secondary_age": 200, "bands": bands}]
    table = [{"monitored_age": 0, "at_sample": rules, "at_secondary_failure": running}]
    assert words in describe_policy(AdaptivePolicy(sampling_interval=7, table=table), system("pump"))


def test_risk_policies_and_alarms_in_words():
    gradual = staged_system("gradual")
    limits = {"inspect_limit": 0.01, "replace_limit": 0.05, "opportunistic_replace_limit": 0.002}
    assert describe_policy(RiskPolicy(sampling_interval=3, secondary_renewal_age=90, **limits), gradual) == (
        "Sample every 3 days; inspect if the chance of failure within 3 days reaches 1%, and replace the monitored "
        "unit if that chance reaches 5%; when the secondary unit fails or is renewed, replace the monitored unit if "
        "that chance reaches 0.2%; renew the secondary unit from 90 days old."
    )
    alarm = AlarmPolicy(sampling_interval=1, channel="temperature", below=0.88)
    assert describe_policy(alarm, gradual) == (
        "Sample every day; replace the monitored unit when temperature falls to 0.88."
    )


@pytest.mark.parametrize(
    ("time", "unit", "said"),
    [
        (0.138, "day", "about 3 hours"),
        (1, "day", "1 day"),
        (1.5, "day", "36 hours"),
        (28, "day", "4 weeks"),
        (150, "day", "about 5 months"),
        (1000, "day", "about 3 years"),
        (0, "day", "0 days"),
        (0.5, "hour", "30 minutes"),
        (8212.4, "hour", "8,210 hours"),
        (7200, "second", "2 hours"),
        (141.3, "cycle", "141 cycles"),
        (0.3, "cycle", "under 1 cycle"),
    ],
)
def test_a_time_is_said_as_people_say_it(time, unit, said):
    assert spoken(time, unit) == said


def test_hours_become_days_only_on_a_calendar_and_a_setting_is_not_rounded():
    assert [spoken(96, "hour", calendar=calendar) for calendar in (False, True)] == ["96 hours", "4 days"]
    settings = [span(0.25, "day"), span(1 / 24, "day"), span(45, "day"), span(0.5, "cycle")]
    assert settings == ["6 hours", "1 hour", "45 days", "0.5 cycles"]
