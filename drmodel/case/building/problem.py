"""The whole problem, from the parts of a case."""

from collections.abc import Iterable

from drmodel.case.building.generators import generator_fleet
from drmodel.case.building.loads import fleet_of
from drmodel.case.building.suppliers import supplier_curves
from drmodel.case.declaring.clock import Clock
from drmodel.case.declaring.parts import Generator, Load, Supplier
from drmodel.case.values import as_instance
from drmodel.common.errors import InputError
from formulations.problem import Problem
from formulations.problem.demand import DailyDemand, NetDemand
from formulations.problem.generators import GeneratorFleet


def problem_of(
    *,
    generator: Supplier | None,
    generators: Iterable[Generator],
    schedule: str,
    reserve: Supplier,
    net_demand: NetDemand,
    loads: Iterable[Load],
    clock: Clock,
) -> Problem:
    """The problem, as arrays, that the parts of a case declare. They are those of `Case`."""
    if not isinstance(loads, Iterable):
        raise InputError(f"loads must be a list of loads, not {loads!r:.60}.")
    fleet_of_generators = _generators(generator, generators, clock)
    if generator is not None and generator.schedule != "optimal":
        schedule = generator.schedule
    return Problem(
        generators=fleet_of_generators,
        reserve=supplier_curves(reserve, "reserve", clock),
        net_demand=DailyDemand(net_demand),
        fleet=fleet_of(loads, clock),
        schedule=schedule,
        has_horizon=bool(clock.stated),
    )


def _generators(
    single: Supplier | None, several: Iterable[Generator], clock: Clock
) -> GeneratorFleet:
    """The generators of a case that gives one without a name, several with names, or none."""
    named = generator_fleet(several, clock)
    if single is None:
        return named or GeneratorFleet.none(clock.intervals)
    if named is not None:
        raise InputError("give generator or generators, not both. Move the one among the others.")
    as_instance(single, Supplier, "generator")
    if not clock.stated:
        return GeneratorFleet.unnamed(supplier_curves(single, "generator", clock))
    # With a horizon, files and results name every generator.
    least = 0.0 if single.min is None else single.min
    return _generators(None, [Generator("generator", single.cost, least, single.max)], clock)
