"""Forecasts of the remaining life, against the lives that units turned out to have."""

from opportune.study.result import LifeCheck
from opportune.wording import amount, duration
from service.pages.charts import scales
from service.pages.charts.chart import Chart


def against_truth(check: LifeCheck, unit: str) -> Chart | None:
    """Each forecast is a whisker, which crosses the diagonal if it held the truth. None if no unit failed."""
    if not check.examples:
        return None
    longest = max(each.actual for each in check.examples)
    highest = min(max(each.high for each in check.examples), 2 * longest)
    chart = Chart(
        scales.linear([0, longest], margin=0.03),
        scales.linear([0, longest, highest], margin=0.03),
        summary=f"Forecast against true remaining life. The intervals held the truth {check.coverage:.0%} of the time.",
        x_title=f"True remaining life, {unit}s",
        y_title=f"Forecast, {unit}s",
        size="tall",
    )
    for style, held, key in (
        ("held", True, f"{check.nominal:.0%} interval that held it"),
        ("missed", False, "One that did not"),
    ):
        chosen = [each for each in check.examples if (each.low <= each.actual <= each.high) is held]
        chart.line(
            [(each.actual, end) for each in chosen for end in (each.low, each.high, None)], style, key=key, name=""
        )
    for each in check.examples:
        if each.median <= chart.y.high:
            said = f"{duration(each.median, unit)} ({amount(each.low, 3)} to {amount(each.high, 3)})"
            tip = f"Forecast: {said}\nTrue: {duration(each.actual, unit)}"
            chart.marker(each.actual, each.median, "dot", key="Median", tip=tip)
    chart.line([(0, 0), (longest, longest)], "reference", key="A perfect forecast", name="")
    return chart
