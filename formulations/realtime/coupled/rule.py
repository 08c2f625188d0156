"""The real-time rule of a coupled day. It sees the whole day's net demand when the day begins."""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import InputError, SolveError
from formulations.problem.coupled import CoupledMarket
from formulations.problem.scenarios import chunks
from formulations.protocol import Days
from formulations.realtime.coupled.pricing import Pricing, Trial
from formulations.realtime.coupled.tables import Tables, takes_prices

MAX_STEPS = 1000
_BALANCE = 1e-8
# Each pass's softness, and the imbalance at which a day needs that pass, both relative. The first
# two are soft enough not to chase a dispatch that is out of reach by rounding alone.
_PASSES = ((1e-7, 1e-11), (1e-9, _BALANCE), *[(1e-12, _BALANCE)] * 3)


def clear_days(market: CoupledMarket, dispatch: Floats, net_demand: Floats, rows: Ints) -> Days:
    """The least-cost decisions on each day, given the generators' total `dispatch`.

    `net_demand` is day × interval, and `rows` (day × load) gives each load's type. Where nothing
    responds to a price, it is one of the several that support the decisions.
    """
    parts = [
        decisions(pricing, dispatch, trial.prices)
        for _, pricing, trial in _cleared(market, dispatch, net_demand, rows)
    ]
    return Days.join(parts)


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
            costs[part, k] = balance(without, dispatches[k], full.prices, part.start).values
    return costs + float(market.reserve.cost.constant.sum())


def checked_references(references: Floats, loads: Ints, rows: Ints, intervals: int) -> Floats:
    """`references` as day × len(loads) × interval, once they and `loads` are seen to be sound."""
    days, count = np.shape(rows)
    if not np.isfinite(references).all() or not np.isin(loads, np.arange(count)).all():
        raise InputError(f"references must be finite, and loads numbered from 0 to {count - 1}.")
    return np.broadcast_to(references, (days, len(loads), intervals))


def decisions(pricing: Pricing, dispatch: Floats, prices: Floats) -> Days:
    """What every party does at prices that balance the days."""
    schedules, load_costs = pricing.schedules(prices)
    reductions, charge, discharge, level = np.moveaxis(schedules, 2, 0)
    reserve = pricing.reserve(prices)
    if takes_prices(pricing.tables.market):
        reserve = pricing.demand - dispatch + (charge - discharge - reductions).sum(axis=1)
    reserve_cost = pricing.tables.market.reserve.cost.value(reserve).sum(axis=1)
    return Days(
        prices,
        reserve,
        reductions,
        reserve_cost,
        load_costs,
        charge=charge,
        discharge=discharge,
        level=level,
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
        yield part, pricing, balance(pricing, dispatch, start, part.start)


def balance(pricing: Pricing, dispatch: Floats, start: Floats, first_day: int) -> Trial:
    """The proximal point method on each day's prices. Raises unless each day is proven optimal."""
    quantity, unit = pricing.quantity_scale, pricing.slope_scale
    if takes_prices(pricing.tables.market):
        trial = pricing.at(dispatch, start)
        trial.excess[:] = 0
    else:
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
