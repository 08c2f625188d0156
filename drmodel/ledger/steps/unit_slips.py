"""Spot a figure that was probably given in the wrong unit, such as Wh for kWh."""

from collections.abc import Sequence

import numpy as np

from drmodel.common.text import number
from formulations.common.arrays import Bools, Floats

_SUSPECT_RATIO = 100
"""Units differ by 1,000, and no load is expected to miss its instruction by this factor."""


def unit_slips(baseline: Floats, instructed: Floats, readings: Floats) -> Bools:
    """For each load, whether its reading is far above what it could use, or far below its target.

    A reading of 0 is never a slip, since it is the same in every unit.
    """
    most_expected = np.maximum(np.abs(baseline), np.abs(instructed))
    size = np.abs(readings)
    too_high = (most_expected > 0) & (size > _SUSPECT_RATIO * most_expected)
    too_low = (size > 0) & (_SUSPECT_RATIO * size < np.abs(instructed))
    return np.asarray(too_high | too_low)


def unit_slip_notes(
    names: Sequence[str], baseline: Floats, instructed: Floats, readings: Floats
) -> list[str]:
    """A note that names the first of the `unit_slips`, if there are any."""
    loads = np.flatnonzero(unit_slips(baseline, instructed, readings))
    if not len(loads):
        return []
    load = loads[0]
    more = f" (and {len(loads) - 1:,} more)" if len(loads) > 1 else ""
    return [
        f'Load "{names[load]}"{more} reads {number(float(readings[load]))} against an '
        f"instruction of {number(float(instructed[load]))}. Check the unit of the readings."
    ]
