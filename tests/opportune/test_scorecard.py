import math

import numpy as np
import pytest
from scipy.stats import binom, poisson

from opportune import evaluate, fit
from opportune.scorecard import Residuals, account_of, drift, residuals_of, score
from opportune.scorecard.course import course_of
from opportune.simulation import draw_histories
from opportune.tracking.fold import carried, see_event, see_sample
from opportune.tracking.plan import Plan
from opportune.tracking.reports import Event, EventType, Reading
from opportune.tracking.state import State
from opportune.tracking.tally import Findings
from opportune.tracking.timeline import Stretch
from tests.reference import system
from tests.scored_fleets import GRADUAL, PUMP, drifts, scored, strategy_of

QUIET = {"vibration": 0.1, "temperature": -0.2, "current": 0.3}


def is_near(count):
    return abs(count.observed - count.expected) < 3.5 * math.sqrt(count.expected)


def account(events, clock="meter", until=None):
    plan = Plan.of(strategy_of(*PUMP), clock, 0.0)
    state, events = State.new(plan), [event._replace(at=event.at * plan.scale) for event in events]
    for event in events:
        see_event(plan, state, event)
    return account_of(plan, state if until is None else carried(plan, state, until * plan.scale), events)


@pytest.mark.parametrize(("case", "assets", "lives"), [(PUMP, 30, 3), (PUMP, 300, 0.2), (GRADUAL, 15, 2)])
def test_a_fleet_that_follows_its_model_gets_what_was_expected(case, assets, lives):
    card = scored(case, assets, lives, seed=3)
    assert card.warnings == ()
    for count in (card.failures, card.secondary_failures, card.findings, card.replacements):
        assert is_near(count)
    assert card.inspections.observed == pytest.approx(card.inspections.expected, rel=0.35)
    assert card.alarms.observed == pytest.approx(card.alarms.expected, rel=0.35)
    assert card.cost.comparison.expected.low < card.cost.observed < card.cost.comparison.expected.high


def test_small_fleets_stay_quiet():
    assert sum(bool(drifts(scored(PUMP, 2, 2, seed))) for seed in range(20)) <= 1


def test_ignored_orders_are_no_drift_but_are_named():
    card = scored(PUMP, 12, 3, seed=4, delay=math.inf)
    assert is_near(card.failures)
    assert card.inspections.observed == 0 < card.inspections.expected
    assert [warning.code for warning in card.warnings] == ["work_overdue"]


@pytest.mark.parametrize(
    ("case", "assets", "truth", "words"),
    [
        (PUMP, 50, {"failing": 2}, "fail more often"),
        (PUMP, 20, {"wearing": 2}, "wear faster"),
        (PUMP, 8, {"shift": 1}, "'vibration' lie"),
        (PUMP, 8, {"spread": 0.5}, "'vibration' have"),
        (GRADUAL, 10, {"shift": -1}, "'vibration' lie"),
    ],
)
def test_drift_is_caught_and_named(case, assets, truth, words):
    assert any(words in message for message in drifts(scored(case, assets, 3, seed=5, **truth)))


def test_units_with_their_own_levels_are_no_drift():
    case = system("pump", monitored__baseline_readings=5), PUMP[1]
    assert not any(check.drifted for check in scored(case, 10, 2, seed=6, unit_levels=3).channels)


@pytest.mark.parametrize("expected", [0.01, 0.7, 5, 80, 3000])
def test_counts_keep_their_level(expected):
    counts = np.arange(int(2 * expected) + 30)
    flagged = [drift.tested_count(count, expected).drifted for count in counts]
    assert poisson.pmf(counts, expected) @ flagged <= drift.LEVEL
    flagged = [drift.tested_failures(count, expected).drifted for count in counts]
    assert poisson.pmf(counts, expected) @ flagged <= drift.LEVEL + drift.MORE_FAILURES_LEVEL
    assert 5 * drift.LEVEL + drift.MORE_FAILURES_LEVEL <= 0.05


@pytest.mark.parametrize(("inspections", "chance"), [(3, 0.02), (30, 0.5), (40, 0.97), (500, 0.3)])
def test_findings_keep_their_level(inspections, chance):
    found, moments = np.arange(inspections + 1), (inspections * chance, inspections * chance * (1 - chance))
    flagged = [drift.tested_findings(Findings(inspections, each, *moments)).drifted for each in found]
    assert 0 < binom.pmf(found, inspections, chance) @ flagged <= drift.LEVEL


def test_a_trivial_shift_does_not_warn_however_many_readings_show_it():
    scores, none = np.random.default_rng(0).standard_normal((100_000, 3)), np.zeros(100_000, bool)
    residuals = Residuals(scores + np.array([0.1, 0.4, 0]), np.arange(100_000) // 100, none, none)
    assert [check.drifted for check, _ in drift.check_channels(strategy_of(*PUMP), [residuals])] == [False, True, False]


def test_a_new_fleet_is_expected_to_fail_less_and_an_old_one_at_the_long_run_rate():
    plant, policy = GRADUAL[0], strategy_of(GRADUAL[0], {}).policy
    (young, _), (old, _) = (course_of(plant, policy).over(np.array([age]), np.array([50.0])) for age in (0.0, 5e4))
    long_run = evaluate(plant, policy).performance
    rate = long_run.failure_probability / long_run.cycle_length / long_run.availability
    assert old.failures.item() == pytest.approx(50 * rate, rel=0.02)
    assert young.failures.item() < old.failures.item() / 10


def test_the_hazard_is_that_of_surviving_the_time_run():
    stop = [Event(30, EventType.STOPPED), Event(70, EventType.RESTARTED)]
    tally, engine = account(stop, "calendar", until=140).tally, strategy_of(*PUMP).filter
    assert tally.time == pytest.approx(100)
    assert tally.hazard == pytest.approx(-math.log(engine.survival(engine.start(), 100)), rel=0.005)
    assert tally.secondary_hazard == pytest.approx((100 / 150) ** 2.5)


def test_time_before_a_late_first_reading_is_not_counted():
    plan = Plan.of(strategy_of(*PUMP), "meter", 0.0)
    state = State.new(plan)
    for at in (400, 407):
        see_sample(plan, state, at, QUIET)
    assert (state.tally.since, state.tally.time, state.tally.age) == (400, 7, 400)


@pytest.mark.parametrize("clock", ["meter", "calendar"])
def test_a_stop_is_paid_once_and_an_own_cost_replaces_the_price(clock):
    later = 0.3 * (clock == "calendar")
    events = [
        Event(10, EventType.INSPECTED, "warning"),
        Event(10 + later, EventType.MONITORED_REPLACED, cost=7000),
        Event(50, EventType.SECONDARY_FAILED),
        Event(50 + later, EventType.INSPECTED, "healthy"),
        Event(90, EventType.MONITORED_FAILED),
        Event(90 + 20 * later, EventType.MONITORED_REPLACED, cost=30000),
    ]
    cost = score(strategy_of(*PUMP), [account(events, clock)]).cost
    downtime, inspections, stop, secondary = 6000 * (0.2 + 0.5 + 4), 2 * 400, 2500 + 300, 2500 + 1500
    assert cost.at_system_costs == pytest.approx(downtime + inspections + 2 * stop + secondary + 6000 + 45000)
    assert cost.observed == pytest.approx(downtime + inspections + stop + secondary + 7000 + 30000)
    assert cost.own_costs == 2


def test_work_with_a_bare_date_is_counted_but_not_tested():
    card = score(strategy_of(*PUMP), [account([Event(10, EventType.INSPECTED, "warning", through=11)])])
    assert (card.inspections.observed, card.findings.inspections, card.wear) == (1, 0, None)


def test_a_fitted_wear_index_is_checked_channel_by_channel():
    true = GRADUAL[0].monitored
    fitted = fit(draw_histories(true, 40, interval=14, seed=1), model="stages").monitored
    strategy = strategy_of(GRADUAL[0].model_copy(update={"monitored": fitted}), {"sampling_interval": 14})
    plan, histories = Plan.of(strategy, "meter", 0.0), draw_histories(true, 40, interval=14, seed=2)

    def drifted(shift):
        residuals = []
        for history in histories:
            stretch = Stretch.new(plan)
            for age, row in zip(history.ages[:8], np.array(history.observations[:8]) + shift, strict=True):
                stretch.put(Reading(float(age), dict(zip(strategy.channels, row.tolist(), strict=True))))
            residuals.append(residuals_of(plan, stretch))
        return [check.drifted for check, _ in drift.check_channels(strategy, residuals)]

    assert fitted.index is not None
    assert (drifted([0, 0]), drifted([0, 1.2])) == ([False, False], [False, True])
