"""The numbers that loggers write when they have no reading. One counts as a code only where it is also implausible."""

import numpy as np

from opportune.schema import Array, Mask

_NINES = [float("9" * whole + "." + "9" * part) for whole in range(3, 16) for part in range(5)]
_FULL_WORDS = [2.0**bits - less for bits in (15, 16, 23, 24, 31, 32, 63, 64) for less in (0, 1, 2)]
_SCALED_WORDS = [word / scale for word in (32767, 32768, 65535) for scale in (10, 100)]
_EITHER_SIGN = [*_NINES, *_FULL_WORDS, *_SCALED_WORDS, 999.25, 6999.0, 7999.0, 8888.0, 9998.0]

CODES = frozenset([*_EITHER_SIGN, *(-code for code in _EITHER_SIGN), -99.0, -99.9, -99.99, -127.0])
_CODES = np.array(sorted(CODES))

HUGE = 1e20
"""From here on, any number is taken for a code: 1e30, the largest 32-bit float, and their kind."""


def is_code(value: float) -> bool:
    return value in CODES or abs(value) >= HUGE


def are_codes(values: Array) -> Mask:
    return np.isin(values, _CODES) | (np.abs(values) >= HUGE)
