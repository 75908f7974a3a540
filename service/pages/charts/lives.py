"""A backtest's histories, one to a line: how long each lived, and when the policy would have stepped in."""

from collections.abc import Sequence

from opportune.backtesting.result import ReplayedHistory
from opportune.wording import duration
from service.pages.charts import scales
from service.pages.charts.chart import Chart

MOST_LIVES = 40


def lives(histories: Sequence[ReplayedHistory], unit: str) -> Chart:
    """From the shortest life to the longest. Of more than `MOST_LIVES`, an evenly spaced choice."""
    ranked = sorted(histories, key=lambda history: history.end_age)
    if len(ranked) > MOST_LIVES:
        ranked = [ranked[round(n * (len(ranked) - 1) / (MOST_LIVES - 1))] for n in range(MOST_LIVES)]
    chart = Chart(
        scales.linear([0, ranked[-1].end_age], count=6, margin=0.02),
        scales.Scale(-1, len(ranked)),
        summary="Each history's life, and what the policy would have done. The table below has the same.",
        x_title=f"Age, {unit}s",
        y_title="One line for each history",
        size="long" if len(ranked) > 20 else "medium",
    )
    for row, history in enumerate(reversed(ranked)):
        ended, name = history.outcome_age, history.id
        chart.line([(0, row), (ended, row)], "life", key="In service")
        if ended < history.end_age:
            chart.line([(ended, row), (history.end_age, row)], "forgone", key="Life given up")
        if history.outcome == "failed":
            chart.marker(ended, row, "failed", key="Failure not prevented", tip=f"{name}: {duration(ended, unit)}")
        elif history.outcome == "suspended":
            chart.marker(ended, row, "restarted", key="Record ends", tip=f"{name}: {duration(ended, unit)}")
        else:
            on_alarm = history.outcome == "replaced_on_alarm"
            shape, key = ("alarm", "Replaced on an alarm") if on_alarm else ("replaced", "Replaced for its age")
            chart.marker(ended, row, shape, key=key, tip=f"{name}: {duration(ended, unit)}")
    return chart
