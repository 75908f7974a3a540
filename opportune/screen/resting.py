"""Whether a channel that repeats itself is frozen, or only rests between the steps of its sensor."""

import math
from decimal import Decimal

from opportune.screen.watch import Trace

SHORTEST_RUN = 6
"""No channel is frozen before the same value has come so many times running."""
QUANTISED_RUN = 15
UNKNOWN_RUN = 20
COARSE_RUN = 60

KNOWN_CHANGES = 5
"""So many changes show that a channel normally moves."""
MEMORY = 256
"""The counts of changes and repeats are halved when the changes reach this."""

_CHANCE = 1e-6
_ROUNDING = 0.01
# A sensor's step, in standard deviations of its healthy readings.
EXACT, _FINE, _COARSE, _COARSEST = 0.01, 0.05, 1.0, 2.5


def last_digit(value: float) -> float:
    """The place of a value's last decimal: 0.001 for 2.137, and 1 for any whole number."""
    return 1.0 if value.is_integer() else 10.0 ** int(Decimal(repr(value)).as_tuple().exponent)


def common_step(step: float, change: float) -> float:
    """One step of Euclid's algorithm, so that change by change it nears the sensor's resolution. 0 is none yet."""
    rest = change if not step or change < step / 2 else abs(math.remainder(change, step))
    return float(f"{rest:.6g}") if rest == change or rest > _ROUNDING * step else step


def is_quantised(step: float, spread: float) -> bool:
    return step > _FINE * spread


def may_be_count(usual: float, spread: float) -> bool:
    """For a channel of whole numbers. A count rests for as long as nothing happens."""
    return abs(usual) < 2 * spread


def is_frozen(trace: Trace, usual: float, spread: float, *, should_move: bool) -> bool:
    """`should_move` says that only the channel's roundness could excuse it, if it has no past to be judged by."""
    if may_be_count(usual, spread) and trace.last.is_integer() and trace.step.is_integer():
        return False
    if trace.changes < KNOWN_CHANGES:
        digit = last_digit(trace.last) / spread
        suspect = digit < EXACT or (should_move and digit < _COARSEST)
        return suspect and trace.run >= UNKNOWN_RUN and trace.repeats < SHORTEST_RUN
    return trace.run >= frozen_run(trace.step / spread, trace.changes, trace.repeats)


def frozen_run(step: float, changes: int, repeats: int) -> float:
    """The run that a sound sensor would hardly ever show, given its step in standard deviations and its past."""
    shortest = SHORTEST_RUN if step <= _FINE else QUANTISED_RUN if step < _COARSE else COARSE_RUN
    repeat = max((repeats + 1) / (repeats + changes + 2), math.erf(step / math.sqrt(8)))
    return max(shortest, 1 + math.log(_CHANCE) / math.log(repeat)) if repeat < 1 else math.inf
