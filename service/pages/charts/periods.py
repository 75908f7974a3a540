"""A forecast by period: a bar for what is expected, and a whisker for its range."""

from opportune.forecast import Figure, Forecast
from opportune.forecast.result import Period
from opportune.wording import amount
from service.pages.charts import scales
from service.pages.charts.chart import Chart

_NAMES = {
    "replacements": "Replacements",
    "failures": "Failures",
    "inspections": "Inspections",
    "cost": "Cost",
    "secondary_replacements": "Secondary replacements",
    "secondary_failures": "Secondary failures",
}
_BAR, _CAP = 0.36, 0.1
"""Half of each one's width, as a share of a period."""


def measures(forecast: Forecast) -> dict[str, str]:
    """The names of those to show. The secondary unit's are left out if there is nothing to tell of one."""
    return {
        measure: name
        for measure, name in _NAMES.items()
        if forecast.secondary_replacements.mean or not measure.startswith("secondary")
    }


def expected(figure: Figure) -> str:
    if 0 < figure.mean < 0.01:
        return "under 0.01"
    return _rounded(figure.mean, 2 if figure.mean < 10 else 3)


def spread(figure: Figure) -> str:
    low, high = _rounded(figure.low), _rounded(figure.high)
    return low if low == high else f"{low} to {high}"


def _rounded(value: float, digits: int = 3) -> str:
    """A large cost loses the digits that a forecast cannot know."""
    return amount(float(f"{value:.{digits}g}") if value >= 10_000 else value, digits)


def span(period: Period) -> str:
    return f"{amount(period.start, 3)} to {amount(period.end, 3)}"


def by_period(forecast: Forecast, measure: str) -> Chart:
    figures: list[Figure] = [getattr(period, measure) for period in forecast.periods]
    name, width = _NAMES[measure], forecast.horizon / len(figures)
    highest = max(*(figure.high for figure in figures), 1)
    ends = [0, *(period.end for period in forecast.periods)][:: -(-len(figures) // 6)]
    chart = Chart(
        scales.Scale(0, forecast.horizon, [(end, amount(end, 3)) for end in ends]),
        scales.linear([0, highest], count=min(round(highest), 4), margin=0.05),
        summary=f"{name} in each of {len(figures)} periods. The table below has the same figures.",
        x_title=f"Operating {forecast.time_unit}s from now",
    )
    for period, figure in zip(forecast.periods, figures, strict=True):
        middle = (period.start + period.end) / 2
        left, right = middle - _CAP * width, middle + _CAP * width
        chart.box((middle - _BAR * width, middle + _BAR * width), (0, figure.mean), "shade-3", key="Expected", tip="")
        low, high = [(left, figure.low), (right, figure.low)], [(left, figure.high), (right, figure.high)]
        stem = [(middle, None), (middle, figure.low), (middle, figure.high), (middle, None)]
        chart.line([*low, *stem, *high], "data", key="Likely range", name="")
        tip = f"{span(period)} {forecast.time_unit}s from now\nExpected: {expected(figure)}\nLikely: {spread(figure)}"
        chart.box((period.start, period.end), (0, chart.y.high), "unseen", tip=tip)
    return chart
