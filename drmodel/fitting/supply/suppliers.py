"""The supply side of a fitted case: that of a file, or placeholders."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from drmodel.case import Case, Supplier
from drmodel.case.building.loads import supplier_curves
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
    """The market of `demand` and `fleet`. A supply for one interval serves each of a horizon's."""
    if supply is None:
        use = fleet.mean(np.abs(fleet.baseline)).sum(axis=0)
        size = float(np.mean(abs(demand.mean) + np.sqrt(demand.variance) + use))
        generator, reserve = (
            supplier_curves(Supplier(_placeholder(*prices, size, unit)), role)
            for role, prices in (("generator", _GENERATOR), ("reserve", _RESERVE))
        )
        assumed.append("The generator's and the reserve's costs are defaults (--supply).")
        given = Problem(generator, reserve, demand, fleet)
    else:
        origin = Path(supply.source).name or supply.name
        _check(supply, origin, interval, unit)
        several = "s" if len(supply.problem.generator_names) > 1 else ""
        assumed.append(f"The generator{several} and the reserve are those of {origin}.")
        given = supply.problem
    problem = Problem(
        given.generator, given.reserve, demand, fleet, given.schedule, generators=given.generators
    )
    if interval.parts is None or (supply is not None and supply.horizon is not None):
        return problem
    named = given.generators
    if named is None and given.generator.upper[0] > 0:
        named = one_generator(given.generator)
    if named is not None:
        each = np.arange(len(named)).repeat(interval.parts)
        named = replace(named, curves=named.curves.take(each))
    reserve = given.reserve.take(np.zeros(interval.parts, np.int64))
    return replace(problem, generator=NO_GENERATOR, generators=named, reserve=reserve)


def one_generator(curves: Curves) -> GeneratorFleet:
    """A generator with no limit on its ramps."""
    free = np.array([np.inf])
    return GeneratorFleet(["generator"], curves, free, free, np.array([np.nan]))


def _placeholder(first: float, rise: float, size: float, unit: str) -> Cost:
    quadratic = float(significant(rise * UNITS[unit] / (2 * (size or 1.0)), 2))
    return Cost(quadratic=quadratic, linear=first * UNITS[unit])


def _check(supply: Case, origin: str, interval: Interval, unit: str) -> None:
    if supply.units.energy.casefold() not in ("", unit.casefold()):
        raise InputError(
            f"{origin}: its energy is in {supply.units.energy}, and the meters' is in {unit}. "
            f"Restate its costs and limits in {unit}."
        )
    if (own := supply.horizon) is None:
        return
    if interval.horizon is None:
        raise InputError(f"{origin}: it has a [horizon]. Give --horizon, or remove that table.")
    start = interval.horizon.start
    if (
        own.intervals != interval.parts
        or own.start.zfill(5)[:5] not in ("00000", start)
        or supply.units.interval_minutes not in (None, interval.step)
    ):
        raise InputError(
            f"{origin}: its [horizon] is not the {interval.parts} intervals of {interval.step} "
            f"minutes from {start} that are fitted. Change the one, or --horizon and --minutes."
        )
