"""Closing in on the best value of one limit, a few values at a time.

A limit is searched as a *position*, its log-odds, where −∞ means always and +∞ never. Cost is smooth in it for any
useful sensor, so a parabola finds the bottom quickly. It is not always convex: it levels off towards both ends, and a
weak sensor makes it a staircase. So parabolas only propose, and the answer is always a position that was priced.
"""

import math
from typing import NamedTuple

import numpy as np

from opportune.schema import Array

TIE = 1e-6
"""Costs closer than this share are equal."""

HIGHEST = 7.0
"""Where the first scan ends. Higher positions are tried only if they look cheaper than never."""

_NEAR = 1.002
_FARTHEST = 21.0
_NARROWEST = 0.004
_UNSEEN = 1 / 50  # Of the rise to a dip's neighbours, the share by which its bottom might lie below the parabola's.


class Proposal(NamedTuple):
    positions: Array
    gain: float
    """The share of the cost that pricing them might still save."""


def cheapest(positions: Array, costs: Array) -> int:
    """The index of the best position. Ties go to never, then to always, then to the position nearest even odds."""
    handicap = np.where(np.isinf(positions), (positions < 0) / 2, 1 + np.abs(positions).clip(0, _FARTHEST) / 10)
    return int(np.lexsort((handicap, costs * (1 + TIE * handicap)))[0])


def subdivide(positions: Array, costs: Array) -> Array:
    """Closer positions wherever cost is near its least and not level. Always and never are kept."""
    near, sloping = costs <= costs.min() * _NEAR, np.abs(np.diff(costs)) > TIE * costs.min()
    kept = [positions[np.isinf(positions)]]
    for at in np.flatnonzero((near[:-1] | near[1:]) & sloping):
        if np.isfinite(positions[at : at + 2]).all():
            kept.append(np.linspace(positions[at], positions[at + 1], 4))
    return np.unique(np.concatenate(kept)) if len(kept) > 1 else positions


def propose(positions: Array, costs: Array, *, lowest: float, noise: float) -> Proposal:
    """What to price next. The first scan began at `lowest`, and far-apart costs may be off by the share `noise`."""
    finite = np.isfinite(positions)
    best = cheapest(positions, costs)
    if finite.sum() < 3 or costs[best] <= 0:
        return Proposal(positions[[best]], 0.0)
    excess = costs / costs[best] - 1
    dips = _dips(positions[finite].tolist(), excess[finite].tolist(), lowest, noise, special=not finite[best])
    dip = min(dips, key=lambda dip: dip.hope, default=None)
    if dip is None or (not finite[best] and dip.hope - dip.noise >= -TIE):
        return Proposal(positions[[best]], 0.0)
    rivals = positions[~finite & (excess <= 4 * noise)].tolist()
    if finite[best] and min(abs(positions[best] - position) for position in dip.positions) > dip.step / 3:
        rivals.append(positions[best])
    return Proposal(np.array(sorted(dip.positions + rivals)), max(-dip.hope, 0.0) if dip.step > _NARROWEST else 0.0)


class _Dip(NamedTuple):
    centre: float
    step: float
    hope: float
    """The least cost that it might hide, as a share above the best so far."""
    noise: float = 0.0

    @property
    def positions(self) -> list[float]:
        return [self.centre - self.step, self.centre, self.centre + self.step]


def _dips(at: list[float], excess: list[float], lowest: float, noise: float, *, special: bool) -> list[_Dip]:
    """Every local minimum that is worth a closer look. `special` says that always or never is the best so far."""
    dips = []
    padded = [math.inf, *excess, math.inf]
    for index, here in enumerate(excess):
        left, right = padded[index] - here, padded[index + 2] - here
        if min(left, right) < -TIE or max(left, right) <= TIE:
            continue
        if math.isinf(left + right):
            inner, drop = (at[1], right) if index == 0 else (at[-2], left)
            outermost = at[index] <= lowest or at[index] >= HIGHEST
            if drop > TIE and abs(at[index]) < _FARTHEST and not (special and outermost):
                outward = at[index] - inner
                dips.append(_Dip(at[index] + outward / 2, abs(outward), here - drop))
        elif min(left, right) <= TIE:
            # The shore of a level stretch, as where the posterior cannot reach the limit. A dip may hide just off it.
            gap = at[index - 1 if left > right else index + 1] - at[index]
            dips.append(_Dip(at[index] + gap / 3, abs(gap) / 3, here - max(left, right) * _UNSEEN))
        else:
            before, after = at[index] - at[index - 1], at[index + 1] - at[index]
            bend = (left / before + right / after) / (before + after)
            shift = (left / before / bend - before) / 2
            hope = here - bend * shift**2 - max(left, right) * _UNSEEN
            dips.append(_Dip(at[index] + shift, (before + after) / 8, hope, noise))
    return dips
