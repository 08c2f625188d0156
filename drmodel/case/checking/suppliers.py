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
from formulations.problem.fleet import in_interval
from formulations.problem.generators import GeneratorFleet


def checked_supplier(curves: Curves, role: str) -> Curves:
    """The curves of the "generator" or the "reserve", checked and cut to their points."""
    if role == "generator" and curves.lower[0] < 0:
        raise InputError(
            f"generator: min is {curves.lower[0]:g}, but a generator only supplies. Make it 0 or "
            "more."
        )

    def describe(row: int) -> str:
        return role + in_interval(row, len(curves))

    return cut_to_limits(curves, describe, ("min", "max"))


def checked_generators(fleet: GeneratorFleet) -> GeneratorFleet:
    """`fleet` with its limits cut to its points. Refuses a generator that cannot keep them."""
    if not fleet.named:
        return replace(fleet, curves=checked_supplier(fleet.curves, "generator"))
    name, times = Counter(map(canonical, fleet.names)).most_common(1)[0]
    if times > 1:
        raise InputError(f'{times} generators are named "{name}". Give each its own name.')
    rows_each = fleet.intervals

    def describe(row: int) -> str:
        return fleet.describe(row) + in_interval(row % rows_each, rows_each)

    for generator, name in enumerate(fleet.names):
        with located(f'generator "{name}"'):
            _check_figures(fleet, generator)
    fleet = replace(fleet, curves=cut_to_limits(fleet.curves, describe, ("min", "max")))
    if len(fleet) > 1:
        check_convex(fleet)
    shortfall, interval = fleet.ramp_shortfall()
    if shortfall.any():
        generator = int(np.flatnonzero(shortfall)[0])
        side = "below its min" if shortfall[generator] > 0 else "above its max"
        raise InfeasibleError(
            f"{describe(generator * rows_each + int(interval[generator]))}: its ramps leave it "
            f"{abs(shortfall[generator]):.6g} {side}. Widen its ramps or limits, or change initial."
        )
    return fleet


def check_convex(fleet: GeneratorFleet) -> None:
    """Refuse a generator whose cost is not convex. Only a lone one, in one interval, may be so."""
    convex = fleet.curves.convex
    if not convex.all():
        raise InputError(
            f"{fleet.describe(int(convex.argmin()))}: the slope of its points falls. Beside other "
            "generators, or over a horizon, a cost must be convex."
        )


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
