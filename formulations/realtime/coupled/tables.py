"""Which markets the kernels can price, and those markets in the form that they read.

The kernels need each party's response to be one continuous function of the prices. So every
quantity that a load can trade must have a quadratic cost above 0. So must the reserve, unless it
trades any amount at fixed prices, which leaves no price to be found.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from formulations.common.arrays import Bools, Floats
from formulations.common.errors import InputError
from formulations.problem import Problem
from formulations.problem.costs import Curves
from formulations.problem.coupled import Quadratic, check_coupling
from formulations.problem.fleet import Fleet
from formulations.problem.generators import GeneratorFleet
from formulations.realtime.coupled.kernels import layout

MAX_INTERVALS = 336
"""A Newton step takes intervals³ operations, and each load's slopes intervals²."""


class Flow(NamedTuple):
    """A quantity with limits and a quadratic cost, for each row and interval."""

    lower: Floats
    upper: Floats
    cost: Quadratic

    @classmethod
    def of(cls, curves: Curves, intervals: int) -> Self:
        """The quadratic part of `curves`. Any other term counts as its value at the lower limit."""
        shaped = np.flatnonzero(curves.shape >= 0)
        x = np.where(np.isfinite(curves.lower[shaped]), curves.lower[shaped], 0.0)
        quadratic, linear = curves.coefficients(shaped, x < 0)
        constant = np.zeros(len(curves))
        constant[shaped] = curves.value(shaped, x) - (quadratic * x + linear) * x
        columns = (curves.lower, curves.upper, curves.quadratic, curves.linear, constant)
        lower, upper, *cost = (
            np.asarray(column, float).reshape(-1, intervals) for column in columns
        )
        return cls(lower, upper, Quadratic(*cost))

    @property
    def moves(self) -> Bools:
        """Where its limits leave it a choice."""
        return np.asarray(self.lower < self.upper)

    def columns(self) -> Floats:
        """Its numbers, with a last axis as in `kernels.layout`."""
        cost = self.cost
        responds = self.moves & (cost.quadratic > 0)
        slope = np.divide(0.5, cost.quadratic, out=np.zeros(self.lower.shape), where=responds)
        figures = [self.lower, self.upper, cost.quadratic, cost.linear, slope]
        return np.ascontiguousarray(np.stack(figures, axis=-1))


def why_not_compiled(problem: Problem) -> str | None:
    """Why the problem's days cannot be cleared by their prices, or None if they can."""
    parties, fleet, store = problem.parties, problem.fleet, problem.fleet.coupling.store
    not_quadratic = ~parties.quadratic_only & (parties.lower < parties.upper)
    if not_quadratic.any():
        return f"{problem.describe(int(not_quadratic.argmax()))} has a cost that is not quadratic"
    if problem.intervals > MAX_INTERVALS:
        return f"its {problem.intervals:,} intervals are more than {MAX_INTERVALS}"
    reserve = Flow.of(problem.reserve, problem.intervals)
    if (reserve.moves & (reserve.cost.quadratic <= 0)).any() and not takes_prices(reserve):
        return "the reserve's cost has no quadratic term above 0"

    flows = _traded_flows(fleet)
    faults: dict[str, Bools] = {}
    for name, flow in flows.items():
        linear = flow.moves & (flow.cost.quadratic <= 0)
        faults[f"has a cost of {name} with no quadratic term above 0"] = linear
    # Below this, the rounding of a price moves a response by more than the balance may be missed.
    size = float(_sizes(fleet).max(initial=0))
    least = 1e-7 * float(np.abs(reserve.cost.linear).mean()) / size if size else 0.0
    for name, flow in flows.items():
        nearly_linear = flow.moves & (flow.cost.quadratic < least)
        faults[f"has a cost of {name} that is all but linear"] = nearly_linear
    reducing, consuming = flows["reducing"], flows["consuming more"]
    both_ways = (consuming.upper > 0) & (reducing.upper > 0)
    bends_down = both_ways & (reducing.cost.linear + consuming.cost.linear < 0)
    # The store's curves divide by the retention once in each interval, and must not overflow.
    least_retention = 1e-100 ** (1 / problem.intervals)
    faults |= {
        "has a cost that is not convex at a reduction of 0": bends_down,
        "has a level_cost that is not convex": store.level_cost.quadratic < 0,
        "has no limit on charging or discharging": np.isinf(store.max_charge + store.max_discharge),
        "has a retention at or near 0": store.retention[:, None] < least_retention,
    }
    for reason, places in faults.items():
        if places.any():
            return f"{fleet.describe(int(places.any(axis=1).argmax()))} {reason}"
    return None


@dataclass(frozen=True, eq=False)
class Tables:
    """A problem's loads and reserve, laid out as `kernels.layout` says.

    Attributes:
        terms: The limits and costs of each row's flows and level (row × interval × column).
        facts: What holds for a row's whole day (row × column).
        baseline: Row × interval.
        sizes: A typical quantity for each row.
        reserve: Its limits and cost, as one row.
        generators: For the scale of prices, and for the day-ahead search. No kernel reads them.
        load_names: For messages.
    """

    terms: Floats
    facts: Floats
    baseline: Floats
    sizes: Floats
    reserve: Flow
    generators: GeneratorFleet
    load_names: Sequence[str]

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """The tables of a problem. Raises `InputError` if `why_not_compiled` gives a reason."""
        reason = problem.derived(why_not_compiled)
        if reason is not None:
            raise InputError(f"this market needs a general solver: {reason}.")
        fleet, store = problem.fleet, problem.fleet.coupling.store
        reductions = Flow.of(fleet.curves, fleet.intervals)
        check_coupling(fleet.coupling, reductions.lower, reductions.upper, fleet.describe)
        level = _level(fleet)
        flows = [*_traded_flows(fleet).values(), level]
        depth = np.maximum(np.abs(level.lower), np.abs(level.upper)).max(axis=1)
        power = np.maximum(store.max_charge, store.max_discharge).max(axis=1)
        # In the order of the columns in `layout`, from INITIAL to SIZE.
        facts = [
            store.initial,
            store.final,
            np.where(np.isinf(store.shortfall_price), 0, store.shortfall_price),
            store.retention,
            store.charge_efficiency,
            1 / store.discharge_efficiency,
            fleet.coupling.max_total_reduction,
            sum(flow.cost.constant.sum(axis=1) for flow in flows),
            np.maximum(np.where(depth > 0, depth, power), np.abs(store.initial)),
        ]
        return cls(
            terms=np.concatenate([flow.columns() for flow in flows], axis=-1),
            facts=np.column_stack(facts),
            baseline=fleet.baseline,
            sizes=_sizes(fleet),
            reserve=Flow.of(problem.reserve, problem.intervals),
            generators=problem.generators,
            load_names=fleet.names,
        )

    @property
    def intervals(self) -> int:
        return int(self.terms.shape[1])

    @property
    def takes_prices(self) -> bool:
        """Whether the reserve trades any amount at given prices, to which each load responds."""
        return takes_prices(self.reserve)

    @cached_property
    def reserve_columns(self) -> Floats:
        """The reserve as the kernels read it (interval × column)."""
        return np.asarray(self.reserve.columns()[0])

    @property
    def flows(self) -> Floats:
        """`terms`, as row × interval × flow × column."""
        return self.terms.reshape(*self.terms.shape[:2], layout.LEVEL + 1, layout.WIDTH)

    def typical_price(self, quantity: float) -> float:
        """The size of marginal costs in a market that trades about `quantity` an interval."""
        parties = [(self.flows[:, :, flow], self.sizes[:, None]) for flow in range(layout.LEVEL)]
        for supply in (self.reserve, generator_flow(self.generators)):
            parties.append((supply.columns(), np.array(quantity)))
        highest = 0.0
        for columns, size in parties:
            low, high = columns[..., layout.LOW], columns[..., layout.HIGH]
            rise = columns[..., layout.QUADRATIC] * np.minimum(high - low, size)
            marginal = np.abs(columns[..., layout.LINEAR]) + rise
            if (low < high).any():
                highest = max(highest, float(marginal[low < high].mean()))
        return highest or 1.0


def generator_flow(generators: GeneratorFleet) -> Flow:
    """The generators' limits, and their costs up to the second of any points, less constants."""
    curves, grid = generators.curves, generators.grid
    first_slopes = [shape.slopes[0] if shape.points else 0.0 for shape in curves.shapes]
    linear = curves.linear + np.array([*first_slopes, 0.0])[curves.shape]
    cost = Quadratic(grid(curves.quadratic), grid(linear), grid(np.zeros(len(curves))))
    return Flow(grid(curves.lower), grid(curves.upper), cost)


def takes_prices(reserve: Flow) -> bool:
    """Whether the reserve trades any amount, and its cost has no quadratic term."""
    return bool(np.isinf([reserve.lower, reserve.upper]).all() and not reserve.cost.quadratic.any())


def _traded_flows(fleet: Fleet) -> dict[str, Flow]:
    """What each row can trade, in the kernels' order. Each flow is 0 or more."""
    low, high, cost = Flow.of(fleet.curves, fleet.intervals)
    quadratic, linear = (x.reshape(low.shape) for x in fleet.curves.coefficients(slice(None), True))
    store, nothing = fleet.coupling.store, np.zeros(low.shape)
    increase_cost = Quadratic(quadratic, -linear, nothing)
    return {
        "reducing": Flow(np.maximum(low, 0), np.maximum(high, 0), cost),
        "consuming more": Flow(np.maximum(-high, 0), np.maximum(-low, 0), increase_cost),
        "charging": Flow(nothing, store.max_charge, store.charge_cost),
        "discharging": Flow(nothing, store.max_discharge, store.discharge_cost),
    }


def _level(fleet: Fleet) -> Flow:
    """Each store's level, with its cost counted from 0 and not from the initial level."""
    store = fleet.coupling.store
    initial, cost = store.initial[:, None], store.level_cost
    steps = store.charge_efficiency[:, None] * store.max_charge
    steps = steps + (1 / store.discharge_efficiency)[:, None] * store.max_discharge
    # Finite limits that no level can reach keep the duality gap finite.
    far = 2 * (np.abs(initial) + steps.sum(axis=1, keepdims=True))
    low, high = np.clip([store.least_level, store.max_level], -far, far)
    linear = cost.linear - 2 * cost.quadratic * initial
    return Flow(low, high, Quadratic(cost.quadratic, linear, cost.value(-initial)))


def _sizes(fleet: Fleet) -> Floats:
    """A typical quantity for each row: its largest baseline, plus what its store can move."""
    store = fleet.coupling.store
    power = np.maximum(store.max_charge, store.max_discharge).max(axis=1)
    depth = np.maximum(np.abs(store.min_level), np.abs(store.max_level)).max(axis=1)
    return np.asarray(np.abs(fleet.baseline).max(axis=1) + np.minimum(power, depth))
