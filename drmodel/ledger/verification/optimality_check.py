"""Whether stored instructions that differ from the recomputed ones are optimal too."""

from dataclasses import replace

import numpy as np

from drmodel.ledger.running.issued_day import Issued
from drmodel.ledger.running.runner import OPTIMAL, RELATIVE, WHOLE_DAY, scales
from drmodel.mechanisms.balance import reserve_cost, reserve_limits
from formulations.problem import Reports
from formulations.problem.coupled import Coupling, take
from formulations.protocol import Days


def stored_if_optimal(day: Issued, best: Days) -> Days | None:
    """The stored decisions with their true costs, if they balance and are as good as `best`."""
    from formulations.realtime.optimality import real_time_residual

    problem, told, said = day.terms.market.problem, day.cleared, day.inputs.said
    if said.coupling is not None:
        return _whole_day_if_optimal(day, best, said.coupling)
    (parties, rows), (energy, money) = said.parties(problem.reserve), scales(day, best)
    supplied = np.append(told.reductions, told.reserve)[None]
    step = parties.block[rows]
    nearest = np.where(step > 0, np.round(supplied / np.where(step > 0, step, 1)) * step, supplied)
    nearest = np.clip(nearest, parties.lower[rows], parties.upper[rows])
    needed = day.inputs.net_demand + said.baseline.sum(axis=1) - day.dispatch
    astray = np.abs(nearest - supplied).sum() + abs(supplied.sum() - needed[0])
    costs = parties.value(rows, nearest)
    if not (astray <= OPTIMAL * energy and costs.sum() <= best.cost[0] + OPTIMAL * money):
        return None
    # With blocks no price supports the optimum, so there is nothing to hold the stored one to.
    if problem.convex_in_real_time:
        if isinstance(day.inputs.reports, Reports):
            supported = np.allclose(told.price, best.price, RELATIVE, OPTIMAL * money / energy)
        else:
            rows = np.append(said.rows, len(problem.parties) - 1)[None]
            supported = real_time_residual(problem, rows, needed, told) < 1e-7
        if not supported:
            return None
    return replace(told, reserve_cost=costs[:, -1], load_costs=costs[:, :-1])


def _whole_day_if_optimal(day: Issued, best: Days, coupling: Coupling) -> Days | None:
    """As `stored_if_optimal`, with a horizon. Its prices need not be unique."""
    told, said, (energy, money) = day.cleared, day.inputs.said, scales(day, best)
    assert told.charge is not None and told.discharge is not None and told.level is not None
    own, x, curves = take(coupling, said.rows[0]), told.reductions[0], said.curves
    store, charge, discharge, level = own.store, told.charge[0], told.discharge[0], told.level[0]
    flow = (
        store.charge_efficiency[:, None] * charge - discharge / store.discharge_efficiency[:, None]
    )
    before = np.column_stack([store.initial, level[:, :-1]]) * store.retention[:, None]
    needed = day.inputs.net_demand[0] + day.consumption.sum(axis=0) - day.dispatch
    astray = [
        x - np.clip(x, curves.lower[said.cells[0]], curves.upper[said.cells[0]]),
        np.maximum(np.maximum(x, 0).sum(axis=1) - own.max_total_reduction, 0),
        charge - np.clip(charge, 0, store.max_charge),
        discharge - np.clip(discharge, 0, store.max_discharge),
        level - np.clip(level, store.least_level, store.max_level),
        level - before - flow,
        needed - np.clip(needed, *reserve_limits(day.terms.market.problem)),
        needed - told.reserve[0],
    ]
    costs = said.cost(told.reductions)
    costs = costs + coupling.store.cost(said.rows, told.charge, told.discharge, told.level)
    reserve = reserve_cost(day.terms.market.problem, told.reserve, said.reserve_price).sum()
    excesses = [
        np.abs(costs - told.load_costs).sum() + abs(reserve - told.reserve_cost[0]),
        costs.sum() + reserve - best.cost[0],
    ]
    feasible = all(np.abs(one).max() <= WHOLE_DAY * energy for one in astray)
    return told if feasible and all(one <= WHOLE_DAY * money for one in excesses) else None
