"""The back end for one interval when every cost is convex: one price clears each day.

`ConvexBackEnd` is what the real-time rule calls. `ConvexDays` holds days in the form that the
kernels of `pricing` read, so that a search for the dispatch can clear them again and again.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from formulations.common.arrays import Floats, Ints, reduce_runs
from formulations.common.compiled import in_threads
from formulations.common.errors import BeyondReachError, SolveError
from formulations.feasibility import SLACK
from formulations.outcomes import Days
from formulations.problem import Problem, Reports
from formulations.problem.costs import Curves
from formulations.problem.fleet import TYPE
from formulations.problem.supply import supply_at
from formulations.realtime.back_end import Absent, Route
from formulations.realtime.checks import check_days_bounded, unbalanced
from formulations.realtime.optimality import (
    QuadraticParts,
    quadratic_parts,
    real_time_residual,
    small_blocks,
)
from formulations.realtime.pricing import decisions, kernels
from formulations.realtime.pricing.layout import COST, PRICE, UNMET, Absences
from formulations.realtime.pricing.pricer import KeptCells, Runs, price_days
from formulations.realtime.pricing.table import SupplyTable, supply_table, tabulate

_NO_LOADS, _NO_DISPATCHES = np.zeros(0, np.int64), np.zeros(0)


@dataclass(frozen=True, eq=False)
class ConvexBackEnd:
    """Finds each day's price in a table of the parties' supply curves."""

    problem: Problem

    def route(self, reports: Reports | None) -> Route:
        return Route("convex", "there is one interval, and every cost is convex")

    def clear(self, dispatch: Floats, net_demand: Floats, reports: Reports) -> Days:
        return ConvexDays.reported(self.problem, net_demand[:, 0], reports).clear(dispatch.item())

    def clear_scenarios(
        self, dispatch: Floats, net_demand: Floats, types: Ints, guesses: Floats | None
    ) -> tuple[Days, float]:
        days = ConvexDays.of(self.problem, net_demand[:, 0], types)
        return days.clear_with_residual(dispatch.item(), guesses)

    def extra_costs(
        self, dispatch: Floats, net_demand: Floats, reports: Reports, absent: Absent
    ) -> Floats:
        days = ConvexDays.reported(self.problem, net_demand[:, 0], reports)
        prices = days.markets(dispatch.item())[:, 0, PRICE].copy()
        markets = days.markets(
            dispatch.item(), prices, absent.loads, absent.dispatch[:, 0], absent.references
        )
        return np.asarray(markets[:, 1:, COST] - markets[:, :1, COST])

    def responses(self, rows: Any, prices: Floats) -> Floats:
        curves = self.problem.fleet.curves
        rows, prices = np.broadcast_arrays(np.asarray(rows)[..., None], prices)
        if not curves.shapes:
            return supply_at(curves, rows, prices)
        # For points and curved terms, `supply_at` would bisect on every call.
        table, supplied = supply_table(self.problem), np.empty(rows.size)
        decisions.least_supply(
            table.pieces, table.new_index(), table.floor, table.cap,
            rows.astype(np.uint32).ravel(), prices.flatten(), supplied,
        )  # fmt: skip
        return np.clip(supplied.reshape(rows.shape), curves.lower[rows], curves.upper[rows])


def _packed_baseline(problem: Problem) -> Floats:
    """Each row's baseline as compiled code takes it: never a broadcast view."""
    return np.require(problem.fleet.baseline[:, 0], float, ["C", "W"])


@dataclass(frozen=True, eq=False)
class ConvexDays:
    """Some days of a market with convex costs, ready to be cleared at any dispatch.

    This is the kernels' side of the back end: a dispatch is a number, and net demand has one for
    each day.
    """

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
        """The days on which the loads have these `types` (day × load), as they were bid."""
        types = np.require(types, TYPE, ["C", "W"])
        rows = np.empty((len(types), problem.fleet.size + 1), np.int32)
        mismatch = np.array(net_demand, float)
        fleet = (problem.fleet.first_row, problem.derived(_packed_baseline))
        in_threads(kernels.fill_rows, fleet, (types, rows, mismatch), rows.size // 8)
        return cls(problem, problem.parties, supply_table(problem), rows, mismatch)

    @classmethod
    def reported(cls, problem: Problem, net_demand: Floats, reports: Reports) -> "ConvexDays":
        """The days of checked reports. Costs other than the bids' get a table of their own."""
        types = reports.bare_types(problem.fleet)
        if types is not None:
            return cls.of(problem, net_demand, types)
        if reports.curves is problem.fleet.curves and reports.reserve_price is None:
            parties, table = problem.parties, supply_table(problem)
            rows: Ints = np.column_stack([reports.rows, np.full(len(reports), len(parties) - 1)])
        elif not len(reports):
            return cls.of(problem, net_demand, reports.rows)
        else:
            parties, rows = reports.parties(problem.reserve)
            check_days_bounded(parties, rows)
            table = tabulate(parties, problem.quantity_scale, lambda _: "a report")
        baselines = reports.baseline[..., 0]
        mismatch = net_demand + baselines.sum(axis=1)
        rows = np.ascontiguousarray(rows, np.int32)
        return cls(problem, parties, table, rows, mismatch, baselines)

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
        `references` (day × every load × 1) take the place of the fixed ones.
        """
        absences = self._absences(dispatch, loads, dispatch_without, references)
        targets = self.mismatch - dispatch
        figures = price_days(
            self.table, self._rounding, self.rows, targets, guesses, absences, self.kept
        )
        # Where a market cannot share the full one's cells, it is cleared as a market of its own.
        apart = np.isnan(figures[:, 1:, COST])
        for market in np.flatnonzero(apart.any(axis=0)).tolist():
            days = np.flatnonzero(apart[:, market])
            others = np.ascontiguousarray(np.delete(self.rows[days], loads[market], axis=1))
            its_targets = self._targets_without(targets, absences, days, market)
            alone = price_days(self.table, self._rounding, others, its_targets)
            figures[days, 1 + market] = alone[:, 0]
        self._check_balanced(figures[..., UNMET], targets, absences)
        if not np.isfinite(figures[..., COST].sum()):
            raise SolveError("no clearing price was found: a day's cost is too large to represent.")
        return figures

    def summed_markets(
        self,
        dispatch: float,
        guesses: Floats,
        loads: Ints,
        dispatch_without: Floats,
        references: Floats | None,
        sums: Runs,
    ) -> Floats:
        """`markets`, summed over runs of days.

        The cost without a load is given less the full market's. That is subtracted day by day,
        which keeps the digits of a small difference of large costs.
        """
        absences = self._absences(dispatch, loads, dispatch_without, references)
        targets = self.mismatch - dispatch
        figures = price_days(
            self.table, self._rounding, self.rows, targets, guesses, absences, self.kept, sums
        )
        if np.isfinite(figures[..., COST].sum()) and not figures[..., UNMET].any():
            return figures
        # Some market must be cleared apart, or may be unbalanced. Either is done day by day.
        figures = self.markets(dispatch, guesses, loads, dispatch_without, references)
        figures[:, 1:, COST] -= figures[:, :1, COST]
        figures *= sums.weights[:, None, None]
        return reduce_runs(np.add, figures, sums.edges)

    def clear(self, dispatch: float, guesses: Floats | None = None) -> Days:
        """The optimal decisions."""
        return self._decide(dispatch, guesses)[0]

    def clear_with_residual(self, dispatch: float, guesses: Floats | None) -> tuple[Days, float]:
        """The optimal decisions, and how far they miss the optimality conditions of the bids."""
        days, supplied = self._decide(dispatch, guesses)
        targets = self.mismatch - dispatch
        prices = days.price[:, 0]
        return days, real_time_residual(self.problem, self.rows, targets, prices, supplied)

    def _decide(self, dispatch: float, guesses: Floats | None) -> tuple[Days, Floats]:
        """The decisions, and all that is supplied as one array laid out like `rows`."""
        problem, parties, table = self.problem, self.parties, self.table
        if parties is problem.parties:
            terms, complete = problem.derived(quadratic_parts)
        else:
            terms, complete = QuadraticParts.of(parties)

        def decide(rows: Ints, targets: Floats, prices: Floats, x: Floats, costs: Floats) -> None:
            unsigned, work = rows.view(np.uint32), np.empty((rows.shape[1], 3))
            decisions.allocate(
                table.pieces, table.new_index(), table.floor, table.cap,
                work, unsigned, targets, prices, x, np.argsort(prices),
            )  # fmt: skip
            decisions.clip_and_cost(terms, unsigned, x, costs)
            if complete:
                return
            for part in small_blocks(parties, rows):
                costs[part] = parties.value(rows[part].astype(np.intp), x[part])

        price = self.markets(dispatch, guesses)[:, 0, PRICE].copy()
        supplied, costs = np.empty((2, *self.rows.shape))
        days = (self.rows, self.mismatch - dispatch, price, supplied, costs)
        in_threads(decide, (), days, parties.array_work(self.rows.size))
        reserve, reductions = supplied[:, -1], supplied[:, :-1]
        cleared = Days.of_one_interval(price, reserve, reductions, costs[:, -1], costs[:, :-1])
        return cleared, supplied

    @property
    def _rounding(self) -> float:
        """A quantity so small that a day counts as balanced within it."""
        return 1e-13 * self.problem.quantity_scale

    def _targets_without(self, targets: Floats, absences: Absences, days: Any, market: int) -> Any:
        """The target on `days` (one, or an array) of that market among `absences`."""
        loads, shifts, baseline, moves = absences
        shifted = targets[days] + shifts[market] - baseline[self.rows[days, loads[market]]]
        return shifted + moves[days, market] if moves.size else shifted

    def _check_balanced(self, unmet: Floats, targets: Floats, absences: Absences) -> None:
        """Raise for the first market that leaves more than rounding `unmet` (day × market)."""
        slack = 2 * SLACK * self.problem.quantity_scale
        missed = len(unmet) and max(unmet.max(), -unmet.min()) > slack
        if not missed:
            return
        day, market = np.argwhere(np.abs(unmet) > slack)[0]
        rows, target, absent = self.rows[day], targets[day], ""
        if market:
            load = absences.loads[market - 1]
            rows = np.delete(rows, load)
            target = self._targets_without(targets, absences, day, market - 1)
            absent = f' without load "{self.problem.fleet.names[load]}"'
        # A steep cost's table ends before its limit does, so the limits give the shortfall.
        least, most = self.parties.lower[rows].sum(), self.parties.upper[rows].sum()
        short = target - np.clip(target, least, most)
        if abs(short) > slack / 2:
            raise unbalanced(float(short), float(self.mismatch[day]), absent)
        error = BeyondReachError(
            f"a day with a total demand of {self.mismatch[day]:.6g} can be balanced{absent} "
            "only at a cost too large to represent. Check the units, and the rate or exponent "
            "of each curved cost."
        )
        error.unmet = np.where(np.abs(unmet) > slack, unmet, 0.0)
        raise error

    def _absences(
        self, dispatch: float, loads: Ints, dispatch_without: Floats, references: Floats | None
    ) -> Absences:
        """The markets without `loads`. In each, a reference takes the place of a baseline."""
        fleet, baseline = self.problem.fleet, self.problem.derived(_packed_baseline)
        fixed = fleet.reference_baseline[fleet.bid_of[loads], 0]
        shifts = (fixed if references is None else 0 * fixed) + (dispatch - dispatch_without)
        moves = np.zeros((len(self.rows), 0)) if references is None else references[:, loads, 0]
        if self.baselines is not None:
            # Reported baselines differ by day, so they leave through `moves` and not by row.
            moves = (0.0 if references is None else moves) - self.baselines[:, loads]
            baseline = np.zeros(len(self.parties))
        return Absences(loads, shifts, baseline, moves)
