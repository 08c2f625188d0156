"""The parts from which a case is built in Python. They mirror the tables of a case file."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from formulations.common.arrays import PerInterval
from formulations.problem.costs import Cost


@dataclass(frozen=True)
class Units:
    """Labels for the output. Nothing is converted: every quantity is energy in one interval."""

    energy: str = ""
    currency: str = ""
    interval_minutes: float | None = None


@dataclass(frozen=True)
class Horizon:
    """Intervals that are cleared together. `start` is a label, such as "16:00".

    A `PerInterval` figure may then be a list with a number for each interval.
    """

    intervals: int
    start: str = ""


@dataclass(frozen=True)
class Generator:
    """One of several generators. Ramps limit the change from one interval to the next.

    `initial` is the output just before the first interval. Without it the first is free.
    """

    name: str
    cost: Cost
    min: PerInterval = 0.0
    max: PerInterval | None = None
    ramp_up: float | None = None
    ramp_down: float | None = None
    initial: float | None = None


@dataclass(frozen=True)
class Store:
    """A load's departure from what it would do anyway. A level below 0 is a backlog.

    level = retention × the last level + charge_efficiency × charge − discharge /
    discharge_efficiency. It must end at `final` (by default `initial`) or above, unless a
    `shortfall_price` is paid on each unit short. `cost` is of each interval's charge and of its
    discharge, and `level_cost` of its level less `initial`: quadratic and linear terms only.
    """

    max_charge: PerInterval
    max_discharge: PerInterval
    max_level: PerInterval
    min_level: PerInterval = 0.0
    initial: float = 0.0
    final: float | None = None
    shortfall_price: float | None = None
    retention: float = 1.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    cost: Cost = field(default_factory=Cost)
    level_cost: Cost = field(default_factory=Cost)


@dataclass(frozen=True)
class Battery:
    """A store of `capacity` energy. `power` is energy an hour; `efficiency` is for a round trip."""

    capacity: float
    power: float
    efficiency: float = 1.0
    initial: float = 0.0
    final: float | None = None
    shortfall_price: float | None = None
    cost: Cost = field(default_factory=Cost)


@dataclass(frozen=True)
class Vehicle:
    """It needs `energy` between two times, at up to `power` an hour.

    A time is a clock's, as "18:30", or a number of hours after the horizon's start. Charging at
    once on arrival is added to the type's baseline, and the store puts that off.
    """

    arrival: str | float
    departure: str | float
    energy: float
    power: float
    shortfall_price: float | None = None
    cost: Cost = field(default_factory=Cost)


@dataclass(frozen=True)
class Shiftable:
    """A `share` of the type's baseline can be put off by `delay` hours, or met `advance` early.

    `power` is the most that this share can draw, in energy an hour; by default twice its peak.
    """

    delay: float = 0.0
    advance: float = 0.0
    share: float = 1.0
    power: float | None = None
    shortfall_price: float | None = None
    cost: Cost = field(default_factory=Cost)


@dataclass(frozen=True)
class Supplier:
    """The generator or the reserve. `min` defaults to 0 for the one, no limit for the other.

    The generator's `schedule` is "optimal", or "forecast" to hold it at the expected demand.
    """

    cost: Cost
    min: PerInterval | None = None
    max: PerInterval | None = None
    schedule: str = "optimal"


@dataclass(frozen=True)
class LoadType:
    """One kind of day that a load can have, with the cost of reducing on such a day.

    A limit left as None is the load's, and failing that 0 for `min_reduction` and the baseline
    for `max_reduction`. With a `block`, the reduction is a whole multiple of it. Types without a
    name are "1", "2", ... by their place.

    `increase_cost` is the cost of consuming x more, quadratic and linear only. With it `cost`
    covers reductions only, and `min_reduction` defaults to minus the baseline.

    With a horizon, `max_total_reduction` limits the day's reductions above 0. A type with a
    `Battery`, `Vehicle` or `Shiftable` sheds nothing by default, unless it has a `cost`.
    """

    probability: float
    cost: Cost = field(default_factory=Cost)
    name: str | None = None
    baseline: PerInterval = 0.0
    min_reduction: PerInterval | None = None
    max_reduction: PerInterval | None = None
    block: float | None = None
    increase_cost: Cost | None = None
    max_total_reduction: float | None = None
    store: Store | Battery | Vehicle | Shiftable | None = None


@dataclass(frozen=True)
class Load:
    """A day-ahead bid, standing for `count` independent copies named `name-1`, `name-2`, ...

    `reference_baseline` is what the market without this load assumes that it consumes. Under a
    moving reference it shifts in proportion to `reference_swing`, and not with the loads of the
    same `owner`. The limits and `block` are defaults for its types.
    """

    name: str
    types: Sequence[LoadType]
    count: int = 1
    reference_baseline: PerInterval = 0.0
    min_reduction: PerInterval | None = None
    max_reduction: PerInterval | None = None
    block: float | None = None
    owner: str | None = None
    reference_swing: PerInterval | None = None
