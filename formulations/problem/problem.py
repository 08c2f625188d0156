"""The day-ahead problem: choose the dispatch g, and a real-time policy, at least expected cost."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import InputError
from formulations.problem.costs import Curves
from formulations.problem.coupled import Coupling
from formulations.problem.demand import DailyDemand, Discrete
from formulations.problem.fleet import TYPE, Fleet
from formulations.problem.generators import GeneratorFleet
from formulations.problem.plan import Plan
from formulations.problem.reference import Reference, ReferenceIndex

SCHEDULES = ("optimal", "forecast")

_Derived = TypeVar("_Derived")


@dataclass(frozen=True, eq=False)
class Problem:
    """min c_g(g) + E[c_r(r) + Σ c_i(x_i, δ_i)], where g + r + Σ x_i = z + Σ d_i in each interval.

    g is the generators' dispatch, r the reserve and z the net demand. Load i has the type δ_i and
    the baseline d_i, and reduces by x_i. The market without load i holds that load's reference in
    the place of d_i − x_i.

    Attributes:
        generators: Those that are dispatched a day ahead.
        reserve: The cost and limits of real-time supply, with a row for each interval.
        net_demand: The distribution of the demand that does not respond.
        fleet: The loads' bids.
        schedule: With "forecast", g is not optimised but follows `forecast` as nearly as it can.
        reference_index: Meters outside the programme, which the `index` reference follows.
        reference_kind: A choice of the clearing, not of the case: see `with_reference`.
        has_horizon: Whether the case states a horizon, be it of one interval. It chooses between
            the two families of solvers, and says which shapes users see. No array depends on it.
    """

    generators: GeneratorFleet
    reserve: Curves
    net_demand: DailyDemand
    fleet: Fleet
    schedule: str = "optimal"
    reference_index: ReferenceIndex | None = None
    reference_kind: str = "fixed"
    has_horizon: bool = False

    @classmethod
    def of_real_time(
        cls, reserve: Curves, net_demand: Floats, fleet: Fleet, *, has_horizon: bool
    ) -> "Problem":
        """A market with no generator, on equally likely days (`net_demand` is day × interval)."""
        generators = GeneratorFleet.none(fleet.intervals)
        demand = DailyDemand(Discrete(net_demand))
        return cls(generators, reserve, demand, fleet, has_horizon=has_horizon)

    @property
    def intervals(self) -> int:
        """The length of the day."""
        return self.fleet.intervals

    def need_one_interval(self, who: str) -> None:
        """Refuse a market with a horizon, on behalf of `who`."""
        if self.has_horizon:
            raise InputError(
                f"{who} takes a market of one interval, and this one has a [horizon]. Give it a "
                "case without one. A whole day can be fitted, solved, dispatched, simulated, "
                "stressed, backtested, reported and kept in a ledger."
            )

    def balance(self, plan: Plan, net_demand: Floats, consumption: Floats) -> Floats:
        """The power balance: what the reserve must supply (day × interval).

        Args:
            plan: The day-ahead dispatch.
            net_demand: Day × interval.
            consumption: What the loads use (day × load × interval).
        """
        return np.asarray(net_demand + consumption.sum(axis=-2) - plan.dispatch)

    def mismatch(self, net_demand: Floats, types: Ints) -> Floats:
        """z + Σ d_i (day × interval): what the generators, reserve and reductions must meet."""
        baselines = self.fleet.baseline[self.fleet.first_row + types]
        return self.balance(Plan(np.zeros(self.intervals)), net_demand, baselines)

    @property
    def scheduled(self) -> bool:
        """Whether the dispatch is set by the forecast."""
        return self.schedule == "forecast"

    @cached_property
    def forecast(self) -> Floats:
        """E[z + Σ d_i] in each interval."""
        return self.net_demand.mean + self.fleet.expected_total(self.fleet.baseline)

    def forecasts_without(self, loads: Ints) -> Floats:
        """The forecast with each of `loads` replaced by its reference on the mean day."""
        fleet, listed, mean_index = self.fleet, self.net_demand.listed, None
        if self.index_values is not None and listed is not None:
            mean_index = (listed.probabilities @ self.index_values)[None]
        mean_baselines = fleet.mean(fleet.baseline)[fleet.bid_of]
        references = self.references(mean_baselines[None], mean_index)[0]
        return np.asarray(self.forecast + (references - mean_baselines)[loads])

    @cached_property
    def reference(self) -> Reference:
        """What the market without each load holds in its place."""
        return Reference(self.reference_kind, self.fleet, self.reference_index)

    def with_reference(self, kind: str) -> "Problem":
        """The same market under another reference. What has been derived so far is shared."""
        reference = Reference(kind, self.fleet, self.reference_index)
        if kind == self.reference_kind:
            return self
        other = replace(self, reference_kind=kind)
        shared = {"_derived": self._derived, "parties": self.parties, "joint": self.joint}
        vars(other).update(shared, reference=reference)
        return other

    @property
    def index_values(self) -> Floats | None:
        """The reference index's total beside each net demand (value × interval), if it is given."""
        index = self.reference_index
        if index is None or index.values is None:
            return None
        return np.asarray(index.values, float).reshape(-1, self.intervals)

    def references(self, baselines: Floats, index: Floats | None = None) -> Floats:
        """The references in scenarios with the given baselines (scenario × load × interval).

        `index` is the reference index's total in each. By default it is at its baseline.
        """
        if index is None and self.reference_index is not None:
            index = np.full((len(baselines), self.intervals), self.reference_index.baseline)
        return self.reference.on(baselines, index)

    def derived(self, build: Callable[["Problem"], _Derived]) -> _Derived:
        """`build(self)`, computed once and kept for as long as this problem is.

        `build` is the key, so pass a named function. Its result should not refer to the problem,
        or both would wait for the garbage collector.
        """
        if build not in self._derived:
            self._derived[build] = build(self)
        return cast(_Derived, self._derived[build])

    @cached_property
    def _derived(self) -> dict[object, object]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        """A worker is sent the problem alone, and derives what it needs."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def parties(self) -> Curves:
        """All who respond in real time: the fleet's cells, and last the reserve's intervals."""
        return Curves.join([self.fleet.curves, self.reserve])

    def describe(self, party: int) -> str:
        """A row of `parties`, as messages name it."""
        return self.fleet.describe_cell(party) if party < len(self.fleet.curves) else "the reserve"

    @cached_property
    def convex_in_real_time(self) -> bool:
        """Whether prices alone clear every day."""
        return bool(self.fleet.curves.convex.all() and self.reserve.convex.all())

    def first_where(self, attribute: str, value: bool = True) -> str | None:
        """The first party, as messages name it, whose cost is (or is not) `convex` or `curved`."""

        def matching(curves: Curves) -> Ints:
            return np.flatnonzero(getattr(curves, attribute) == value)

        generator_cells = matching(self.generators.curves)
        if len(generator_cells):
            return self.generators.describe(int(generator_cells[0]))
        if len(matching(self.reserve)):
            return "the reserve"
        load_cells = matching(self.fleet.curves)
        if len(load_cells):
            return self.fleet.describe(int(load_cells[0]) // self.intervals)
        return None

    @cached_property
    def quantity_scale(self) -> float:
        """The size of an interval's demand, against which tolerances on energy are set."""
        fleet, demand = self.fleet, self.net_demand
        sizes = np.abs(fleet.baseline)
        if not fleet.coupling.is_none:
            sizes += fleet.coupling.store.largest_flow
        demand_size = np.abs(demand.mean) + np.sqrt(demand.variance)
        return float(np.max(demand_size + fleet.expected_total(sizes))) or 1.0

    @cached_property
    def small_price(self) -> float:
        """A price well below the market's own, against which tolerances are set near price 0."""
        parties, share = self.parties, self.quantity_scale / (self.fleet.size + 1)
        with np.errstate(all="ignore"):
            supplied = np.clip(share, parties.lower, parties.upper)
            prices = np.abs(parties.marginal(np.arange(len(parties)), supplied))
        prices = prices[(prices > 0) & (prices < np.inf)]
        return 1e-3 * float(prices.min()) if len(prices) else 1.0

    @cached_property
    def joint(self) -> tuple[Ints, Ints]:
        """The loads whose types are given with the net demand, and those types (value × load)."""
        demand, fleet = self.net_demand.listed, self.fleet
        if demand is None:
            return np.zeros(0, np.int64), np.zeros((0, 0), TYPE)
        loads = np.zeros(len(demand.types), np.int64)
        types = np.zeros((len(demand.values), len(loads)), TYPE)
        for column, (name, given) in enumerate(demand.types.items()):
            if name not in fleet.index:
                raise InputError(f'the scenarios name "{name}", which is not a load of the case.')
            loads[column] = fleet.index[name]
            labels = fleet.type_names(fleet.bid_of[loads[column]])
            place_of = {label: place for place, label in enumerate(labels)}
            try:
                types[:, column] = list(map(place_of.__getitem__, given))
            except KeyError as error:
                label = error.args[0]
                raise InputError(
                    f'scenario {list(given).index(label) + 1} gives load "{name}" the type '
                    f'"{label}", which it does not have. Its types: {", ".join(place_of)}.'
                ) from None
        return loads, types

    def with_copies_apart(self) -> "Problem":
        """The same market with each copy of a counted load as a bid of its own."""
        fleet = self.fleet
        if fleet.size == fleet.bids:
            return self
        single = np.ones(fleet.size, np.int64)
        return replace(
            self, fleet=replace(fleet.take(fleet.bid_of), bid_names=fleet.names, count=single)
        )

    def without_response(self) -> "Problem":
        """The same market with every reduction held at 0, or as near as its limits allow.

        Stores are left out: a store is a departure from what the load would do anyway.
        """
        curves = self.fleet.curves
        if np.all(curves.lower <= 0) and np.all(curves.upper >= 0):
            held = np.broadcast_to(0.0, len(curves))
        else:
            held = np.clip(0.0, curves.lower, curves.upper)
        rigid = replace(
            self.fleet,
            curves=replace(curves, lower=held, upper=held),
            coupling=Coupling.none(*self.fleet.baseline.shape),
        )
        return replace(self, fleet=rigid)
