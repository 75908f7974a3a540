"""The least cost rate of a planner who is always told the true stage. No real policy can beat it.

For a trial rate g, let V be the least expected (cost − g × length) of the rest of a cycle. It depends on the stage, the
secondary unit's age and the monitored age, and is found backwards from the end of life, a short *step* at a time. The
least cost rate is the g at which V is 0 for a new system.

A step is a sampling interval or a part of one. The secondary unit ages by *cells* of one or more steps, and fails in
the middle of a cell (see `secondary`). Values are arrays [stage, secondary age × kind of start].

This planner never waits for work. A lead time can help a real policy in two ways: it skips samples, and its stops fall
between them. So with one, the planner pays only for the samples that no policy can skip, and may stop at any step.
"""

import math
from functools import cache

import numpy as np
from scipy.optimize import brentq

from opportune.filter import filter_for
from opportune.model.transitions import Transitions
from opportune.policy import AGE_TOLERANCE
from opportune.progress import Progress
from opportune.schema import Array
from opportune.solver.lattice import ceil
from opportune.solver.secondary import PUNCTUAL, SCATTERED, hazards
from opportune.solver.tally import Count, Prices
from opportune.system import System

_TAIL = 1e-4
_CELLS_PER_LIFE, _CELLS_PER_SPREAD = 32, 8
_MOST_CELLS, _MOST_AGES = 4_000, 64
_PULSE_EVERY = 256
_MARGIN = 5e-3
"""A bound is lowered by this share, which covers the error of the steps."""


class Informed:
    """The planner pays for samples at `interval`, and may stop only at those, or when the secondary unit fails."""

    def __init__(self, system: System, interval: float | None, pulse: Progress) -> None:
        self._system, self._prices, self._pulse = system, Prices(system), pulse
        model = filter_for(system.monitored).model
        self._chain, self._transitions = model.chain, Transitions(model.chain)
        span = min(system.monitored.age_limit or math.inf, model.oldest(_TAIL))
        cell, oldest = min(self._chain.mean_life, span) / _CELLS_PER_LIFE, 0.0
        if system.secondary is not None:
            life = system.secondary.lifetime
            spread = max(life.quantile(0.75) - life.quantile(0.25), life.quantile(0.5) / 4)
            cell, oldest = min(cell, spread / _CELLS_PER_SPREAD), min(life.quantile(1 - _TAIL), span)
        cell, interval = max(cell, span / _MOST_CELLS), min(interval or span, span)
        self._share_sampled = 1 / (1 + math.floor(system.lead_time / interval * (1 + AGE_TOLERANCE)))
        self._steps_per_interval = ceil(interval / cell)
        self._step = interval / self._steps_per_interval
        self._steps_per_cell = 2 * ceil(cell / self._step / 2) - 1
        self._steps = ceil(span / self._step)
        self._last_step = span - (self._steps - 1) * self._step
        cell = self._step * self._steps_per_cell
        self._hazards = hazards(system, cell, 2 + min(math.ceil(oldest / cell), _MOST_AGES))

    def lower_bound(self, ceiling: float) -> float:
        """A policy's replacement age may fall between samples, so for a bound the planner may replace at any step."""
        cost, length = self._prices.cost[Count.PLANNED_REPLACEMENT], self._prices.length[Count.PLANNED_REPLACEMENT]
        if length:
            ceiling = min(ceiling, float(cost / length))  # That of replacing without end.
        return (1 - _MARGIN) * self.cost_rate(ceiling, at_any_age=True)

    def cost_rate(self, ceiling: float, *, at_any_age: bool = False) -> float:
        """`ceiling` is what some real policy costs."""
        value = cache(lambda rate: self._value(rate, at_any_age))
        if value(ceiling) >= 0:
            return ceiling
        low = next((rate for rate in (0.7 * ceiling, 0.0) if value(rate) > 0), None)
        return 0.0 if low is None else float(brentq(value, low, ceiling, xtol=1e-5 * ceiling, rtol=2e-4))

    def _value(self, rate: float, at_any_age: bool) -> float:
        net = self._prices.cost - rate * self._prices.length
        # To this planner an inspection is worth something only if standing still pays.
        idle, replace = min(float(net[Count.OPPORTUNITY]), 0.0), net[Count.PLANNED_REPLACEMENT]
        chance = self._hazards.chance.ravel()
        older = np.minimum(np.arange(len(chance)) + 2, len(chance) - 2 + np.arange(len(chance)) % 2)
        values = np.full((len(self._chain.start), len(chance)), replace)
        halves = {length: self._over(length / 2, net) for length in (self._step, self._last_step)}
        whole, whole_cost = self._over(self._step, net)
        for step in range(self._steps, 0, -1):
            if step % _PULSE_EVERY == 0 or step == self._steps:
                self._pulse(0)
            length = self._last_step if step == self._steps else self._step
            if step < self._steps and step % self._steps_per_interval == 0:
                stopped = np.minimum(values[:, PUNCTUAL, None] + net[Count.SECONDARY_RENEWAL], replace) + idle
                values = np.minimum(values, stopped) + net[Count.SAMPLE] * self._share_sampled
            elif at_any_age:
                values = np.minimum(values, replace)
                if self._system.lead_time:
                    values = np.minimum(values, values[:, PUNCTUAL, None] + net[Count.SECONDARY_RENEWAL])
            if (step - 1) % self._steps_per_cell != self._steps_per_cell // 2 and step < self._steps:
                values = whole @ values + whole_cost
                continue
            half, half_cost = halves[length]
            values = half @ values + half_cost
            if (step - 1) % self._steps_per_cell == self._steps_per_cell // 2:
                failed = np.minimum(values[:, SCATTERED, None], net[Count.OPPORTUNE_REPLACEMENT])
                failed += (net[Count.SECONDARY_FAILURE] + idle) * self._hazards.failures_per_cell
                values = values[:, older]
                values += chance * (length / self._step) * (failed - values)
            values = half @ values + half_cost
        return float(self._chain.start @ values[:, PUNCTUAL])

    def _over(self, time: float, net: Array) -> tuple[Array, Array]:
        """The chances of each stage after this time, and the net cost of running for it."""
        transition, lives = self._transitions.over(time), self._chain.mean_lives
        worked = np.clip(lives - transition.matrix @ lives, time * (1 - transition.failure), time)
        return transition.matrix, (transition.failure * net[Count.FAILURE] + worked * net[Count.UPTIME])[:, None]
