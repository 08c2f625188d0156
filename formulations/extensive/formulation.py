"""The formulations `highs`, `ipopt` and `mip`: one model, three ways to solve it."""

import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from formulations import realtime
from formulations.common.arrays import Floats, Ints, reduce_runs
from formulations.common.errors import InputError
from formulations.common.progress import report_progress
from formulations.extensive import external, ipopt
from formulations.extensive.compiling import compile_model
from formulations.extensive.highs import solve_continuous
from formulations.extensive.integer import solve_integer
from formulations.extensive.markets import Markets
from formulations.extensive.model import (
    build_model,
    curved_forms,
    problem_of,
    why_not_stated,
)
from formulations.extensive.program import Answer, Backend
from formulations.extensive.proof import AGREEMENT, agreement, proven
from formulations.feasibility import dispatch_range, dispatch_ranges_without
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios
from formulations.protocol import Days, LeaveOneOut, Mapper, Solution
from formulations.realtime.nonconvex.policy import least_costs

BACKENDS: dict[str, Backend] = {
    "highs": solve_continuous,
    "ipopt": ipopt.solve_ipopt,
    "mip": solve_integer,
}

# The leave-one-out markets use the model that the full market was solved with.
_COMPILED: WeakKeyDictionary[Solution, Markets] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Extensive:
    """The scenario-expanded model, solved by `name`'s own back end or by the Pyomo `solver`.

    `model` is one from `build_model`, perhaps with constraints added; it is read, never changed.
    This is the reference and the place for such constraints, but far from the fastest way.
    """

    name: str
    solver: str | None = None
    model: Any = None

    def __post_init__(self) -> None:
        if self.name not in BACKENDS:
            raise InputError(f'the Pyomo formulations are highs, ipopt and mip, not "{self.name}".')
        if self.model is not None:
            problem_of(self.model)
        if self._foreign:
            external.check_available(self._foreign)

    @property
    def uses_scenarios(self) -> bool:
        return True

    @property
    def _foreign(self) -> str | None:
        return None if self.solver in ("highs", "ipopt") else self.solver

    @property
    def _route(self) -> str:
        """Which back end runs, unless the solver is another of Pyomo's."""
        if self.solver == "ipopt" or (self.solver == "highs" and self.name != "mip"):
            return self.solver
        return self.name

    @property
    def _backend(self) -> Backend:
        if self._foreign:
            return partial(external.solve_named, self._foreign)
        return BACKENDS[self._route]

    def declines(self, problem: Problem, scenario_count: int) -> str | None:
        if self._route != "mip" and (party := problem.first_where("convex", False)):
            return f"the cost of {party} is not convex, which only mip on a MIP solver takes"
        if reason := why_not_stated(problem, scenario_count):
            return reason
        if self._foreign:
            return None
        if self._route == "highs" and (curved := curved_forms(problem)):
            return f"the cost of {curved[0][0]} is neither linear, piecewise linear nor quadratic"
        return ipopt.why_missing() if self._route == "ipopt" else None

    def solve(self, problem: Problem, scenarios: Scenarios | None) -> Solution:
        started = time.perf_counter()
        markets = self._compile(problem, scenarios)
        built = time.perf_counter()
        report_progress("Solving the market", 0, 1)
        low, high = dispatch_range(problem)
        answer, violation = proven(self._backend, markets, None, low, high)
        solution = _outcome(markets, answer, markets.dispatch(answer, low, high))
        objective = answer.objective * markets.money
        violation = max(violation, agreement(markets, None, answer, solution.objective))
        report_progress("Solving the market", 1, 1)
        solution = replace(
            solution,
            objective=objective,
            residual=violation,
            solver=answer.solver,
            variables=len(answer.x),
            build_seconds=built - started,
        )
        _COMPILED[solution] = markets
        return solution

    def solve_without(
        self,
        problem: Problem,
        scenarios: Scenarios | None,
        solution: Solution,
        loads: Ints,
        mapper: Mapper = map,
    ) -> LeaveOneOut:
        markets = _COMPILED.get(solution)
        if markets is None or not _is_of(markets.market, problem, scenarios):
            markets = self._compile(problem, scenarios)
        scenarios, loads = markets.market.scenarios, np.asarray(loads, dtype=np.int64)
        tasks = list(zip(loads.tolist(), *dispatch_ranges_without(problem, loads), strict=True))
        figures = np.zeros((len(tasks), 2 + len(scenarios.batch_weights)))
        report_progress("Leave-one-out markets", 0, len(tasks))
        for k, found in enumerate(mapper(partial(_solve_without, self._backend, markets), tasks)):
            figures[k] = found
            report_progress("Leave-one-out markets", k + 1, len(tasks))
        assert solution.scenario_costs is not None
        batch_costs = solution.generator_cost + scenarios.batch_means(solution.scenario_costs)
        return LeaveOneOut(
            dispatch=figures[:, 0].copy(),
            gain=figures[:, 1] - solution.objective,
            batch_gains=figures[:, 2:] - batch_costs,
        )

    def _compile(self, problem: Problem, scenarios: Scenarios | None) -> Markets:
        if scenarios is None:
            raise InputError(f"{self.name} needs scenarios.")
        if reason := self.declines(problem, len(scenarios)):
            raise InputError(f"{self.name} cannot solve this market: {reason}.")
        if self.model is None:
            return compile_model(build_model(problem, scenarios))
        if not _is_of(self.model.market, problem, scenarios):
            raise InputError(
                "the model was built for another case or other scenarios. Build it again from "
                "the case that is being cleared."
            )
        markets = compile_model(self.model)
        if markets.program.integer.any() and self._route != "mip":
            raise InputError(f"{self.name} cannot take the model's integer variables. Use mip.")
        if markets.program.nonlinear and self._route != "ipopt" and not self._foreign:
            raise InputError(
                f"{self.name} takes only linear constraints. Use ipopt, or if there are integer "
                "variables too, name a solver that takes both."
            )
        return markets


def formulation_for(model: Any) -> str:
    """The name of the formulation that suits a model, with all that has been added to it."""
    program = compile_model(model).program
    if program.integer.any() or problem_of(model).first_where("convex", False):
        return "mip"
    return "ipopt" if program.nonlinear or curved_forms(problem_of(model)) else "highs"


def _is_of(market: Any, problem: Problem, scenarios: Scenarios | None) -> bool:
    return market.problem is problem and market.scenarios is scenarios


def _outcome(markets: Markets, answer: Answer, dispatch: float) -> Solution:
    """The real-time rule's costs at `dispatch`, or the model's own if they must differ."""
    problem, scenarios = markets.market.problem, markets.market.scenarios
    by_rule = realtime.evaluate(problem, scenarios, dispatch)
    if not markets.amended:
        return by_rule
    ruled = realtime.clear_days(problem, dispatch, scenarios.net_demand, scenarios.types())
    extra = answer.objective - by_rule.objective / markets.money
    if markets.allows(answer, ruled) and extra <= AGREEMENT * max(1.0, abs(answer.objective)):
        return by_rule
    return _with_recourse(by_rule, markets, markets.days(answer))


def _with_recourse(by_rule: Solution, markets: Markets, days: Days) -> Solution:
    fleet, weights = markets.market.problem.fleet, markets.market.scenarios.weights
    copies = np.append(fleet.first_load, fleet.size)
    return replace(
        by_rule,
        objective=by_rule.generator_cost + float(weights @ days.cost),
        reserve_cost=float(weights @ days.reserve_cost),
        load_costs=reduce_runs(np.add, weights @ days.load_costs, copies) / fleet.count,
        reductions=reduce_runs(np.add, weights @ days.reductions, copies) / fleet.count,
        price=float(weights @ days.price),
        scenario_costs=days.cost,
        recourse=days,
    )


def _solve_without(backend: Backend, markets: Markets, task: tuple[int, float, float]) -> Floats:
    """The dispatch, the objective and each batch's cost in the market without one load."""
    load, low, high = task
    problem, scenarios = markets.market.problem, markets.market.scenarios
    answer, _ = proven(backend, markets, load, low, high)
    dispatch = markets.dispatch(answer, low, high)
    costs = problem.generator.value(0, dispatch) + markets.days(answer, absent=load).cost
    agreement(markets, load, answer, float(scenarios.weights @ costs))
    if not (markets.amended or problem.convex_in_real_time):
        # Marginal costs cannot show that other blocks would have been cheaper.
        least = least_costs(problem, dispatch, scenarios.net_demand, scenarios.types(), load)
        least += problem.generator.value(0, dispatch)
        agreement(markets, load, answer, float(scenarios.weights @ least))
    return np.append([dispatch, answer.objective * markets.money], scenarios.batch_means(costs))
