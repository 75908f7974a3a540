"""The tally of an adaptive policy: the forward recursion of `limits`, with a decision at every sample."""

from collections.abc import Sequence

import numpy as np

from opportune.policy import AGE_TOLERANCE, Action, AdaptivePolicy, AgeBracket, Band
from opportune.progress import Progress, silent
from opportune.schema import Array
from opportune.solver.cohorts import Cohorts
from opportune.solver.grid import Grid, open_grid, to_odds
from opportune.solver.interval import Interval
from opportune.solver.lattice import Lattice, ceil, two_states
from opportune.solver.opportunity import Opportunities
from opportune.solver.secondary import PUNCTUAL, SCATTERED
from opportune.solver.sensor import Sensor
from opportune.solver.tally import Count
from opportune.system import System

_ACTIONS = list(Action)
_CONTINUE, _INSPECT, _REPLACE, _RENEW = range(len(_ACTIONS))


def thresholds(policy: AdaptivePolicy) -> Array:
    """Every posterior at which the policy changes its action, as odds."""
    rules = [rule.bands for bracket in policy.table for rule in bracket.at_sample]
    return np.concatenate(
        [_starts(bands) for bands in rules + [bracket.at_secondary_failure for bracket in policy.table]]
    )


def tally_adaptive(
    system: System, sensor: Sensor, lattice: Lattice, policy: AdaptivePolicy, progress: Progress = silent
) -> Array:
    rates = two_states(system).rates
    grid = open_grid(rates, sensor, lattice, thresholds(policy))
    whole = Interval(rates, grid, lattice, lattice.interval)
    last = Interval(rates, grid, lattice, lattice.last_interval)
    passage = whole.passage(sensor)
    flow = _Flow(Cohorts(system, lattice), len(whole.born), grid.size)
    tally = np.zeros(len(Count))

    rules = _Rules(policy.table[0], whole, flow.cohorts)
    for sample in range(lattice.samples + 1):
        closed = sample < lattice.samples
        bracket = policy.bracket(sample * lattice.interval)
        if bracket is not rules.bracket or not closed:
            tally += rules.tally()
            rules = _Rules(bracket, whole if closed else last, flow.cohorts)
        if sample:
            flow.sample(passage.quiet[0], rules)
        cells = lattice.cells if closed else lattice.last_interval / lattice.step
        for cell in range(min(ceil(cells), lattice.cells) if system.secondary else 0):
            flow.age(rules.opportunities, cell, min(cells - cell, 1))
        if sample % 16 == 15:
            progress(sample / lattice.samples)
            if closed and flow.mass.sum() < lattice.tail:
                return np.asarray(tally + rules.tally() + flow.sampled @ passage.tally[0])

    ending = flow.mass.sum(axis=(0, 1)) @ last.ending(at_age_limit=lattice.ends_at_age_limit)[0]
    return np.asarray(tally + rules.tally() + flow.sampled @ passage.tally[0] + ending)


class _Rules:
    """One bracket of the table as shares of each node, with a count of what was done under it."""

    def __init__(self, bracket: AgeBracket, interval: Interval, cohorts: Cohorts) -> None:
        self.bracket, self._cohorts = bracket, cohorts
        self.posterior = interval.posterior[0, : interval.grid.size]
        self.shares = np.array([_at_nodes(interval.grid, rule.bands) for rule in bracket.at_sample])
        starts = [rule.secondary_age for rule in bracket.at_sample]
        self.rule_of_cohort = np.searchsorted(starts, cohorts.ages * (1 + AGE_TOLERANCE), side="right") - 1
        self.done = np.zeros(self.shares.shape[1:])

        bands = bracket.at_secondary_failure
        at_failure = _by_action(bands, interval.above(_starts(bands))[0])[:, None, None]
        self.opportunities = Opportunities(interval, at_failure[_INSPECT], at_failure[_REPLACE])

    def tally(self) -> Array:
        tally = self.opportunities.tally(self._cohorts.failures_per_cell)[0, 0]
        tally[Count.ALARM] += self.done[_INSPECT].sum()
        tally[Count.FINDING] += self.done[_INSPECT] @ self.posterior
        tally[Count.PLANNED_REPLACEMENT] += self.done[_REPLACE].sum()
        tally[Count.SECONDARY_RENEWAL] += self.done[_RENEW].sum()
        return np.asarray(tally)


class _Flow:
    """The mass at [cohort, kind of start, state]."""

    def __init__(self, cohorts: Cohorts, states: int, nodes: int) -> None:
        self.cohorts, self._nodes, self._steps = cohorts, nodes, 0
        self.mass = np.zeros((cohorts.rows, 2, states))
        self.mass[1, PUNCTUAL, 0] = 1
        self._rows = self.mass.reshape(-1, states)
        self._ones = np.ones(len(self._rows))
        self.sampled = np.zeros(states)

    def age(self, opportunities: Opportunities, cell: int, share: float) -> None:
        """Pass one step, or a share of one, in which the secondary may fail."""
        cohorts, mass = self.cohorts, self.mass
        offset = self._steps % cohorts.block
        failing = share * cohorts.hazard[offset].ravel() @ self._rows
        mass *= cohorts.survival[offset] if share == 1 else 1 - share * cohorts.hazard[offset][..., None]
        self._steps += 1
        if self._steps % cohorts.block == 0:
            mass[-2] += mass[-1]
            mass[1:] = mass[:-1].copy()
            mass[0] = 0
        self._renew(SCATTERED, opportunities.apply(cell, failing[None, None])[0, 0])

    def sample(self, kernel: Array, rules: _Rules) -> None:
        """Take a sample, and act on it."""
        self.sampled += self._ones @ self._rows
        after = (self._rows @ kernel).reshape(-1, 2, self._nodes)
        shares = rules.shares[rules.rule_of_cohort[self._steps % self.cohorts.block]]
        done = np.einsum("cn,can->an", after[:, 0] + after[:, 1], shares)
        rules.done += done
        np.multiply(after, shares[:, None, _CONTINUE], out=self.mass[..., : self._nodes])
        self.mass[..., self._nodes :] = 0
        renewed = done[_RENEW]
        renewed[0] += done[_INSPECT] @ (1 - rules.posterior)
        self._renew(PUNCTUAL, renewed)

    def _renew(self, kind: int, mass: Array) -> None:
        for row, share in enumerate(self.cohorts.split(self._steps)):
            if share:
                self.mass[row, kind, : len(mass)] += share * mass


def _starts(bands: Sequence[Band]) -> Array:
    return np.array([to_odds(start) for start, _ in bands])


def _at_nodes(grid: Grid, bands: Sequence[Band]) -> Array:
    return _by_action(bands, grid.above(_starts(bands)[None])[0])


def _by_action(bands: Sequence[Band], above: Array) -> Array:
    """From the share above the start of each band, the share that takes each action."""
    above[0] = 1
    shares = np.zeros((len(_ACTIONS), *above.shape[1:]))
    for (_, action), share in zip(bands, -np.diff(above, axis=0, append=0), strict=True):
        shares[_ACTIONS.index(action)] += share
    return shares
