"""The real-time rule of a coupled day. It sees the whole day's net demand when the day begins."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from formulations.common.arrays import Bools, Floats, Ints
from formulations.common.errors import InputError, SolveError
from formulations.problem.coupled import CoupledMarket
from formulations.problem.scenarios import chunks
from formulations.realtime.coupled.pricing import Pricing, Trial
from formulations.realtime.coupled.tables import Tables

MAX_STEPS = 1000
_BALANCE = 1e-8
# Each pass's softness, and the imbalance at which a day needs that pass, both relative. The first
# two are soft enough not to chase a dispatch that is out of reach by rounding alone.
_PASSES = ((1e-7, 1e-11), (1e-9, _BALANCE), *[(1e-12, _BALANCE)] * 3)


@dataclass(frozen=True, eq=False)
class CoupledDays:
    """Real-time decisions and their costs. The axes are day, then load, then interval."""

    price: Floats
    reserve: Floats
    reductions: Floats
    charge: Floats
    discharge: Floats
    level: Floats
    reserve_cost: Floats
    """For each day."""
    load_costs: Floats
    """Day × load."""

    @property
    def cost(self) -> Floats:
        """Each day's real-time cost: all but the generators'."""
        total: Floats = self.load_costs.sum(axis=1)
        return total + self.reserve_cost

    @property
    def simultaneous(self) -> Bools:
        """Where a store charges and discharges at once, as one with losses may at a price < 0."""
        size = np.maximum(self.charge, self.discharge).max(axis=-1, keepdims=True)
        return np.asarray(np.minimum(self.charge, self.discharge) > 1e-7 * size + 1e-12)


def clear_days(
    market: CoupledMarket, dispatch: Floats, net_demand: Floats, rows: Ints
) -> CoupledDays:
    """The least-cost decisions on each day, given the generators' total `dispatch`.

    `net_demand` is day × interval, and `rows` (day × load) gives each load's type. Where nothing
    responds to a price, it is one of the several that support the decisions.
    """
    parts = [
        decisions(pricing, trial.prices)
        for _, pricing, trial in _cleared(market, dispatch, net_demand, rows)
    ]
    names = [field.name for field in fields(CoupledDays)]
    return CoupledDays(*(np.concatenate([getattr(p, name) for p in parts]) for name in names))


def costs_without(
    market: CoupledMarket,
    dispatch: Floats,
    net_demand: Floats,
    rows: Ints,
    loads: Ints,
    dispatches: Floats,
    references: Floats,
) -> Floats:
    """Each day's least real-time cost without each of `loads` (day × len(loads)).

    The market without loads[k] has the total dispatch dispatches[k], and a fixed demand in the
    load's place: `references` broadcasts to day × len(loads) × interval.
    """
    references = checked_references(references, loads, rows, market.intervals)
    costs = np.empty((len(rows), len(loads)))
    for part, pricing, full in _cleared(market, dispatch, net_demand, rows):
        anchored = pricing.anchored(full.prices)
        for k, load in enumerate(np.asarray(loads).tolist()):
            without = anchored.without(load, references[part, k])
            costs[part, k] = _balance(without, dispatches[k], full.prices, part.start).values
    return costs + float(market.reserve.cost.constant.sum())


def checked_references(references: Floats, loads: Ints, rows: Ints, intervals: int) -> Floats:
    """`references` as day × len(loads) × interval, once they and `loads` are seen to be sound."""
    days, count = np.shape(rows)
    if not np.isfinite(references).all() or not np.isin(loads, np.arange(count)).all():
        raise InputError(f"references must be finite, and loads numbered from 0 to {count - 1}.")
    return np.broadcast_to(references, (days, len(loads), intervals))


def decisions(pricing: Pricing, prices: Floats) -> CoupledDays:
    """What every party does at prices that balance the days."""
    schedules, load_costs = pricing.schedules(prices)
    reductions, charge, discharge, level = np.moveaxis(schedules, 2, 0)
    reserve = pricing.reserve(prices)
    reserve_cost = pricing.tables.market.reserve.cost.value(reserve).sum(axis=1)
    return CoupledDays(
        prices, reserve, reductions, charge, discharge, level, reserve_cost, load_costs
    )


def in_blocks(pricing: Pricing) -> Iterator[tuple[slice, Pricing]]:
    """The days, few enough at a time to keep memory small."""
    (days, loads), intervals = pricing.rows.shape, pricing.demand.shape[1]
    for part in chunks(max(days, 1), intervals * (loads + intervals)):
        yield part, replace(pricing, rows=pricing.rows[part], demand=pricing.demand[part])


def _cleared(
    market: CoupledMarket, dispatch: Floats, net_demand: Floats, rows: Ints
) -> Iterator[tuple[slice, Pricing, Trial]]:
    if np.shape(dispatch) != (market.intervals,) or not np.isfinite(dispatch).all():
        raise InputError(f"the dispatch must be {market.intervals} finite numbers.")
    whole = Pricing.of(Tables.of(market), net_demand, rows, float(np.abs(dispatch).max()))
    for part, pricing in in_blocks(whole):
        start = np.broadcast_to(market.reserve.cost.linear, pricing.demand.shape)
        yield part, pricing, _balance(pricing, dispatch, start, part.start)


def _balance(pricing: Pricing, dispatch: Floats, start: Floats, first_day: int) -> Trial:
    """The proximal point method on each day's prices. Raises unless each day is proven optimal."""
    quantity, unit = pricing.quantity_scale, pricing.slope_scale
    trial = pricing.at(dispatch, start, steps=MAX_STEPS, softness=1e-7 * unit)
    for softness, tolerance in _PASSES:
        days = np.flatnonzero(np.abs(trial.excess).max(axis=1) > tolerance * quantity)
        if len(days):
            again = pricing.at(
                dispatch, trial.prices[days], steps=MAX_STEPS, softness=softness * unit, days=days
            )
            for field in fields(Trial):
                getattr(trial, field.name)[days] = getattr(again, field.name)
    imbalance = np.abs(trial.excess).max(axis=1) / quantity
    highest = np.abs(trial.prices).max(axis=1)
    if ((imbalance > _BALANCE) & (highest > 1e4 * pricing.price_scale)).any():
        raise pricing.unbalanced(trial, "day", first_day)
    money = quantity * (highest + pricing.price_scale) * len(dispatch)
    proven = (imbalance <= _BALANCE) & (trial.gaps <= 1e-9 * money)
    if not proven.all():
        raise SolveError(
            f"no proven optimum was found for day {first_day + int(proven.argmin()) + 1}: its "
            "costs are nearly linear, or span too many orders of magnitude. Use a general solver."
        )
    return trial
