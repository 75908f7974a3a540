"""Scales and lines, on any figures."""

import re
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.pages import words
from service.pages.charts import scales
from service.pages.charts.chart import SHAPES, Chart


def assert_readable(scale, values, fewest=1):
    places = [scale(value) for value, _ in scale.ticks]
    assert all(0 <= scale(value) <= 1 for value in values)
    assert places == sorted(set(places))
    assert fewest <= len(places) <= 12


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=4))
def test_an_even_scale_fits_any_values_and_its_labels_are_true(values):
    scale = scales.linear(values, margin=0.05)
    assert_readable(scale, values, fewest=2)
    for value, label in scale.ticks:
        assert float(label.replace(",", "")) == pytest.approx(value, abs=1e-3 * (scale.high - scale.low))


@given(st.lists(st.floats(1e-9, 1e12), min_size=1, max_size=4))
def test_a_logarithmic_scale_fits_any_intervals(values):
    assert_readable(scales.logarithmic(values), values, fewest=2)


@given(st.floats(0, 2e9), st.floats(0, 9.5), st.sampled_from(["UTC", "Europe/Berlin", "Asia/Kathmandu"]))
def test_a_calendar_scale_fits_seconds_to_a_century(start, power, zone):
    instants = [start, start + 10**power]
    assert_readable(scales.calendar(instants, ZoneInfo(zone)), instants, fewest=2)


@given(st.lists(st.floats(-25, 25).map(lambda log_odds: 1 / (1 + np.exp(-log_odds))), min_size=1, max_size=2))
def test_no_limit_is_hidden_at_the_foot_or_the_top_of_the_chart(limits):
    scale = scales.chances([*limits, None, 0, 1])
    assert_readable(scale, limits, fewest=3)
    assert all(0.02 <= scale(limit) <= 0.98 for limit in limits)
    assert all(float(label.strip("≤≥%")) == pytest.approx(100 * value, rel=1e-13) for value, label in scale.ticks)


def test_a_long_line_is_thinned_but_keeps_its_peaks_and_gaps():
    values = list(np.random.default_rng(0).uniform(0.4, 0.6, 10_000))
    values[1234], values[7777], values[5000] = 1, 0, None
    chart = Chart(scales.linear([0, 9999]), scales.percent(), summary="")
    chart.line(enumerate(values), "data")
    path = re.search(r'class="line data" d="([^"]+)"', chart.__html__())[1]
    heights = [int(number) for number in re.findall(r"\d+", path)[1::2]]
    assert (min(heights), max(heights), path.count("M")) == (0, 2000, 2)
    assert len(heights) < 1000


def test_no_two_markers_differ_by_colour_alone():
    assert len(set(SHAPES.values())) == len(SHAPES)


def test_a_chance_shows_as_0_or_100_only_if_it_is():
    shown = [words.percent(chance) for chance in (0, 1e-9, 0.00123, 0.4567, 0.99999, 1)]
    assert shown == ["0%", "<0.01%", "0.12%", "45.7%", ">99.9%", "100%"]


def readouts(chart):
    return re.findall(r"<p\b[^>]*>([^<]*)</p>", chart.__html__())


def test_lines_bands_bars_and_markers_tell_their_values_unasked():
    chart = Chart(scales.linear([0, 2]), scales.linear([0, 9]), summary="", x_title="Week", y_title="Stops")
    chart.line([(0, 1.5), (1, None), (2, 4)], "data", key="<Mean>")
    chart.band([(0, 1), (2, 3)], [(0, 2), (2, 9)], "wash", key="Range")
    chart.line([(0, 5), (2, 5)], "reference", key="A guide")
    chart.box((1, 2), (0, 7), "wash")
    chart.marker(1, 8, "dot", key="Seen")
    assert readouts(chart) == [
        "Week: 0\n&lt;Mean&gt;: 1.5\nRange: 1 to 2",
        "Week: 2\n&lt;Mean&gt;: 4\nRange: 3 to 9",
        "Week: 1 to 2\nStops: 7",
        "Seen\nWeek: 1\nStops: 8",
    ]


def test_a_long_line_has_few_readouts_and_its_peak_and_its_end_are_among_them():
    values = [0.5] * 9999 + [0.25]
    values[1234] = 1
    chart = Chart(scales.linear([0, 9999]), scales.percent(), summary="")
    chart.line(enumerate(values), "data")
    assert len(told := readouts(chart)) <= 100
    assert {"1,234\n100%", "9,999\n25%"} <= set(told)
