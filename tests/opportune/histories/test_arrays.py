"""A history holds arrays, and behaves as if it held tuples."""

import json
import pickle
import tracemalloc

import numpy as np
import pytest
from pydantic import ValidationError

from opportune import History, fit
from opportune.histories import Observations
from opportune.histories.parsing import parse_large
from opportune.histories.records import tabulate

ENDS = {"id": "a", "end_age": 9.0, "failed": True}
ROWS = {
    "lists": ((1.0, 2.0), (None, 3.0), (4.0, None)),
    "with a null": (None, (1.0, "low"), (2.0, "high")),
    "keyed": ({"x": 1.0, "y": None}, None, {"x": 2.0, "y": "low"}),
    "of several shapes": ({"x": 1.0}, (2.0,), {"y": 3.0}),
    "all null": (None, None, None),
}


@pytest.mark.parametrize("rows", ROWS.values(), ids=ROWS)
def test_ages_and_observations_act_as_tuples(rows):
    fields = ENDS | {"ages": (1.0, 2.0, 3.0), "observations": rows}
    history = History.model_validate_json(json.dumps(fields))
    for held, given in ((history.ages, fields["ages"]), (history.observations, rows)):
        assert (held, held[-1], held[::-2], list(held), repr(held)) == (
            given,
            given[-1],
            given[::-2],
            [*given],
            repr(given),
        )
        assert (held + given, given + held, held * 2) == (given * 2,) * 3
        with pytest.raises(IndexError):
            held[3]
    assert hash(history.ages) == hash(fields["ages"])
    assert history.model_dump() == fields
    assert History.model_validate_json(history.model_dump_json()) == pickle.loads(pickle.dumps(history)) == history


def test_observations_are_not_copied_and_their_labels_are_merged():
    values = np.array([[0.5, 2], [np.nan, 0], [1.5, np.nan]])
    first = History(**ENDS, ages=np.arange(3), observations=Observations(values, {1: ["low", "unused", "high"]}))
    assert np.shares_memory(first.observations.values, values)
    assert first.observations == ((0.5, "high"), (None, "low"), (1.5, None))
    records = tabulate([first, History(id="b", ages=[1], observations=[[1, "idle"]], end_age=2, failed=False)], "xy")
    assert records.labels == {"y": ("high", "idle", "low")}
    np.testing.assert_array_equal(records.values[:, 1], [0, 2, np.nan, 1])


def test_a_history_does_not_change_with_its_callers_array():
    values = np.zeros((1, 1))
    history = History(**ENDS, ages=[1], observations=values)
    values += 1
    assert history.observations == ((0,),)


@pytest.mark.parametrize(("ages", "rows"), [([1, -2], [[0], [0]]), ([1, 2], [[0], [np.inf]]), ([2, 1], [[0], [0]])])
def test_a_fault_in_an_array_is_reported_as_in_a_list(ages, rows):
    def faults(make):
        with pytest.raises(ValidationError) as caught:
            History(**ENDS, ages=make(ages), observations=make(rows))
        return [(error["loc"], error["msg"]) for error in caught.value.errors()]

    assert faults(np.array) == faults(list)


@pytest.mark.parametrize("cell", [float("nan"), True, 10**400, [1], ""])
def test_a_list_may_hold_only_numbers_labels_and_nulls(cell):
    with pytest.raises(ValidationError, match="A value is a finite number"):
        History(**ENDS, ages=[1, 2], observations=[[None], [cell]])


def peak_memory(call):
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def long_lives(count, channels):
    random, ages = np.random.default_rng(0), np.arange(1.0, 2001)
    for number in range(count):
        values = random.normal(size=(len(ages), channels)) + 2 * (ages > random.uniform(1000, 1950))[:, None]
        yield History(id=number, ages=ages, observations=values, end_age=2001, failed=True)


def test_a_fit_holds_few_copies_of_its_values():
    histories = list(long_lives(60, 10))
    assert peak_memory(lambda: fit(histories))[1] < 4.5 * 60 * 2000 * 10 * 8


def test_large_json_is_parsed_a_history_at_a_time():
    histories = list(long_lives(12, 3))
    plain = [history.model_dump(mode="json") for history in histories] + [ENDS | {"ages": [-1], "observations": []}]
    raw = json.dumps({"histories": plain}).encode()
    parsed, peak = peak_memory(lambda: parse_large(raw)["histories"])
    assert [History(**fields) for fields in parsed[:-1]] == histories
    assert parsed[-1] == plain[-1]
    assert peak < 2.5 * len(raw)
    assert parse_large(raw[:-1]) is None
