"""The real-time rule: given the dispatch, the net demand and the reports, who supplies what."""

from dataclasses import dataclass

import numpy as np

from formulations.common.arrays import Floats, Ints, reduce_runs
from formulations.common.compiled import in_threads
from formulations.common.errors import BeyondReachError, InfeasibleError, InputError, SolveError
from formulations.feasibility import SLACK
from formulations.problem import Problem
from formulations.problem.fleet import TYPE
from formulations.problem.scenarios import Scenarios, blocks
from formulations.protocol import Days, Solution
from formulations.realtime.optimality import real_time_residual
from formulations.realtime.pricing import kernels
from formulations.realtime.pricing.kernels import COST, PRICE, UNMET
from formulations.realtime.pricing.table import supply_table

_NO_LOADS, _NO_DISPATCHES = np.zeros(0, np.int64), np.zeros(0)


@dataclass(frozen=True, eq=False)
class DayBlock:
    """Some days of a market with convex costs, ready to be cleared at any dispatch."""

    problem: Problem
    rows: Ints
    mismatch: Floats

    @classmethod
    def of(cls, problem: Problem, net_demand: Floats, types: Ints) -> "DayBlock":
        types = np.require(types, TYPE, ["C", "W"])
        rows = np.empty((len(types), problem.fleet.size + 1), np.int32)
        mismatch, fleet = (
            np.array(net_demand, float),
            (problem.fleet.first_row, problem.packed_baseline),
        )
        in_threads(kernels.fill_rows, fleet, (types, rows, mismatch), rows.size // 8)
        return cls(problem, rows, mismatch)

    def markets(
        self,
        dispatch: float,
        guesses: Floats | None = None,
        loads: Ints = _NO_LOADS,
        dispatch_without: Floats = _NO_DISPATCHES,
    ) -> Floats:
        """`kernels.clear_markets`: the full market, then the market without each of `loads`."""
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


def unbalanced(shortfall: float, demand: float, absent: str = "") -> InfeasibleError:
    """The error for a day with that total `demand`; a surplus is a negative `shortfall`."""
    cause, fix = (
        (f"a shortfall of {shortfall:.6g}", "Raise the reserve's max, or shed")
        if shortfall > 0
        else (f"a surplus of {-shortfall:.6g}", "Lower the reserve's min, or spill")
    )
    return InfeasibleError(
        f"a day with a total demand of {demand:.6g} cannot be balanced{absent}: with the reserve "
        f"and every load at its limit there is {cause}. {fix} that much outside the market."
    )


def clear_days(problem: Problem, dispatch: float, net_demand: Floats, types: Ints) -> Days:
    """The least-cost decisions for any days. `types` is day × load."""
    net_demand, types = _checked(problem, net_demand, types)
    if not problem.convex_in_real_time:
        from formulations.realtime import nonconvex

        return nonconvex.clear_days(problem, dispatch, net_demand, types)
    return DayBlock.of(problem, net_demand, types).clear(dispatch)


def gains_on_days(
    problem: Problem,
    dispatch: float,
    dispatch_without: Floats,
    loads: Ints,
    net_demand: Floats,
    types: Ints,
) -> Floats:
    """How much more each day costs, generator included, without each of `loads` (day × load)."""
    net_demand, types = _checked(problem, net_demand, types)
    if not problem.convex_in_real_time:
        from formulations.realtime import nonconvex

        return nonconvex.gains_on_days(
            problem, dispatch, dispatch_without, loads, net_demand, types
        )
    block = DayBlock.of(problem, net_demand, types)
    prices = block.markets(dispatch)[:, 0, PRICE].copy()
    costs = block.markets(dispatch, prices, loads, dispatch_without)[..., COST]
    generator = problem.generator
    extra = generator.value(0, dispatch_without) - generator.value(0, dispatch)
    return np.asarray(costs[:, 1:] - costs[:, :1] + extra)


def _checked(problem: Problem, net_demand: Floats, types: Ints) -> tuple[Floats, Ints]:
    """The kernels do not check their indices, so it is done here."""
    fleet = problem.fleet
    net_demand, types = np.asarray(net_demand, dtype=float), np.asarray(types)
    if net_demand.ndim != 1 or types.shape != (len(net_demand), fleet.size):
        raise InputError(
            f"types must have a row for each of the {net_demand.size} days and a column for each "
            f"of the {fleet.size} loads, not the shape {types.shape}."
        )
    if not np.isfinite(net_demand).all():
        raise InputError("the net demand must be a finite number.")
    if types.size and (
        types.dtype.kind not in "iu"
        or types.min() < 0
        or (types.max(axis=0) >= fleet.type_counts[fleet.bid_of]).any()
    ):
        raise InputError("a type must be a whole number: its place among its load's types, from 0.")
    return net_demand, types


def evaluate(
    problem: Problem, scenarios: Scenarios, dispatch: float, guesses: Floats | None = None
) -> Solution:
    """The expected outcome of the real-time rule at `dispatch`, checked against the true costs."""
    fleet = problem.fleet
    costs, reductions = np.zeros(fleet.size), np.zeros(fleet.size)
    scenario_costs = np.zeros(len(scenarios))
    reserve_cost = price = residual = 0.0
    for part in blocks(len(scenarios), fleet.size):
        z, types, weights = (
            scenarios.net_demand[part],
            scenarios.types(part),
            scenarios.weights[part],
        )
        if problem.convex_in_real_time:
            block = DayBlock.of(problem, z, types)
            days = block.clear(dispatch, None if guesses is None else guesses[part])
            found = real_time_residual(problem, block.rows, block.mismatch - dispatch, days)
            residual = max(residual, found)
        else:
            days = clear_days(problem, dispatch, z, types)
        # einsum, unlike BLAS, adds in the same order at any thread count.
        costs += np.einsum("s,sn->n", weights, days.load_costs)
        reductions += np.einsum("s,sn->n", weights, days.reductions)
        reserve_cost += float(np.sum(weights * days.reserve_cost))
        price += float(np.sum(weights * days.price))
        scenario_costs[part] = days.cost
    copies = np.append(fleet.first_load, fleet.size)
    generator_cost = float(problem.generator.value(0, dispatch))
    return Solution(
        dispatch=float(dispatch),
        objective=generator_cost + float(np.sum(scenarios.weights * scenario_costs)),
        generator_cost=generator_cost,
        reserve_cost=reserve_cost,
        load_costs=reduce_runs(np.add, costs, copies) / fleet.count,
        reductions=reduce_runs(np.add, reductions, copies) / fleet.count,
        price=price,
        scenario_costs=scenario_costs,
        residual=residual,
        solver="price search",
        variables=1 + len(scenarios),
    )
