"""Decide whether stored instructions that differ from the recomputed ones are optimal too.

A day may have several optima, and the last digits of a sum can decide which of them a machine
finds. Stored instructions therefore stand if they keep every limit, balance the day, state their
true costs, and cost no more than the best that this machine finds. Each test allows for a share of
the day's totals.
"""

import numpy as np

from drmodel.ledger.running.issued_day import IssuedDay
from drmodel.ledger.running.tolerances import RELATIVE_TOLERANCE, accuracy_of, scales
from formulations.common.arrays import Floats, Ints
from formulations.outcomes import Days
from formulations.problem.costs import Curves

_MAX_RESIDUAL = 1e-7
"""How far stored decisions and their price may miss the conditions for an optimum."""


def is_optimal_too(day: IssuedDay, best: Days) -> bool:
    """Whether the stored decisions are as good as `best`, the optimum that this machine finds."""
    problem = day.terms.market.problem
    stored, reported = day.cleared, day.inputs.reported
    accuracy = accuracy_of(problem)
    energy, money = scales(day, best)

    reserves, intervals = reported.reserves(problem.reserve), np.arange(problem.intervals)
    reductions = _nearest_possible(reported.curves, reported.cells, stored.reductions)
    reserve = _nearest_possible(reserves, intervals, stored.reserve)
    reserve_needed = problem.balance(day.plan, day.inputs.net_demand, day.consumption[None])
    violations = [
        (stored.reductions - reductions)[0],
        stored.reserve - reserve,
        stored.reserve - reserve_needed,
        *_coupling_violations(day),
    ]
    # The loads' violations are added up, so that many small ones cannot hide a large one.
    largest = np.max([np.abs(amounts).sum(axis=0).max() for amounts in violations])
    feasible = largest <= accuracy.optimum * energy

    store = reported.coupling.store
    store_costs = store.cost(reported.rows, stored.charge, stored.discharge, stored.level)
    load_costs = reported.cost(reductions) + store_costs
    reserve_cost = reserves.value(intervals, reserve[0]).sum()
    misstated = np.abs(load_costs - stored.load_costs).sum()
    misstated += abs(reserve_cost - stored.reserve_cost[0])
    costs_are_true = misstated <= accuracy.stated_costs * money
    as_cheap = load_costs.sum() + reserve_cost - best.cost[0] <= accuracy.optimum * money

    if not (feasible and costs_are_true and as_cheap):
        return False
    return _price_is_right(day, best) if accuracy.price_can_be_tested else True


def _nearest_possible(curves: Curves, entries: Ints, amounts: Floats) -> Floats:
    """The amounts nearest to these that `entries` of `curves` allow: whole blocks, in limits."""
    block = curves.block[entries]
    in_blocks = np.round(amounts / np.where(block > 0, block, 1)) * block
    possible = np.where(block > 0, in_blocks, amounts)
    return np.clip(possible, curves.lower[entries], curves.upper[entries])


def _coupling_violations(day: IssuedDay) -> list[Floats]:
    """The energy by which each load misses each constraint of its daily limit and its store."""
    stored, reported = day.cleared, day.inputs.reported
    coupling = reported.coupling.take(reported.rows[0])
    store = coupling.store
    charge, discharge, level = stored.charge[0], stored.discharge[0], stored.level[0]

    total_reduction = np.maximum(stored.reductions[0], 0).sum(axis=1)
    retained = np.column_stack([store.initial, level[:, :-1]]) * store.retention[:, None]
    put_in = store.charge_efficiency[:, None] * charge
    taken_out = discharge / store.discharge_efficiency[:, None]
    return [
        np.maximum(total_reduction - coupling.max_total_reduction, 0),
        _outside(charge, 0, store.max_charge),
        _outside(discharge, 0, store.max_discharge),
        _outside(level, store.least_level, store.max_level),
        level - retained - (put_in - taken_out),
    ]


def _outside(values: Floats, lower: Floats | float, upper: Floats | float) -> Floats:
    """How far each value lies past its limits, or 0 if it is within them."""
    return np.asarray(values - np.clip(values, lower, upper))


def _price_is_right(day: IssuedDay, best: Days) -> bool:
    """Whether the stored price of a day of one interval supports the stored decisions.

    The conditions for an optimum can be tested only on the bids' own types. On a day with reported
    numbers or a real price, the price must be the one that this machine finds.
    """
    from formulations.realtime.optimality import real_time_residual

    problem = day.terms.market.problem
    stored, inputs = day.cleared, day.inputs
    if not inputs.only_types:
        energy, money = scales(day, best)
        slack = accuracy_of(problem).optimum * money / energy
        return np.allclose(stored.price, best.price, RELATIVE_TOLERANCE, slack)
    # The parties are the loads, and then the reserve. Together they meet what the baselines leave.
    reserve_row = len(problem.parties) - 1
    rows = np.append(inputs.reported.rows, reserve_row)[None]
    supplied = np.append(stored.reductions, stored.reserve)[None]
    needed = problem.balance(day.plan, inputs.net_demand, inputs.reported.baseline)
    residual = real_time_residual(problem, rows, needed[:, 0], stored.price[:, 0], supplied)
    return bool(residual < _MAX_RESIDUAL)
