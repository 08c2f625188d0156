"""Bisection on many ranges at once."""

from collections.abc import Callable

import numpy as np

from formulations.common.arrays import Bools, Floats, Ints


def bisect(too_low: Callable[[Floats], Bools], low: Floats, high: Floats) -> Floats:
    """In each range, the least float that is not `too_low`, or `high` if all are.

    It halves the number of floats in a range, not its width, so 64 steps end on the exact float:
    a limit or a kink is hit, not approached.
    """
    ends = np.array(np.broadcast_arrays(low, high), float)
    below, above = _ranked(ends.view(np.int64))
    below = below - 1  # The answer is always above `below`, and may be `low` itself.
    with np.errstate(all="ignore"):
        for _ in range(64):
            # The mean, rounded up, without overflow.
            middle = np.minimum((below >> 1) + (above >> 1) + ((below | above) & 1), above)
            short = too_low(_ranked(middle).view(float))
            below, above = np.where(short, middle, below), np.where(short, above, middle)
    return _ranked(above).view(float)


def _ranked(bits: Ints) -> Ints:
    """Floats' bit patterns as integers in the floats' order. It is its own inverse."""
    return np.where(bits < 0, np.iinfo(np.int64).min - bits, bits)
