"""The real-time rule when every cost is convex: one price clears each day."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import in_threads
from formulations.common.errors import BeyondReachError, SolveError
from formulations.feasibility import SLACK
from formulations.problem import Problem
from formulations.problem.fleet import TYPE
from formulations.problem.supply import supply_at
from formulations.protocol import Days
from formulations.realtime.checks import checked_days, unbalanced
from formulations.realtime.optimality import real_time_residual
from formulations.realtime.pricing import kernels
from formulations.realtime.pricing.kernels import COST, PRICE, UNMET
from formulations.realtime.pricing.table import SupplyTable, supply_table

_NO_LOADS, _NO_DISPATCHES = np.zeros(0, np.int64), np.zeros(0)


@dataclass(frozen=True, eq=False)
class ConvexRule:
    """The `RealTimeRule` that finds each day's price in a table of the parties' supply curves."""

    problem: Problem

    @property
    def table(self) -> SupplyTable:
        return supply_table(self.problem)

    def prepare(self, net_demand: Floats, types: Ints) -> "ConvexDays":
        """Days to be cleared at many dispatches. `types` must be sound: it is not checked."""
        return ConvexDays.of(self.problem, net_demand, types)

    def clear(self, dispatch: float, net_demand: Floats, types: Ints) -> Days:
        return self.prepare(*checked_days(self.problem, net_demand, types)).clear(dispatch)

    def clear_with_residual(
        self, dispatch: float, net_demand: Floats, types: Ints, guesses: Floats | None = None
    ) -> tuple[Days, float]:
        days = self.prepare(net_demand, types)
        cleared = days.clear(dispatch, guesses)
        need = days.mismatch - dispatch
        return cleared, real_time_residual(self.problem, days.rows, need, cleared)

    def gains_without(
        self,
        dispatch: float,
        dispatch_without: Floats,
        loads: Ints,
        net_demand: Floats,
        types: Ints,
    ) -> Floats:
        days = self.prepare(*checked_days(self.problem, net_demand, types))
        prices = days.markets(dispatch)[:, 0, PRICE].copy()
        costs = days.markets(dispatch, prices, loads, dispatch_without)[..., COST]
        generator = self.problem.generator
        extra = generator.value(0, dispatch_without) - generator.value(0, dispatch)
        return np.asarray(costs[:, 1:] - costs[:, :1] + extra)

    def responses(self, rows: Any, prices: Any) -> Floats:
        curves = self.problem.fleet.curves
        if not curves.shapes:
            return supply_at(curves, rows, prices)
        # For points and curved terms, `supply_at` would bisect on every call.
        rows, prices = np.broadcast_arrays(rows, np.asarray(prices, dtype=float))
        found = kernels.least_supply(self.table, rows.flatten(), prices.flatten())
        return np.clip(found.reshape(rows.shape), curves.lower[rows], curves.upper[rows])


@dataclass(frozen=True, eq=False)
class ConvexDays:
    """Some days of a market with convex costs, ready to be cleared at any dispatch."""

    problem: Problem
    rows: Ints
    """Each party's row of `problem.parties` (day × party). The reserve is last."""
    mismatch: Floats
    """Each day's net demand plus its baselines."""

    @classmethod
    def of(cls, problem: Problem, net_demand: Floats, types: Ints) -> "ConvexDays":
        types = np.require(types, TYPE, ["C", "W"])
        rows = np.empty((len(types), problem.fleet.size + 1), np.int32)
        mismatch = np.array(net_demand, float)
        fleet = (problem.fleet.first_row, problem.packed_baseline)
        in_threads(kernels.fill_rows, fleet, (types, rows, mismatch), rows.size // 8)
        return cls(problem, rows, mismatch)

    def markets(
        self,
        dispatch: float,
        guesses: Floats | None = None,
        loads: Ints = _NO_LOADS,
        dispatch_without: Floats = _NO_DISPATCHES,
    ) -> Floats:
        """Each day's cost and price in the full market, then in that without each of `loads`.

        The result is day × market × figure. `kernels` names the figures: COST, PRICE, RATE, UNMET.
        """
        problem, fleet = self.problem, self.problem.fleet
        shifts = fleet.reference_baseline[fleet.bid_of[loads]] + (dispatch - dispatch_without)
        targets = self.mismatch - dispatch
        found = _clear_markets(problem, self.rows, targets, guesses, loads, shifts)
        apart = np.isnan(found[:, 1:, COST])
        for market in np.flatnonzero(apart.any(axis=0)):
            days, load = np.flatnonzero(apart[:, market]), loads[market]
            wanted = targets[days] + shifts[market] - fleet.baseline[self.rows[days, load]]
            others = np.ascontiguousarray(np.delete(self.rows[days], load, axis=1))
            found[days, 1 + market] = _clear_markets(problem, others, wanted)[:, 0]
        unmet, slack = found[..., UNMET], 2 * SLACK * problem.quantity_scale
        if len(found) and max(unmet.max(), -unmet.min()) > slack:
            day, market = np.argwhere(np.abs(unmet) > slack)[0]
            rows, wanted, absent = self.rows[day], targets[day], ""
            if market:
                load = loads[market - 1]
                wanted += shifts[market - 1] - fleet.baseline[rows[load]]
                rows, absent = np.delete(rows, load), f' without load "{fleet.names[load]}"'
            # A steep cost's table ends before its limit does, so the limits give the shortfall.
            parties = problem.parties
            short = wanted - np.clip(wanted, parties.lower[rows].sum(), parties.upper[rows].sum())
            if abs(short) > slack / 2:
                raise unbalanced(float(short), float(self.mismatch[day]), absent)
            error = BeyondReachError(
                f"a day with a total demand of {self.mismatch[day]:.6g} can be balanced{absent} "
                "only at a cost too large to represent. Check the units, and the rate or exponent "
                "of each curved cost."
            )
            error.unmet = np.where(np.abs(unmet) > slack, unmet, 0.0)
            raise error
        if not np.isfinite(found[..., COST].sum()):
            raise SolveError("no clearing price was found: a day's cost is too large to represent.")
        return found

    def clear(self, dispatch: float, guesses: Floats | None = None) -> Days:
        """The optimal decisions."""
        parties, table = self.problem.parties, supply_table(self.problem)

        def decide(rows: Ints, targets: Floats, prices: Floats, x: Floats, costs: Floats) -> None:
            kernels.allocate(table, rows, targets, prices, x)
            kernels.price_plainly(parties.plain, rows, x, costs)
            if parties.shapes:
                costs[:] = parties.value(rows, x)

        price = self.markets(dispatch, guesses)[:, 0, PRICE].copy()
        supplied, costs = np.empty((2, *self.rows.shape))
        days = (self.rows, self.mismatch - dispatch, price, supplied, costs)
        in_threads(decide, (), days, parties.array_work(self.rows.size))
        return Days(price, supplied[:, -1], supplied[:, :-1], costs[:, -1], costs[:, :-1])


def _clear_markets(
    problem: Problem,
    rows: Ints,
    targets: Floats,
    guesses: Floats | None = None,
    loads: Ints = _NO_LOADS,
    shifts: Floats = _NO_DISPATCHES,
) -> Floats:
    found, rounding = np.empty((len(rows), 1 + len(loads), 4)), 1e-13 * problem.quantity_scale
    in_threads(
        kernels.clear_markets,
        (
            supply_table(problem),
            rounding,
            np.array(loads, np.int64),
            shifts,
            problem.packed_baseline,
        ),
        (rows, targets, np.zeros(len(rows)) if guesses is None else guesses, found),
        rows.size + found.size,
    )
    return found
