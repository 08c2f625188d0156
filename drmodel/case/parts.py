"""The parts from which a case is built in Python. They mirror the tables of a case file."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from formulations.problem.costs import Cost


@dataclass(frozen=True)
class Units:
    """Labels for the output. Nothing is converted: every quantity is energy in one interval."""

    energy: str = ""
    currency: str = ""
    interval_minutes: float | None = None


@dataclass(frozen=True)
class Supplier:
    """The generator or the reserve. `min` defaults to 0 for the one, no limit for the other.

    The generator's `schedule` is "optimal", or "forecast" to hold it at the expected demand.
    """

    cost: Cost
    min: float | None = None
    max: float | None = None
    schedule: str = "optimal"


@dataclass(frozen=True)
class LoadType:
    """One kind of day that a load can have, with the cost of reducing on such a day.

    A limit left as None is the load's, and failing that 0 for `min_reduction` and the baseline
    for `max_reduction`. With a `block`, the reduction is a whole multiple of it. Types without a
    name are "1", "2", ... by their place.

    `increase_cost` is the cost of consuming x more, quadratic and linear only. With it `cost`
    covers reductions only, and `min_reduction` defaults to minus the baseline.
    """

    probability: float
    cost: Cost = field(default_factory=Cost)
    name: str | None = None
    baseline: float = 0.0
    min_reduction: float | None = None
    max_reduction: float | None = None
    block: float | None = None
    increase_cost: Cost | None = None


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
    reference_baseline: float = 0.0
    min_reduction: float | None = None
    max_reduction: float | None = None
    block: float | None = None
    owner: str | None = None
    reference_swing: float | None = None
