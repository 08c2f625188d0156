"""Planning the rest of a day again, from where its loads stand and at the latest prices.

Every market here is one day's: it has no generator, one net demand, and one type for each load.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from formulations.common.arrays import Floats, Ints, cells
from formulations.outcomes import Days
from formulations.problem import Plan, Problem
from formulations.problem.coupled import Coupling
from formulations.problem.fleet import Fleet
from formulations.realtime.coupled.tables import Flow, takes_prices

_SCHEDULES = ("reductions", "charge", "discharge", "level")


@dataclass(frozen=True, eq=False)
class Start:
    """Where the loads stand when an interval begins.

    Attributes:
        interval: Counted from 0.
        levels: Of each load's store, or 0 where it has none.
        shed: How much of its daily limit each load has used. It may be NaN where there is none.
    """

    interval: int
    levels: Floats
    shed: Floats

    @classmethod
    def of_day(cls, fleet: Fleet) -> Self:
        """At the day's first interval."""
        return cls(0, fleet.coupling.store.initial, np.zeros(fleet.size))


def rest_of_day(market: Problem, start: Start) -> Problem:
    """The market of the intervals from `start` on.

    A solver meets limits only to within rounding, so the last plan may have left a target just out
    of reach. Any limit that can no longer be met gives way by as little as it must.
    """
    fleet, first = market.fleet, start.interval
    baseline = fleet.baseline[:, first:]
    curves = fleet.curves.take(cells(np.arange(fleet.size), fleet.intervals)[:, first:].ravel())
    must_shed = np.maximum(curves.lower, 0).reshape(baseline.shape).sum(axis=1)
    may_shed = np.maximum(fleet.coupling.max_total_reduction - np.nan_to_num(start.shed), must_shed)
    stores = fleet.coupling.store.starting_at(first, start.levels).within_reach()
    loads = Fleet.of_rows(fleet.names, baseline, curves, Coupling(stores, may_shed))
    reserve, net_demand = market.reserve.take(slice(first, None)), market.net_demand.mean[first:]
    return Problem.of_real_time(reserve, net_demand[None], loads, has_horizon=True)


def replan(market: Problem, outlook: Floats, solve: Callable[[Problem], Days]) -> Days:
    """The day that results if each interval's decisions are those of a new plan for the rest.

    Args:
        market: Its reserve has the prices that are told, which are the diagonal of `outlook`.
        outlook: Row k holds the reserve's prices as they are expected when interval k begins.
        solve: Clears a market.
    """
    coupling = market.fleet.coupling
    tied = coupling.store.present | np.isfinite(coupling.max_total_reduction)
    revised = np.triu(outlook != market.reserve.linear).any()
    if not (tied.any() and revised):
        return solve(market)
    reserve = market.reserve
    prices_given = reserve.quadratic_only.all() and takes_prices(Flow.of(reserve, market.intervals))
    if tied.all() or not prices_given or reserve.has_increase_costs:
        return _interval_by_interval(market, outlook, solve)

    # At given prices the loads do not interact, and those that are not tied need one plan only.
    day = solve(market)
    tied_loads = np.flatnonzero(tied)
    of_tied = _interval_by_interval(_with_others_held(market, day, tied_loads), outlook, solve)
    by_load = {name: np.array(getattr(day, name)) for name in (*_SCHEDULES, "load_costs")}
    for name, values in by_load.items():
        values[:, tied_loads] = getattr(of_tied, name)
    return replace(of_tied, **by_load)


def _with_others_held(market: Problem, day: Days, loads: Ints) -> Problem:
    """The market of `loads` alone. What the others use on `day` counts as net demand."""
    others_use = np.delete(market.fleet.baseline - day.net_reductions, loads, axis=1)
    net_demand = market.balance(
        Plan(np.zeros(market.intervals)), market.net_demand.mean, others_use
    )
    fleet = market.fleet.take(loads)
    return Problem.of_real_time(market.reserve, net_demand, fleet, has_horizon=True)


def _interval_by_interval(
    market: Problem, outlook: Floats, solve: Callable[[Problem], Days]
) -> Days:
    """Each plan stands until the prices that are expected for the rest of the day change."""
    fleet = market.fleet
    price, reserve = np.zeros((2, 1, market.intervals))
    reductions, charge, discharge, level = np.zeros((4, 1, *fleet.baseline.shape))
    start = Start.of_day(fleet)
    for k in range(market.intervals):
        if k:
            if np.array_equal(outlook[k, k:], outlook[k - 1, k:]):
                continue
            shed = np.maximum(reductions[0, :, :k], 0).sum(axis=1)
            start = Start(k, level[0, :, k - 1].copy(), shed)
        expected = replace(market, reserve=replace(market.reserve, linear=outlook[k]))
        plan = solve(rest_of_day(expected, start))
        price[:, k:], reserve[:, k:] = plan.price, plan.reserve
        for name, values in zip(_SCHEDULES, (reductions, charge, discharge, level), strict=True):
            values[..., k:] = getattr(plan, name)

    loads = np.arange(fleet.size)
    load_costs = fleet.curves.value(cells(loads, market.intervals), reductions).sum(axis=-1)
    load_costs += fleet.coupling.store.cost(loads, charge, discharge, level)
    reserve_cost = market.reserve.value(np.arange(market.intervals), reserve).sum(axis=-1)
    return Days(price, reserve, reductions, reserve_cost, load_costs, charge, discharge, level)
