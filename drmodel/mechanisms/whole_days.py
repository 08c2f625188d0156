"""Days with a horizon: totals over their intervals, and a rule that solves no day twice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from hashlib import blake2b
from typing import TYPE_CHECKING, Any

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import InfeasibleError
from formulations.problem import NO_GENERATOR, Problem, Reports
from formulations.problem.demand import Discrete, NetDemand
from formulations.protocol import Days

if TYPE_CHECKING:
    from formulations.realtime.day import DayRule

_MOST_NUMBERS = 2_000_000
"""How much one market remembers. Past that, further days are solved and forgotten."""
_DECISIONS = ("price", "reserve", "reductions", "reserve_cost", "load_costs")
_STORES = ("charge", "discharge", "level")


def day_total(values: Any, axes: int = 1) -> Any:
    """`values`, summed over the intervals if they have more than `axes` axes."""
    return values.sum(axis=-1) if np.ndim(values) > axes else values


def in_any_interval(flags: Any, axes: int = 1) -> Any:
    """As `day_total`, for flags."""
    return flags.any(axis=-1) if np.ndim(flags) > axes else flags


def total_net_demand(problem: Problem) -> NetDemand:
    """The distribution of a day's net demand, summed over its intervals."""
    demand = problem.net_demand
    if problem.intervals is None or not isinstance(demand, Discrete):
        return demand
    return Discrete(day_total(demand.values), demand.probabilities, demand.types)


def row_marks(reports: Reports) -> Ints:
    """For each day and load, a 64-bit digest of its costs, limits and store."""
    assert reports.coupling is not None
    coupling, curves = reports.coupling.figures(), reports.curves
    used, back = np.unique(reports.rows, return_inverse=True)
    shapes = np.array([*map(hash, curves.shapes), 0])[curves.shape]
    costs = np.column_stack([curves.figures(), shapes]).reshape(len(coupling), -1)
    table = np.hstack([costs[used], coupling[used]])
    marks = b"".join(blake2b(row.tobytes(), digest_size=8).digest() for row in table)
    return np.frombuffer(marks, np.int64)[back].reshape(reports.rows.shape)


@dataclass(eq=False)
class _Answers:
    known: dict[bytes, list[Any]] = field(default_factory=dict)
    numbers: int = 0

    def get(
        self, topic: Any, questions: Sequence[Any], solve: Callable[[Ints], Sequence[Any]]
    ) -> list[Any]:
        """What `solve` gives for every place along the questions' first axis, asked once each."""
        count, start = len(questions[0]), blake2b(repr(topic).encode()).digest()
        given = [np.ascontiguousarray(one) for one in questions if one is not None]
        lines = np.hstack([one.reshape(count, -1).view(np.uint8) for one in given])
        whole = lines.view(f"V{lines.shape[1]}").ravel()
        _, places, back = np.unique(whole, return_index=True, return_inverse=True)
        keys = [blake2b(lines[place], digest_size=16, key=start).digest() for place in places]
        first = dict(zip(keys, places.tolist(), strict=True))
        found = {key: self.known[key] for key in first if key in self.known}
        if new := sorted(place for key, place in first.items() if key not in found):
            try:
                solved = solve(np.array(new))
            except InfeasibleError:
                solved = [one[new] for one in solve(np.arange(count))]  # Names the right day.
            fresh = {keys[back[at]]: [one[k] for one in solved] for k, at in enumerate(new)}
            found |= fresh
            self.numbers += sum(one.size for one in solved)
            if self.numbers <= _MOST_NUMBERS:
                self.known |= fresh
        return [
            np.array(column)[back] for column in zip(*(found[key] for key in keys), strict=True)
        ]


@dataclass(frozen=True, eq=False)
class RememberedDays:
    """A whole day's `RealTimeRule`. Random days repeat, so it keeps its answers."""

    rule: "DayRule"
    _answers: _Answers = field(default_factory=_Answers)

    @property
    def problem(self) -> Problem:
        return self.rule.problem

    def under(self, problem: Problem) -> "RememberedDays":
        """The rule of the same market under another reference, which shares these answers."""
        own = self.problem
        if problem.fleet is not own.fleet or problem.reserve is not own.reserve:
            return RememberedDays(replace(self.rule, problem=problem))
        rule = replace(self.rule, problem=problem)
        vars(rule)["supply"] = self.rule.supply
        return replace(self, rule=rule)

    def clear(self, dispatch: Floats, net_demand: Floats, types: Ints | Reports) -> Days:
        net_demand, said = self._checked(net_demand, types)

        def solve(days: Ints) -> list[Floats]:
            found = self.rule.clear(dispatch, net_demand[days], said.take(days))
            return [getattr(found, name) for name in (*_DECISIONS, *_STORES)]

        if not len(net_demand):
            return self.rule.clear(dispatch, net_demand, said)
        question = (net_demand, said.baseline, row_marks(said), said.reserve_price)
        found = self._answers.get(("clear", np.asarray(dispatch).tolist()), question, solve)
        return Days(**dict(zip((*_DECISIONS, *_STORES), found, strict=True)))

    def clear_with_residual(
        self, dispatch: Floats, net_demand: Floats, types: Ints, guesses: Floats | None = None
    ) -> tuple[Days, float]:
        return self.rule.clear_with_residual(dispatch, net_demand, types, guesses)

    def gains_without(
        self,
        dispatch: Floats,
        dispatch_without: Floats,
        loads: Ints,
        net_demand: Floats,
        types: Ints | Reports,
        references: Floats | None = None,
    ) -> Floats:
        net_demand, said = self._checked(net_demand, types)
        if references is None:
            references = self.problem.reference.on(said.baseline, said.index)
        held, markets = np.asarray(references, float), (dispatch, dispatch_without, loads)

        def solve(days: Ints) -> list[Floats]:
            some = net_demand[days], said.take(days)
            return [self.rule.gains_without(*markets, *some, held[days])]

        if not len(net_demand) or held.shape != said.baseline.shape:
            return self.rule.gains_without(*markets, net_demand, said, held)
        topic = ("gains", [np.asarray(one).tolist() for one in markets])
        question = (net_demand, said.baseline, row_marks(said), said.reserve_price, held)
        return np.asarray(self._answers.get(topic, question, solve)[0])

    def responses(self, rows: Any, prices: Any) -> Floats:
        return self.rule.responses(rows, prices)

    def follow(self, truth: Reports, rows: Ints, wanted: Floats) -> tuple[Floats, Floats]:
        """The net reductions nearest to `wanted` that each of `rows` can make, and their cost."""
        one = replace(self.problem.fleet.take(np.zeros(1, np.int64)), count=np.ones(1, np.int64))
        market = Problem(NO_GENERATOR, self.problem.reserve, self.problem.net_demand, one)
        rule, nothing = replace(self.rule, problem=market), np.zeros(wanted[:, None].shape)
        alone = Reports(nothing, truth.curves, rows[:, None], coupling=truth.coupling)

        def solve(places: Ints) -> list[Floats]:
            use, cost = rule.attempt(alone.take(places), -wanted[places, None])
            return [-use[:, 0], cost[:, 0]]

        made, cost = self._answers.get("follow", (wanted, row_marks(alone)), solve)
        return made, cost

    def _checked(self, net_demand: Floats, types: Ints | Reports) -> tuple[Floats, Reports]:
        from formulations.realtime.checks import checked_days, checked_reports

        if isinstance(types, Reports):
            return checked_reports(self.problem, net_demand, types), types
        net_demand, types = checked_days(self.problem, net_demand, types)
        return net_demand, Reports.of_types(self.problem.fleet, types)
