"""Rounding that keeps the figures of a fitted case short to write."""

import numpy as np

from formulations.common.arrays import Floats

# A float holds the powers of ten exactly up to this one.
_LARGEST_EXACT_POWER = 22


def significant(values: Floats | float, digits: int) -> Floats:
    """`values` rounded to that many significant figures, so that they are short to write."""
    size = np.abs(values)
    magnitude = np.floor(np.log10(np.where(size > 0, size, 1)))
    decimals = np.clip(digits - 1 - magnitude, -_LARGEST_EXACT_POWER, _LARGEST_EXACT_POWER)
    # Powers of ten below 1 are not exact, so rounding to tens or more divides instead.
    up, down = 10.0 ** np.maximum(decimals, 0), 10.0 ** np.maximum(-decimals, 0)
    return np.asarray(np.round(values * up / down) * down / up)
