"""The generators and the reserve of a fitted case: those of a case file, or placeholders."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from drmodel.case import Case, Supplier
from drmodel.case.building.suppliers import supplier_curves
from drmodel.common.errors import InputError
from drmodel.fitting.intervals import Interval
from drmodel.fitting.rounding import significant
from drmodel.meters.units import UNITS
from formulations.problem import NO_GENERATOR, Problem
from formulations.problem.costs import Cost, Curves
from formulations.problem.demand import Discrete
from formulations.problem.fleet import Fleet
from formulations.problem.generators import GeneratorFleet

# For one kWh: the first price, and how much it rises over a typical interval's whole demand.
_GENERATOR, _RESERVE = (0.02, 0.05), (0.08, 5.0)


def supplied(
    supply: Case | None,
    demand: Discrete,
    fleet: Fleet,
    interval: Interval,
    unit: str,
    assumed: list[str],
) -> Problem:
    """The market of `demand` and `fleet`, with the suppliers of `supply` or else placeholders.

    A supply for one interval serves each of a horizon's. Its origin is added to `assumed`.
    """
    if supply is None:
        problem = _with_placeholders(demand, fleet, unit)
        assumed.append("The generator's and the reserve's costs are defaults (--supply).")
    else:
        origin = Path(supply.source).name or supply.name
        _check_fits(supply, origin, interval, unit)
        given = supply.problem
        several = "s" if len(given.generator_names) > 1 else ""
        assumed.append(f"The generator{several} and the reserve are those of {origin}.")
        problem = Problem(
            given.generator,
            given.reserve,
            demand,
            fleet,
            given.schedule,
            generators=given.generators,
        )
    if interval.parts is None or (supply is not None and supply.horizon is not None):
        return problem
    return _in_every_interval(problem, interval.parts)


def _with_placeholders(demand: Discrete, fleet: Fleet, unit: str) -> Problem:
    """A market whose suppliers' costs are scaled to the size of a typical interval's demand."""
    use = fleet.mean(np.abs(fleet.baseline)).sum(axis=0)
    size = float(np.mean(abs(demand.mean) + np.sqrt(demand.variance) + use))
    generator = supplier_curves(Supplier(_placeholder(*_GENERATOR, size, unit)), "generator")
    reserve = supplier_curves(Supplier(_placeholder(*_RESERVE, size, unit)), "reserve")
    return Problem(generator, reserve, demand, fleet)


def _in_every_interval(problem: Problem, intervals: int) -> Problem:
    """Repeat the suppliers of one interval over a horizon, which takes named generators only."""
    generators = problem.generators
    if generators is None and problem.generator.upper[0] > 0:
        generators = one_generator(problem.generator)
    if generators is not None:
        repeated = np.arange(len(generators)).repeat(intervals)
        generators = replace(generators, curves=generators.curves.take(repeated))
    reserve = problem.reserve.take(np.zeros(intervals, np.int64))
    return replace(problem, generator=NO_GENERATOR, generators=generators, reserve=reserve)


def one_generator(curves: Curves) -> GeneratorFleet:
    """A generator with no limit on its ramps."""
    free = np.array([np.inf])
    return GeneratorFleet(["generator"], curves, free, free, np.array([np.nan]))


def _placeholder(first: float, rise: float, size: float, unit: str) -> Cost:
    """A cost whose price for a kWh starts at `first`, and is `rise` higher at `size`."""
    quadratic = float(significant(rise * UNITS[unit] / (2 * (size or 1.0)), 2))
    return Cost(quadratic=quadratic, linear=first * UNITS[unit])


def _check_fits(supply: Case, origin: str, interval: Interval, unit: str) -> None:
    """Refuse a supply in another unit than the meters', or for another horizon than the fit's."""
    if supply.units.energy.casefold() not in ("", unit.casefold()):
        raise InputError(
            f"{origin}: its energy is in {supply.units.energy}, and the meters' is in {unit}. "
            f"Restate its costs and limits in {unit}."
        )
    if supply.horizon is None:
        return
    if interval.horizon is None:
        raise InputError(f"{origin}: it has a [horizon]. Give --horizon, or remove that table.")
    start = interval.horizon.start
    # A horizon that states no start has "", which fits any.
    same_start = supply.horizon.start.zfill(5)[:5] in ("00000", start)
    same_step = supply.units.interval_minutes in (None, interval.step)
    if not (supply.horizon.intervals == interval.parts and same_start and same_step):
        raise InputError(
            f"{origin}: its [horizon] is not the {interval.parts} intervals of {interval.step} "
            f"minutes from {start} that are fitted. Change the one, or --horizon and --minutes."
        )
