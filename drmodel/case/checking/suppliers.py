"""What must hold of the generators and the reserve."""

from collections import Counter
from dataclasses import replace

import numpy as np

from drmodel.case.checking.curve_limits import cut_to_limits
from drmodel.case.declaring.parts import GENERATOR_COLUMNS
from drmodel.case.values import usable
from drmodel.common.errors import InfeasibleError, InputError, located
from drmodel.common.names import canonical
from formulations.problem.costs import Curves
from formulations.problem.coupled import ramp_shortfall
from formulations.problem.generators import GeneratorFleet


def checked_supplier(curves: Curves, role: str) -> Curves:
    """The curves of the "generator" or the "reserve", checked and cut to their points."""
    if role == "generator" and curves.lower[0] < 0:
        raise InputError(
            f"generator: min is {curves.lower[0]:g}, but a generator only supplies. Make it 0 or "
            "more."
        )

    def describe(row: int) -> str:
        return role if len(curves) == 1 else f"{role}, interval {row + 1}"

    return cut_to_limits(curves, describe, ("min", "max"))


def checked_generators(fleet: GeneratorFleet, intervals: int | None) -> GeneratorFleet:
    """`fleet` with its limits cut to its points. Refuses a generator that cannot keep them."""
    name, times = Counter(map(canonical, fleet.names)).most_common(1)[0]
    if times > 1:
        raise InputError(f'{times} generators are named "{name}". Give each its own name.')
    rows_each = intervals or 1

    def describe(row: int) -> str:
        when = "" if intervals is None else f", interval {row % rows_each + 1}"
        return f'generator "{fleet.names[row // rows_each]}"{when}'

    for generator, name in enumerate(fleet.names):
        with located(f'generator "{name}"'):
            _check_figures(fleet, generator)
    curves = cut_to_limits(fleet.curves, describe, ("min", "max"))
    if (intervals is not None or len(fleet) > 1) and not curves.convex.all():
        name = fleet.names[int(curves.convex.argmin()) // rows_each]
        raise InputError(
            f'generator "{name}": the slope of its points falls. Beside other generators, or over '
            "a horizon, a cost must be convex."
        )
    shortfall, interval = ramp_shortfall(fleet, fleet.grid(curves.lower), fleet.grid(curves.upper))
    if shortfall.any():
        generator = int(np.flatnonzero(shortfall)[0])
        side = "below its min" if shortfall[generator] > 0 else "above its max"
        raise InfeasibleError(
            f"{describe(generator * rows_each + int(interval[generator]))}: its ramps leave it "
            f"{abs(shortfall[generator]):.6g} {side}. Widen its ramps or limits, or change initial."
        )
    return replace(fleet, curves=curves)


def _check_figures(fleet: GeneratorFleet, generator: int) -> None:
    """Refuse a number of one generator that is not finite or too low. A blank is always allowed."""
    usable(fleet.grid(fleet.curves.lower)[generator], "min", least=0)
    for column in GENERATOR_COLUMNS:
        values = column.held_by(fleet)
        if values is None or column.is_text:
            continue
        value = np.nan_to_num(values[generator]) if column.blank_is_nan else values[generator]
        allowed_infinity = column.blank if np.isinf(column.blank) else 0.0
        usable(value, column.name, allowed_infinity, column.least)
