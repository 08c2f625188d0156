"""Finding the prices that balance coupled days, and the decisions and costs that go with them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import InputError, SolveError
from formulations.outcomes import Days
from formulations.problem.scenarios import chunks
from formulations.realtime.coupled.kernels.layout import Trial
from formulations.realtime.coupled.pricing import Pricing
from formulations.realtime.coupled.tables import Tables

MAX_STEPS = 1000
"""The most prices that one run of Newton's method tries for a day."""
_BALANCE = 1e-8
"""The imbalance that a cleared day may keep, as a share of the market's typical quantity."""
# Each pass's softness, and the imbalance at which a day needs that pass, both relative. The first
# two are soft enough not to chase a dispatch that is out of reach by rounding alone.
_PASSES = ((1e-7, 1e-11), (1e-9, _BALANCE), *[(1e-12, _BALANCE)] * 3)


def clear_days(tables: Tables, dispatch: Floats, net_demand: Floats, rows: Ints) -> Days:
    """The least-cost decisions on each day, given the generators' total `dispatch`.

    `net_demand` is day × interval, and `rows` (day × load) gives each load's type. Where nothing
    responds to a price, it is one of the several that support the decisions.
    """
    parts = [
        decisions(pricing, dispatch, trial.prices)
        for _, pricing, trial in _cleared(tables, dispatch, net_demand, rows)
    ]
    return Days.join(parts)


def costs_without(
    tables: Tables,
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
    references = checked_references(references, loads, rows, tables.intervals)
    costs = np.empty((len(rows), len(loads)))
    for part, pricing, full in _cleared(tables, dispatch, net_demand, rows):
        anchored = pricing.anchored(full.prices)
        for k, load in enumerate(np.asarray(loads).tolist()):
            without = anchored.without(load, references[part, k])
            costs[part, k] = balance(without, dispatches[k], full.prices, part.start).values
    return costs + float(tables.reserve.cost.constant.sum())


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
    if pricing.tables.takes_prices:
        reserve = pricing.demand - dispatch + (charge - discharge - reductions).sum(axis=1)
    reserve_cost = pricing.tables.reserve.cost.value(reserve).sum(axis=1)
    return Days(prices, reserve, reductions, reserve_cost, load_costs, charge, discharge, level)


def in_blocks(pricing: Pricing) -> Iterator[tuple[slice, Pricing]]:
    """The days, few enough at a time to keep memory small."""
    days, loads = pricing.rows.shape
    intervals = pricing.demand.shape[1]
    for part in chunks(max(days, 1), intervals * (loads + intervals)):
        yield part, replace(pricing, rows=pricing.rows[part], demand=pricing.demand[part])


def _cleared(
    tables: Tables, dispatch: Floats, net_demand: Floats, rows: Ints
) -> Iterator[tuple[slice, Pricing, Trial]]:
    """Each block of the days, with the trial that balances it."""
    whole = Pricing.of(tables, net_demand, rows, float(np.abs(dispatch).max()))
    for part, pricing in in_blocks(whole):
        start = np.broadcast_to(tables.reserve.cost.linear, pricing.demand.shape)
        yield part, pricing, balance(pricing, dispatch, start, part.start)


def balance(pricing: Pricing, dispatch: Floats, start: Floats, first_day: int) -> Trial:
    """The prices that balance each day, searched from `start`. Raises unless all are proven.

    Where nothing responds to a price, Newton's method has no step to take. So each pass lets a day
    miss its balance by a small *softness* times the change in its prices, and the next pass starts
    from the prices found (the proximal point method). `first_day` numbers the days in errors.
    """
    quantity, unit = pricing.quantity_scale, pricing.slope_scale
    if pricing.tables.takes_prices:
        trial = pricing.at(dispatch, start)
        trial.excess[:] = 0  # The reserve takes up any amount.
    else:
        trial = pricing.at(dispatch, start, steps=MAX_STEPS, softness=1e-7 * unit)
    for softness, tolerance in _PASSES:
        days = np.flatnonzero(np.abs(trial.excess).max(axis=1) > tolerance * quantity)
        if len(days):
            again = pricing.at(
                dispatch, trial.prices[days], steps=MAX_STEPS, softness=softness * unit, days=days
            )
            for of_all_days, of_these_days in zip(trial, again, strict=True):
                of_all_days[days] = of_these_days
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
