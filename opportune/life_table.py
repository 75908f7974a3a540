"""The Kaplan-Meier estimate, for lives that may be suspended and may have come under watch late.

At each age, the lives under watch stand for all that last so long. A suspended life passes its weight to those that
still run, and a late one takes its share from them. Where very few are under watch, one ending would speak for most of
the fleet, or for all of it. There the late lives, which did last so long, make up the number. That understates the risk
at those ages, so `Weights.thin` tells how much rests on them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opportune.schema import Array

FEWEST_WATCHED = 5


class Weights(NamedTuple):
    """For each row of weights given, and each life."""

    along: Array
    """Its mean weight over its whole length."""
    at_end: Array
    thin: Array
    """For each row, the share of all time, or else of all endings, that falls where too few are under watch."""


class LifeTable:
    """Lives end or are suspended at `ages`, and are under watch after `entries`. One may end before its entry."""

    def __init__(self, ages: Array, ended: NDArray[np.bool_], entries: Array) -> None:
        self._watched = (entries < ages) | (entries == 0)
        self._late = np.flatnonzero(self._watched & (entries > 0))
        # One step for each end and each entry. At one age, endings come first, then suspensions, then entries.
        times = np.append(ages, entries[self._late])
        kinds = np.append(~ended, np.full(len(self._late), 2))
        order = np.lexsort((kinds, times))
        self._ages, self._times, self._kinds = ages, times[order], kinds[order]
        self._lives = np.append(np.arange(len(ages)), self._late)[order]
        self._end_steps, self._entry_steps = np.split(np.argsort(order), [len(ages)])

    def weigh(self, own: Array, clock: Callable[[Array], Array] = np.asarray) -> Weights:
        """`own` has rows of weights, of about 1 for each unit. `clock` measures the length of life up to an age."""
        watched, waiting, at_risk, lent = self._risk(own)
        kept = np.where(self._kinds[:-1] == 0, watched[:, 1:] + lent[:, :-1] * waiting[:, 1:], at_risk[:, :-1])
        first = (watched + waiting)[:, :1] / at_risk[:, :1]
        inherited = np.hstack([first, kept / at_risk[:, 1:]]).cumprod(axis=1)

        spans = inherited * np.diff(clock(self._times), prepend=0)
        lived, borrowed = spans.cumsum(axis=1), (spans * lent).cumsum(axis=1)
        ends, entries = self._end_steps, self._entry_steps
        time = np.where(self._watched, lived[:, ends], borrowed[:, ends])
        time[:, self._late] -= (lived - borrowed)[:, entries]
        at_end = own * inherited[:, ends] * np.where(self._watched, 1, lent[:, ends])
        lengths = clock(self._ages)
        along = own * np.divide(time, lengths, out=np.ones_like(time), where=lengths > 0)

        thin = lent > 0
        shares = _share(spans * at_risk, thin), _share(at_end * (self._kinds[ends] == 0), thin[:, ends])
        return Weights(along, at_end, np.maximum(*shares))

    def survival(self) -> tuple[Array, Array]:
        """The distinct ages at which lives end; and the share that outlasts none of them, the first, and so on."""
        _, _, (at_risk,), (lent,) = self._risk(np.ones((1, len(self._ages))))
        steps = np.flatnonzero(self._kinds == 0)
        ages, firsts, position = np.unique(self._times[steps], return_index=True, return_inverse=True)
        endings = np.bincount(position, np.where(self._watched[self._lives[steps]], 1, lent[steps[firsts]][position]))
        return ages, np.append(1.0, (1 - endings / at_risk[steps[firsts]]).clip(0).cumprod())

    def _risk(self, own: Array) -> tuple[Array, Array, Array, Array]:
        """Before each step: the weight under watch, that yet to be, that at risk, and the share of the second lent."""
        weights, entering = own[:, self._lives], self._kinds == 2
        remaining, waiting = (
            (weights * counted)[:, ::-1].cumsum(axis=1)[:, ::-1]
            for counted in (~entering, entering | ~self._watched[self._lives])
        )
        watched = np.maximum(remaining - waiting, 0)
        at_risk = np.maximum(watched, np.minimum(remaining, FEWEST_WATCHED))
        lent = np.divide(at_risk - watched, waiting, out=np.zeros_like(waiting), where=waiting > 0)
        return watched, waiting, at_risk, lent


def _share(amounts: Array, chosen: NDArray[np.bool_]) -> Array:
    totals = amounts.sum(axis=1)
    return np.asarray(np.divide((amounts * chosen).sum(axis=1), totals, out=np.zeros_like(totals), where=totals > 0))
