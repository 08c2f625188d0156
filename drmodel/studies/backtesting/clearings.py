"""Each step's day-ahead markets. No step depends on another, so workers can share them."""

from collections.abc import Iterator, Sequence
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
"""A daily step is quick, so a worker is sent several at once."""


@dataclass(frozen=True)
class Needs:
    """What the mechanisms that face one case read of its clearing. Nothing else is solved.

    Attributes:
        payments: Whether the market without each load is solved.
        references: The references to solve those markets under. None is the fleet's default.
        past_limits: Whether a market that the reserve cannot balance is cleared without its limits.
    """

    payments: bool = False
    references: tuple[str | None, ...] = ()
    past_limits: bool = False


@dataclass(frozen=True, eq=False)
class Cleared:
    """A case's clearing, without the case, which is large to send between processes.

    `load_costs`, `gain` and `dispatch_without` have an entry for each load, as in `Market`.
    """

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
    """The clearings of a step's two cases, and of the same market with no programme.

    A case that no mechanism faces is not cleared, and is None here.
    """

    frozen: Cleared | None
    as_fitted: Cleared | None
    dispatch_without_programme: PerInterval
    cost_without_programme: float


@dataclass(frozen=True, eq=False)
class Clearer:
    """Clears every step in the same way.

    `frozen` and `as_fitted` say what is needed of the step's case of that name. Each is None if no
    mechanism faces that case.
    """

    formulation: str | Formulation
    scenarios: int | None
    seed: int
    frozen: Needs | None
    as_fitted: Needs | None

    def steps(self, season: Season, mapper: Mapper) -> Iterator[tuple[Step, Clearings]]:
        """The steps in order, each with its clearings."""
        places = range(len(season))
        if mapper is map:
            # With no workers, the cases that the step makes are not made a second time.
            for place in places:
                with located(season.describe(place)):
                    step = season.step(place)
                    as_fitted = step.as_fitted.case if step.as_fitted else None
                    clearings = self._clear_step(step.frozen.case, as_fitted)
                yield step, clearings
            return
        size = _STEPS_A_TASK if season.daily else 1
        tasks = [places[start : start + size] for start in places[::size]]
        from_workers = chain.from_iterable(mapper(partial(self._clear_steps, season), tasks))
        for place, clearings in enumerate(from_workers):
            yield season.step(place), clearings

    def market(self, case: Case, cleared: Cleared, daily: bool, unlimited: bool = False) -> Market:
        """The market that mechanisms are given; if `unlimited`, without the reserve's limits."""
        if cleared.unlimited or unlimited:
            case = case.with_problem(without_limits(case.problem))

        def solve_without(reference: str) -> tuple[Floats, Floats]:
            if reference not in cleared.under:
                cleared.under.update(self._solve(case, Needs(references=(reference,))).under)
            return cleared.under[reference]

        return Market(
            problem=case.problem,
            dispatch=cleared.dispatch,
            gain=cleared.gain,
            expected_cost=cleared.load_costs,
            dispatch_without=cleared.dispatch_without,
            solve_without=solve_without,
            daily=daily,
        )

    def _clear_steps(self, season: Season, places: range) -> list[Clearings]:
        clearings = []
        for place in places:
            with located(season.describe(place)):
                clearings.append(self._clear_step(*season.cases(place)))
        return clearings

    def _clear_step(self, frozen_case: Case, fitted_case: Case | None) -> Clearings:
        frozen = as_fitted = None
        if fitted_case and self.as_fitted:
            as_fitted = self._clear(fitted_case, self.as_fitted)
        if self.frozen:
            frozen = self._clear(frozen_case, self.frozen)
        if frozen_case.horizon is None:
            return Clearings(frozen, as_fitted, *_no_programme(frozen_case.problem))
        rigid = frozen_case.with_problem(frozen_case.problem.without_response())
        idle = self._clear(rigid, Needs(past_limits=True))
        return Clearings(frozen, as_fitted, idle.dispatch, idle.expected_cost)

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
    far = 1e3 * problem.quantity_scale
    costs = []
    for cost in map(problem.reserve.cost, range(len(problem.reserve))):
        points = list(cost.points)
        if points:
            points[0] = _extended(points[0], points[1], -far)
            points[-1] = _extended(points[-1], points[-2], far)
        costs.append(replace(cost, points=tuple(points)))
    return replace(problem, reserve=Curves.of(costs, -np.inf, np.inf))


def _extended(end: Sequence[float], neighbour: Sequence[float], by: float) -> tuple[float, float]:
    """The `end` of a piecewise-linear cost, moved `by` that much energy along its last segment."""
    (energy, cost), (near_energy, near_cost) = end, neighbour
    return energy + by, cost + by * (cost - near_cost) / (energy - near_energy)


def _no_programme(problem: Problem) -> tuple[float, float]:
    """The best dispatch from the same bids if no load responds, and its expected cost.

    If no dispatch can be costed, even without the reserve's limits, the forecast is dispatched and
    the cost is NaN.
    """
    rigid = problem.without_response()
    offer = offer_at(rigid, 0.0)
    if not np.isfinite(offer.expected_cost):
        offer = offer_at(without_limits(rigid), 0.0)
    if np.isfinite(offer.expected_cost):
        return offer.dispatch, offer.expected_cost
    generator = problem.generator
    return float(np.clip(problem.forecast, generator.lower[0], generator.upper[0])), np.nan
