"""The day-ahead problem: choose the dispatch g, and a real-time policy, at least expected cost."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from formulations.common.arrays import Floats, Ints, PerInterval, leading, plain
from formulations.common.errors import InputError
from formulations.problem.costs import Cost, Curves
from formulations.problem.coupled import Coupling
from formulations.problem.demand import Discrete, NetDemand
from formulations.problem.fleet import TYPE, Fleet
from formulations.problem.generators import GeneratorFleet, MeritOrder
from formulations.problem.reference import Reference, ReferenceIndex

NO_GENERATOR = Curves.of([Cost()], 0.0, 0.0)
SCHEDULES = ("optimal", "forecast")

_Derived = TypeVar("_Derived")


@dataclass(frozen=True, eq=False)
class Problem:
    """min c_g(g) + E[c_r(r) + Σ c_i(x_i, δ_i)], where g + r + Σ x_i = z + Σ d_i on every day.

    `generator` and `reserve` have one row each. The market without load i holds that load's
    reference in the place of d_i − x_i.

    With a horizon, energy has a last axis of intervals, `reserve` has a row for each of them, and
    `generators` alone describes the day-ahead supply.
    """

    generator: Curves
    reserve: Curves
    net_demand: NetDemand
    fleet: Fleet
    schedule: str = "optimal"
    """With "forecast", g is not optimised but held at `forecast`, within the generator's limits."""
    reference_index: ReferenceIndex | None = None
    reference_kind: str = "fixed"
    """A choice of the clearing, not of the case: see `with_reference`."""
    generators: GeneratorFleet | None = None
    """Named generators. In a single interval, `generator` is their merged curve."""

    @property
    def intervals(self) -> int | None:
        """The length of the horizon, if there is one."""
        return self.fleet.intervals

    def need_one_interval(self, who: str) -> None:
        """Refuse a market with a horizon."""
        if self.intervals is not None:
            raise InputError(
                f"{who} takes a market of one interval, and this one has a [horizon]. Give it a "
                "case without one. A whole day can be fitted, solved, dispatched, simulated, "
                "stressed, backtested, reported and kept in a ledger."
            )

    @property
    def generator_names(self) -> list[str]:
        if self.generators is not None:
            return list(self.generators.names)
        return ["generator"] if self.generator.upper[0] > 0 else []

    def outputs_at(self, dispatch: float) -> Floats:
        """Each generator's share of a single interval's dispatch."""
        if len(self.generator_names) > 1:
            return cast(MeritOrder, self.generator.shapes[0].terms[0]).outputs(dispatch)
        return np.full(len(self.generator_names), dispatch)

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
    def scheduled(self) -> bool:
        """Whether the dispatch is set by the forecast."""
        return self.schedule == "forecast"

    @cached_property
    def forecast(self) -> PerInterval:
        """E[z + Σ d_i]."""
        fleet = self.fleet
        means = fleet.mean(fleet.baseline)
        return plain(self.net_demand.mean + np.sum(leading(fleet.count, means) * means, axis=0))

    @property
    def index_values(self) -> Floats | None:
        """The total of the reference index beside each value of the net demand, if it is given."""
        index = self.reference_index
        return None if index is None or index.values is None else np.asarray(index.values, float)

    def references(self, baselines: Floats, index: Floats | None = None) -> Floats:
        """The references in scenarios (scenario × load). With no `index`, it is at its baseline."""
        if index is None and self.reference_index is not None:
            shape = (len(baselines), *baselines.shape[2:])
            index = np.full(shape, self.reference_index.baseline)
        return self.reference.on(baselines, index)

    def forecasts_without(self, loads: Ints) -> Floats:
        """The forecast with each of `loads` replaced by its reference on the mean day."""
        fleet, values, index = self.fleet, self.index_values, None
        if values is not None and isinstance(self.net_demand, Discrete):
            index = np.array([self.net_demand.probabilities @ values])
        means = fleet.mean(fleet.baseline)[fleet.bid_of]
        return np.asarray(self.forecast + (self.references(means[None], index)[0] - means)[loads])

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
        """All who respond in real time: the fleet's rows, and last the reserve."""
        return Curves.join([self.fleet.curves, self.reserve])

    @cached_property
    def packed_baseline(self) -> Floats:
        """The fleet's baselines as compiled code takes them: never a broadcast view."""
        return np.require(self.fleet.baseline, float, ["C", "W"])

    def describe(self, party: int) -> str:
        """A row of `parties`, as messages name it."""
        return self.fleet.describe_cell(party) if party < len(self.fleet.curves) else "the reserve"

    @cached_property
    def convex_in_real_time(self) -> bool:
        """Whether a single price clears every day."""
        return bool(self.fleet.curves.convex.all() and self.reserve.convex.all())

    def first_where(self, attribute: str, value: bool = True) -> str | None:
        """The first party, as messages name it, whose cost is (or is not) `convex` or `curved`."""
        named = self.generators
        supply = self.generator if named is None else named.curves
        if len(rows := np.flatnonzero(getattr(supply, attribute) == value)):
            return self.describe_generator(int(rows[0]))
        if (getattr(self.reserve, attribute) == value).any():
            return "the reserve"
        rows = np.flatnonzero(getattr(self.fleet.curves, attribute) == value)
        return self.fleet.describe(int(rows[0]) // (self.intervals or 1)) if len(rows) else None

    def describe_generator(self, row: int) -> str:
        """A row of the generators' curves, as messages name it."""
        if self.generators is None:
            return "the generator"
        return f'generator "{self.generators.names[row // (self.intervals or 1)]}"'

    @cached_property
    def quantity_scale(self) -> float:
        """The size of a day's demand, against which tolerances on energy are set."""
        fleet, demand = self.fleet, self.net_demand
        sizes = np.abs(fleet.baseline)
        if fleet.coupling is not None:
            store = fleet.coupling.store
            depth = (store.max_level - store.min_level).max(axis=1, keepdims=True)
            sizes = sizes + np.minimum(np.maximum(store.max_charge, store.max_discharge), depth)
        means = fleet.mean(sizes)
        loads = np.sum(leading(fleet.count, means) * means, axis=0)
        return float(np.max(abs(demand.mean) + np.sqrt(demand.variance) + loads)) or 1.0

    @cached_property
    def small_price(self) -> float:
        """A price well below the market's own, against which tolerances are set near price 0."""
        parties, share = self.parties, self.quantity_scale / (self.fleet.size + 1)
        with np.errstate(all="ignore"):
            x = np.clip(share, parties.lower, parties.upper)
            prices = np.abs(parties.marginal(np.arange(len(parties)), x))
        prices = prices[(prices > 0) & (prices < np.inf)]
        return 1e-3 * float(prices.min()) if len(prices) else 1.0

    @cached_property
    def joint(self) -> tuple[Ints, Ints]:
        """The loads whose types are given with the net demand, and those types (value × load)."""
        demand, fleet = self.net_demand, self.fleet
        if not isinstance(demand, Discrete):
            return np.zeros(0, np.int64), np.zeros((0, 0), TYPE)
        loads = np.zeros(len(demand.types), np.int64)
        types = np.zeros((len(demand.values), len(loads)), TYPE)
        for column, (name, given) in enumerate(demand.types.items()):
            if name not in fleet.index:
                raise InputError(f'the scenarios name "{name}", which is not a load of the case.')
            loads[column] = fleet.index[name]
            known = {
                label: k for k, label in enumerate(fleet.type_names(fleet.bid_of[loads[column]]))
            }
            try:
                types[:, column] = list(map(known.__getitem__, given))
            except KeyError as error:
                label = error.args[0]
                raise InputError(
                    f'scenario {list(given).index(label) + 1} gives load "{name}" the type '
                    f'"{label}", which it does not have. Its types: {", ".join(known)}.'
                ) from None
        return loads, types

    def mismatch(self, net_demand: Floats, types: Ints) -> Floats:
        """z + Σ d_i on each day: what the generator, the reserve and the reductions must meet."""
        return np.asarray(
            net_demand + self.fleet.baseline[self.fleet.first_row + types].sum(axis=1)
        )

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
        curves, rows = self.fleet.curves, len(self.fleet.probability)
        coupling = None if self.intervals is None else Coupling.none(rows, self.intervals)
        if np.all(curves.lower <= 0) and np.all(curves.upper >= 0):
            held = np.broadcast_to(0.0, len(curves))
        else:
            held = np.clip(0.0, curves.lower, curves.upper)
        curves = replace(curves, lower=held, upper=held)
        return replace(self, fleet=replace(self.fleet, curves=curves, coupling=coupling))
