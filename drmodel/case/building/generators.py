"""Named generators, from their parts to checked arrays."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from drmodel.case.building.loads import cost_rows
from drmodel.case.checking.curve_limits import cut_to_limits
from drmodel.case.declaring.parts import Generator
from drmodel.case.limits import MAX_CELLS, MAX_GENERATORS, check_size
from drmodel.case.values import as_instance, as_name, as_number, is_listed, per_interval, usable
from drmodel.common.errors import InfeasibleError, InputError, located
from drmodel.common.names import canonical
from formulations.problem.costs import Curves
from formulations.problem.coupled import ramp_shortfall
from formulations.problem.generators import GeneratorFleet


def generator_fleet(
    generators: Iterable[Generator], intervals: int | None
) -> GeneratorFleet | None:
    """The generators as arrays, or None if there are none."""
    if not is_listed(generators):
        raise InputError(f"generators must be a list of generators, not {generators!r:.60}.")
    given, names, tables, figures = list(generators), [], [], []
    check_size(len(given), MAX_GENERATORS, "generators", "Merge those that are alike.")
    check_size(
        len(given) * (intervals or 1), MAX_CELLS, "generators times intervals", "Merge some."
    )
    for place, one in enumerate(given, 1):
        as_instance(one, Generator, f"generator {place}")
        names.append(as_name(one.name, f"the name of generator {place}"))
        with located(f'generator "{one.name}"'):
            low = per_interval(one.min, "min", intervals)
            high = per_interval(np.inf if one.max is None else one.max, "max", intervals)
            tables.append(cost_rows(one.cost, low, high, intervals))
            ramps = (("ramp_up", one.ramp_up), ("ramp_down", one.ramp_down))
            figures.append([np.inf if x is None else as_number(x, key) for key, x in ramps])
            known = one.initial is not None
            figures[-1].append(
                usable(as_number(one.initial, "initial"), "initial") if known else np.nan
            )
    if not given:
        return None
    up, down, initial = np.array(figures).T.copy()
    return GeneratorFleet(names, Curves.join(tables), up, down, initial)


def checked_generators(fleet: GeneratorFleet, intervals: int | None) -> GeneratorFleet:
    """`fleet` with its limits cut to its points, if each generator can keep them."""
    name, times = Counter(map(canonical, fleet.names)).most_common(1)[0]
    if times > 1:
        raise InputError(f'{times} generators are named "{name}". Give each its own name.')
    width = intervals or 1

    def describe(row: int) -> str:
        when = "" if intervals is None else f", interval {row % width + 1}"
        return f'generator "{fleet.names[row // width]}"{when}'

    for k, name in enumerate(fleet.names):
        with located(f'generator "{name}"'):
            usable(fleet.grid(fleet.curves.lower)[k], "min", least=0)
            usable(fleet.ramp_up[k], "ramp_up", np.inf, 0)
            usable(fleet.ramp_down[k], "ramp_down", np.inf, 0)
            usable(np.nan_to_num(fleet.initial[k]), "initial", least=0)
    curves = cut_to_limits(fleet.curves, describe, ("min", "max"))
    if (intervals is not None or len(fleet) > 1) and not curves.convex.all():
        raise InputError(
            f'generator "{fleet.names[int(curves.convex.argmin()) // width]}": the slope of its '
            "points falls. Beside other generators, or over a horizon, a cost must be convex."
        )
    amount, interval = ramp_shortfall(fleet, fleet.grid(curves.lower), fleet.grid(curves.upper))
    if amount.any():
        k = int(np.flatnonzero(amount)[0])
        raise InfeasibleError(
            f"{describe(k * width + int(interval[k]))}: its ramps leave it {abs(amount[k]):.6g} "
            f"{'below its min' if amount[k] > 0 else 'above its max'}. Widen its ramps or limits, "
            "or change initial."
        )
    return replace(fleet, curves=curves)
