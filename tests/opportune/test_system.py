import math

import pytest
from pydantic import ValidationError

from opportune import System
from tests.reference import CASES, system, system_json


@pytest.mark.parametrize("name", CASES)
def test_a_system_survives_json(name):
    assert System.model_validate_json(system(name).model_dump_json()) == system(name)


def test_what_does_not_apply_may_be_left_out():
    monitored = system_json("paper", monitored__age_limit=None)["monitored"]
    plain = System(time_unit="cycle", monitored=monitored, costs={"monitored_preventive": 0, "monitored_failure": 1})
    assert (plain.secondary, plain.costs.setup, plain.durations.failure) == (None, 0, 0)
    assert plain.monitored.channel_names == ("channel_1", "channel_2")


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("costs__setup", -1, "greater than or equal to 0"),
        ("costs__setup", True, "valid number"),
        ("costs__setup", math.nan, "finite"),
        ("costs__set_up", 1, "nearest known name is 'setup'"),
        ("time_unit", "month", "'second'"),
        ("monitored__rates__healthy_to_warning", 0, "greater than"),
        ("monitored__healthy__covariance", [[1, 1], [1, 1]], "singular"),
        ("monitored__healthy__covariance", [[1, 0], [0, 0]], "variance of channel 1 is 0"),
        ("monitored__healthy__covariance", [[1, 2], [2, 1]], "not positive definite"),
        ("monitored__healthy__covariance", [[1, 0.2], [0.3, 1]], "not symmetric"),
        ("monitored__healthy__covariance", [[1, 0], [0]], "2 by 2"),
        ("monitored__warning", {"mean": [0], "covariance": [[1]]}, "same channels"),
        ("monitored__channels", ["a"], "1 names for 2 channels"),
        ("monitored__channels", ["a\n", "a\n"], "named 'a\\n'"),
        ("costs", {"monitored_preventive": 1, "monitored_failure": 2}, "needs 'secondary_preventive'"),
    ],
)
def test_a_fault_is_named_at_its_field(path, value, words):
    with pytest.raises(ValidationError) as caught:
        system("paper", **{path: value})
    [error] = caught.value.errors()
    assert "__".join(map(str, error["loc"])).startswith(path)
    assert words in error["msg"]
