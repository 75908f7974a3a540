import numpy as np
import pytest
from pydantic import ValidationError

from opportune.model.conditions import Conditions

CHANNELS = ("duty", "heat", "load", "other")
GIVEN = {
    "given": [{"channel": "duty", "labels": ["idle", "full"]}, {"channel": "load"}],
    "adjusted": [{"channel": "heat", "reference": 50}],
    "regimes": [
        {"ranges": [(0, 0), None], "effects": [{"level": 20}]},
        {"ranges": [(1, 1), (0, 10)], "effects": [{"level": 80, "gain": 0.5, "slopes": [0, 2]}]},
    ],
}


def test_readings_are_moved_to_the_reference_condition_and_back():
    remover = Conditions.model_validate(GIVEN).remover(CHANNELS)
    rows = np.array([[0, 21, np.nan, 7], [1, 90, 8, 7], [1, 90, 11, 7], [-1, 90, 8, 7], [np.nan, 1e300, 8, 7]])
    removed, unfamiliar = remover.remove(rows)
    np.testing.assert_array_equal(removed[:, 1], [51, 52, np.nan, np.nan, np.nan])
    assert np.isnan(removed[:, [0, 2]]).all()
    assert (removed[:, 3] == 7).all()
    assert unfamiliar.tolist() == [False, False, True, True, True]
    for row, expected, strange in zip(rows, removed, unfamiliar, strict=True):
        np.testing.assert_array_equal(remover.remove_one(row)[0], expected)
        assert remover.remove_one(row)[1] == strange
    np.testing.assert_array_equal(remover.restore(rows[1], removed[1]), rows[1])


def test_conditions_that_adjust_nothing_are_never_unfamiliar():
    remover = Conditions.model_validate({"given": GIVEN["given"]}).remover(CHANNELS)
    removed, unfamiliar = remover.remove(np.array([[-1.0, 2, np.nan, 4]]))
    np.testing.assert_array_equal(removed, [[np.nan, 2, np.nan, 4]])
    assert not unfamiliar.any()
    assert not remover.remove_one(np.ones(4))[1]


def test_conditions_of_the_wrong_shape_are_refused():
    with pytest.raises(ValidationError, match="one effect for each"):
        Conditions.model_validate({**GIVEN, "regimes": [{"ranges": [None, None], "effects": []}]})
    with pytest.raises(ValidationError, match="'load', which is not one of the channels"):
        Conditions.model_validate(GIVEN).check(CHANNELS[:2])
