"""How near a load can come to a profile that it is asked for, and what that truly costs it."""

import numpy as np

from formulations.common.arrays import Floats, Ints, cells
from formulations.common.errors import InputError
from formulations.outcomes import Days
from formulations.problem import Problem, Reports
from formulations.problem.fleet import TYPE
from formulations.problem.scenarios import Scenarios
from formulations.realtime.day.general import GeneralSolver, dearest, penalty
from formulations.realtime.day.memory import Memory

_PROFILES_AT_ONCE = 50
_FINE = 100
"""The fine on each unit missed, over the most that following can cost for a unit."""


def follow(
    general: GeneralSolver, truth: Reports, rows: Ints, wanted: Floats, memory: Memory | None
) -> tuple[Floats, Floats]:
    """See `RealTimeRule.follow`. With a `memory`, no row is asked for one profile twice."""
    if np.shape(wanted) != (len(rows), truth.intervals) or not np.isfinite(wanted).all():
        raise InputError("consumption must be finite, for each day, load and interval.")

    def solve(places: Ints) -> list[Floats]:
        return _follow(general, truth, rows[places], wanted[places])

    if memory is None:
        made, costs = solve(np.arange(len(rows)))
    else:
        made, costs = memory.answers("follow", (wanted, memory.marks(truth, rows)), solve)
    return made, costs


def _follow(general: GeneralSolver, truth: Reports, rows: Ints, wanted: Floats) -> list[Floats]:
    """Each interval is cut to its limits. Only a store or a daily limit needs the solver."""
    curves, coupling, row_cells = truth.curves, truth.coupling, cells(rows, truth.intervals)
    made = np.clip(wanted, curves.lower[row_cells], curves.upper[row_cells])
    costs = curves.value(row_cells, made).sum(axis=-1)
    past_daily_limit = np.maximum(made, 0).sum(axis=-1) > coupling.max_total_reduction[rows]
    tied = np.flatnonzero(coupling.store.present[rows] | past_daily_limit)
    for start in range(0, len(tied), _PROFILES_AT_ONCE):
        some = tied[start : start + _PROFILES_AT_ONCE]
        days = _nearest_by_solver(general, truth, rows[some], wanted[some])
        made[some], costs[some] = days.net_reductions[:, 0], days.load_costs[:, 0]
    within_rounding = np.abs(made - wanted) <= 1e-8 * np.abs(wanted).max(axis=-1, keepdims=True)
    return [np.where(within_rounding, wanted, made), costs]


def _nearest_by_solver(general: GeneralSolver, truth: Reports, rows: Ints, wanted: Floats) -> Days:
    """Each row as a scenario of a market with one load, whose reserve is a fine on the miss."""
    fleet = truth.as_fleet(["the load"], rows, np.zeros(wanted.shape))
    store, intervals = fleet.coupling.store, fleet.intervals
    size = float(np.abs([wanted, store.max_charge, store.max_discharge]).max())
    price = dearest(fleet.curves, size) + np.nan_to_num(store.shortfall_price, posinf=0).max()
    # A unit that is charged is paid for once, and then stays in the level for up to a whole day.
    for cost, span in ((store.charge_cost, 1), (store.level_cost, intervals)):
        price += span * (2 * cost.quadratic * size * span + np.abs(cost.linear)).max()
    fine = penalty(intervals, linear=_FINE * float(price or 1.0))
    market = Problem.of_real_time(fine, wanted, fleet, has_horizon=True)
    scenarios = Scenarios.of_days(wanted, np.arange(len(rows), dtype=TYPE)[:, None])
    return general(market, scenarios, ()).days
