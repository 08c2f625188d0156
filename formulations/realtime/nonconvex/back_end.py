"""Clearing days, and the markets without each load, when some cost is not convex."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from formulations.common.arrays import Floats, Ints, offsets
from formulations.common.errors import InfeasibleError
from formulations.outcomes import Days
from formulations.problem import Problem, Reports
from formulations.problem.costs import Cost, Curves
from formulations.problem.coupled import Coupling
from formulations.problem.fleet import Fleet
from formulations.problem.generators import NO_SUPPLY
from formulations.problem.scenarios import Scenarios, chunks
from formulations.problem.supply import supply_at
from formulations.realtime.back_end import Absent, Route
from formulations.realtime.checks import check_days_bounded, unbalanced
from formulations.realtime.convex import ConvexDays
from formulations.realtime.nonconvex.kinds import Kinds
from formulations.realtime.nonconvex.search import least_cost
from formulations.realtime.nonconvex.ties import in_turn, mean_of_equals


@dataclass(frozen=True, eq=False)
class Parties:
    """A market's loads in the order of their names, which settles ties, and last the reserve."""

    kinds: Kinds
    kind_of_row: Ints
    """For each row of the parties' costs, and last for a party that is absent."""
    by_name: Ints
    """The loads' numbers, in the order of their names."""
    place: Ints
    """Each load's position in that order."""
    rows: Ints
    """Each party's row (day × party), with the loads in the fleet's order."""

    @classmethod
    def of(cls, problem: Problem, reports: Reports) -> "Parties":
        """The parties of checked reports. The kinds of the bids themselves are found only once."""
        if reports.bare_types(problem.fleet) is not None or not len(reports):
            return replace(problem.derived(_of_bids), rows=_rows_of_bids(problem, reports.rows))
        curves, rows = reports.parties(problem.reserve)
        check_days_bounded(curves, rows)
        return _parties(problem, curves, rows)

    def on_days(
        self,
        problem: Problem,
        net_demand: Floats,
        reports: Reports,
        absent: int | None = None,
        references: Floats | None = None,
    ) -> tuple[Ints, Floats]:
        """Each party's kind (day × party) and each day's total demand, perhaps without a load.

        The absent load is taken to use its entry of `references`, or by default its fixed one.
        """
        rows = self.rows.copy()
        baselines = np.array(reports.baseline[..., 0], dtype=float)
        if absent is not None:
            rows[:, absent] = -1
            held = problem.reference.usual if references is None else references
            baselines[:, absent] = held[..., absent, 0]
        rows = rows[:, np.append(self.by_name, problem.fleet.size)]
        # Added in the order of names, since even rounding could turn a tie.
        total = np.ascontiguousarray(baselines[:, self.by_name]).sum(axis=1)
        return self.kind_of_row[rows], net_demand[:, 0] + total


def _parties(problem: Problem, curves: Curves, rows: Ints) -> Parties:
    names = problem.fleet.names
    by_name = np.array(sorted(range(len(names)), key=names.__getitem__), dtype=np.int64)
    kinds, kind = Kinds.of(Curves.join([curves, NO_SUPPLY]), problem.quantity_scale)
    return Parties(kinds, kind, by_name, np.argsort(by_name), rows)


def _of_bids(problem: Problem) -> Parties:
    """The parties of the bids, on no days."""
    return _parties(problem, problem.parties, np.zeros((0, problem.fleet.size + 1), np.int64))


def _rows_of_bids(problem: Problem, load_rows: Ints) -> Ints:
    """The loads' rows of `problem.parties`, with the reserve's as a last column."""
    return np.pad(load_rows, ((0, 0), (0, 1)), constant_values=len(problem.fleet.curves))


@dataclass(frozen=True, eq=False)
class BlocksBackEnd:
    """Solves each day by branch and bound."""

    problem: Problem

    def route(self, reports: Reports | None) -> Route:
        party = "a report"
        if not self.problem.convex_in_real_time:
            party = self.problem.describe(int(self.problem.parties.convex.argmin()))
        return Route("blocks", f"{party} has blocks, or points that bend down")

    def clear(self, dispatch: Floats, net_demand: Floats, reports: Reports) -> Days:
        parties = Parties.of(self.problem, reports)
        return self._clear(parties, dispatch.item(), net_demand, reports, any_tie=False)

    def clear_scenarios(
        self, dispatch: Floats, net_demand: Floats, types: Ints, guesses: Floats | None
    ) -> tuple[Days, float]:
        """The residual is 0: the search proves its optimum by bounds, or raises.

        Equal loads take turns from day to day, so here each is given their mean.
        """
        reports = Reports.of_types(self.problem.fleet, types)
        parties = Parties.of(self.problem, reports)
        days = self._clear(parties, dispatch.item(), net_demand, reports, any_tie=True)
        kind = parties.kind_of_row[reports.rows]
        reductions, costs = (mean_of_equals(kind, x) for x in (days.reductions, days.load_costs))
        return replace(days, reductions=reductions, load_costs=costs), 0.0

    def extra_costs(
        self, dispatch: Floats, net_demand: Floats, reports: Reports, absent: Absent
    ) -> Floats:
        parties = Parties.of(self.problem, reports)

        def least(dispatch: Floats, load: int | None) -> Floats:
            return self.least_costs(
                parties, dispatch.item(), net_demand, reports, load, absent.references
            )

        costs = np.zeros((len(net_demand), len(absent.loads)))
        for market, load in enumerate(absent.loads.tolist()):
            costs[:, market] = least(absent.dispatch[market], load)
        return np.asarray(costs - least(dispatch, None)[:, None])

    def responses(self, rows: Any, prices: Floats) -> Floats:
        return supply_at(self.problem.fleet.curves, np.asarray(rows)[..., None], prices)

    def least_costs_without(self, dispatch: Floats, scenarios: Scenarios, absent: int) -> Floats:
        """Each scenario's real-time cost in the market without the load `absent`."""
        problem, reports = self.problem, scenarios.reports(self.problem)
        parties, references = Parties.of(problem, reports), scenarios.references(problem)
        return self.least_costs(
            parties, dispatch.item(), scenarios.net_demand, reports, absent, references
        )

    def least_costs(
        self,
        parties: Parties,
        dispatch: float,
        net_demand: Floats,
        reports: Reports,
        absent: int | None,
        references: Floats | None,
    ) -> Floats:
        kind, demand = parties.on_days(self.problem, net_demand, reports, absent, references)
        without = "" if absent is None else f' without load "{self.problem.fleet.names[absent]}"'
        return _solve(parties.kinds, kind, demand, dispatch, without)[0]

    def _clear(
        self, parties: Parties, dispatch: float, net_demand: Floats, reports: Reports, any_tie: bool
    ) -> Days:
        """Choose each day's blocks and stretches, and then clear the rest by its price.

        With `any_tie`, the search may stop at any of several equally cheap choices.
        """
        kinds, place = parties.kinds, parties.place
        kind, demand = parties.on_days(self.problem, net_demand, reports)
        price, supplied = np.zeros(len(kind)), np.zeros(kind.shape)
        # Each day may add a type to a load of the convex market, and types are 16-bit numbers.
        for part in chunks(len(kind), max(kind.shape[1], 64)):
            _, chosen = _solve(kinds, kind[part], demand[part], dispatch, any_tie=any_tie)
            price[part], supplied[part] = _settle(
                kinds, kind[part], chosen, demand[part] - dispatch
            )
        if reports.day is not None:
            supplied[:, :-1] = in_turn(kind[:, :-1], supplied[:, :-1], reports.day)
        costs = kinds.curves.value(kind, supplied)
        reserve, reductions = supplied[:, -1], supplied[:, place]
        return Days.of_one_interval(price, reserve, reductions, costs[:, -1], costs[:, place])


def _solve(
    kinds: Kinds,
    kind: Ints,
    demand: Floats,
    dispatch: float,
    absent: str = "",
    any_tie: bool = False,
) -> tuple[Floats, Floats]:
    """Each day's least cost and supplies. Raises, with the words `absent`, if a day has none."""
    cost, x = least_cost(kinds, kind, demand - dispatch, any_tie=any_tie)
    if np.isinf(cost).any():
        day = np.isinf(cost).argmax()
        raise _unbalanced(kinds, kind[day], float(demand[day]), dispatch, absent)
    return cost, x


def _settle(kinds: Kinds, kind: Ints, x: Floats, need: Floats) -> tuple[Floats, Floats]:
    """The price and the supplies by the convex rule, with each party kept to its stretch at x."""
    days, parties = kind.shape
    party = np.broadcast_to(np.arange(parties), kind.shape)
    # A convex market is built in which each party is a load. Its types are the distinct stretches
    # that it has on these days: a line of `rows` holds a party, a kind, and the stretch's two ends.
    keys = np.stack([party, kind, *kinds.stretch(kind, x)], axis=-1).reshape(-1, 4)
    rows, row_of = np.unique(keys, axis=0, return_inverse=True)
    counts = np.bincount(rows[:, 0].astype(np.int64))
    curves = kinds.curves.take(rows[:, 1].astype(np.int64))
    fleet = Fleet(
        bid_names=[str(k) for k in range(parties)],
        count=np.ones(parties, np.int64),
        reference_baseline=np.zeros((parties, 1)),
        edges=offsets(counts),
        probability=np.repeat(1 / counts, counts),
        baseline=np.zeros((len(rows), 1)),
        curves=replace(
            curves, lower=rows[:, 2].copy(), upper=rows[:, 3].copy(), block=np.zeros(len(rows))
        ),
        coupling=Coupling.none(len(rows), 1),
        label=np.zeros(len(rows), np.int32),
        labels=[""],
    )
    convex = Problem.of_real_time(NO_SUPPLY, np.array([[kinds.size]]), fleet, has_horizon=False)
    types = row_of.reshape(days, parties) - fleet.first_row
    cleared = ConvexDays.of(convex, need, types).clear(0.0)
    supplied = cleared.reductions[..., 0]
    return _cost_of_more(kinds, kind, supplied, cleared.price[:, 0]), supplied


def _cost_of_more(kinds: Kinds, kind: Ints, x: Floats, price: Floats) -> Floats:
    """Each day's `price`, raised to the cost of one more unit where that is higher.

    When all who can move are at a limit or a kink, many prices fit, and the convex rule gives the
    lowest.
    """
    curves, nudge = kinds.curves, 1e-9 * kinds.size
    can_rise = ~kinds.stepped[kind] & (x + nudge < curves.upper[kind])
    with np.errstate(all="ignore"):
        past_x = np.where(can_rise, curves.marginal(kind, x + nudge), np.inf).min(axis=1)
        higher = np.isfinite(past_x) & (past_x - price > 1e-6 * (np.abs(price) + kinds.price))
        at_x = np.where(can_rise, curves.marginal(kind, x), np.inf).min(axis=1)
    return np.where(higher, np.where(np.isclose(at_x, past_x), at_x, past_x), price)


def _unbalanced(
    kinds: Kinds, kind: Ints, demand: float, dispatch: float, absent: str
) -> InfeasibleError:
    """The error for a day that no choice balances, which says by how much it is missed."""
    need, curves = demand - dispatch, kinds.curves.take(kind)
    nearest = float(np.clip(need, curves.lower.sum(), curves.upper.sum()))
    if nearest != need:
        return unbalanced(need - nearest, demand, absent)
    # The need falls between two combinations of blocks: find the nearest, at a cost of 1 a unit.
    limits = Curves.of([Cost()] * len(kind), curves.lower, curves.upper, curves.block)
    misses = []
    for sign, ends in ((1.0, (0, np.inf)), (-1.0, (-np.inf, 0))):
        table = Curves.join([limits, Curves.of([Cost(linear=sign)], *ends)])
        costless, kind_of = Kinds.of(table, kinds.size)
        (miss,), _ = least_cost(costless, kind_of[None], np.array([need]))
        misses.append(miss)
    return InfeasibleError(
        f"a day with a total demand of {demand:.6g} cannot be balanced{absent}: whole blocks leave "
        f"a shortfall of {misses[0]:.6g} or a surplus of {misses[1]:.6g}, with the reserve at its "
        "limit. Widen the reserve's min and max, or use smaller blocks."
    )
