"""Each unit's lives on a line of its own, with how each ended."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from opportune.wording import amount
from service.pages import words
from service.pages.charts import scales
from service.pages.charts.chart import Chart
from service.tables.histories import LifeSpan

UNITS_AT_ONCE = 24
_STEPS = 300
"""Across the chart. Marks of one kind within a step would hide each other, so one stands for them."""
_ENDS = {"failed": "Failed", "replaced": "Replaced", "restarted": "Still running, or record ends"}


class Timeline(NamedTuple):
    """The units from `first` up to `last`, counted from 0, of `total`."""

    chart: Chart
    first: int
    last: int
    total: int
    at_once: int = UNITS_AT_ONCE


def of_units(spans: Sequence[LifeSpan], first: int, *, is_calendar: bool, unit: str | None) -> Timeline:
    """The scale is that of all units, whichever are shown."""
    by_unit: dict[str, list[LifeSpan]] = {}
    for span in spans:
        by_unit.setdefault(span.unit, []).append(span)
    first = min(max(first, 0), len(by_unit) - 1) // UNITS_AT_ONCE * UNITS_AT_ONCE
    names = sorted(by_unit, key=_by_number)[first : first + UNITS_AT_ONCE]
    ends = [min(span.start for span in spans), max(span.end for span in spans)]
    rows = [(-row, words.shortened(name, 16)) for row, name in enumerate(names)]
    chart = Chart(
        scales.calendar(ends, UTC) if is_calendar else scales.linear(ends, count=6, margin=0.02),
        scales.Scale(0.3 - len(names), 0.7, rows),
        summary="The lives of each unit, and whether each ended in a failure, ended in a replacement or still runs.",
        x_title="" if is_calendar else f"{f'{unit}s'.capitalize() if unit else 'Time'} in service, life after life",
        size="timeline " + ("short" if len(names) < 5 else "medium" if len(names) < 11 else "long"),
    )

    def step(time: float) -> int:
        return round(_STEPS * chart.x(time))

    def when(time: float) -> str:
        return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d}" if is_calendar else amount(time)

    for row, name in enumerate(names):
        own = sorted(by_unit[name], key=lambda span: span.start)
        for start, end in _in_service(own, (ends[1] - ends[0]) / _STEPS):
            chart.line([(start, -row), (end, -row)], "life", key="In service")
        shapes = ["failed" if span.failed else "restarted" if span is own[-1] else "replaced" for span in own]
        for (_, shape), span in {(step(span.end), s): span for span, s in zip(own, shapes, strict=True)}.items():
            tip = f"{name}: {when(span.start)} to {when(span.end)}, {words.count(span.readings, 'reading')}"
            chart.marker(span.end, -row, shape, key=_ENDS[shape], tip=tip)
    return Timeline(chart, first, first + len(names), len(by_unit))


def _by_number(name: str) -> str:
    """So that P-2 comes before P-10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold())


def _in_service(spans: Sequence[LifeSpan], least_gap: float) -> Iterator[tuple[float, float]]:
    """Lives that follow each other make one stretch."""
    start, end = spans[0].start, spans[0].end
    for span in spans[1:]:
        if span.start - end > least_gap:
            yield start, end
            start = span.start
        end = max(end, span.end)
    yield start, end
