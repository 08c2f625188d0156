"""The parts from which a case is built in Python. They mirror the tables of a case file.

This is the one place where a part's keys are declared; `keys.py` explains the annotations. Every
quantity is energy in one interval, and every cost is money for it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf, nan
from typing import Annotated, Any, TypeAlias

from drmodel.case.declaring.keys import Column, Key, columns_of
from drmodel.case.declaring.kinds import (
    CostTable,
    Count,
    GeneratorCostTable,
    IncreaseTable,
    IntervalCount,
    Limit,
    Limits,
    Number,
    Numbers,
    PositiveNumber,
    Schedule,
)
from formulations.common.arrays import Floats
from formulations.problem.costs import Cost

Figure: TypeAlias = float | Sequence[float] | Floats
"""A number, or with a horizon also a list with a number for each interval."""


@dataclass(frozen=True)
class Units:
    """Labels for the output. Nothing is converted: every quantity is energy in one interval.

    Args:
        energy: The unit of every quantity, such as "MWh".
        currency: The unit of every cost, such as "EUR".
        interval_minutes: The length of an interval. A `Battery`, `Vehicle` or `Shiftable` needs
            it, to turn power and hours into energy and intervals.
    """

    energy: Annotated[str, Key(str)] = ""
    currency: Annotated[str, Key(str)] = ""
    interval_minutes: Annotated[float | None, Key(PositiveNumber)] = None


@dataclass(frozen=True)
class Horizon:
    """Consecutive intervals that are cleared together.

    Args:
        intervals: How many there are.
        start: When the first begins. A time of day such as "16:00" labels the intervals, and lets
            a `Vehicle` give its times by the clock. Any other text is only a label.
        clock_change: How the clock jumps within the horizon, such as "01:00 to 02:00", or "" if it
            does not. `intervals` counts the real ones: 23 hours on such a day in spring.
    """

    intervals: Annotated[int, Key(IntervalCount)]
    start: Annotated[str, Key(str, 'A label, such as "16:00".')] = ""
    clock_change: Annotated[str, Key(str, 'Within it, such as "01:00 to 02:00".')] = ""


@dataclass(frozen=True)
class Supplier:
    """The generator, which is dispatched a day ahead, or the reserve, which balances each day.

    Args:
        cost: The cost of its output.
        min: Its least output. None means 0 for the generator, and no limit for the reserve, which
            absorbs a surplus when it is below 0.
        max: Its greatest output. None means no limit.
        schedule: For the generator only: "optimal", or "forecast" to hold its dispatch at the
            expected demand.
    """

    cost: Annotated[Cost, Key(CostTable)]
    min: Annotated[Figure | None, Key(Limits, "Default: 0 (generator), -inf (reserve).")] = None
    max: Annotated[Figure | None, Key(Limits, default="inf")] = None
    schedule: Annotated[str, Key(Schedule)] = "optimal"


@dataclass(frozen=True)
class Generator:
    """One of several generators that are dispatched a day ahead.

    Args:
        name: What results call it. Each generator needs its own.
        cost: The cost of its output. Beside other generators, or over a horizon, it must be convex.
        min: Its least output, 0 or more.
        max: Its greatest output. None means no limit.
        ramp_up: The most that its output can rise from one interval to the next. None means no
            limit.
        ramp_down: The most that its output can fall likewise.
        initial: Its output just before the first interval. With None, no ramp limits the first.
    """

    name: Annotated[str, Key(str)]
    cost: Annotated[Cost, Key(GeneratorCostTable)]
    min: Annotated[Figure, Key(Limits)] = 0.0
    max: Annotated[Figure | None, Key(Limits, default="inf")] = None
    ramp_up: Annotated[float | None, Key(Limit, default="inf"), Column(inf, least=0)] = None
    ramp_down: Annotated[float | None, Key(Limit, default="inf"), Column(inf, least=0)] = None
    initial: Annotated[
        float | None,
        Key(Number, "The output just before the first interval."),
        Column(nan, least=0),
    ] = None


# Every form of store has these two keys.
_SHORTFALL_PRICE = Key(Number, "Of each unit short at the end.")
_CYCLING_COST = Key(IncreaseTable, "Of the charge, and of the discharge.")


@dataclass(frozen=True)
class Store:
    """Energy that a load moves between intervals, measured from what it would do anyway.

    Charging adds to the load's consumption, and discharging takes from it. A level below 0 is a
    backlog. In each interval,

        level = retention × last level + charge_efficiency × charge
                − discharge / discharge_efficiency.

    Args:
        max_charge: The most that it can draw in an interval.
        max_discharge: The most that it can give back in an interval.
        max_level: The highest level at the end of an interval.
        min_level: The lowest level at the end of an interval.
        initial: The level before the first interval.
        final: The level that it must reach by the end of the last. None means `initial`.
        shortfall_price: What each unit short of `final` costs. None forbids a shortfall.
        retention: The share of the level that is kept from one interval to the next.
        charge_efficiency: The share of the charge that reaches the store.
        discharge_efficiency: The share of what leaves the store that reaches the load.
        cost: The cost of each interval's charge, and of its discharge. It takes quadratic and
            linear terms only.
        level_cost: The cost of each interval's level less `initial`, with the same two terms.
    """

    max_charge: Annotated[Figure, Key(Numbers)]
    max_discharge: Annotated[Figure, Key(Numbers)]
    max_level: Annotated[Figure, Key(Limits)]
    min_level: Annotated[Figure, Key(Limits)] = 0.0
    initial: Annotated[float, Key(Number)] = 0.0
    final: Annotated[float | None, Key(Number, "The least last level. Default: initial.")] = None
    shortfall_price: Annotated[float | None, _SHORTFALL_PRICE] = None
    retention: Annotated[float, Key(Number)] = 1.0
    charge_efficiency: Annotated[float, Key(Number)] = 1.0
    discharge_efficiency: Annotated[float, Key(Number)] = 1.0
    cost: Annotated[Cost, _CYCLING_COST] = field(default_factory=Cost)
    level_cost: Annotated[Cost, Key(IncreaseTable, "Of the level less initial.")] = field(
        default_factory=Cost
    )


@dataclass(frozen=True)
class Battery:
    """A battery behind a load's meter. It is a short way to write a `Store`.

    Args:
        capacity: The most energy that it holds.
        power: The most that it can charge or discharge, in energy an hour.
        efficiency: The share that survives a round trip. Each way keeps its square root.
        initial: The energy that it holds before the first interval.
        final: The energy that it must hold at the end. None means `initial`.
        shortfall_price: What each unit short of `final` costs. None forbids a shortfall.
        cost: The cost of each interval's charge, and of its discharge, as for a `Store`.
    """

    capacity: Annotated[float, Key(Number)]
    power: Annotated[float, Key(Number, "Energy an hour.")]
    efficiency: Annotated[float, Key(Number, "Of a round trip.")] = 1.0
    initial: Annotated[float, Key(Number)] = 0.0
    final: Annotated[float | None, Key(Number)] = None
    shortfall_price: Annotated[float | None, _SHORTFALL_PRICE] = None
    cost: Annotated[Cost, _CYCLING_COST] = field(default_factory=Cost)


@dataclass(frozen=True)
class Vehicle:
    """A vehicle that needs some energy while it is plugged in, and can wait for it.

    Left alone it would charge at full power on arrival. That charging is added to the type's
    baseline, and the vehicle becomes a `Store` that puts it off.

    Args:
        arrival: When it is plugged in: a time of day such as "18:30", or a number of hours after
            the horizon's start.
        departure: When it leaves, written likewise. It must leave within the horizon.
        energy: The energy that it needs by then.
        power: The most that it can draw, in energy an hour.
        shortfall_price: What each unit that it leaves without costs. None forbids a shortfall.
        cost: The cost of the energy that is put off in an interval, and of that which is made up,
            as for a `Store`.
    """

    arrival: Annotated[str | float, Key(str | float)]
    departure: Annotated[str | float, Key(str | float)]
    energy: Annotated[float, Key(Number)]
    power: Annotated[float, Key(Number, "Energy an hour.")]
    shortfall_price: Annotated[float | None, _SHORTFALL_PRICE] = None
    cost: Annotated[Cost, _CYCLING_COST] = field(default_factory=Cost)


@dataclass(frozen=True)
class Shiftable:
    """A share of a type's baseline that can be met later or earlier. It becomes a `Store`.

    Args:
        delay: The most hours by which it can be put off.
        advance: The most hours by which it can be met early.
        share: The share of the baseline that can move, up to 1.
        power: The most that this share can draw, in energy an hour. None means twice its peak.
        shortfall_price: What each unit still unmet at the end costs. None forbids a shortfall.
        cost: The cost of the energy that is moved out of an interval, and of that which is moved
            into one, as for a `Store`.
    """

    delay: Annotated[float, Key(Number)] = 0.0
    advance: Annotated[float, Key(Number)] = 0.0
    share: Annotated[float, Key(Number)] = 1.0
    power: Annotated[float | None, Key(Number, "Energy an hour. Default: twice its peak.")] = None
    shortfall_price: Annotated[float | None, _SHORTFALL_PRICE] = None
    cost: Annotated[Cost, _CYCLING_COST] = field(default_factory=Cost)


@dataclass(frozen=True)
class LoadType:
    """One kind of day that a load can have, with the cost of reducing on such a day.

    Args:
        probability: The chance of such a day. Those of a load's types add up to 1.
        cost: The cost of the reduction. By default it is nothing.
        name: What a daily report calls it. None means its place: "1", "2", ...
        baseline: What the load consumes with no reduction.
        min_reduction: The least reduction; below 0, the load can be told to consume more. None
            means the load's, and failing that 0, or minus the baseline with an `increase_cost`.
        max_reduction: The greatest reduction. None means the load's, and failing that the baseline.
            With a `Battery`, `Vehicle` or `Shiftable` that last default is 0 if there is no `cost`,
            and otherwise the part of the baseline that the store does not move.
        block: The reduction is a whole multiple of this. None means the load's, if it has one.
        increase_cost: The cost of consuming more than the baseline, with quadratic and linear
            terms only. With it, `cost` covers only reductions above 0.
        max_total_reduction: The most that the reductions above 0 can add up to over the horizon.
            None means no limit.
        store: Energy that the load can move between the intervals of the horizon.
    """

    probability: Annotated[float, Key(Number)]
    cost: Annotated[Cost, Key(CostTable, "Required in format 1. Default: 0.")] = field(
        default_factory=Cost
    )
    name: Annotated[str | None, Key(str, 'Default: its place, "1", "2", ...')] = None
    baseline: Annotated[Figure, Key(Numbers)] = 0.0
    min_reduction: Annotated[
        Figure | None,
        Key(Limits, "Default: the load's, else 0, or -baseline with an increase_cost."),
    ] = None
    max_reduction: Annotated[Figure | None, Key(Limits, "Default: the load's, else baseline.")] = (
        None
    )
    block: Annotated[float | None, Key(Number, "The reduction is a whole multiple of this.")] = None
    increase_cost: Annotated[Cost | None, Key(IncreaseTable)] = None
    max_total_reduction: Annotated[float | None, Key(Limit, "Of the day's reductions above 0.")] = (
        None
    )
    # A file gives the store under one of the keys of `STORE_FORMS`.
    store: Store | Battery | Vehicle | Shiftable | None = None


@dataclass(frozen=True)
class Load:
    """A load's day-ahead bid: the kinds of day that it can have, and how likely each is.

    Args:
        name: What reports and results call it. Each load needs its own.
        types: The kinds of day, one or more.
        count: The number of independent copies. Several are named `name-1`, `name-2`, ...
        reference_baseline: What the market without this load takes it to consume.
        min_reduction: The default for those of its types that give none.
        max_reduction: Likewise.
        block: Likewise.
        owner: Loads of one owner do not move each other's reference. With None, each copy is its
            own owner.
        reference_swing: The mean absolute deviation of its use before enrolment. A moving
            reference shifts in proportion to it. None means the size of `reference_baseline`.
    """

    name: Annotated[str, Key(str)]
    # A file gives a list of tables, each with the keys of a `LoadType`.
    types: Sequence[LoadType]
    count: Annotated[int, Key(Count), Column(1)] = 1
    reference_baseline: Annotated[Figure, Key(Numbers), Column(0.0)] = 0.0
    min_reduction: Annotated[Figure | None, Key(Limits)] = None
    max_reduction: Annotated[Figure | None, Key(Limits)] = None
    block: Annotated[float | None, Key(Number)] = None
    owner: Annotated[
        str | None, Key(str), Column("", attribute="owners", optional=True, since=2)
    ] = None
    reference_swing: Annotated[
        Figure | None,
        Key(Numbers, "Default: the reference baseline."),
        Column(nan, optional=True, since=2),
    ] = None


GENERATOR_COLUMNS = columns_of(Generator)
LOAD_COLUMNS = columns_of(Load)
STORE_FORMS: dict[str, Any] = {
    "store": Store,
    "battery": Battery,
    "vehicle": Vehicle,
    "shiftable": Shiftable,
}
"""The forms in which a type can give its store, by their key in a file."""
SHARES = ("retention", "charge_efficiency", "discharge_efficiency")
"""The figures of a store that lie between 0 and 1, and are 1 by default."""
