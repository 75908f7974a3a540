import json

import numpy as np
import pytest
from pydantic import ValidationError

from opportune import System
from opportune.filter import filter_for
from opportune.screen import Watch, screen_for
from tests.random_systems import random_stages, random_system
from tests.staged import fitted_size, with_duty

NAN = float("nan")
COSTS = {"monitored_preventive": 6000, "monitored_failure": 45000}
FAN = {
    "channels": ["vibration", "temperature"],
    "rates": {"healthy_to_warning": 0.004, "healthy_to_failed": 0.0002, "warning_to_failed": 0.04},
    "healthy": {"mean": [2, 60], "covariance": [[0.25, 0], [0, 9]]},
    "warning": {"mean": [3, 64], "covariance": [[0.5, 0], [0, 16]]},
}
STAGED_FAN = {
    "channels": FAN["channels"],
    "warning_from": 1,
    "stages": [
        FAN["healthy"] | {"onward": 0.004},
        {"mean": [2.5, 62], "covariance": [[0.3, 0], [0, 12]], "onward": 0.05},
        FAN["warning"] | {"failure": 0.05},
    ],
}
both_kinds = pytest.mark.parametrize("monitored", [FAN, STAGED_FAN], ids=["two_state", "stages"])


def system_of(monitored=FAN, **others):
    return System(time_unit="day", monitored=monitored, costs=COSTS, **others)


def healthy(count, seed=0):
    return np.random.default_rng(seed).normal([2, 60], [0.5, 3], (count, 2)).round(3)


def beside(vibration=None, temperature=None, count=30):
    rows = healthy(count, seed=1)
    for at, value in enumerate((vibration, temperature)):
        if value is not None:
            rows[:, at] = value
    return rows


class Machine:
    """It keeps its watch as a store would."""

    def __init__(self, system, rows=()):
        self.screen, self.filter = screen_for(system), filter_for(system.monitored)
        self.watch, self.belief = None, self.filter.start()
        self.read(rows)

    def read(self, rows):
        """The codes that stand after each row."""
        codes = []
        for row in rows:
            self.seen, watch = self.screen.check(self.watch, self.belief, np.array(row, dtype=float))
            self.watch = Watch.from_record(json.loads(json.dumps(watch.to_record(), allow_nan=False)))
            assert self.watch == watch
            self.belief = self.filter.update(self.belief, 2, self.seen).belief
            codes.append(" ".join(notice.code for notice in self.screen.troubles(watch)))
        return codes


@both_kinds
@pytest.mark.parametrize("value", [-9999, 9999, 32767, 65535, 3276.7, 1e7, 1e30, -1e60, 1e308, np.inf])
def test_a_code_is_never_believed(monitored, value):
    machine = Machine(system_of(monitored), healthy(10))
    assert set(machine.read(beside(value))) == {"sensor_fault"}
    assert (machine.watch.withheld, machine.belief.posterior < 0.2) == ((0,), True)
    assert "'vibration'" in machine.screen.troubles(machine.watch)[0].message
    assert machine.read(healthy(1)) == [""]


@both_kinds
@pytest.mark.parametrize("value", [12, 25, 200])
def test_a_rise_is_believed_when_it_lasts_and_the_belief_recovers(monitored, value):
    machine = Machine(system_of(monitored), healthy(10))
    assert machine.read([[value, 60], [2, 61], [value, 60]]) == ["sensor_fault", "", "sensor_fault"]
    assert machine.belief.posterior < 0.1
    assert machine.read([[value, 60]]) == [""]
    assert machine.belief.posterior > 0.999
    machine.read(beside(value + np.arange(100) / 7, count=100))
    assert machine.belief.posterior > 0.999
    machine.read(healthy(100, seed=2))
    assert machine.belief.posterior < 0.2


@pytest.mark.parametrize(
    "warning",
    [
        {"mean": [3, 64], "covariance": [[0.02, 0], [0, 1]]},
        {"mean": [2.2, 70], "covariance": [[0.25, 1.4], [1.4, 9]]},
    ],
)
def test_a_rise_never_speaks_for_health(warning):
    related = [[0.25, warning["covariance"][0][1]], [warning["covariance"][0][1], 9]]
    system = system_of(FAN | {"healthy": {"mean": [2, 60], "covariance": related}, "warning": warning})
    machine = Machine(system, [[2, 60], [200, 60]])
    before = machine.belief.log_odds
    machine.read([[200, 60]])
    assert machine.belief.log_odds > before + 2


@both_kinds
def test_strong_signs_pass_and_a_dead_probe_does_not(monitored):
    machine = Machine(system_of(monitored), healthy(10))
    assert set(machine.read(beside(temperature=0))) == {"sensor_fault"}
    assert machine.belief.posterior < 0.2
    assert (machine.read([[6, 75]]), machine.seen.tolist()) == ([""], [6, 75])


def test_valid_ranges_outrank_a_lasting_rise():
    machine = Machine(system_of(valid_ranges={"vibration": [None, 7]}))
    assert set(machine.read(beside(7.5))) == {"sensor_fault"}
    assert machine.belief.posterior < 0.2
    assert not machine.screen.forget(machine.watch, 0).troubled


@pytest.mark.parametrize(("past", "value", "within"), [(20, 2.137, 6), (20, 2.0, 6), (0, 2.0, 20), (0, 2.137, 20)])
def test_a_frozen_channel_gives_no_evidence(past, value, within):
    machine = Machine(system_of(), healthy(past))
    assert machine.read(beside(value)) == [""] * (within - 1) + ["sensor_stuck"] * (31 - within)
    assert np.isnan(machine.seen).tolist() == [True, False]
    assert machine.read(healthy(1)) == [""]


def test_a_sensor_that_rests_is_not_frozen():
    assert not any(Machine(system_of()).read([[2, 60]] * 300 + [[3, 64]] * 100))
    assert not any(
        Machine(system_of(), beside(temperature=healthy(40)[:, 1].round(), count=40)).read(
            beside(temperature=61, count=10)
        )
    )
    slow = np.repeat([60, 61, 60, 59, 60, 61, 62], [9, 12, 7, 15, 11, 8, 60])
    assert not any(Machine(system_of()).read(beside(temperature=slow, count=len(slow))))
    for mean, variance in ((60, 0.09), (0.2, 1)):
        states = {
            name: {"mean": [FAN[name]["mean"][0], mean + worse], "covariance": [[0.25, 0], [0, variance]]}
            for worse, name in enumerate(("healthy", "warning"))
        }
        assert not any(Machine(system_of(FAN | states)).read(beside(temperature=round(mean), count=200)))


def test_a_missing_channel_falls_silent():
    machine = Machine(system_of(), healthy(3))
    assert machine.read(beside(NAN, count=6)) == [""] * 4 + ["sensor_silent"] * 2
    assert (machine.watch.withheld, machine.read(healthy(1))) == ((), [""])


def test_a_level_is_learnt_from_sound_values_and_rises_are_judged_from_it():
    states = {name: FAN[name] | {"mean": [shift, 4 * shift]} for shift, name in enumerate(("healthy", "warning"))}
    rows = healthy(12) + np.array([40, 0])
    rows[0, 0], rows[3, 1] = -9999, 0
    machine = Machine(system_of(FAN | states | {"baseline_readings": 8}), rows)
    assert machine.belief.baseline.level == pytest.approx([42, 60], abs=2)
    assert machine.read([[60, 60], [60, 60]]) == ["sensor_fault", ""]
    assert (48 < machine.seen[0] < 50, machine.belief.posterior > 0.999) == (True, True)


@pytest.mark.parametrize("seed", range(20))
def test_samples_of_the_model_pass_untouched(seed):
    drawn = random_stages(seed) if seed % 2 else random_system(seed)
    system = system_of(getattr(drawn, "monitored", drawn))
    screen, filter_, random = screen_for(system), filter_for(system.monitored), np.random.default_rng(seed)
    states = np.sort(random.integers(len(system.monitored.states), size=500))
    watch, belief = None, filter_.start()
    for row in filter_.evidence.draw(states, random):
        seen, watch = screen.check(watch, belief, row)
        assert seen is row
        assert not watch.troubled
        belief = filter_.update(belief, 1, seen).belief


def test_the_plants_rules_are_part_of_a_system():
    rules = {
        "valid_ranges": {"temperature": [-20, None], "current": [0, 99]},
        "running_when": {"channel": "current", "above": 5},
    }
    system = system_of(**rules)
    assert {name: system.model_dump(mode="json")[name] for name in rules} == rules
    assert not rules.keys() & system_of().model_dump().keys()
    assert len({system, System.model_validate_json(system.model_dump_json()), system_of()}) == 2
    values = [0, "4.5", 5, 6, None, NAN, "Bad", -9999, -3]
    assert [system.is_idle(value) for value in values] == [True] * 3 + [False] * 6


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"valid_ranges": {"current": [0, 1]}}, "'current' is not a channel"),
        ({"valid_ranges": {"vibration": [5, 1]}}, "lower end first"),
        ({"running_when": {"channel": "current"}}, "'above' or 'below'"),
        ({"running_when": {"channel": "current", "above": 5, "below": 2}}, "never run"),
    ],
)
def test_a_bad_rule_is_refused(rules, words):
    with pytest.raises(ValidationError, match=words):
        system_of(**rules)


def test_values_are_judged_under_their_conditions():
    machine = Machine(system_of(with_duty(FAN)))
    rows = np.column_stack([healthy(80) + 5, np.ones(80)])
    assert not any(machine.read([*rows, [12, 65, 1]]))
    assert machine.read([[12, 60, 0], [30, 65, 1]]) == ["sensor_fault", ""]
    assert machine.seen.tolist() == pytest.approx([5 + 3 + 8 * 0.5**0.5, 65, 1])
    assert machine.read([[2, 60, -9999]]) == ["sensor_fault"]


def test_with_an_index_wear_may_go_far_but_a_leap_must_last():
    system, random = System.model_validate(fitted_size(sensors=3)), np.random.default_rng(0)
    machine = Machine(system)
    assert not any(machine.read([*(level + random.normal(0, 0.1, 3)), 0] for level in np.linspace(0, 5, 60)))
    assert machine.read([[90, 5, 5.1, 0], [90, 5.1, 5, 0]]) == ["sensor_fault", ""]
    assert machine.seen[0] == 90
    assert set(machine.read([95 + at, -70 - at, 9999, 0] for at in range(9))) == {"sensor_fault"}
    assert machine.watch.withheld == (1, 2)
    assert machine.read([[0.1, 0, 0, 0]]) == [""]
