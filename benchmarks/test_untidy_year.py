"""A year of 50 machines with every trouble, under a model of stages. `make test` runs it with two states."""

from tests.service.fleet.plant import Plant
from tests.service.fleet.test_untidy_year import assert_troubles_do_little_harm


def test_troubles_hide_no_alarm_and_raise_few_more_orders(client):
    assert_troubles_do_little_harm(Plant(client), "stages")
