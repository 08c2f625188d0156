"""Decide whether stored instructions that differ from the recomputed ones are optimal too.

A day may have several optima, and the last digits of a sum can decide which of them a machine
finds. Stored instructions therefore stand if they keep every limit, balance the day, and cost no
more than the best that this machine finds. Each test allows for a share of the day's totals.
"""

from dataclasses import replace

import numpy as np

from drmodel.ledger.running.issued_day import IssuedDay
from drmodel.ledger.running.tolerances import (
    HORIZON_TOLERANCE,
    OPTIMUM_TOLERANCE,
    RELATIVE_TOLERANCE,
    scales,
)
from drmodel.mechanisms.balance import reserve_cost, reserve_limits
from formulations.common.arrays import Floats
from formulations.problem import Reports
from formulations.problem.coupled import Coupling, take
from formulations.protocol import Days

_MAX_RESIDUAL = 1e-7
"""How far stored decisions and their price may miss the conditions for an optimum."""


def stored_if_optimal(day: IssuedDay, best: Days) -> Days | None:
    """The stored decisions with their true costs, or None if they are infeasible or dearer.

    `best` is the optimum that this machine finds.
    """
    coupling = day.inputs.reported.coupling
    if coupling is not None:
        return _whole_day_if_optimal(day, best, coupling)
    return _one_interval_if_optimal(day, best)


def _one_interval_if_optimal(day: IssuedDay, best: Days) -> Days | None:
    problem = day.terms.market.problem
    stored, reported = day.cleared, day.inputs.reported
    energy, money = scales(day, best)
    parties, rows = reported.parties(problem.reserve)  # The loads, and then the reserve.
    supplied = np.append(stored.reductions, stored.reserve)[None]

    # The nearest amounts that the parties can supply: whole blocks, within their limits.
    block = parties.block[rows]
    in_blocks = np.round(supplied / np.where(block > 0, block, 1)) * block
    possible = np.where(block > 0, in_blocks, supplied)
    possible = np.clip(possible, parties.lower[rows], parties.upper[rows])

    needed = day.inputs.net_demand + reported.baseline.sum(axis=1) - day.dispatch
    violation = np.abs(possible - supplied).sum() + abs(supplied.sum() - needed[0])
    costs = parties.value(rows, possible)
    feasible = violation <= OPTIMUM_TOLERANCE * energy
    as_cheap = costs.sum() <= best.cost[0] + OPTIMUM_TOLERANCE * money
    if not (feasible and as_cheap):
        return None
    # With blocks no price supports the optimum, so there is nothing to hold the stored one to.
    if problem.convex_in_real_time and not _price_is_right(day, best, needed):
        return None
    return replace(stored, reserve_cost=costs[:, -1], load_costs=costs[:, :-1])


def _price_is_right(day: IssuedDay, best: Days, needed: Floats) -> bool:
    """Whether the stored price supports the stored decisions.

    The conditions for an optimum can be tested only on the bids' own types. On a day with reported
    numbers or a real price, the price must be the one that this machine finds.
    """
    from formulations.realtime.optimality import real_time_residual

    if isinstance(day.inputs.reports, Reports):
        energy, money = scales(day, best)
        slack = OPTIMUM_TOLERANCE * money / energy
        return np.allclose(day.cleared.price, best.price, RELATIVE_TOLERANCE, slack)
    problem = day.terms.market.problem
    reserve_row = len(problem.parties) - 1
    rows = np.append(day.inputs.reported.rows, reserve_row)[None]
    return bool(real_time_residual(problem, rows, needed, day.cleared) < _MAX_RESIDUAL)


def _whole_day_if_optimal(day: IssuedDay, best: Days, coupling: Coupling) -> Days | None:
    """The test for a day with a horizon. Its prices need not be unique, and are not tested."""
    problem = day.terms.market.problem
    stored, reported = day.cleared, day.inputs.reported
    assert stored.charge is not None and stored.discharge is not None and stored.level is not None
    energy, money = scales(day, best)
    violations = _violations(day, take(coupling, reported.rows[0]))
    feasible = all(np.abs(amount).max() <= HORIZON_TOLERANCE * energy for amount in violations)

    store_costs = coupling.store.cost(reported.rows, stored.charge, stored.discharge, stored.level)
    load_costs = reported.cost(stored.reductions) + store_costs
    reserve = reserve_cost(problem, stored.reserve, reported.reserve_price).sum()
    misstated = np.abs(load_costs - stored.load_costs).sum() + abs(reserve - stored.reserve_cost[0])
    above_best = load_costs.sum() + reserve - best.cost[0]
    slack = HORIZON_TOLERANCE * money
    return stored if feasible and misstated <= slack and above_best <= slack else None


def _violations(day: IssuedDay, coupling: Coupling) -> list[Floats]:
    """The energy by which the stored schedule misses each constraint. `coupling` is by load."""
    stored, reported = day.cleared, day.inputs.reported
    assert stored.charge is not None and stored.discharge is not None and stored.level is not None
    reduction, level = stored.reductions[0], stored.level[0]
    charge, discharge = stored.charge[0], stored.discharge[0]
    store, curves, cells = coupling.store, reported.curves, reported.cells[0]

    total_reduction = np.maximum(reduction, 0).sum(axis=1)
    retained = np.column_stack([store.initial, level[:, :-1]]) * store.retention[:, None]
    put_in = store.charge_efficiency[:, None] * charge
    taken_out = discharge / store.discharge_efficiency[:, None]
    reserve_needed = day.inputs.net_demand[0] + day.consumption.sum(axis=0) - day.dispatch
    return [
        # Each load's limits, in an interval and over the day.
        _outside(reduction, curves.lower[cells], curves.upper[cells]),
        np.maximum(total_reduction - coupling.max_total_reduction, 0),
        # Each store's limits, and its balance from one interval to the next.
        _outside(charge, 0, store.max_charge),
        _outside(discharge, 0, store.max_discharge),
        _outside(level, store.least_level, store.max_level),
        level - retained - (put_in - taken_out),
        # The reserve's limits, and the balance of power.
        _outside(reserve_needed, *reserve_limits(day.terms.market.problem)),
        reserve_needed - stored.reserve[0],
    ]


def _outside(values: Floats, lower: Floats | float, upper: Floats | float) -> Floats:
    """How far each value lies past its limits, or 0 if it is within them."""
    return np.asarray(values - np.clip(values, lower, upper))
