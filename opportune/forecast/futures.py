"""Many futures of machines in service, lived side by side.

A future starts from a machine's belief, from which its true stage is drawn, and runs through as many lives as the
horizon holds. Machines are out of step with each other, so each future has its own clock. In each round, every future
moves on to its own next event: a reading, the start of work, a failure, or the final age.

The process, with its rules for a lead time, is that of `simulation.cycles`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from opportune.filter import filter_for
from opportune.forecast.hidden import Wear, draw_lives_left
from opportune.forecast.machines import Group, Machine, Order
from opportune.ledger import Ledger
from opportune.policy import AGE_TOLERANCE, Action, RiskPolicy, final_age, rule_for
from opportune.policy.rule import ACTIONS, CONTINUE, INSPECT, REPLACE_MONITORED, REPLACE_SECONDARY
from opportune.schema import Array, Indices
from opportune.simulation.draws import draw_secondary_lives

_NO_ORDER = Order(Action.CONTINUE, math.inf)
_SAME_INTERVAL = 1e-7


class Books:
    """What happens in futures, by row and period. Futures that share a row are added up."""

    def __init__(self, rows: int, horizon: float, periods: int) -> None:
        self.horizon, self.periods = horizon, periods
        self.ledger = Ledger.blank(rows * periods)
        self.failed_already = np.zeros(rows * periods)
        """Those of the ledger's failures that came before the forecast, and whose repair is still to come."""

    def enter(self, column: Array, rows: Indices, times: Array) -> None:
        """An event at the very end of a period belongs to that period."""
        periods = (times * (self.periods / self.horizon * (1 - 2 * AGE_TOLERANCE))).astype(np.intp)
        np.add.at(column, rows * self.periods + periods, 1.0)


@dataclass
class Positions:
    """Where futures stand, each along the last axis. Times count from the start of the forecast."""

    states: Array
    known_at: Array
    """When each state held."""
    monitored_since: Array
    secondary_since: Array
    final_at: Array
    reading_at: Array
    work_at: Array
    """Infinite while no work is waiting."""
    work: Indices

    @classmethod
    def of(cls, group: Group, machines: Sequence[Machine]) -> Self:
        engine, interval = filter_for(group.system.monitored), group.policy.sampling_interval or math.inf
        ages = np.array([machine.monitored_age for machine in machines], dtype=float)
        orders = [machine.order or _NO_ORDER for machine in machines]
        work_at = np.array([max(order.due_in, 0.0) for order in orders], dtype=float)
        life_left = final_age(group.policy, group.system.monitored.age_limit) - ages
        put_off = [order.deferred and order.action is Action.REPLACE_MONITORED for order in orders]
        return cls(
            states=np.stack([engine.state(machine.belief) for machine in machines], axis=-1),
            known_at=np.zeros(len(machines)),
            monitored_since=-ages,
            secondary_since=-np.array([machine.secondary_age for machine in machines], dtype=float),
            final_at=np.maximum(life_left, np.where(put_off, work_at, 0.0)),
            reading_at=np.array([_first_reading(machine, interval) for machine in machines], dtype=float),
            work_at=work_at,
            work=np.array([ACTIONS.index(order.action) for order in orders]),
        )

    def take(self, chosen: Indices) -> Self:
        return type(self)(*(getattr(self, field.name).take(chosen, axis=-1) for field in fields(self)))


def _first_reading(machine: Machine, interval: float) -> float:
    if machine.reading_in is not None and math.isfinite(interval):
        return max(machine.reading_in, 0.0)
    return interval * (math.floor(machine.monitored_age / interval * (1 + AGE_TOLERANCE)) + 1) - machine.monitored_age


class Futures:
    """The futures still under way. `units` picks among them, and `times` has one time for each that is picked."""

    def __init__(
        self, group: Group, start: Positions, rows: Indices, books: Books, random: np.random.Generator
    ) -> None:
        system, policy, engine = group.system, group.policy, filter_for(group.system.monitored)
        self._system, self._model, self._gauge = system, engine.model, engine.gauge(policy)
        self._rule, self._interval = rule_for(policy, system.monitored.age_limit), policy.sampling_interval or math.inf
        self._renewal_age = (policy.secondary_renewal_age if isinstance(policy, RiskPolicy) else None) or math.inf
        self._now, self._rows, self._books, self._ledger, self._random = start, rows, books, books.ledger, random
        self._wear = Wear(engine.model.chain, engine.model.shares(start.states), random)
        self._secondary_until = draw_lives_left(system.secondary, -start.secondary_since, random)

    def finish_stops(self, failed: Indices, standing: Indices) -> None:
        """Before anything runs: repair the units that have failed, and do the work that joins a stop under way."""
        self._enter(self._books.failed_already, failed, np.zeros(failed.size))
        self._fail(failed, np.zeros(failed.size))
        self._work(standing, np.zeros(standing.size))

    def run(self) -> None:
        """Live every future to the horizon."""
        end = self._books.horizon * (1 + AGE_TOLERANCE)
        while self._rows.size:
            now = self._now
            # At one instant, however it was rounded, the final age goes before a reading, and ordered work after it.
            goes_first = np.minimum(now.final_at * (1 - AGE_TOLERANCE), now.work_at * (1 + AGE_TOLERANCE))
            reads_first = (now.reading_at <= goes_first) & (now.reading_at < now.final_at)
            planned = np.where(reads_first, now.reading_at, np.minimum(now.final_at, now.work_at))
            times = np.minimum(planned, self._secondary_until)
            failed, failed_at = self._wear.run_until(np.minimum(times, end))
            over = times > end
            running = ~over
            over[failed] = running[failed] = False
            broke = running & (times < planned)
            reads, stops = running & ~broke & reads_first, running & ~broke & ~reads_first
            self._fail(failed, failed_at)
            for chosen, happen in ((broke, self._secondary_fails), (stops, self._stop), (reads, self._reading_is_due)):
                if (units := np.flatnonzero(chosen)).size:
                    happen(units, times[units])
            if over.any():
                self._keep(np.flatnonzero(~over))

    def _reading_is_due(self, units: Indices, times: Array) -> None:
        """A machine that waits for work takes no reading."""
        now = self._now
        now.reading_at[units] = times + self._interval
        if self._system.lead_time and math.isfinite(self._renewal_age):
            reached = (times - now.secondary_since[units]) * (1 + AGE_TOLERANCE) >= self._renewal_age
            renewed = reached & (now.work_at[units] > times * (1 + AGE_TOLERANCE))
            renewed &= now.work[units] != REPLACE_SECONDARY
            self._enter(self._ledger.planned_stops, units[renewed], times[renewed])
            self._renew_secondary(units[renewed], times[renewed])
        if (free := now.work[units] == CONTINUE).any():
            self._read(units[free], times[free])

    def _read(self, units: Indices, times: Array) -> None:
        now, model = self._now, self._model
        self._enter(self._ledger.samples, units, times)
        readings = model.evidence.draw(self._wear.stage[units], self._random)
        states = model.absorb(self._carried(units, times), model.evidence.weigh(readings).log_ratio)
        now.states[..., units], now.known_at[units] = states, times
        due, codes = self._rule.due(
            self._gauge.levels(states, readings), times - now.monitored_since[units], times - now.secondary_since[units]
        )
        units, times = units[due], times[due]
        now.work[units], now.work_at[units] = codes, times + self._system.lead_time
        if units.size and not self._system.lead_time:
            self._stop(units, times)

    def _stop(self, units: Indices, times: Array) -> None:
        """For work that was ordered, or for the final age."""
        self._now.work[units[self._now.final_at[units] <= times * (1 + AGE_TOLERANCE)]] = REPLACE_MONITORED
        self._enter(self._ledger.planned_stops, units, times)
        self._renew_secondary(units, times)
        self._work(units, times)

    def _secondary_fails(self, units: Indices, times: Array) -> None:
        """The stop serves for any work that was waiting, and for any more that the policy then calls for."""
        now = self._now
        self._enter(self._ledger.secondary_failures, units, times)
        self._renew_secondary(units, times)
        if self._rule.takes_opportunities:
            levels, ages = self._gauge.levels(self._carried(units, times)), times - now.monitored_since[units]
            due, codes = self._rule.due(levels, ages, ages * 0, secondary_failed=True)
            now.work[units[due]] = np.where(now.work[units[due]] == REPLACE_MONITORED, REPLACE_MONITORED, codes)
        self._work(units, times)

    def _work(self, units: Indices, times: Array) -> None:
        """Do what was ordered for the monitored unit, during a stop that has already been counted."""
        now, model = self._now, self._model
        inspected = now.work[units] == INSPECT
        worn = self._wear.stage[units] >= model.chain.warning_from
        replaced, cleared = (now.work[units] == REPLACE_MONITORED) | (inspected & worn), inspected & ~worn
        self._close_orders(units)
        self._enter(self._ledger.inspections, units[inspected], times[inspected])
        self._enter(self._ledger.replacements, units[replaced], times[replaced])
        self._renew_monitored(units[replaced], times[replaced])
        if cleared.any():
            units, times = units[cleared], times[cleared]
            now.states[..., units] = model.inspected(self._carried(units, times), warning=False)
            now.known_at[units] = times

    def _close_orders(self, units: Indices) -> None:
        self._now.work[units], self._now.work_at[units] = CONTINUE, np.inf

    def _fail(self, units: Indices, times: Array) -> None:
        if units.size:
            self._enter(self._ledger.failures, units, times)
            self._close_orders(units)
            self._renew_secondary(units, times)
            self._renew_monitored(units, times)

    def _renew_monitored(self, units: Indices, times: Array) -> None:
        now = self._now
        self._wear.renew(units, times)
        now.states[..., units] = self._model.new()[..., None]
        now.known_at[units] = now.monitored_since[units] = times
        now.final_at[units], now.reading_at[units] = times + self._rule.final_age, times + self._interval

    def _renew_secondary(self, units: Indices, times: Array) -> None:
        self._now.secondary_since[units] = times
        self._secondary_until[units] = times + draw_secondary_lives(self._system.secondary, units.size, self._random)

    def _carried(self, units: Indices, times: Array) -> Array:
        """These beliefs, carried forward. Most go by one whole interval, which is far quicker than each by its own."""
        states, elapsed = self._now.states.take(units, axis=-1), np.maximum(times - self._now.known_at[units], 0.0)
        odd = np.flatnonzero(np.abs(elapsed / self._interval - 1) > _SAME_INTERVAL)
        if odd.size == units.size:
            return self._model.carry(states, elapsed) if elapsed.any() else states
        carried = self._model.carry(states, self._interval)
        if odd.size:
            carried[..., odd] = self._model.carry(states[..., odd], elapsed[odd])
        return carried

    def _enter(self, column: Array, units: Indices, times: Array) -> None:
        if units.size:
            self._books.enter(column, self._rows[units], times)

    def _keep(self, units: Indices) -> None:
        self._now, self._rows = self._now.take(units), self._rows[units]
        self._secondary_until = self._secondary_until[units]
        self._wear.keep(units)
