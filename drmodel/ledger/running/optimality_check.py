"""Decide whether stored instructions that differ from the recomputed ones are optimal too.

A day may have several optima, and the last digits of a sum can decide which of them a machine
finds. Stored instructions therefore stand if they keep every limit, balance the day, state their
true costs, and cost no more than the best that this machine finds. Each test allows for a share of
the day's totals.

There are two checks, since the solvers err in different ways. One interval is solved almost
exactly, so all its violations together must be tiny, and each stated cost must be exact. A whole
day's solvers bound the error in each constraint, so the sum of those errors grows with the loads,
and only the largest can be tested. Its prices need not be unique, and are not tested at all.
"""

from dataclasses import replace

import numpy as np

from drmodel.ledger.running.issued_day import IssuedDay
from drmodel.ledger.running.tolerances import (
    DAY_TOLERANCE,
    ONE_INTERVAL_TOLERANCE,
    RELATIVE_TOLERANCE,
    WHOLE_DAY_TOLERANCE,
    scales,
)
from drmodel.mechanisms.protocol.balance import reserve_cost, reserve_limits
from drmodel.mechanisms.protocol.weighting import UNWEIGHTED
from formulations.common.arrays import Floats, Ints
from formulations.outcomes import Days
from formulations.problem.costs import Curves

_MAX_RESIDUAL = 1e-7
"""How far stored decisions and their price may miss the conditions for an optimum."""


def as_weighted(day: IssuedDay, best: Days) -> tuple[IssuedDay, Days]:
    """Both in the weighted market, whose optimum is what a share for the operator asks for."""
    market, inputs = day.terms.market, day.inputs
    weighting = market.weighting
    if not weighting:
        return day, best
    market = replace(market, problem=weighting.problem(market.problem), weighting=UNWEIGHTED)
    inputs = replace(
        inputs,
        terms=replace(day.terms, market=market),
        reported=weighting.reports(inputs.reported),
    )
    weighted_day = IssuedDay(inputs, weighting.weighted_days(day.cleared), day.plan)
    return weighted_day, weighting.weighted_days(best)


def one_interval_is_optimal(day: IssuedDay, best: Days) -> bool:
    """Whether the stored decisions of one interval are as good as `best`."""
    problem, stored = day.terms.market.problem, day.cleared
    energy, money = scales(day, best)
    parties, rows = day.inputs.reported.parties(problem.reserve)
    supplied = _supplied(stored)
    possible = _nearest_possible(parties, rows, supplied)
    imbalance = (stored.reserve - _reserve_needed(day)).item()
    feasible = np.abs(possible - supplied).sum() + abs(imbalance) <= ONE_INTERVAL_TOLERANCE * energy

    costs = parties.value(rows, possible)
    stated_costs = np.append(stored.load_costs, stored.reserve_cost)
    costs_are_true = np.allclose(stated_costs, costs, RELATIVE_TOLERANCE, DAY_TOLERANCE * money)
    as_cheap = costs.sum() <= best.cost[0] + ONE_INTERVAL_TOLERANCE * money
    if not (feasible and costs_are_true and as_cheap):
        return False
    # With blocks no price supports the optimum, so there is nothing to hold the stored one to.
    return not problem.convex_in_real_time or _price_is_right(day, best)


def whole_day_is_optimal(day: IssuedDay, best: Days) -> bool:
    """Whether the stored decisions of a day with a horizon are as good as `best`."""
    problem = day.terms.market.problem
    stored, reported = day.cleared, day.inputs.reported
    energy, money = scales(day, best)
    curves, cells = reported.curves, reported.cells
    reserve_needed = _reserve_needed(day)
    violations = [
        _outside(stored.reductions, curves.lower[cells], curves.upper[cells]),
        _outside(reserve_needed, *reserve_limits(problem)),
        stored.reserve - reserve_needed,
        *_coupling_violations(day),
    ]
    feasible = all(np.abs(amounts).max() <= WHOLE_DAY_TOLERANCE * energy for amounts in violations)

    store = reported.coupling.store
    store_costs = store.cost(reported.rows, stored.charge, stored.discharge, stored.level)
    load_costs = reported.cost(stored.reductions) + store_costs
    cost_of_reserve = reserve_cost(problem, stored.reserve, reported.reserve_price).sum()
    misstated = np.abs(load_costs - stored.load_costs).sum()
    misstated += abs(cost_of_reserve - stored.reserve_cost[0])
    costs_are_true = misstated <= WHOLE_DAY_TOLERANCE * money
    as_cheap = load_costs.sum() + cost_of_reserve - best.cost[0] <= WHOLE_DAY_TOLERANCE * money
    return bool(feasible and costs_are_true and as_cheap)


def _reserve_needed(day: IssuedDay) -> Floats:
    """What the reserve must supply if every load follows its stored instruction (1 × interval)."""
    return day.terms.market.problem.balance(day.plan, day.inputs.net_demand, day.consumption[None])


def _supplied(decisions: Days) -> Floats:
    """What each party supplies in a day of one interval: the loads, and then the reserve."""
    return np.append(decisions.reductions, decisions.reserve)[None]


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
        slack = ONE_INTERVAL_TOLERANCE * money / energy
        return np.allclose(stored.price, best.price, RELATIVE_TOLERANCE, slack)
    reserve_row = len(problem.parties) - 1
    rows = np.append(inputs.reported.rows, reserve_row)[None]
    # Together the parties meet what the baselines leave.
    needed = problem.balance(day.plan, inputs.net_demand, inputs.reported.baseline)
    residual = real_time_residual(
        problem, rows, needed[:, 0], stored.price[:, 0], _supplied(stored)
    )
    return bool(residual < _MAX_RESIDUAL)
