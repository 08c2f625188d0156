"""The generators and the reserve of a fitted case: those of a case file, or placeholders."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from drmodel.case import Case
from drmodel.common.errors import InputError, located
from drmodel.fitting.intervals import Interval
from drmodel.fitting.market_kinds import market_kind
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
        with located(origin):
            _check_fits(supply, interval, unit)
        given = supply.core
        generators, reserve, schedule = given.generators, given.reserve, given.schedule
        several = "s" if len(generators) > 1 else ""
        assumed.append(f"The generator{several} and the reserve are those of {origin}.")
    repeats = interval.intervals // generators.intervals
    generators = replace(generators, curves=_repeated(generators.curves, repeats))
    reserve = _repeated(reserve, repeats)
    generators = market_kind(interval).stated_generators(generators)
    return Problem(generators, reserve, demand, fleet, schedule, has_horizon=interval.has_horizon)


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


def _check_fits(supply: Case, interval: Interval, unit: str) -> None:
    """Refuse a supply in another unit than the meters', or for another horizon than the fit's."""
    if supply.units.energy.casefold() not in ("", unit.casefold()):
        raise InputError(
            f"its energy is in {supply.units.energy}, and the meters' is in {unit}. Restate its "
            f"costs and limits in {unit}."
        )
    if supply.horizon is not None:
        market_kind(interval).check_takes_supply(supply.horizon, supply.units.interval_minutes)
