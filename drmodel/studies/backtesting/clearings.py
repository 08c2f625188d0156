"""Each step's day-ahead markets. No step depends on another, so workers can share them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain

import numpy as np

from drmodel.case import Case
from drmodel.clearing import clear
from drmodel.common.errors import InfeasibleError, located
from drmodel.mechanisms import Market
from drmodel.mechanisms.metered_vcg import default_reference
from drmodel.mechanisms.posted_price import offer_at
from drmodel.studies.backtesting.steps import Season, Step
from formulations.common.arrays import Floats, PerInterval
from formulations.problem import Problem
from formulations.problem.costs import Curves
from formulations.protocol import Formulation, Mapper

_STEPS_A_TASK = 16


@dataclass(frozen=True)
class Needs:
    """What the mechanisms that face one case read of its clearing."""

    payments: bool
    references: tuple[str | None, ...]
    """None is the default for the fleet."""
    past_limits: bool
    """Whether a market that the reserve cannot balance is cleared without its limits."""


@dataclass(frozen=True, eq=False)
class Cleared:
    """A case's clearing, without the case, which is large to send."""

    dispatch: PerInterval
    expected_cost: float
    expectation: str
    load_costs: Floats = field(repr=False)
    gain: Floats = field(repr=False)
    dispatch_without: Floats = field(repr=False)
    under: dict[str, tuple[Floats, Floats]] = field(repr=False)
    """`dispatch_without` and `gain` by reference."""
    unlimited: bool
    """Whether the reserve's limits had to be dropped."""


@dataclass(frozen=True, eq=False)
class Clearings:
    """Those of a step's two cases, where some mechanism faces them, and that of no programme."""

    frozen: Cleared | None
    as_fitted: Cleared | None
    dispatch_without_programme: PerInterval
    cost_without_programme: float


@dataclass(frozen=True, eq=False)
class Clearer:
    """How every step is cleared."""

    formulation: str | Formulation
    scenarios: int | None
    seed: int
    frozen: Needs | None
    as_fitted: Needs | None

    def steps(self, season: Season, mapper: Mapper) -> Iterator[tuple[Step, Clearings]]:
        """The steps in order, each with its clearings."""
        places = range(len(season))
        if mapper is map:
            for place in places:
                with located(season.describe(place)):
                    step = season.step(place)
                    own = step.as_fitted.case if step.as_fitted else None
                    found = self._both(step.frozen.case, own)
                yield step, found
            return
        size = _STEPS_A_TASK if season.daily else 1
        tasks = [places[start : start + size] for start in places[::size]]
        cleared = chain.from_iterable(mapper(partial(self._some, season), tasks))
        for place, found in enumerate(cleared):
            yield season.step(place), found

    def market(self, case: Case, cleared: Cleared, daily: bool, unlimited: bool = False) -> Market:
        """The market that mechanisms are given; if `unlimited`, without the reserve's limits."""
        if cleared.unlimited or unlimited:
            case = case.with_problem(without_limits(case.problem))

        def solve_without(reference: str) -> tuple[Floats, Floats]:
            if reference not in cleared.under:
                cleared.under.update(self._solve(case, Needs(False, (reference,), False)).under)
            return cleared.under[reference]

        figures = cleared.gain, cleared.load_costs, cleared.dispatch_without
        return Market(case.problem, cleared.dispatch, *figures, solve_without, daily)

    def _some(self, season: Season, places: range) -> list[Clearings]:
        found = []
        for place in places:
            with located(season.describe(place)):
                found.append(self._both(*season.cases(place)))
        return found

    def _both(self, frozen: Case, as_fitted: Case | None) -> Clearings:
        own = self._clear(as_fitted, self.as_fitted) if as_fitted and self.as_fitted else None
        found = self._clear(frozen, self.frozen) if self.frozen else None
        if frozen.horizon is None:
            return Clearings(found, own, *_no_programme(frozen.problem))
        rigid = frozen.with_problem(frozen.problem.without_response())
        idle = self._clear(rigid, Needs(False, (), True))
        return Clearings(found, own, idle.dispatch, idle.expected_cost)

    def _clear(self, case: Case, needs: Needs) -> Cleared:
        try:
            return self._solve(case, needs)
        except InfeasibleError:
            if not needs.past_limits:
                raise
        unlimited = case.with_problem(without_limits(case.problem))
        return replace(self._solve(unlimited, needs), unlimited=True)

    def _solve(self, case: Case, needs: Needs) -> Cleared:
        loads = None if needs.payments else list[str]()
        result = clear(case, self.formulation, self.scenarios, self.seed, loads=loads)
        market, under = Market.of(result), {}
        for given in needs.references:
            reference = given or default_reference(case.problem.fleet)
            solved = market.under(reference)
            under[reference] = solved.dispatch_without, solved.gain
        return Cleared(
            dispatch=market.dispatch,
            expected_cost=result.expected_cost,
            expectation=result.expectation,
            load_costs=market.expected_cost,
            gain=market.gain,
            dispatch_without=market.dispatch_without,
            under=under,
            unlimited=False,
        )


def without_limits(problem: Problem) -> Problem:
    """`problem` with a reserve whose cost goes on past its limits and its last points."""
    costs, reach = [], 1e3 * problem.quantity_scale
    for cost in map(problem.reserve.cost, range(len(problem.reserve))):
        points = list(cost.points)
        if points:
            for end, inner, side in ((0, 1, -reach), (-1, -2, reach)):
                (x, y), (near_x, near_y) = points[end], points[inner]
                points[end] = (x + side, y + side * (y - near_y) / (x - near_x))
        costs.append(replace(cost, points=tuple(points)))
    return replace(problem, reserve=Curves.of(costs, -np.inf, np.inf))


def _no_programme(problem: Problem) -> tuple[float, float]:
    """The best dispatch from the same bids if no load responds, and its expected cost."""
    rigid = problem.without_response()
    offer = offer_at(rigid, 0.0)
    if not np.isfinite(offer.expected_cost):
        offer = offer_at(without_limits(rigid), 0.0)
    if np.isfinite(offer.expected_cost):
        return offer.dispatch, offer.expected_cost
    generator = problem.generator
    return float(np.clip(problem.forecast, generator.lower[0], generator.upper[0])), np.nan
