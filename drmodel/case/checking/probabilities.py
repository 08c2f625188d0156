"""Probabilities that add up to 1, or would but for rounding."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from formulations.common.arrays import Bools, Floats, Ints, reduce_runs, runs

EXACT = 1e-12
"""A total this near 1 is left alone, so that a case reads back bit for bit."""
UNNOTICED = 1e-9
"""A total this near 1 is put right without a note."""
ALWAYS_ROUNDING = 1e-3 + EXACT
"""A total this near 1 is taken for rounding, however its parts are written."""
_NEVER_ROUNDING = 0.02 + EXACT
"""A total further from 1 than this is refused, however its parts are written."""
_DECIMALS = range(2, 9)
"""The numbers of decimals to which an author may have rounded."""
_MOST_LISTED = 10


def has_decimals(values: Floats, decimals: int) -> Bools:
    """Which values can be written with that many decimals."""
    return np.asarray(np.abs(values - np.round(values, decimals)) < EXACT)


def beyond_rounding(probability: Floats, edges: Ints, totals: Floats) -> Ints:
    """The distributions, each a run of `probability`, whose totals rounding cannot explain.

    Rounding explains a miss of up to 0.001. It explains one of up to 0.02 if that is less than
    half a unit of the last decimal, the second or a later one, for each probability.
    So three times 0.33 passes, and 0.6 with 0.39 does not.
    """
    doubtful = np.flatnonzero(np.abs(totals - 1) > ALWAYS_ROUNDING)
    sizes = np.diff(edges)[doubtful]
    miss = np.abs(totals[doubtful] - 1)
    given = probability[runs(edges[doubtful], sizes)]
    given_edges = np.concatenate([[0], np.cumsum(sizes)])
    explained = np.zeros(len(doubtful), bool)
    for decimals in _DECIMALS:
        written = reduce_runs(np.logical_and, has_decimals(given, decimals), given_edges).astype(
            bool
        )
        explained |= written & (miss < sizes * 0.5 * 10.0**-decimals - EXACT)
    return doubtful[~explained | (miss > _NEVER_ROUNDING)]


def wrong_total(total: float, probability: Floats, names: Sequence[str] = ()) -> str:
    """The end of a sentence about probabilities that do not add up, with the likely fix."""
    in_percent = abs(total - 100) < 2
    fix = "Write fractions, not percentages." if in_percent else "Change them so that they do."
    return f"add up to {total:.10g}, not 1 ({listed(probability, names)}). {fix}"


def listed(probability: Floats, names: Sequence[str] = ()) -> str:
    """The first few probabilities, each after its name if they have names."""
    pairs = zip_longest(names[:_MOST_LISTED], probability[:_MOST_LISTED], fillvalue="")
    shown = ", ".join(f"{name} {chance:.6g}".strip() for name, chance in pairs)
    return shown + (", ..." if len(probability) > _MOST_LISTED else "")
