"""The generators and the reserve of a fitted case: those of a case file, or placeholders."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from drmodel.case import Case
from drmodel.common.errors import InputError
from drmodel.fitting.intervals import Interval
from drmodel.fitting.rounding import significant
from drmodel.meters.units import UNITS
from formulations.problem import Problem
from formulations.problem.costs import Cost, Curves
from formulations.problem.demand import DailyDemand
from formulations.problem.fleet import Fleet
from formulations.problem.generators import GeneratorFleet

# For one kWh: the first price, and how much it rises over a typical interval's whole demand.
_GENERATOR, _RESERVE = (0.02, 0.05), (0.08, 5.0)


def supplied(
    supply: Case | None,
    demand: DailyDemand,
    fleet: Fleet,
    interval: Interval,
    unit: str,
    assumed: list[str],
) -> Problem:
    """The market of `demand` and `fleet`, with the suppliers of `supply` or else placeholders.

    A supply for one interval serves each of a horizon's. Its origin is added to `assumed`.
    """
    if supply is None:
        generators, reserve = _placeholders(demand, fleet, unit)
        assumed.append("The generator's and the reserve's costs are defaults (--supply).")
        schedule = "optimal"
    else:
        origin = Path(supply.source).name or supply.name
        _check_fits(supply, origin, interval, unit)
        given = supply.core
        generators, reserve, schedule = given.generators, given.reserve, given.schedule
        several = "s" if len(generators) > 1 else ""
        assumed.append(f"The generator{several} and the reserve are those of {origin}.")
    repeats = interval.intervals // generators.intervals
    generators = replace(generators, curves=_repeated(generators.curves, repeats))
    reserve = _repeated(reserve, repeats)
    problem = Problem(
        generators, reserve, demand, fleet, schedule, has_horizon=interval.has_horizon
    )
    return with_generators_as_stated(problem)


def with_generators_as_stated(problem: Problem) -> Problem:
    """`problem`, fit for a case. One with a horizon takes named generators, or none at all."""
    if not problem.has_horizon:
        return problem
    if problem.generators.absent:
        return replace(problem, generators=GeneratorFleet.none(problem.intervals))
    return replace(problem, generators=replace(problem.generators, named=True))


def _repeated(curves: Curves, repeats: int) -> Curves:
    return curves.take(np.arange(len(curves)).repeat(repeats))


def _placeholders(demand: DailyDemand, fleet: Fleet, unit: str) -> tuple[GeneratorFleet, Curves]:
    """A generator and a reserve for one interval, with costs scaled to a typical one's demand."""
    use = fleet.mean(np.abs(fleet.baseline)).sum(axis=0)
    size = float(np.mean(abs(demand.mean) + np.sqrt(demand.variance) + use))
    generator = Curves.of([_placeholder(*_GENERATOR, size, unit)], 0.0, np.inf)
    reserve = Curves.of([_placeholder(*_RESERVE, size, unit)], -np.inf, np.inf)
    return GeneratorFleet.unnamed(generator), reserve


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
    if not (supply.horizon.intervals == interval.intervals and same_start and same_step):
        raise InputError(
            f"{origin}: its [horizon] is not the {interval.intervals} intervals of {interval.step} "
            f"minutes from {start} that are fitted. Change the one, or --horizon and --minutes."
        )
