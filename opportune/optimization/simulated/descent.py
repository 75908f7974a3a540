"""Moves a point of a `Family` downhill.

Each round prices a point and its neighbours, which differ from it in one limit each, on the same simulated lives. The
next round starts from all the moves that helped, taken together, and keeps the best single move as a rival. Steps
shrink and lives grow from round to round. Each round has lives of its own, so that a lucky point cannot stay lucky.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from opportune.optimization.simulated.family import NEVER, Family, Point
from opportune.policy import Policy
from opportune.progress import Progress
from opportune.schema import Array
from opportune.simulation.estimates import Estimates

FEWEST_LIVES = 128

_WORK_OF_A_LIFE = 4_000
"""Lives that take more than this, as `Effort` counts it, are simulated in smaller numbers."""
_WORK_OF_A_ROUND = 1.5e7
_WORTH_A_LIMIT = 4e-4
"""A limit must save this share of the cost, or the policy is simpler without it."""
_STILL_FALLING = 4e-3
_MOST_REPEATS = 4
_TRIALS = (-4.5, -3.0, -1.8, -0.8, 0.4, 1.8)
_FARTHEST = 30.0


class Round(NamedTuple):
    step: float
    lives: int
    seed: int


FIRST = (Round(1.2, 600, 1),)
ROUGH = (Round(0.6, 1_000, 2),)
CLOSE = (Round(0.4, 2_000, 3), Round(0.2, 5_000, 4))


class Found(NamedTuple):
    """The cost rate is from the lives on which the point was chosen, so it is a little too low."""

    point: Point
    cost_rate: float


def is_costly(family: Family) -> bool:
    """Whether a round takes long even with the fewest lives."""
    return family.effort.of(FEWEST_LIVES) > _WORK_OF_A_ROUND


def cost_rates(family: Family, points: Sequence[Point], lives: int, seed: int, pulse: Progress) -> Array:
    return compare(family, [family.policy(point) for point in points], lives, seed, pulse)


def compare(family: Family, policies: Sequence[Policy], lives: int, seed: int, pulse: Progress) -> Array:
    """The cost rates of some of the family's policies, on the same lives."""
    lives = max(int(lives * min(_WORK_OF_A_LIFE / family.effort.per_cycle, 1)), FEWEST_LIVES)
    return Estimates(family.system, policies, seed).add(lives, pulse).cost_rates


def best_seed(family: Family, pulse: Progress) -> Point:
    points, (_, lives, seed) = list(dict.fromkeys(family.seeds())), FIRST[0]
    return points[int(_handicapped(points, cost_rates(family, points, lives, seed, pulse)).argmin())]


def descend(family: Family, start: Point, rounds: Sequence[Round], pulse: Progress) -> Found:
    """A round whose longest move still saves much is repeated."""
    centre, found, todo, repeats = start, Found(start, math.inf), list(rounds), 0
    while todo:
        step, lives, seed = todo[0]
        moves = [(axis, x) for axis in range(len(centre)) for x in _positions(family, centre, axis, step)]
        points = [centre, found.point, *((*centre[:axis], x, *centre[axis + 1 :]) for axis, x in moves)]
        costs = cost_rates(family, points, lives, seed + 10 * repeats, pulse)
        scores = _handicapped(points, costs)
        best = int(scores.argmin())
        found, reach = Found(points[best], float(costs[best])), math.dist(*map(_finite, (centre, points[best])))
        falling = reach > 1.5 * step and scores[best] < scores[0] * (1 - _STILL_FALLING)
        if falling and repeats < _MOST_REPEATS and not is_costly(family):
            repeats += 1
        else:
            del todo[0]
        together = list(centre)
        for at in np.argsort(-scores[2:], kind="stable"):
            if scores[2 + at] < scores[0]:
                together[moves[at][0]] = moves[at][1]
        centre = found.point if best == 1 else tuple(together)
    return found


def _positions(family: Family, centre: Point, axis: int, step: float) -> Iterator[float]:
    name, position = family.names[axis], centre[axis]
    if math.isfinite(position):
        yield from (x for steps in (-2, -1, 1, 2) if abs(x := position + steps * step) < _FARTHEST)
    elif step > CLOSE[-1].step:
        yield from (family.anchor(centre, name) + offset for offset in _TRIALS)
    if position != NEVER:
        yield NEVER
    if position != -NEVER and name.startswith("opportunistic"):
        yield -NEVER


def _finite(point: Point) -> list[float]:
    return [min(max(position, -_FARTHEST), _FARTHEST) for position in point]


def _handicapped(points: Sequence[Point], costs: Array) -> Array:
    return np.asarray(costs * (1 + _WORTH_A_LIMIT * (np.array(points) != NEVER).sum(axis=1)))
