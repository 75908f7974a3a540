"""Regressions of the nearness of failure on standardised features, each by a committee with a member for every fold.

A member never sees its own fold, so it gives that fold's units the values that new units would get. The committee's
mean is the formula. Nothing depends on chance: the one generator is seeded.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from opportune.histories.records import Indices
from opportune.progress import Progress
from opportune.schema import Array

Table = NDArray[np.floating[Any]]
"""A row of features for each reading."""

NEURONS = 12
"""In each member."""

_PENALTY = 0.1
_STEPS, _BATCH = 1200, 192
_PACE, _DECAY = 0.01, 5e-4


@dataclass(frozen=True)
class Formula:
    """bias + features · weights + tanh(features · inner + offsets) · outputs."""

    bias: float
    weights: Array
    inner: Array
    offsets: Array
    outputs: Array

    @classmethod
    def straight(cls, bias: float, weights: Array) -> "Formula":
        return cls(bias, weights, np.zeros((len(weights), 0)), np.zeros(0), np.zeros(0))

    @classmethod
    def mean(cls, parts: list["Formula"]) -> "Formula":
        return cls(
            float(np.mean([part.bias for part in parts])),
            np.mean([part.weights for part in parts], axis=0),
            np.hstack([part.inner for part in parts]),
            np.hstack([part.offsets for part in parts]),
            np.hstack([part.outputs for part in parts]) / len(parts),
        )

    def rescaled(self, zero: float, unit: float) -> "Formula":
        return Formula((self.bias - zero) / unit, self.weights / unit, self.inner, self.offsets, self.outputs / unit)

    def __call__(self, features: Table) -> Array:
        sums = features @ np.column_stack([self.weights, self.inner]).astype(features.dtype)
        return np.asarray(self.bias + sums[:, 0] + np.tanh(sums[:, 1:] + self.offsets) @ self.outputs)


class Examples(NamedTuple):
    features: Table
    target: Array
    fold: Indices
    members: int


def ridge(examples: Examples) -> list[Formula]:
    features, target, fold, members = examples
    design = np.column_stack([features, np.ones(len(features))]).astype(float)
    gram, moment, committee = design.T @ design, design.T @ target, []
    for own in (fold == member for member in range(members)):
        penalty = np.diag(np.append(np.full(features.shape[1], _PENALTY), 1e-9)) * max(np.count_nonzero(~own), 1)
        found = np.linalg.solve(gram - design[own].T @ design[own] + penalty, moment - design[own].T @ target[own])
        committee.append(Formula.straight(found[-1], found[:-1]))
    return committee


def networks(examples: Examples, progress: Progress) -> list[Formula]:
    """Small neural networks, trained side by side on the same batches by Adam (Kingma and Ba)."""
    features, target, fold, members = examples
    random, size, units = np.random.default_rng(0), features.shape[1], NEURONS + 1
    design = np.column_stack([features, np.ones(len(features))]).astype(np.float32)
    wanted, sees = target.astype(np.float32)[:, None], (fold[:, None] != np.arange(members)).astype(np.float32)
    # By row: the features' weights, the offset, the output. Each member's first unit is straight, with a fixed output.
    values = random.normal(0, 0.3 / np.sqrt(size), (size + 2, members, units)).astype(np.float32)
    values[-2:] = random.normal(0, [[[0.5]], [[0.05]]], (2, members, units))
    values[:, :, 0], values[-2, :, 0], values[-1, :, 0] = 0, target.mean() / 0.1, 0.1
    slope, mean, square = np.zeros((3, *values.shape), dtype=np.float32)
    for step, rows in enumerate(random.integers(len(design), size=(_STEPS, _BATCH)), start=1):
        if step % 100 == 0:
            progress(step / _STEPS)
        batch = design[rows]
        sums = (batch @ values[:-1].reshape(size + 1, -1)).reshape(_BATCH, members, units)
        active = np.tanh(sums)
        gains = 1 - active * active
        active[..., 0], gains[..., 0] = sums[..., 0], 1
        errors = (np.einsum("bmu,mu->bm", active, values[-1]) - wanted[rows]) * sees[rows] / _BATCH
        gains *= errors[..., None] * values[-1]
        slope[:-1] = (batch.T @ gains.reshape(_BATCH, -1)).reshape(size + 1, members, units)
        slope[-1] = np.einsum("bmu,bm->mu", active, errors) + _DECAY * values[-1]
        slope[:-2] += _DECAY * values[:-2]
        slope[-1, :, 0] = 0
        mean += 0.1 * (slope - mean)
        square += max(0.01, 1 / step) * (slope * slope - square)
        values -= _PACE * (1 - step / _STEPS) * mean / (np.sqrt(square) + 1e-8)
        values[np.abs(values) < 1e-8] = 0  # Subnormal numbers are slow.
    return [
        Formula(own[-2, 0] * own[-1, 0], own[:-2, 0] * own[-1, 0], own[:-2, 1:], own[-2, 1:], own[-1, 1:])
        for own in values.astype(float).swapaxes(0, 1)
    ]
