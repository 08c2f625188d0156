"""Clearing days, and the markets without each load, when some cost is not convex."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from formulations.common.arrays import Floats, Ints, offsets
from formulations.common.errors import InfeasibleError
from formulations.problem import NO_GENERATOR, Problem, Reports
from formulations.problem.costs import Cost, Curves
from formulations.problem.demand import Discrete
from formulations.problem.fleet import Fleet
from formulations.problem.scenarios import chunks
from formulations.problem.supply import supply_at
from formulations.protocol import Days
from formulations.realtime.checks import (
    check_days_bounded,
    checked_days,
    checked_references,
    checked_reports,
    unbalanced,
)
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
    place: Ints
    """Where each load stands."""
    reported_rows: Ints | None = None
    """Each party's row (day × party), if these are the parties of some `Reports`."""

    def on_days(
        self,
        problem: Problem,
        net_demand: Floats,
        types: Ints | Reports,
        absent: int | None = None,
        references: Floats | None = None,
    ) -> tuple[Ints, Floats]:
        """Each party's kind (day × party) and each day's total demand, perhaps without a load."""
        fleet = problem.fleet
        if isinstance(types, Reports):
            assert self.reported_rows is not None
            rows, baselines = self.reported_rows.copy(), np.array(types.baseline, dtype=float)
        else:
            baselines = fleet.baseline[fleet.first_row + types]
            rows = np.pad(fleet.first_row + types, ((0, 0), (0, 1)), constant_values=-2)
        if absent is not None:
            rows[:, absent] = -1
            fixed = fleet.reference_baseline[fleet.bid_of[absent]]
            baselines[:, absent] = fixed if references is None else references[:, absent]
        rows = rows[:, np.append(self.by_name, fleet.size)]
        # Added in the order of names, since even rounding could turn a tie.
        total = np.ascontiguousarray(baselines[:, self.by_name]).sum(axis=1)
        return self.kind_of_row[rows], net_demand + total


def _parties(problem: Problem, reports: Reports | None = None) -> Parties:
    curves, rows = problem.parties, None
    if reports is not None and len(reports):
        curves, rows = reports.parties(problem.reserve)
        check_days_bounded(curves, rows)
    elif reports is not None:
        rows = np.zeros((0, problem.fleet.size + 1), np.int64)
    names = problem.fleet.names
    by_name = np.array(sorted(range(len(names)), key=names.__getitem__), dtype=np.int64)
    kinds, kind = Kinds.of(Curves.join([curves, NO_GENERATOR]), problem.quantity_scale)
    return Parties(kinds, kind, by_name, np.argsort(by_name), rows)


@dataclass(frozen=True, eq=False)
class NonConvexRule:
    """The `RealTimeRule` that solves each day by branch and bound."""

    problem: Problem

    @property
    def parties(self) -> Parties:
        return self.problem.derived(_parties)

    def _checked(
        self, net_demand: Floats, types: Ints | Reports
    ) -> tuple[Parties, Floats, Ints | Reports]:
        if isinstance(types, Reports):
            net_demand = checked_reports(self.problem, net_demand, types)
            return _parties(self.problem, types), net_demand, types
        return self.parties, *checked_days(self.problem, net_demand, types)

    def clear(self, dispatch: float, net_demand: Floats, types: Ints | Reports) -> Days:
        return self._clear(dispatch, net_demand, types, any_tie=False)

    def _clear(
        self, dispatch: float, net_demand: Floats, types: Ints | Reports, any_tie: bool
    ) -> Days:
        parties, net_demand, types = self._checked(net_demand, types)
        kinds, place = parties.kinds, parties.place
        kind, demand = parties.on_days(self.problem, net_demand, types)
        price, x = np.zeros(len(kind)), np.zeros(kind.shape)
        # Each day may add a type to a load of the convex market, and types are 16-bit numbers.
        for part in chunks(len(kind), max(kind.shape[1], 64)):
            x[part] = _solve(kinds, kind[part], demand[part], dispatch, any_tie=any_tie)[1]
            price[part], x[part] = _settle(kinds, kind[part], x[part], demand[part] - dispatch)
        if isinstance(types, Reports) and types.day is not None:
            x[:, :-1] = in_turn(kind[:, :-1], x[:, :-1], types.day)
        costs = kinds.curves.value(kind, x)
        return Days(price, x[:, -1], x[:, place], costs[:, -1], costs[:, place])

    def clear_with_residual(
        self, dispatch: float, net_demand: Floats, types: Ints, guesses: Floats | None = None
    ) -> tuple[Days, float]:
        """The residual is 0: the search proves its optimum by bounds, or raises.

        Equal loads take turns from day to day, so here each is given their mean.
        """
        days, parties = self._clear(dispatch, net_demand, types, any_tie=True), self.parties
        kind = parties.kind_of_row[self.problem.fleet.first_row + types]
        reductions, costs = (mean_of_equals(kind, x) for x in (days.reductions, days.load_costs))
        return replace(days, reductions=reductions, load_costs=costs), 0.0

    def gains_without(
        self,
        dispatch: float,
        dispatch_without: Floats,
        loads: Ints,
        net_demand: Floats,
        types: Ints | Reports,
        references: Floats | None = None,
    ) -> Floats:
        parties, net_demand, types = self._checked(net_demand, types)
        references = checked_references(self.problem, types, references)

        def least(dispatch: float, absent: int | None) -> Floats:
            return self.least_costs(dispatch, net_demand, types, absent, references, parties)

        costs = np.zeros((len(net_demand), len(loads)))
        for column, load in enumerate(np.asarray(loads).tolist()):
            costs[:, column] = least(dispatch_without[column], load)
        generator = self.problem.generator
        extra = generator.value(0, dispatch_without) - generator.value(0, dispatch)
        return np.asarray(costs - least(dispatch, None)[:, None] + extra)

    def responses(self, rows: Any, prices: Any) -> Floats:
        return supply_at(self.problem.fleet.curves, rows, prices)

    def least_costs(
        self,
        dispatch: float,
        net_demand: Floats,
        types: Ints | Reports,
        absent: int | None = None,
        references: Floats | None = None,
        parties: Parties | None = None,
    ) -> Floats:
        """Each day's real-time cost, in the full market or in the one without the load `absent`."""
        parties = parties or self._checked(net_demand, types)[0]
        kind, demand = parties.on_days(self.problem, net_demand, types, absent, references)
        which = "" if absent is None else f' without load "{self.problem.fleet.names[absent]}"'
        return _solve(parties.kinds, kind, demand, dispatch, which)[0]


def clear_days(problem: Problem, dispatch: float, net_demand: Floats, types: Ints) -> Days:
    """`NonConvexRule.clear`, whatever the problem's costs."""
    return NonConvexRule(problem).clear(dispatch, net_demand, types)


def gains_on_days(
    problem: Problem,
    dispatch: float,
    dispatch_without: Floats,
    loads: Ints,
    net_demand: Floats,
    types: Ints,
) -> Floats:
    """`NonConvexRule.gains_without`, whatever the problem's costs."""
    rule = NonConvexRule(problem)
    return rule.gains_without(dispatch, dispatch_without, loads, net_demand, types)


def _solve(
    kinds: Kinds,
    kind: Ints,
    demand: Floats,
    dispatch: float,
    absent: str = "",
    any_tie: bool = False,
) -> tuple[Floats, Floats]:
    cost, x = least_cost(kinds, kind, demand - dispatch, any_tie=any_tie)
    if np.isinf(cost).any():
        day = np.isinf(cost).argmax()
        raise _unbalanced(kinds, kind[day], float(demand[day]), dispatch, absent)
    return cost, x


def _settle(kinds: Kinds, kind: Ints, x: Floats, need: Floats) -> tuple[Floats, Floats]:
    """The price and the supplies by the convex rule, with each party kept to its stretch at x."""
    days, parties = kind.shape
    party = np.broadcast_to(np.arange(parties), kind.shape)
    keys = np.stack([party, kind, *kinds.stretch(kind, x)], axis=-1).reshape(-1, 4)
    rows, row_of = np.unique(keys, axis=0, return_inverse=True)
    counts = np.bincount(rows[:, 0].astype(np.int64))
    curves = kinds.curves.take(rows[:, 1].astype(np.int64))
    fleet = Fleet(
        bid_names=[str(k) for k in range(parties)],
        count=np.ones(parties, np.int64),
        reference_baseline=np.zeros(parties),
        edges=offsets(counts),
        probability=np.repeat(1 / counts, counts),
        baseline=np.zeros(len(rows)),
        curves=replace(
            curves, lower=rows[:, 2].copy(), upper=rows[:, 3].copy(), block=np.zeros(len(rows))
        ),
        label=np.zeros(len(rows), np.int32),
        labels=[""],
    )
    convex = Problem(NO_GENERATOR, NO_GENERATOR, Discrete([kinds.size]), fleet)
    types = row_of.reshape(days, parties) - fleet.first_row
    cleared = ConvexDays.of(convex, need, types).clear(0.0)
    return _cost_of_more(kinds, kind, cleared.reductions, cleared.price), cleared.reductions


def _cost_of_more(kinds: Kinds, kind: Ints, x: Floats, price: Floats) -> Floats:
    """With all who can move at a limit or a kink, many prices fit: take that of one more unit."""
    curves, nudge = kinds.curves, 1e-9 * kinds.size
    able = ~kinds.stepped[kind] & (x + nudge < curves.upper[kind])
    with np.errstate(all="ignore"):
        more = np.where(able, curves.marginal(kind, x + nudge), np.inf).min(axis=1)
        higher = np.isfinite(more) & (more - price > 1e-6 * (np.abs(price) + kinds.price))
        at_x = np.where(able, curves.marginal(kind, x), np.inf).min(axis=1)
    return np.where(higher, np.where(np.isclose(at_x, more), at_x, more), price)


def _unbalanced(
    kinds: Kinds, kind: Ints, demand: float, dispatch: float, absent: str
) -> InfeasibleError:
    need, curves = demand - dispatch, kinds.curves.take(kind)
    nearest = float(np.clip(need, curves.lower.sum(), curves.upper.sum()))
    if nearest != need:
        return unbalanced(need - nearest, demand, absent)
    # The need falls between two combinations of blocks: find the nearest, at a cost of 1 a unit.
    limits = Curves.of([Cost()] * len(kind), curves.lower, curves.upper, curves.block)
    misses = []
    for sign, ends in ((1.0, (0, np.inf)), (-1.0, (-np.inf, 0))):
        table = Curves.join([limits, Curves.of([Cost(linear=sign)], *ends)])
        free, kind_of = Kinds.of(table, kinds.size)
        misses.append(least_cost(free, kind_of[None], np.array([need]))[0][0])
    return InfeasibleError(
        f"a day with a total demand of {demand:.6g} cannot be balanced{absent}: whole blocks leave "
        f"a shortfall of {misses[0]:.6g} or a surplus of {misses[1]:.6g}, with the reserve at its "
        "limit. Widen the reserve's min and max, or use smaller blocks."
    )
