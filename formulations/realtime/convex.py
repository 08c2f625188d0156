"""The real-time rule when every cost is convex: one price clears each day."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from formulations.common.arrays import Floats, Ints, reduce_runs
from formulations.common.compiled import in_threads
from formulations.common.errors import BeyondReachError, InputError, SolveError
from formulations.feasibility import SLACK
from formulations.problem import Problem, Reports
from formulations.problem.costs import Curves
from formulations.problem.fleet import TYPE
from formulations.problem.supply import supply_at
from formulations.protocol import Days
from formulations.realtime.checks import (
    check_days_bounded,
    checked_days,
    checked_references,
    checked_reports,
    unbalanced,
)
from formulations.realtime.optimality import (
    QuadraticParts,
    quadratic_parts,
    real_time_residual,
    small_blocks,
)
from formulations.realtime.pricing import decisions, kernels
from formulations.realtime.pricing.layout import COST, PRICE, UNMET
from formulations.realtime.pricing.pricer import Absences, KeptCells, price_days
from formulations.realtime.pricing.table import SupplyTable, supply_table, tabulate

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

    def _checked(self, net_demand: Floats, types: Ints | Reports) -> "ConvexDays":
        if isinstance(types, Reports):
            net_demand = checked_reports(self.problem, net_demand, types)
            return ConvexDays.reported(self.problem, net_demand, types)
        return self.prepare(*checked_days(self.problem, net_demand, types))

    def clear(self, dispatch: float, net_demand: Floats, types: Ints | Reports) -> Days:
        return self._checked(net_demand, types).clear(dispatch)

    def clear_with_residual(
        self, dispatch: float, net_demand: Floats, types: Ints, guesses: Floats | None = None
    ) -> tuple[Days, float]:
        return self.prepare(net_demand, types).clear_with_residual(dispatch, guesses)

    def gains_without(
        self,
        dispatch: float,
        dispatch_without: Floats,
        loads: Ints,
        net_demand: Floats,
        types: Ints | Reports,
        references: Floats | None = None,
    ) -> Floats:
        days = self._checked(net_demand, types)
        references = checked_references(self.problem, types, references)
        prices = days.markets(dispatch)[:, 0, PRICE].copy()
        costs = days.markets(dispatch, prices, loads, dispatch_without, references)[..., COST]
        generator = self.problem.generator
        extra = generator.value(0, dispatch_without) - generator.value(0, dispatch)
        return np.asarray(costs[:, 1:] - costs[:, :1] + extra)

    def responses(self, rows: Any, prices: Any) -> Floats:
        curves = self.problem.fleet.curves
        if not curves.shapes:
            return supply_at(curves, rows, prices)
        # For points and curved terms, `supply_at` would bisect on every call.
        rows, prices = np.broadcast_arrays(rows, np.asarray(prices, dtype=float))
        found = np.empty(rows.size)
        table, asked = self.table, (rows.astype(np.uint32).ravel(), prices.flatten())
        decisions.least_supply(
            table.pieces, table.new_index(), table.floor, table.cap, *asked, found
        )
        return np.clip(found.reshape(rows.shape), curves.lower[rows], curves.upper[rows])


@dataclass(frozen=True, eq=False)
class ConvexDays:
    """Some days of a market with convex costs, ready to be cleared at any dispatch."""

    problem: Problem
    parties: Curves
    table: SupplyTable
    rows: Ints
    """Each party's row of `parties` and of `table` (day × party). The reserve is last."""
    mismatch: Floats
    """Each day's net demand plus its baselines."""
    baselines: Floats | None = None
    """As reported (day × load). If None, they are those of the fleet's rows."""
    kept: KeptCells | None = None
    """Where each clearing finds the cells of the last one, and leaves its own."""

    @classmethod
    def of(cls, problem: Problem, net_demand: Floats, types: Ints) -> "ConvexDays":
        types = np.require(types, TYPE, ["C", "W"])
        rows = np.empty((len(types), problem.fleet.size + 1), np.int32)
        mismatch = np.array(net_demand, float)
        fleet = (problem.fleet.first_row, problem.packed_baseline)
        in_threads(kernels.fill_rows, fleet, (types, rows, mismatch), rows.size // 8)
        return cls(problem, problem.parties, supply_table(problem), rows, mismatch)

    @classmethod
    def reported(cls, problem: Problem, net_demand: Floats, reports: Reports) -> "ConvexDays":
        """The days of checked reports. Costs other than the bids' get a table of their own."""
        if reports.curves is problem.fleet.curves and reports.reserve_price is None:
            parties, table = problem.parties, supply_table(problem)
            rows: Ints = np.column_stack([reports.rows, np.full(len(reports), len(parties) - 1)])
        elif not len(reports):
            return cls.of(problem, net_demand, reports.rows)
        else:
            parties, rows = reports.parties(problem.reserve)
            if not parties.convex.all():
                raise InputError("a report is not convex. Clear it by rule_for(problem, reports).")
            check_days_bounded(parties, rows)
            table = tabulate(parties, problem.quantity_scale, lambda _: "a report")
        mismatch = net_demand + reports.baseline.sum(axis=1)
        rows = np.ascontiguousarray(rows, np.int32)
        return cls(problem, parties, table, rows, mismatch, reports.baseline)

    def markets(
        self,
        dispatch: float,
        guesses: Floats | None = None,
        loads: Ints = _NO_LOADS,
        dispatch_without: Floats = _NO_DISPATCHES,
        references: Floats | None = None,
    ) -> Floats:
        """Each day's cost and price in the full market, then in that without each of `loads`.

        The result is day × market × figure. `layout` names the figures: COST, PRICE, RATE, UNMET.
        `references` (day × every load) take the place of the fixed ones.
        """
        problem, fleet = self.problem, self.problem.fleet
        absences = self._absences(dispatch, loads, dispatch_without, references)
        _, shifts, baseline, moves = absences
        targets = self.mismatch - dispatch

        def target_without(days: Any, market: int) -> Any:
            wanted = targets[days] + shifts[market] - baseline[self.rows[days, loads[market]]]
            return wanted + moves[days, market] if moves.size else wanted

        found = price_days(
            self.table, self._rounding, self.rows, targets, guesses, absences, self.kept
        )
        apart = np.isnan(found[:, 1:, COST])
        for market in np.flatnonzero(apart.any(axis=0)).tolist():
            days = np.flatnonzero(apart[:, market])
            others = np.ascontiguousarray(np.delete(self.rows[days], loads[market], axis=1))
            alone = price_days(self.table, self._rounding, others, target_without(days, market))
            found[days, 1 + market] = alone[:, 0]
        unmet, slack = found[..., UNMET], 2 * SLACK * problem.quantity_scale
        if len(found) and max(unmet.max(), -unmet.min()) > slack:
            day, market = np.argwhere(np.abs(unmet) > slack)[0]
            rows, wanted, absent = self.rows[day], targets[day], ""
            if market:
                load = loads[market - 1]
                wanted = target_without(day, market - 1)
                rows, absent = np.delete(rows, load), f' without load "{fleet.names[load]}"'
            # A steep cost's table ends before its limit does, so the limits give the shortfall.
            parties = self.parties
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

    def summed_markets(
        self,
        dispatch: float,
        guesses: Floats,
        loads: Ints,
        dispatch_without: Floats,
        references: Floats | None,
        sums: tuple[Ints, Floats],
    ) -> Floats:
        """`markets`, summed over runs of days. `sums` are the runs' edges and the days' weights.

        The cost without a load is given less the full market's. That is subtracted day by day,
        which keeps the digits of a small difference of large costs.
        """
        absences = self._absences(dispatch, loads, dispatch_without, references)
        days = (self.rows, self.mismatch - dispatch, guesses)
        found = price_days(self.table, self._rounding, *days, absences, self.kept, sums)
        if np.isfinite(found[..., COST].sum()) and not found[..., UNMET].any():
            return found
        # Some market must be cleared apart, or may be unbalanced. Either is done day by day.
        found = self.markets(dispatch, guesses, loads, dispatch_without, references)
        found[:, 1:, COST] -= found[:, :1, COST]
        found *= sums[1][:, None, None]
        return reduce_runs(np.add, found, sums[0])

    def clear(self, dispatch: float, guesses: Floats | None = None) -> Days:
        """The optimal decisions."""
        return self._decide(dispatch, guesses)[0]

    def clear_with_residual(self, dispatch: float, guesses: Floats | None) -> tuple[Days, float]:
        """The optimal decisions, and how far they miss the optimality conditions of the bids."""
        days, supplied = self._decide(dispatch, guesses)
        targets = self.mismatch - dispatch
        return days, real_time_residual(self.problem, self.rows, targets, days, supplied)

    def _decide(self, dispatch: float, guesses: Floats | None) -> tuple[Days, Floats]:
        """The decisions, and all that is supplied as one array laid out like `rows`."""
        problem, parties, table = self.problem, self.parties, self.table
        as_bid = parties is problem.parties
        terms, complete = problem.derived(quadratic_parts) if as_bid else QuadraticParts.of(parties)

        def decide(rows: Ints, targets: Floats, prices: Floats, x: Floats, costs: Floats) -> None:
            unsigned, work = rows.view(np.uint32), np.empty((rows.shape[1], 3))
            decisions.allocate(
                table.pieces, table.new_index(), table.floor, table.cap,
                work, unsigned, targets, prices, x, np.argsort(prices),
            )  # fmt: skip
            decisions.clip_and_cost(terms, unsigned, x, costs)
            for part in () if complete else small_blocks(parties, rows):
                costs[part] = parties.value(rows[part].astype(np.intp), x[part])

        price = self.markets(dispatch, guesses)[:, 0, PRICE].copy()
        supplied, costs = np.empty((2, *self.rows.shape))
        days = (self.rows, self.mismatch - dispatch, price, supplied, costs)
        in_threads(decide, (), days, parties.array_work(self.rows.size))
        return Days(price, supplied[:, -1], supplied[:, :-1], costs[:, -1], costs[:, :-1]), supplied

    @property
    def _rounding(self) -> float:
        return 1e-13 * self.problem.quantity_scale

    def _absences(
        self, dispatch: float, loads: Ints, dispatch_without: Floats, references: Floats | None
    ) -> Absences:
        fleet, baseline = self.problem.fleet, self.problem.packed_baseline
        fixed = fleet.reference_baseline[fleet.bid_of[loads]]
        shifts = (fixed if references is None else 0 * fixed) + (dispatch - dispatch_without)
        moves = np.zeros((len(self.rows), 0)) if references is None else references[:, loads]
        if self.baselines is not None:
            moves = (0.0 if references is None else moves) - self.baselines[:, loads]
            baseline = np.zeros(len(self.parties))
        return Absences(loads, shifts, baseline, moves)
