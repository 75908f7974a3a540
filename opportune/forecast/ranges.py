"""A range that holds 80% of outcomes, as nearly as whole numbers allow."""

import math
from itertools import product

import numpy as np

from opportune.forecast.result import Figure
from opportune.schema import Array

COVERAGE = 0.8

_PRICE_OF_LEANING = 0.15
"""How much a difference between the two tails counts, against the same error in the coverage."""
_DIGITS = 12
"""Sums of the same costs in another order agree in so many."""


def figure(mean: float, error: float, outcomes: Array, *, whole: bool) -> Figure:
    """The ends are among the outcomes at or next to the 10% and 90% points, and the mean lies between them."""
    decimals = _DIGITS - math.ceil(math.log10(outcomes.max() or 1))
    values, counts = np.unique(outcomes.round(decimals), return_counts=True)
    mean, below = round(mean, decimals), np.append(0, counts.cumsum()) / len(outcomes)
    lows, highs = (
        values[max(at - 2, 0) : at + 1].tolist() for at in below.searchsorted([(1 - COVERAGE) / 2, (1 + COVERAGE) / 2])
    )
    ranges = []
    for low, high in product(lows, highs):
        low, high = min(low, math.floor(mean) if whole else mean), max(high, math.ceil(mean) if whole else mean)
        under, over = below[values.searchsorted(low)], 1 - below[values.searchsorted(high, side="right")]
        coverage = 1 - under - over
        ranges.append(
            (abs(coverage - COVERAGE) + _PRICE_OF_LEANING * abs(under - over), high - low, low, high, coverage)
        )
    *_, low, high, coverage = min(ranges)
    return Figure(mean=mean, low=low, high=high, coverage=round(coverage, 3), standard_error=math.sqrt(error))


def enough(outcomes: Array, chance: float) -> int:
    """The fewest units that last out with this chance."""
    return round(np.quantile(outcomes, chance, method="inverted_cdf"))
