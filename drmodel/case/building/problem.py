"""The whole problem, from the parts of a case."""

from collections.abc import Iterable

from drmodel.case.building.generators import generator_fleet
from drmodel.case.building.loads import fleet_of
from drmodel.case.building.suppliers import supplier_curves
from drmodel.case.declaring.clock import Clock
from drmodel.case.declaring.parts import Generator, Load, Supplier
from drmodel.case.values import as_instance
from drmodel.common.errors import InputError
from formulations.problem import NO_GENERATOR, Problem
from formulations.problem.demand import NetDemand


def problem_of(
    *,
    generator: Supplier | None,
    generators: Iterable[Generator],
    schedule: str,
    reserve: Supplier,
    net_demand: NetDemand,
    loads: Iterable[Load],
    clock: Clock | None,
) -> Problem:
    """The problem, as arrays, that the parts of a case declare. They are those of `Case`."""
    if not isinstance(loads, Iterable):
        raise InputError(f"loads must be a list of loads, not {loads!r:.60}.")
    intervals = None if clock is None else clock.horizon.intervals
    named_generators = generator_fleet(generators, intervals)
    single_generator = NO_GENERATOR
    if generator is not None:
        if named_generators is not None:
            raise InputError(
                "give generator or generators, not both. Move the one among the others."
            )
        as_instance(generator, Supplier, "generator")
        if generator.schedule != "optimal":
            schedule = generator.schedule
        if intervals is None:
            single_generator = supplier_curves(generator, "generator")
        else:
            # Over a horizon, the solvers take only named generators.
            named_generators = generator_fleet([_named(generator)], intervals)
    return Problem(
        generator=single_generator,
        reserve=supplier_curves(reserve, "reserve", intervals),
        net_demand=net_demand,
        fleet=fleet_of(loads, clock),
        schedule=schedule,
        generators=named_generators,
    )


def _named(generator: Supplier) -> Generator:
    least = 0.0 if generator.min is None else generator.min
    return Generator("generator", generator.cost, least, generator.max)
