"""One study learns both units."""

import pytest

from opportune import InvalidInputError, Plant, run_study
from opportune.fitting import LifetimeRecords, fit_lifetime
from opportune.study import check_study
from tests.histories import messages, pumps
from tests.opportune.backtesting.test_late_entry import seen_from
from worker.kinds.learning import STUDY

COSTS = {"inspection": 400, "monitored_preventive": 6000, "monitored_failure": 45_000}
SEALS = LifetimeRecords(ages=[90, 120, 150, 170, 200], failed=[True] * 4 + [False])
QUICK = {"folds": 2, "sampling_intervals": [28]}


def plant(secondary=None, **costs):
    return Plant(time_unit="day", costs=COSTS | costs, secondary=secondary)


def test_the_job_learns_the_secondary_unit_beside_late_lives():
    histories = [seen_from(h, 70) if at % 3 == 0 and h.end_age > 70 else h for at, h in enumerate(pumps())]
    both = plant(secondary_preventive=100, secondary_failure=900)
    request = STUDY.request(histories=histories, plant=both, secondary_lifetimes=SEALS, **QUICK)
    STUDY.check(request)
    study = STUDY.run(request, lambda _: None)
    assert study.secondary_fit == fit_lifetime(SEALS)
    assert study.system.secondary.lifetime == study.secondary_fit.lifetime
    assert study.backtest.performance.cost_breakdown.secondary_failure > 0
    assert study.candidates[-1].cost_rate == pytest.approx(study.backtest.performance.cost_rate)
    assert "Secondary unit: The fit rests on 4 failures" in messages(study)["secondary_few_failures"]
    assert not {"secondary_lifetime_replaced", "free_secondary_failure"} & messages(study).keys()


def test_the_records_outrank_the_plant_and_a_free_failure_is_told():
    given = plant({"lifetime": {"family": "exponential", "scale": 5}}, secondary_preventive=0, secondary_failure=0)
    study = run_study(pumps()[:12], given, secondary_lifetimes=SEALS, **QUICK)
    assert study.system.secondary.lifetime == fit_lifetime(SEALS).lifetime
    assert {"secondary_lifetime_replaced", "free_secondary_failure"} <= messages(study).keys()


@pytest.mark.parametrize("function", [check_study, run_study])
def test_missing_costs_are_named(function):
    with pytest.raises(InvalidInputError, match="lack `secondary_preventive` and `secondary_failure`"):
        function(pumps(), plant(), secondary_lifetimes=SEALS)
    with pytest.raises(InvalidInputError, match="lack `secondary_failure`") as caught:
        function(pumps(), plant(secondary_preventive=5), secondary_lifetimes=SEALS)
    assert caught.value.field == ("plant", "costs", "secondary_failure")


def test_a_lifetime_that_cannot_be_fitted_is_named():
    alike = LifetimeRecords(ages=[5, 5], failed=[True, True], family="weibull")
    with pytest.raises(InvalidInputError, match="Secondary unit: ") as caught:
        run_study(pumps(), plant(secondary_preventive=1, secondary_failure=9), secondary_lifetimes=alike)
    assert caught.value.field == ("secondary_lifetimes", "family")
