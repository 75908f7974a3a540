"""What every wear model offers: to move a belief on, weigh a sample, take in a finding, survive, and draw lives.

A *state* is a model's own spelling of a belief about one unit: a number for two states, a vector for stages. Where a
method takes `states`, it takes one or many. Many lie along the last axis, so `states[..., chosen]` picks some.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from opportune.histories.records import Records
from opportune.model.chain import Chain, Paths
from opportune.model.evidence import Evidence
from opportune.schema import Array

CERTAIN = 1e300
"""The log-odds of certainty. No sample can move it, and JSON can carry it."""

Packed = tuple[float, tuple[float, ...] | None]
"""A state as a `Belief` holds it: the log-odds of warning, and a log-weight for each stage if there are stages."""


class WearModel(Protocol):
    """The hidden condition of one design of unit. All times are operating time."""

    @property
    def chain(self) -> Chain: ...

    @property
    def evidence(self) -> Evidence:
        """Weighs and draws samples."""

    def new(self) -> Array:
        """The state of a new unit."""

    def given_log_odds(self, log_odds: float, age: float) -> Array:
        """The state of a unit of which only its log-odds of warning and its age are known."""

    def pack(self, state: Array) -> Packed: ...

    def unpack(self, packed: Packed) -> Array: ...

    def log_odds(self, states: Array) -> Array:
        """Of warning."""

    def shares(self, states: Array) -> Array:
        """The probability of each stage of the `chain`, along the first axis."""

    def carry(self, states: Array, elapsed: Array | float) -> Array:
        """After surviving `elapsed`: one time for all, or one for each."""

    def absorb(self, states: Array, log_ratios: Array) -> Array:
        """After a sample each, which `evidence` has weighed."""

    def inspected(self, states: Array, *, warning: bool) -> Array:
        """After an inspection has shown whether the unit is in warning."""

    def step(self, packed: Packed, elapsed: float, sample: Array) -> tuple[Packed, float, bool]:
        """`carry` and `absorb` for one unit, quickly. Also the change that the sample made to the log-odds, and
        whether the sample is unexplained."""

    def scan(self, state: Array, intervals: Array, log_ratios: Array) -> Array:
        """`carry` and `absorb` for one unit's samples in turn: the state after each."""

    def in_hindsight(self, records: Records, log_ratios: Array) -> Array:
        """At each reading, the chance of warning given the unit's whole history, its end included."""

    def by_channel(self, state: Array, sample: Array) -> Array:
        """How strongly each value of a sample, taken alone, points to wear; 0 if it is missing."""

    def survival(self, state: Array, times: ArrayLike) -> Array:
        """The chance that a unit which is left alone still works after each time."""

    def failed_by(self, state: Array, times: ArrayLike) -> Array:
        """One minus `survival`."""

    def oldest(self, share: float) -> float:
        """The age that only this share of new units reach."""

    def time_worked(self, state: Array, times: ArrayLike) -> Array:
        """How long it is expected to work within each time."""

    def failure_chances(self, time: float) -> Array:
        """For each stage of the `chain`, the chance of failing within `time`. It is exact even when it is tiny."""

    def life_curve(self, state: Array, times: ArrayLike) -> Array:
        """`survival` as a forecast, which also allows for units that wear at their own speeds."""

    def life_quantiles(self, state: Array, shares: Sequence[float]) -> list[float]:
        """The times by which `life_curve` has fallen by these shares."""

    def draw_paths(self, count: int, random: np.random.Generator) -> Paths:
        """The hidden lives of new units that are left alone."""
