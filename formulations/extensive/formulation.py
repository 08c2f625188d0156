"""The formulations `highs`, `ipopt` and `mip`: one model, three ways to solve it."""

import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from formulations import realtime
from formulations.common.arrays import Floats, Ints, reduce_runs
from formulations.common.errors import InputError
from formulations.common.progress import report_progress
from formulations.extensive import external, ipopt
from formulations.extensive.compiled_model import CompiledModel
from formulations.extensive.compiling import compile_model
from formulations.extensive.highs import solve_continuous
from formulations.extensive.integer import solve_integer
from formulations.extensive.model import (
    build_model,
    curved_forms,
    problem_of,
    why_not_stated,
)
from formulations.extensive.program import Answer, Backend
from formulations.extensive.proof import AGREEMENT, agreement, proven
from formulations.extensive.record import record_of
from formulations.feasibility import dispatch_range, dispatch_ranges_without
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios
from formulations.protocol import (
    CONVEX_MODEL_BUDGET,
    INTEGER_MODEL_BUDGET,
    Abilities,
    Days,
    LeaveOneOut,
    Mapper,
    Solution,
)
from formulations.realtime.nonconvex import NonConvexRule

BACKENDS: dict[str, Backend] = {
    "highs": solve_continuous,
    "ipopt": ipopt.solve_ipopt,
    "mip": solve_integer,
}


@dataclass(frozen=True, eq=False)
class Extensive:
    """The scenario-expanded model, solved by the back end of `method` or by the Pyomo `solver`.

    `model` is one from `build_model`, perhaps with constraints added; it is read, never changed.
    This is the reference and the place for such constraints, but far from the fastest way.
    """

    name: str
    solver: str | None = None
    model: Any = None
    method: str = ""
    """highs, ipopt or mip. By default the name says which."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "method", self.method or self.name)
        if self.method not in BACKENDS:
            raise InputError(
                f'the Pyomo formulations are highs, ipopt and mip, not "{self.method}".'
            )
        if self.model is not None:
            problem_of(self.model)
        if self._outside_solver:
            external.check_available(self._outside_solver)

    @property
    def uses_scenarios(self) -> bool:
        return True

    @property
    def abilities(self) -> Abilities:
        budget = INTEGER_MODEL_BUDGET if self.method == "mip" else CONVEX_MODEL_BUDGET
        return Abilities(
            budget,
            merge_twins=True,
            takes_model=True,
            increase_costs=True,
            # A user's constraint on consumption holds at the fixed reference.
            moving_references=self.model is None,
            forecast_schedule=True,
        )

    def with_model(self, model: Any, solver: str | None = None) -> "Extensive":
        return replace(self, model=model, solver=solver or self.solver)

    @property
    def _outside_solver(self) -> str | None:
        """The solver, if it is one of Pyomo's and not a back end of this package."""
        return None if self.solver in ("highs", "ipopt") else self.solver

    @property
    def _route(self) -> str:
        """Which back end runs, unless the solver is another of Pyomo's."""
        if self.solver == "ipopt" or (self.solver == "highs" and self.method != "mip"):
            return self.solver
        return self.method

    @property
    def _backend(self) -> Backend:
        if self._outside_solver:
            return partial(external.solve_named, self._outside_solver)
        return BACKENDS[self._route]

    def declines(self, problem: Problem, scenario_count: int) -> str | None:
        if self._route != "mip" and (party := problem.first_where("convex", False)):
            return f"the cost of {party} is not convex, which only mip on a MIP solver takes"
        if reason := why_not_stated(problem, scenario_count):
            return reason
        if self._outside_solver:
            return None
        if self._route == "highs" and (curved := curved_forms(problem)):
            return f"the cost of {curved[0][0]} is neither linear, piecewise linear nor quadratic"
        return ipopt.why_missing() if self._route == "ipopt" else None

    def solve(self, problem: Problem, scenarios: Scenarios | None) -> Solution:
        started = time.perf_counter()
        compiled = self._compile(problem, scenarios)
        built = time.perf_counter()
        report_progress("Solving the market", 0, 1)
        low, high = dispatch_range(problem)
        answer, violation = proven(self._backend, compiled, None, low, high)
        solution = _outcome(compiled, answer, compiled.dispatch(answer, low, high))
        objective = answer.objective * compiled.money
        violation = max(violation, agreement(compiled, None, answer, solution.objective))
        report_progress("Solving the market", 1, 1)
        return replace(
            solution,
            objective=objective,
            residual=violation,
            solver=answer.solver,
            variables=len(answer.x),
            build_seconds=built - started,
            reusable=compiled,
        )

    def solve_without(
        self,
        problem: Problem,
        scenarios: Scenarios | None,
        solution: Solution,
        loads: Ints,
        mapper: Mapper = map,
    ) -> LeaveOneOut:
        compiled = solution.reusable
        if not (isinstance(compiled, CompiledModel) and compiled.record.is_of(problem, scenarios)):
            compiled = self._compile(problem, scenarios)
        scenarios, loads = compiled.record.scenarios, np.asarray(loads, dtype=np.int64)
        tasks = list(zip(loads.tolist(), *dispatch_ranges_without(problem, loads), strict=True))
        figures = np.zeros((len(tasks), 2 + len(scenarios.batch_weights)))
        report_progress("Leave-one-out markets", 0, len(tasks))
        for k, found in enumerate(mapper(partial(_solve_without, self._backend, compiled), tasks)):
            figures[k] = found
            report_progress("Leave-one-out markets", k + 1, len(tasks))
        assert solution.scenario_costs is not None
        batch_costs = solution.generator_cost + scenarios.batch_means(solution.scenario_costs)
        return LeaveOneOut(
            dispatch=figures[:, 0].copy(),
            gain=figures[:, 1] - solution.objective,
            batch_gains=figures[:, 2:] - batch_costs,
        )

    def _compile(self, problem: Problem, scenarios: Scenarios | None) -> CompiledModel:
        if scenarios is None:
            raise InputError(f"{self.name} needs scenarios.")
        if reason := self.declines(problem, len(scenarios)):
            raise InputError(f"{self.name} cannot solve this market: {reason}.")
        if self.model is None:
            return compile_model(build_model(problem, scenarios))
        if not record_of(self.model).is_of(problem, scenarios):
            raise InputError(
                "the model was built for another case or other scenarios. Build it again from "
                "the case that is being cleared."
            )
        compiled = compile_model(self.model)
        if compiled.program.integer.any() and self._route != "mip":
            raise InputError(f"{self.name} cannot take the model's integer variables. Use mip.")
        if compiled.program.nonlinear and self._route != "ipopt" and not self._outside_solver:
            raise InputError(
                f"{self.name} takes only linear constraints. Use ipopt, or if there are integer "
                "variables too, name a solver that takes both."
            )
        return compiled


def formulation_for(model: Any) -> str:
    """The name of the formulation that suits a model, with all that has been added to it."""
    program = compile_model(model).program
    if program.integer.any() or problem_of(model).first_where("convex", False):
        return "mip"
    return "ipopt" if program.nonlinear or curved_forms(problem_of(model)) else "highs"


def _outcome(compiled: CompiledModel, answer: Answer, dispatch: float) -> Solution:
    """The real-time rule's costs at `dispatch`, or the model's own if they must differ."""
    problem, scenarios = compiled.record.problem, compiled.record.scenarios
    by_rule = realtime.evaluate(problem, scenarios, dispatch)
    if not compiled.amended:
        return by_rule
    rule_decisions = realtime.rule_for(problem).clear(
        dispatch, scenarios.net_demand, scenarios.types()
    )
    extra = answer.objective - by_rule.objective / compiled.money
    if compiled.allows(answer, rule_decisions) and extra <= AGREEMENT * max(
        1.0, abs(answer.objective)
    ):
        return by_rule
    return _with_recourse(by_rule, compiled, compiled.recourse(answer))


def _with_recourse(by_rule: Solution, compiled: CompiledModel, recourse: Days) -> Solution:
    fleet, weights = compiled.record.problem.fleet, compiled.record.scenarios.weights
    copies = np.append(fleet.first_load, fleet.size)
    return replace(
        by_rule,
        objective=by_rule.generator_cost + float(weights @ recourse.cost),
        reserve_cost=float(weights @ recourse.reserve_cost),
        load_costs=reduce_runs(np.add, weights @ recourse.load_costs, copies) / fleet.count,
        reductions=reduce_runs(np.add, weights @ recourse.reductions, copies) / fleet.count,
        price=float(weights @ recourse.price),
        scenario_costs=recourse.cost,
        recourse=recourse,
    )


def _solve_without(
    backend: Backend, compiled: CompiledModel, task: tuple[int, float, float]
) -> Floats:
    """The dispatch, the objective and each batch's cost in the market without one load."""
    load, low, high = task
    problem, scenarios = compiled.record.problem, compiled.record.scenarios
    answer, _ = proven(backend, compiled, load, low, high)
    dispatch = compiled.dispatch(answer, low, high)
    costs = problem.generator.value(0, dispatch) + compiled.recourse(answer, absent=load).cost
    agreement(compiled, load, answer, float(scenarios.weights @ costs))
    if not (compiled.amended or problem.convex_in_real_time):
        # Marginal costs cannot show that other blocks would have been cheaper.
        least = NonConvexRule(problem).least_costs(
            dispatch, scenarios.net_demand, scenarios.types(), load, scenarios.references(problem)
        )
        least += problem.generator.value(0, dispatch)
        agreement(compiled, load, answer, float(scenarios.weights @ least))
    return np.append([dispatch, answer.objective * compiled.money], scenarios.batch_means(costs))
