"""Rounding that keeps the figures of a fitted case short to write."""

import numpy as np

from formulations.common.arrays import Floats


def significant(values: Floats | float, digits: int) -> Floats:
    """`values` rounded to that many significant figures, so that they are short to write."""
    size = np.abs(values)
    decimals = np.clip(digits - 1 - np.floor(np.log10(np.where(size > 0, size, 1))), -22, 22)
    # Powers of ten are exact only from 1 upwards.
    up, down = 10.0 ** np.maximum(decimals, 0), 10.0 ** np.maximum(-decimals, 0)
    return np.asarray(np.round(values * up / down) * down / up)
