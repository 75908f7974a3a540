"""The screen itself: one sample at a time, it says which values the filter may believe. See `docs/screen.md`."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from opportune.belief import Belief
from opportune.codes import is_code
from opportune.errors import InvalidInputError, Notice
from opportune.model.index import LearntIndex
from opportune.policy import AlarmPolicy, Policy
from opportune.schema import Array
from opportune.screen import notices, resting
from opportune.screen.bands import FAR, Band, bands_of
from opportune.screen.watch import Trace, Trouble, Watch
from opportune.system import MonitoredUnit, Staged
from opportune.validity import ValidRanges

SILENT_RUN = 5
"""A channel is silent once it has been missing from so many samples running."""

PAST_DOUBT = 30.0
"""Once the last state leads every other by so much in log-odds, values that are far out add nothing more."""

SWAY_WEIGHT = 0.125
_UNSEEN = Trace()
_new = tuple.__new__  # It skips a named tuple's defaults, which is much of the cost of a healthy reading.


class Screen:
    """Screens the samples of machines of one design. It holds no state of its own."""

    def __init__(
        self, monitored: MonitoredUnit, valid_ranges: ValidRanges | None = None, policy: Policy | None = None
    ) -> None:
        """An alarm limit reads a channel itself, so what stands in for a value must not hide that it is passed."""
        self.monitored, self.names = monitored, monitored.channel_names
        self.bands = bands_of(monitored, policy if isinstance(policy, AlarmPolicy) else None)
        self.conditions = [at for at, band in enumerate(self.bands) if band.is_condition]
        self.ranges = [(valid_ranges or ValidRanges({})).ends(name) for name in self.names]
        self.remover = None if monitored.conditions is None else monitored.conditions.remover(self.names)
        self._index = monitored.index if isinstance(monitored, Staged) else None
        self.asks_others = self._index is None
        """Whether a channel with no past is held to be frozen because others move. The spreads of a fitted index
        include how units differ, so they do not say that one unit's readings must move."""
        self._all = range(len(self.names))
        self._unseen = (_UNSEEN,) * len(self.names)

    def check(self, watch: Watch | None, belief: Belief, sample: Array) -> tuple[Array, Watch]:
        """The sample as the filter should see it, and the next watch. `belief` is the one before the sample."""
        values = sample.tolist()
        if len(values) != len(self.names):
            message = f"A reading has {len(values)} values, but the system has {len(self.names)} channels."
            raise InvalidInputError(message, field=("observations",))
        adjusted = values if self.remover is None else self._at_reference(sample)
        if (baseline := belief.baseline) is not None:
            levels = zip(adjusted, baseline.level, baseline.readings, strict=True)
            adjusted = [value - level if readings else math.nan for value, level, readings in levels]
        return self.judge(watch, belief, sample, values, adjusted, self._all)

    def judge(
        self,
        watch: Watch | None,
        belief: Belief,
        sample: Array,
        values: list[float],
        adjusted: list[float],
        channels: Sequence[int],
    ) -> tuple[Array, Watch]:
        """`check` for some channels, given the sample's values as they read and as the bands describe them."""
        before = self._unseen if watch is None else watch.traces
        traces, usual = list(before), True
        for at in channels:
            trace, band, (low, high), value, seen = (
                before[at],
                self.bands[at],
                self.ranges[at],
                values[at],
                adjusted[at],
            )
            if band.low <= seen <= band.high and low <= value <= high:
                trace = _moved(trace, band, value, seen)
                usual = usual and trace.run < resting.SHORTEST_RUN
            else:
                trace = self._unusual(at, trace, value, seen)
                usual = usual and not (trace.trouble or trace.wild or trace.run >= resting.SHORTEST_RUN)
            traces[at] = trace
        if usual:
            return sample, _new(Watch, (tuple(traces), False))
        return self._settle(before, traces, belief, sample, adjusted)

    def troubles(self, watch: Watch | None) -> list[Notice]:
        """`sensor_fault`, `sensor_stuck` and `sensor_silent`, for as long as each lasts."""
        return notices.troubles(watch, self.names) if watch is not None and watch.troubled else []

    def forget(self, watch: Watch | None, channel: int) -> Watch:
        """The watch once that channel has a new sensor."""
        traces = self._unseen if watch is None else watch.traces
        return Watch.of([_UNSEEN if at == channel else trace for at, trace in enumerate(traces)])

    def fits(self, watch: Watch | None) -> bool:
        """Whether a watch has the shape of this screen's own."""
        return watch is None or len(watch.traces) == len(self.names)

    def _at_reference(self, sample: Array) -> list[float]:
        """A condition stays as it reads."""
        assert self.remover is not None
        adjusted = self.remover.remove_one(sample)[0].tolist()
        for at in self.conditions:
            adjusted[at] = sample.item(at)
        return list(adjusted)

    def _unusual(self, at: int, trace: Trace, value: float, seen: float) -> Trace:
        """For a value that is missing, invalid, beyond its band, or cannot be compared with it."""
        band, (low, high) = self.bands[at], self.ranges[at]
        if math.isnan(value):
            silent = trace.missing + 1 >= SILENT_RUN
            trouble = (Trouble.SILENT if band.weighed else Trouble.NONE) if silent else trace.trouble
            return trace._replace(missing=trace.missing + 1, trouble=int(trouble), wild=0 if silent else trace.wild)
        if not low <= value <= high:
            return trace._replace(missing=0, trouble=int(Trouble.OUT_OF_RANGE))
        if band.is_condition and band.low <= value <= band.high:  # A baseline has no level for it.
            return _moved(trace, band, value, math.nan)
        if is_code(value) or abs(seen - band.centre) > band.absurd:
            return trace._replace(missing=0, trouble=int(Trouble.IMPOSSIBLE))
        if trace.trouble == Trouble.NOT_WEAR and value == trace.last and math.isnan(seen):
            return trace._replace(missing=0, run=trace.run + 1)
        if not band.is_judged or math.isnan(seen) or (band.by_leaps and not _leaps(trace, band, value, seen)):
            return _moved(trace, band, value, seen)
        wild = max(trace.wild, 0) + 1 if seen > band.high else min(trace.wild, 0) - 1
        return _moved(trace, band, value, math.nan)._replace(wild=wild)

    def _settle(
        self, before: tuple[Trace, ...], traces: list[Trace], belief: Belief, sample: Array, adjusted: list[float]
    ) -> tuple[Array, Watch]:
        """Judge what takes more than one channel to judge, and take out of the sample what is not believed."""
        present = [at for at, trace in enumerate(traces) if _is_open(trace)]
        leapt = [at for at in present if self.bands[at].by_leaps and abs(traces[at].wild) > 1 and sample[at]]
        is_wear = bool(leapt) and self._raises_index({at: adjusted[at] for at in leapt})
        stand_ins = {}
        for at in present:
            trace, band, trouble = traces[at], self.bands[at], Trouble.NONE
            stand_in = band.above if trace.wild > 0 else band.below
            if trace.wild:
                if abs(trace.wild) == 1:
                    trouble = Trouble.LEAP
                elif learnt := self._learning(belief, at):  # The level itself may be wrong, so the majority decides.
                    trouble, stand_in = Trouble.LEAP if abs(trace.wild) <= learnt else Trouble.NONE, None
                elif not ((is_wear and at in leapt) if band.by_leaps else stand_in is not None):
                    trouble = Trouble.NOT_WEAR
            if not trouble and self._is_stuck(at, before[at], traces):
                trouble = Trouble.STUCK
            if trouble:
                traces[at] = trace._replace(trouble=int(trouble))
            elif trace.wild and band.by_leaps:
                traces[at] = trace._replace(wild=0, recent=adjusted[at] - band.centre)
            elif trace.wild and stand_in is not None:
                stand_ins[at] = min(stand_in, adjusted[at]) if trace.wild > 0 else max(stand_in, adjusted[at])
        watch = Watch.of(traces)
        if stand_ins:
            sample = self._bounded(belief, sample, stand_ins, fresh=any(abs(traces[at].wild) == 2 for at in stand_ins))
        if withheld := list(watch.withheld):
            sample = sample.copy()
            sample[withheld] = np.nan
        return sample, watch

    def _learning(self, belief: Belief, at: int) -> int:
        """The readings that a channel's level has, while it needs more. Otherwise 0."""
        readings = 0 if belief.baseline is None else belief.baseline.readings[at]
        return readings if readings < self.monitored.baseline_readings else 0

    def _is_stuck(self, at: int, before: Trace, traces: list[Trace]) -> bool:
        trace, band = traces[at], self.bands[at]
        if trace.run < resting.SHORTEST_RUN or band.is_condition:
            return False
        if before.trouble == Trouble.STUCK:
            return True
        if trace.changes < resting.KNOWN_CHANGES and not band.weighed:
            return False
        should_move = (
            self.asks_others
            and trace.run >= resting.UNKNOWN_RUN
            and any(
                other.changes >= resting.KNOWN_CHANGES and other.run < trace.run / 2 and not its.is_condition
                for other, its in zip(traces, self.bands, strict=True)
            )
        )
        usual = trace.last if self.monitored.baseline_readings else band.centre
        return resting.is_frozen(trace, usual, band.spread, should_move=should_move)

    def _bounded(self, belief: Belief, sample: Array, stand_ins: dict[int, float], *, fresh: bool) -> Array:
        """The sample, with a stand-in for each value that is believed though far out."""
        result, channels = sample.copy(), list(stand_ins)
        if not fresh and _past_doubt(belief) and not any(self.bands[at].has_alarm for at in channels):
            result[channels] = np.nan
            return result
        if self._correlated:  # Set against the channels that it usually follows, a stand-in could speak for health.
            scores = {at: abs(value - self.bands[at].centre) / self.bands[at].spread for at, value in stand_ins.items()}
            channels = [max(scores, key=lambda at: (self.bands[at].has_alarm, scores[at]))]
            kept = [at for at, band in enumerate(self.bands) if band.is_condition or band.has_alarm]
            result[np.setdiff1d(self._all, kept)] = np.nan
        values = np.zeros(len(sample)) if belief.baseline is None else np.array(belief.baseline.level)
        values[channels] += [stand_ins[at] for at in channels]
        result[channels] = (values if self.remover is None else self.remover.restore(sample, values))[channels]
        return result

    def _raises_index(self, values: dict[int, float]) -> bool:
        """Whether a healthy unit's learnt index would rise, were it to read these values for a while."""
        index = self._index
        if not isinstance(index, LearntIndex) or not any(self.bands[at].weighed for at in values):
            return True
        reader, rows = index.reader(self.names), np.tile([band.centre for band in self.bands], (3, 1))
        ages = min(index.spans) * np.arange(1, 4, dtype=np.float64)
        settled = reader.read(reader.start(), np.zeros(index.first_readings), rows[[0] * index.first_readings])[0]
        healthy = reader.read(settled, ages, rows)[1]
        rows[:, list(values)] = list(values.values())
        return bool((reader.read(settled, ages, rows)[1] > healthy).any())

    @cached_property
    def bounds(self) -> Array:
        """In four rows, the ends of each channel's band and of its valid range."""
        return np.array([(band.low, band.high, *ends) for band, ends in zip(self.bands, self.ranges, strict=True)]).T

    @cached_property
    def _correlated(self) -> bool:
        return any(np.count_nonzero(state.covariance) > len(state.mean) for state in self.monitored.states)


class Described(Protocol):
    """A system, or as much of one as a screen needs."""

    @property
    def monitored(self) -> MonitoredUnit: ...
    @property
    def valid_ranges(self) -> ValidRanges | None: ...


_shared = lru_cache(maxsize=64)(Screen)


def screen_for(system: Described, policy: Policy | None = None) -> Screen:
    """A shared `Screen`. Give the policy that will act on what it passes."""
    return _shared(system.monitored, system.valid_ranges, policy if isinstance(policy, AlarmPolicy) else None)


def _moved(trace: Trace, band: Band, value: float, seen: float) -> Trace:
    """The trace after a value that may be true. `seen` is that value as the model sees it, or NaN."""
    last, run, changes, step, repeats, recent, sway, trouble, _, _ = trace
    if not run or value == last:
        run += 1
    else:
        if not 0 < step < resting.EXACT * band.spread:
            step = resting.common_step(step, abs(value - last))
        if run > 1 and (not trouble or resting.is_quantised(min(step, resting.last_digit(value)), band.spread)):
            repeats += run - 1
        run, changes = 1, changes + 1
        if changes >= resting.MEMORY:
            changes, repeats = changes // 2, repeats // 2
    if band.by_leaps and seen == seen:
        away = seen - band.centre
        recent, sway = away, sway + SWAY_WEIGHT * (abs(away - recent) - sway)
    return _new(Trace, (value, run, changes, step, repeats, recent, sway, 0, 0, 0))


def _leaps(trace: Trace, band: Band, value: float, seen: float) -> bool:
    """The farther a unit is from health, the more its readings may move. A sudden 0 is how a probe dies."""
    allowed = FAR * max(band.spread, trace.sway) + abs(trace.recent)
    return abs(seen - band.centre - trace.recent) > allowed or (not value and bool(trace.wild))


def _is_open(trace: Trace) -> bool:
    """Whether the latest value may be true, but is far out or has come many times."""
    return bool(trace.wild or trace.run >= resting.SHORTEST_RUN) and not (trace.missing or trace.trouble)


def _past_doubt(belief: Belief) -> bool:
    if belief.stages is None:
        return belief.log_odds > PAST_DOUBT
    return belief.stages[-1] - max(belief.stages[:-1]) > PAST_DOUBT
