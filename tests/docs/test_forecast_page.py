"""docs/forecast.md."""

import pytest

from opportune.forecast import Forecast, effort, run
from service.fleet.api import ForecastQuery
from service.fleet.forecast.doubts import REASONS
from tests.docs.markdown import names, page, says, table

PAGE = page("forecast")


def listed(heading):
    return {name for row in table(PAGE, heading) for name in names(row[0])}


def test_the_names_listed_are_the_apis():
    assert listed("Parameter") == ForecastQuery.model_fields.keys()
    assert listed("Field") == Forecast.model_fields.keys()
    assert listed("Warning") >= REASONS.keys()


@pytest.mark.parametrize(
    "claim",
    [
        f"up to {run.MOST_PERIODS} | {run.PERIODS} |",
        f"up to {run.HIGHEST_CHANCE} | {run.CHANCE} |",
        f"{effort.FUTURES:,} futures in all, or {effort.FUTURES_EACH} for each asset",
        f"up to {effort.MOST_EVENTS:,} readings and stops",
    ],
)
def test_its_figures_are_those_of_the_code(claim):
    assert says(PAGE, claim)
