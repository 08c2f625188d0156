"""Each step's day-ahead markets. No step depends on another, so workers can share them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain

import numpy as np

from drmodel.case import Case
from drmodel.clearing import clear
from drmodel.common.errors import InfeasibleError, located
from drmodel.mechanisms.instructing.metered_vcg import day_ahead_reference
from drmodel.mechanisms.protocol import Market
from drmodel.mechanisms.protocol.weighting import UNWEIGHTED, Weighting
from drmodel.mechanisms.rebates.posted_price import offer_at
from drmodel.studies.backtesting.steps import Season, Step
from formulations.common.arrays import Floats
from formulations.interface import Formulation, Mapper
from formulations.problem import Plan, Problem
from formulations.problem.costs import Curves

_STEPS_A_TASK = 16
"""A daily step is quick, so a worker is sent several at once."""
_FAR_PAST_LIMITS = 1e3
"""How far a reserve's piecewise-linear cost is extended, in multiples of the market's size."""


@dataclass(frozen=True)
class Needs:
    """What the mechanisms that face one case read of its clearing. Nothing else is solved.

    Attributes:
        payments: Whether the market without each load is solved.
        references: The references to solve those markets under. None is the fleet's default.
        weighting: The operator's share, for which those are solved.
        past_limits: Whether a market that the reserve cannot balance is cleared without its limits.
    """

    payments: bool = False
    references: tuple[str | None, ...] = ()
    weighting: Weighting = UNWEIGHTED
    past_limits: bool = False


@dataclass(frozen=True, eq=False)
class Cleared:
    """A case's clearing, without the case, which is large to send between processes.

    Attributes:
        plan: The generators' dispatch.
        expected_cost: The market's expected social cost.
        expectation: How that was found, as in `Result.expectation`.
        load_costs: Each load's expected cost of responding.
        gain: How much more the market would cost without each load.
        plans_without: The plan of the market without each load.
        under: `plans_without` and `gain` under each reference that has been solved for.
        unlimited: Whether the reserve's limits had to be dropped.
        weighted: The clearing of the same bids under each weighting that has been solved for.
    """

    plan: Plan
    expected_cost: float
    expectation: str
    load_costs: Floats = field(repr=False)
    gain: Floats = field(repr=False)
    plans_without: Plan = field(repr=False)
    under: dict[str, tuple[Plan, Floats]] = field(repr=False)
    unlimited: bool
    weighted: dict[Weighting, "Cleared"] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, eq=False)
class Clearings:
    """The clearings of a step's two cases, and of the same market with no programme.

    A case that no mechanism faces is not cleared, and is None here.
    """

    frozen: Cleared | None
    as_fitted: Cleared | None
    plan_without_programme: Plan
    cost_without_programme: float


ClearRigid = Callable[["Clearer", Case], tuple[Plan, float]]
"""Gives the best plan for a case if no load responds, and its expected cost."""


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
    clear_rigid: ClearRigid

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
            case = case.with_problem(without_limits(case.core))

        def solve_without(reference: str) -> tuple[Plan, Floats]:
            if reference not in cleared.under:
                cleared.under.update(self._solve(case, Needs(references=(reference,))).under)
            return cleared.under[reference]

        def solve_weighted(weighting: Weighting) -> Market:
            weighted_case = case.with_problem(weighting.problem(case.core))
            if weighting not in cleared.weighted:
                cleared.weighted[weighting] = self._solve(weighted_case, Needs())
            return self.market(weighted_case, cleared.weighted[weighting], daily)

        return Market(
            problem=case.core,
            plan=cleared.plan,
            gain=cleared.gain,
            expected_cost=cleared.load_costs,
            plans_without=cleared.plans_without,
            solve_without=solve_without,
            daily=daily,
            solve_weighted=solve_weighted,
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
            as_fitted = self.clear(fitted_case, self.as_fitted)
        if self.frozen:
            frozen = self.clear(frozen_case, self.frozen)
        plan, expected_cost = self.clear_rigid(self, frozen_case)
        return Clearings(frozen, as_fitted, plan, expected_cost)

    def clear(self, case: Case, needs: Needs) -> Cleared:
        """Solve `case`: if need be, and if `needs` allows it, without the reserve's limits."""
        try:
            return self._solve(case, needs)
        except InfeasibleError:
            if not needs.past_limits:
                raise
        unlimited = case.with_problem(without_limits(case.core))
        return replace(self._solve(unlimited, needs), unlimited=True)

    def _solve(self, case: Case, needs: Needs) -> Cleared:
        if needs.weighting:
            weighted_case = case.with_problem(needs.weighting.problem(case.core))
            weighted = self._solve(weighted_case, Needs(references=needs.references))
            plain = self._solve(case, Needs(payments=needs.payments))
            return replace(plain, weighted={needs.weighting: weighted})
        loads = None if needs.payments else list[str]()
        result = clear(case, self.formulation, self.scenarios, self.seed, loads=loads)
        market = Market.of(result)
        under = {}
        for given in needs.references:
            reference = day_ahead_reference(given, case.core)
            solved = market.under(reference)
            under[reference] = solved.plans_without, solved.gain
        return Cleared(
            plan=market.plan,
            expected_cost=result.expected_cost,
            expectation=result.expectation,
            load_costs=market.expected_cost,
            gain=market.gain,
            plans_without=market.plans_without,
            under=under,
            unlimited=False,
        )


def without_limits(problem: Problem) -> Problem:
    """`problem` with a reserve whose cost goes on past its limits and its last points."""
    far = _FAR_PAST_LIMITS * problem.quantity_scale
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


def clear_as_any_case(clearer: Clearer, case: Case) -> tuple[Plan, float]:
    """Clear a market in which no load responds, with the backtest's formulation and scenarios."""
    rigid = case.with_problem(case.core.without_response())
    cleared = clearer.clear(rigid, Needs(past_limits=True))
    return cleared.plan, cleared.expected_cost


def clear_at_no_rebate(clearer: Clearer, case: Case) -> tuple[Plan, float]:
    """Clear one interval in which no load responds, as a posted price of 0 is costed.

    If no dispatch can be costed, even without the reserve's limits, the forecast is dispatched and
    the cost is NaN.
    """
    rigid = case.core.without_response()
    offer = offer_at(rigid, 0.0)
    if not np.isfinite(offer.expected_cost):
        offer = offer_at(without_limits(rigid), 0.0)
    if np.isfinite(offer.expected_cost):
        return Plan.of_one_interval(offer.dispatch), offer.expected_cost
    generator = rigid.generators.merged
    return Plan(np.clip(rigid.forecast, generator.lower, generator.upper)), np.nan
