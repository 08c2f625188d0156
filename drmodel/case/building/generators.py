"""Named generators, from their parts to arrays."""

from collections.abc import Iterable

import numpy as np

from drmodel.case.building.columns import column_arrays, column_values
from drmodel.case.building.suppliers import cost_rows
from drmodel.case.declaring.clock import Clock
from drmodel.case.declaring.parts import GENERATOR_COLUMNS, Generator
from drmodel.case.limits import MAX_CELLS, MAX_GENERATORS, check_size
from drmodel.case.values import as_instance, as_name, is_listed, per_interval
from drmodel.common.errors import InputError, located
from formulations.problem.costs import Curves
from formulations.problem.generators import GeneratorFleet


def generator_fleet(generators: Iterable[Generator], clock: Clock) -> GeneratorFleet | None:
    """The generators as arrays, or None if there are none. `checked_generators` checks them."""
    if not is_listed(generators):
        raise InputError(f"generators must be a list of generators, not {generators!r:.60}.")
    generators = list(generators)
    if not generators:
        return None
    check_size(len(generators), MAX_GENERATORS, "generators", "Merge those that are alike.")
    cells = len(generators) * clock.intervals
    check_size(cells, MAX_CELLS, "generators times intervals", "Merge some.")

    names, curves, rows = [], [], []
    for place, generator in enumerate(generators, 1):
        as_instance(generator, Generator, f"generator {place}")
        names.append(as_name(generator.name, f"the name of generator {place}"))
        with located(f'generator "{generator.name}"'):
            lower = per_interval(generator.min, "min", clock.stated)
            upper = per_interval(
                np.inf if generator.max is None else generator.max, "max", clock.stated
            )
            curves.append(cost_rows(generator.cost, lower, upper, clock))
            rows.append(column_values(generator, GENERATOR_COLUMNS, clock))
    columns = column_arrays(rows, GENERATOR_COLUMNS, clock)
    return GeneratorFleet(names, Curves.join(curves), **columns)
