"""One asset's charts: the control chart, its remaining life, its channels, and its survival curve."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from opportune.policy import AlarmPolicy, RiskPolicy
from opportune.wording import amount, spoken
from service.fleet.api import AssetHistory, AssetView, ChannelHistory, StoredSystem, SurvivalCurve
from service.pages import words
from service.pages.charts import scales
from service.pages.charts.chart import Chart
from service.pages.charts.outlines import Point

_FEW_SAMPLES = 60
_MOST_MARKS = 150
_MOST_LABELS = 8
_MOST_SPIKES = 5
_SPIKE_WIDTHS = 4
_LANES = (
    ("found-healthy", "found-warning"),
    ("secondary-failed", "secondary-replaced", "stopped", "restarted"),
    ("deferred", "dismissed", "sensor-replaced", "meter-reset"),
    ("failed",),
    ("replaced",),
)
"""Events that often share an instant stand in different lanes."""

_Column = list[float | None]


class Channel(NamedTuple):
    """`side` is where the latest value lies: "above", "below" or "within" the healthy range, or "" if unknown.

    A "condition" has no such range.
    """

    name: str
    latest: str
    side: str
    chart: Chart | None


class Timeline:
    """The charts that share an asset's clock."""

    def __init__(self, asset: AssetView, history: AssetHistory, stored: StoredSystem) -> None:
        self._asset, self._history = asset, history
        self._is_signal, self._is_risk = isinstance(stored.policy, AlarmPolicy), isinstance(stored.policy, RiskPolicy)
        conditions = stored.system.monitored.conditions
        self._adjusted = set() if conditions is None else {each.channel for each in conditions.adjusted}
        self._times = history.samples.place
        ends = [*self._times[:1], *(event.place for event in history.events), *self._times[-1:]]
        ends += [history.place] if len(self._times) > 1 else [history.place, _number(asset.installed_at)]
        if asset.clock == "calendar":
            self._x, self._title = scales.calendar(ends, words.zone_of(asset)), f"Time, {asset.timezone or 'UTC'}"
        else:
            name = "Meter" if math.isclose(history.place, _number(asset.as_of)) else "All meters together"
            self._x, self._title = scales.linear(ends, count=7), f"{name}, {asset.meter_unit or asset.time_unit}s"

    def control_chart(self) -> Chart | None:
        """None before anything has been reported."""
        history, samples = self._history, self._history.samples
        if not (self._times or history.events):
            return None
        name = history.level_name if self._is_signal else history.level_name.capitalize()
        now = "" if history.level is None else f" It is now {words.percent(history.level)}."
        limits, levels = self._limits(), list(self._levels())
        chart = Chart(
            self._x,
            self._level_scale([column[-1] for _, column in limits.values() if column]),
            summary=f"The {history.level_name} at each reading.{now}",
            x_title=self._title,
            y_title=name,
            size="tall",
        )
        if not self._is_signal:
            chart.band([(at, None if value is None else 0) for at, value in levels], levels, "wash")
        chart.line(levels, "data", key=name)
        for style, (key, column) in limits.items():
            self._add_limit(chart, style, key, column)
        for at, level, alarm in zip(self._times, samples.level, samples.alarm, strict=True):
            if level is not None and (alarm or len(self._times) <= _FEW_SAMPLES):
                chart.marker(at, level, "alarm" if alarm else "dot", key="Alarm" * alarm, tip=None if alarm else "")
        self._add_events(chart)
        return chart

    def remaining_life(self) -> Chart | None:
        """How the forecast has moved. None until there are two samples."""
        asset, samples = self._asset, self._history.samples
        if len(self._times) < 2:
            return None
        now = spoken(asset.remaining_life.mean, asset.time_unit)
        chart = Chart(
            self._x,
            scales.linear([0, *samples.mean_remaining_life, *samples.remaining_life_high], count=4, margin=0.05),
            summary=f"The mean remaining life at each reading. It is now {now}.",
            x_title=self._title,
            y_title=f"Operating {asset.time_unit}s",
        )
        columns = samples.remaining_life_low, samples.remaining_life_high, samples.mean_remaining_life
        low, high, mean = (list(zip(self._times, column, strict=True)) for column in columns)
        chart.band(low, high, "wash", key="80% interval")
        chart.line(mean, "data", key="Mean")
        chart.marker(*mean[-1], "dot", tip="")
        return chart

    def channel(self, channel: ChannelHistory) -> Channel:
        if channel.labels is not None:
            return self._labelled(channel.name, channel.labels)
        known = [index for index, value in enumerate(channel.values) if value is not None]
        if not known:
            return Channel(channel.name, "", "", None)
        columns, spikes = (channel.values, channel.healthy_low, channel.healthy_high), _spikes(channel, len(known))
        if relative := channel.name in self._adjusted and any(low is not None for low in channel.healthy_low):
            columns = _less_healthy_mean(channel)
        drawn = columns[0]
        usual = [value for index, value in enumerate(drawn) if index not in spikes]
        fitted = (value for column in (usual, *columns[1:]) for value in column if value is not None)
        chart = Chart(
            self._x,
            scales.linear(fitted, count=3, margin=0.15 if spikes else 0.05),
            summary=f"{channel.name} at each reading{'' if channel.is_condition else ', against its healthy range'}.",
            x_title=self._title,
            y_title="Less its healthy mean" * relative,
            size="short",
        )
        values, low, high = (list(zip(self._times, column, strict=True)) for column in columns)
        chart.band(low, high, "healthy", name="Healthy range")
        chart.line(values, "trace", name=channel.name + ", less its healthy mean" * relative)
        last = known[-1]
        if (latest := drawn[last]) is not None:
            chart.marker(self._times[last], latest, "dot", tip="")
        for index in spikes:
            tip = f"{words.moment(self._history.samples.at[index], self._asset)}: {_written(channel, index)}"
            chart.marker(self._times[index], drawn[index] or 0, "off-scale", key="Off the scale", tip=tip)
        return Channel(channel.name, _written(channel, last), _side(channel, last), chart)

    def _labelled(self, name: str, labels: Sequence[str | None]) -> Channel:
        """A condition that is given as text. Its commonest labels each get a row."""
        shown = sorted(label for label, _ in Counter(filter(None, labels)).most_common(_MOST_LABELS))[::-1]
        if not shown:
            return Channel(name, "", "", None)
        rows = scales.cells([words.shortened(label, 12) for label in shown], every=1)
        chart = Chart(self._x, rows, summary=f"{name} at each reading.", x_title=self._title, size="short")
        row_of: dict[str | None, int] = {label: row for row, label in enumerate(shown)}
        chart.line(zip(self._times, map(row_of.get, labels), strict=True), "trace", name=name)
        at, latest = [(at, label) for at, label in zip(self._times, labels, strict=True) if label][-1]
        if latest in row_of:
            chart.marker(at, row_of[latest], "dot", tip="")
        return Channel(name, words.shortened(latest, 30), "condition", chart)

    def _levels(self) -> Iterator[Point]:
        """At each reading and, for a chance, around each event and now. Reports at one instant keep their order.

        While the unit is failed there is a gap. Its chance would look like an alarm that nobody raised.
        """
        history = self._history
        if self._is_signal:
            yield from zip(self._times, history.samples.level, strict=True)
            return
        samples = zip(self._times, history.samples.level, history.samples.posterior, strict=True)
        steps = [(at, level, posterior, False) for at, level, posterior in samples]
        for event in history.events:
            at, fails = event.place, event.type == "monitored_failed"
            steps += [
                (at, event.level_before, event.posterior_before, False),
                (at, event.level, event.posterior, fails),
            ]
        steps.append((history.place, history.level, self._asset.posterior, False))
        failed = False
        for at, level, posterior, fails in sorted(steps, key=lambda step: step[0]):
            failed = fails or (failed and posterior == 1)
            yield at, None if failed else level

    def _limits(self) -> dict[str, tuple[str, Sequence[float | None]]]:
        """By the style of its line, each limit's name and values."""
        samples = self._history.samples
        if self._is_signal:
            return {"control": ("Alarm limit", samples.control_limit)}
        limits: dict[str, tuple[str, Sequence[float | None]]] = {}
        if samples.replace_limit != samples.control_limit:
            limits["control"] = "Control limit", samples.control_limit
        limits["replace"] = "Limit for replacing unseen", samples.replace_limit
        return limits | {"opportunistic": ("Opportunistic limit", samples.opportunistic_limit)}

    def _level_scale(self, limits: Sequence[float | None]) -> scales.Scale:
        levels = [level for level in (*self._history.samples.level, self._history.level) if level is not None]
        if not self._is_signal:
            return scales.chances(limits, highest=max(levels, default=0) if self._is_risk else 1)
        return scales.linear([*levels, *(limit for limit in limits if limit is not None)], margin=0.08)

    def _add_limit(self, chart: Chart, style: str, name: str, limits: Sequence[float | None]) -> None:
        if all(limit is None for limit in limits):
            return
        points = [(chart.x.low, limits[0]), *zip(self._times, limits, strict=True), (chart.x.high, limits[-1])]
        moves = len(set(limits)) > 1
        latest = amount(limits[-1] or 0, 5) if self._is_signal else words.limit(limits[-1])
        chart.line(points, style, key=f"{name}{', now' * moves}: {latest}", name=name * moves)

    def _add_events(self, chart: Chart) -> None:
        events = [(event, *words.event(event)) for event in self._history.events[-_MOST_MARKS:]]
        used = [lane for lane in _LANES if any(shape in lane for _, shape, _ in events)]
        for number, lane in enumerate(used):
            for event, shape, name in events:
                if shape in lane:
                    tip = f"{words.moment(event.at, self._asset)}: {name}"
                    chart.flag(event.place, number, shape, key=name, tip=tip)


def departure(channel: ChannelHistory, index: int = -1) -> float:
    """How far a sample lies from the middle of the healthy range, in widths of it. It serves only the layout."""
    if not channel.values:
        return -1
    value, low, high = channel.values[index], channel.healthy_low[index], channel.healthy_high[index]
    if value is None or low is None or high is None or low == high:
        return -1
    return abs(value - (low + high) / 2) / (high - low)


def survival(curve: SurvivalCurve, asset: AssetView) -> Chart | None:
    """None once the monitored unit has failed."""
    if asset.state == "failed":
        return None
    median = spoken(half := asset.remaining_life.quantiles["0.5"], curve.time_unit)
    chart = Chart(
        scales.linear(curve.times),
        scales.percent(),
        summary=f"The chance of still working, over time. It falls to a half in {median}.",
        x_title=f"Operating {curve.time_unit}s from now",
    )
    points = list(zip(curve.times, curve.survival, strict=True))
    chart.band([(time, 0) for time in curve.times], points, "wash")
    chart.line(points, "data", key="This unit")
    chart.line(zip(curve.times, curve.survival_if_new, strict=True), "reference", key="A new unit")
    if (due := curve.time_to_final_age) is not None and 0 < due < chart.x.high:
        chart.line([(due, 0), (due, 1)], "opportunistic", key="Due for replacement")
    chart.marker(half, 0.5, "dot", key=f"Even odds at {median}")
    return chart


def _less_healthy_mean(channel: ChannelHistory) -> tuple[_Column, _Column, _Column]:
    """Its values and its healthy range, about that range's middle. As read, changes of duty would hide the wear."""
    bounds = zip(channel.healthy_low, channel.healthy_high, strict=True)
    means = [None if low is None or high is None else (low + high) / 2 for low, high in bounds]

    def centred(column: _Column) -> _Column:
        return [None if x is None or mean is None else x - mean for x, mean in zip(column, means, strict=True)]

    return centred(channel.values), centred(channel.healthy_low), centred(channel.healthy_high)


def _spikes(channel: ChannelHistory, known: int) -> list[int]:
    """The few samples, such as a historian's -9999, that would flatten the healthy range if the scale held them."""
    far = [index for index in range(len(channel.values)) if departure(channel, index) > _SPIKE_WIDTHS]
    return far if len(far) <= min(_MOST_SPIKES, known // 4) else []


def _written(channel: ChannelHistory, index: int) -> str:
    """With the digits that place it in its healthy range, however narrow that is."""
    value, low, high = channel.values[index] or 0, channel.healthy_low[index], channel.healthy_high[index]
    widths = 0 if low is None or high is None or low == high else abs(high) / (high - low)
    return amount(value, 3 + math.ceil(math.log10(max(widths, 10))))


def _side(channel: ChannelHistory, index: int) -> str:
    value, low, high = channel.values[index], channel.healthy_low[index], channel.healthy_high[index]
    if value is None or low is None or high is None:
        return "condition" if channel.is_condition else ""
    return "above" if value > high else "below" if value < low else "within"


def _number(at: float | datetime) -> float:
    return at.timestamp() if isinstance(at, datetime) else at
