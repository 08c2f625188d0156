"""Which markets the kernels can price, and those markets in the form that they read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from formulations.common.arrays import Floats
from formulations.common.errors import InputError
from formulations.problem.coupled import (
    CoupledMarket,
    Coupling,
    LoadTypes,
    Quadratic,
    check_coupling,
)

MAX_INTERVALS = 336
"""A Newton step takes intervals³ operations, and each load's slopes intervals²."""

Namer = Callable[[int], str]


def type_name(row: int) -> str:
    return f"load type {row + 1}"


def _flows(types: LoadTypes) -> dict[str, tuple[Floats, Floats, Quadratic]]:
    """The limits and cost of each part that is traded, in the kernels' order."""
    low, high, store = types.min_reduction, types.max_reduction, types.store
    return {
        "reducing": (np.maximum(low, 0), np.maximum(high, 0), types.cost),
        "consuming more": (np.maximum(-high, 0), np.maximum(-low, 0), types.increase_cost),
        "charging": (np.zeros(low.shape), store.max_charge, store.charge_cost),
        "discharging": (np.zeros(low.shape), store.max_discharge, store.discharge_cost),
    }


def _sizes(types: LoadTypes) -> Floats:
    store = types.store
    power = np.maximum(store.max_charge, store.max_discharge).max(axis=1)
    depth = np.maximum(np.abs(store.min_level), np.abs(store.max_level)).max(axis=1)
    return np.asarray(np.abs(types.baseline).max(axis=1) + np.minimum(power, depth))


def takes_prices(market: CoupledMarket) -> bool:
    """Whether the reserve trades any amount at a given price, to which each load just responds."""
    reserve = market.reserve
    return bool(np.isinf([reserve.lower, reserve.upper]).all() and not reserve.cost.quadratic.any())


def declines(market: CoupledMarket, name: Namer = type_name) -> str | None:
    """Why a day of this market cannot be cleared by its prices, or None. `name` names a row."""
    types, store, reserve = market.types, market.types.store, market.reserve
    if market.intervals > MAX_INTERVALS:
        return f"its {market.intervals:,} intervals are more than {MAX_INTERVALS}"
    straight = (reserve.lower < reserve.upper) & (reserve.cost.quadratic <= 0)
    if straight.any() and not takes_prices(market):
        return "the reserve's cost has no quadratic term above 0"
    faults = {
        f"has a cost of {part} with no quadratic term above 0": (low < high) & (cost.quadratic <= 0)
        for part, (low, high, cost) in _flows(types).items()
    }
    # Past this, the rounding of a price moves a response by more than the balance may be missed.
    size = float(_sizes(types).max(initial=0))
    least = 1e-7 * float(np.abs(reserve.cost.linear).mean()) / size if size else 0.0
    faults |= {
        f"has a cost of {part} that is all but linear": (low < high) & (cost.quadratic < least)
        for part, (low, high, cost) in _flows(types).items()
    }
    both_ways = (types.min_reduction < 0) & (types.max_reduction > 0)
    faults |= {
        "has a cost that is not convex at a reduction of 0": both_ways
        & (types.cost.linear + types.increase_cost.linear < 0),
        "has a level_cost that is not convex": store.level_cost.quadratic < 0,
        "has no limit on charging or discharging": np.isinf(store.max_charge + store.max_discharge),
        "has a retention at or near 0": store.retention[:, None] < 1e-100 ** (1 / market.intervals),
    }
    for reason, places in faults.items():
        if places.any():
            return f"{name(int(places.any(axis=1).argmax()))} {reason}"
    return None


def check_types(types: LoadTypes, name: Namer = type_name) -> None:
    """Refuse a type that cannot keep its own limits at any price."""
    coupling = Coupling(types.store, types.max_total_reduction)
    check_coupling(coupling, types.min_reduction, types.max_reduction, name)


@dataclass(frozen=True, eq=False)
class Tables:
    """A market's loads and reserve, laid out as `kernels.layout` says."""

    market: CoupledMarket
    terms: Floats
    facts: Floats
    reserve: Floats
    sizes: Floats
    """A typical quantity for each type."""

    @classmethod
    def of(cls, market: CoupledMarket) -> Self:
        if reason := declines(market):
            raise InputError(f"this market needs a general solver: {reason}.")
        check_types(market.types)
        types, store, reserve = market.types, market.types.store, market.reserve
        initial, cost = store.initial[:, None], store.level_cost
        drawn = 1 / store.discharge_efficiency
        # Finite limits that no level can reach keep the duality gap finite.
        steps = store.charge_efficiency[:, None] * store.max_charge
        steps = steps + drawn[:, None] * store.max_discharge
        far = 2 * (np.abs(initial) + steps.sum(axis=1, keepdims=True))
        low, high = np.clip([store.least_level, store.max_level], -far, far)
        level_cost = Quadratic(
            cost.quadratic, cost.linear - 2 * cost.quadratic * initial, cost.value(-initial)
        )
        parts = [*_flows(types).values(), (low, high, level_cost)]
        depth = np.maximum(np.abs(low), np.abs(high)).max(axis=1)
        power = np.maximum(store.max_charge, store.max_discharge).max(axis=1)
        facts = [
            store.initial,
            store.final,
            np.where(np.isinf(store.shortfall_price), 0, store.shortfall_price),
            store.retention,
            store.charge_efficiency,
            drawn,
            types.max_total_reduction,
            sum(part[2].constant.sum(axis=1) for part in parts),
            np.maximum(np.where(depth > 0, depth, power), np.abs(store.initial)),
        ]
        return cls(
            market,
            np.concatenate([_columns(*part) for part in parts], axis=-1),
            np.column_stack(facts),
            _columns(reserve.lower, reserve.upper, reserve.cost)[0],
            _sizes(types),
        )

    def typical_price(self, quantity: float) -> float:
        """The size of marginal costs in a market that trades about `quantity` an interval."""
        market = self.market
        reserve, generators = market.reserve, market.generators
        parties = [(*part, self.sizes[:, None]) for part in _flows(market.types).values()]
        for party in (reserve, generators):
            parties.append((party.lower, party.upper, party.cost, np.array(quantity)))
        highest = 0.0
        for low, high, cost, size in parties:
            marginal = np.abs(cost.linear) + cost.quadratic * np.minimum(high - low, size)
            if (low < high).any():
                highest = max(highest, float(marginal[low < high].mean()))
        return highest or 1.0


def _columns(low: Floats, high: Floats, cost: Quadratic) -> Floats:
    moves = (low < high) & (cost.quadratic > 0)
    slope = np.divide(0.5, cost.quadratic, out=np.zeros(low.shape), where=moves)
    return np.ascontiguousarray(np.stack([low, high, cost.quadratic, cost.linear, slope], axis=-1))
