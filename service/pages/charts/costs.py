"""How the cost rate hangs on the sampling interval and on the limits."""

from bisect import bisect_left
from dataclasses import replace
from itertools import groupby

from opportune.optimization.result import CostSurface, Optimization
from opportune.wording import amount, span
from service.pages import words
from service.pages.charts import scales
from service.pages.charts.chart import Chart
from service.pages.charts.readouts import named
from service.wording import LIMITS

_EXCESSES = (0.01, 0.03, 0.1, 0.3, 1.0)
_SHADES = ("Within 1% of the least", "1–3% dearer", "3–10%", "10–30%", "30–100%", "over 100%")


def by_interval(optimization: Optimization, unit: str) -> Chart | None:
    """The best cost rate at each sampling interval. None if no interval was tried."""
    points = [(row.sampling_interval, row.cost_rate) for row in optimization.by_interval if row.sampling_interval]
    if not points:
        return None
    unsampled = optimization.alternatives.without_sampling.performance.cost_rate
    cheapest = min(points, key=lambda point: point[1])
    across = scales.logarithmic(interval for interval, _ in points)
    chart = Chart(
        across if len(points) > 1 else replace(across, ticks=[(cheapest[0], amount(cheapest[0]))]),
        scales.linear([unsampled, *(cost for _, cost in points)], margin=0.15),
        summary=f"Cost against sampling interval. It is least at {span(cheapest[0], unit)}.",
        x_title=f"Sampling interval, {unit}s",
        y_title=f"Cost per {unit}",
    )
    chart.line(points, "data", key="Best policy at each interval" * (len(points) > 1))
    level = [(chart.x.low, unsampled), (chart.x.high, unsampled)]
    chart.line(level, "reference", key=f"Best without readings: {amount(unsampled)}")
    for interval, cost in points:
        tip = f"Every {span(interval, unit)}: {amount(cost)}"
        if interval == optimization.policy.sampling_interval:
            chart.marker(interval, cost, "best", key="Chosen", tip=tip)
            chart.label(interval, cost, amount(cost))
        else:
            chart.marker(interval, cost, "dot", tip=tip)
    return chart


def over_limits(surface: CostSurface, unit: str, fields: tuple[str, str]) -> Chart:
    """A map of cost over both limits or, where there is no opportunistic limit to choose, a curve over the other."""
    least = min(map(min, surface.cost_rates))
    across, up = next((n, row.index(least)) for n, row in enumerate(surface.cost_rates) if least in row)
    x, (x_title, y_title) = _limits(surface.control_limits), (LIMITS[field] for field in fields)
    summary = (
        f"Cost over the limits. It is least at a {x_title.lower()} of {words.limit(surface.control_limits[across])}."
    )
    if len(surface.opportunistic_limits) == 1:
        costs = [row[0] for row in surface.cost_rates]
        y = scales.linear([least, min(max(costs), 2 * least)], margin=0.1)
        chart = Chart(x, y, summary=summary, x_title=x_title, y_title=f"Cost per {unit}")
        points = [(index, cost if cost <= y.high else None) for index, cost in enumerate(costs)]
        chart.line(points, "data", key="Cost, up to twice the least", name=f"Cost per {unit}")
        chart.marker(across, least, "best", key=f"Cheapest: {amount(least)}")
        return chart

    y = _limits(surface.opportunistic_limits)
    chart = Chart(x, y, summary=summary, x_title=x_title, y_title=y_title)
    for shade, name in enumerate(_SHADES):
        chart.swatch(f"shade-{shade}", name)
    ceilings = [least * (1 + excess) for excess in _EXCESSES]
    for column, row in enumerate(surface.cost_rates):
        bottom = 0
        for shade, run in groupby(row, key=lambda cost: bisect_left(ceilings, cost)):
            costs = list(run)
            top = bottom + len(costs)
            figures = " to ".join(dict.fromkeys(map(amount, (min(costs), max(costs)))))
            tip = f"{named(x_title, x, column)}\n{named(y_title, y, bottom, top - 1)}\nCost per {unit}: {figures}"
            chart.box((column - 0.5, column + 0.5), (bottom - 0.5, top - 0.5), f"shade-{shade}", tip=tip)
            bottom = top
    chart.marker(across, up, "best", key=f"Cheapest: {amount(least)} per {unit}")
    return chart


def _limits(limits: tuple[float, ...]) -> scales.Scale:
    labels = [f"{amount(100 * limit, 2)}%" if 0 < limit < 0.99 else words.limit(limit) for limit in limits]
    return replace(scales.cells(labels, every=min(max(len(labels) // 4, 1), 5)), note=scales.ON_LOG_ODDS)
