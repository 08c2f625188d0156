"""The formulations `piqp`, `highs`, `ipopt` and `mip`: one model, four ways to solve it.

`built_in` lets users' programs call the class with the problems that they see, in which a market
without a horizon has no axis of intervals. The methods here always get that axis.
"""

import time
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, cast

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import InputError
from formulations.common.progress import report_progress
from formulations.controls import STATUSES, Controls
from formulations.extensive.backends import external, highs, ipopt, piqp_backend
from formulations.extensive.backends.integer import solve_integer
from formulations.extensive.backends.solver_options import check_outside, try_options
from formulations.extensive.compiling.compiled_model import CompiledModel
from formulations.extensive.compiling.from_pyomo import compile_model
from formulations.extensive.day_ahead_price import prices_of_more
from formulations.extensive.general_solver import dispatch_bounds, solve_generally
from formulations.extensive.model.building import pyomo_model
from formulations.extensive.model.kinds import kind_of
from formulations.extensive.model.record import record_of
from formulations.extensive.model.refusals import curved_forms, why_not_stated
from formulations.extensive.model.statement import state_market
from formulations.extensive.outcomes import Absence, full_market, market_without
from formulations.extensive.programs.program import Backend
from formulations.interface import CONVEX_MODEL_BUDGET, INTEGER_MODEL_BUDGET, Abilities, Mapper
from formulations.outcomes import LeaveOneOut, Solution
from formulations.problem import Plan, Problem
from formulations.problem.scenarios import Scenarios
from formulations.realtime.day_ahead_price import whole_day_price
from formulations.realtime.rule import RealTimeRule
from formulations.released.formulations import built_in

_MARGIN = 1e-5
"""A generator this near a limit, as a share of the market's size, does not set the price."""
BACKENDS: dict[str, Backend] = {
    "highs": highs.solve_continuous,
    "piqp": piqp_backend.solve_piqp,
    "ipopt": ipopt.solve_ipopt,
    "mip": solve_integer,
}


@built_in
@dataclass(frozen=True, eq=False)
class Extensive:
    """The scenario-expanded model, solved by the back end of `method` or by the Pyomo `solver`.

    This is the reference, and the place for a user's own constraints, but far from the fastest way.

    Args:
        name: What results and messages call the formulation.
        solver: The name of a Pyomo solver to run. By default the method's own back end runs.
        model: A model from `build_model`, perhaps with constraints added. It is read, never
            changed. By default one is built for each problem.
        method: "highs", "ipopt", "mip" or "piqp". By default it is `name`.
        controls: The gap, the time limit and the solver's options. By default every market is
            solved to a proven optimum.
    """

    name: str
    solver: str | None = None
    model: Any = None
    method: str = ""
    controls: Controls = field(default_factory=Controls)

    def __post_init__(self) -> None:
        object.__setattr__(self, "method", self.method or self.name)
        if self.method not in BACKENDS:
            raise InputError(
                f'the Pyomo formulations are highs, piqp, ipopt and mip, not "{self.method}".'
            )
        if self.model is not None:
            record_of(self.model)  # It refuses a model that did not come from `build_model`.
        if self._outside_solver:
            external.check_available(self._outside_solver)

    @property
    def uses_scenarios(self) -> bool:
        """Always true: the model has a copy of the real-time decisions for each scenario."""
        return True

    @property
    def abilities(self) -> Abilities:
        """What it can take, and how large a model it should be given."""
        budget = INTEGER_MODEL_BUDGET if self.method == "mip" else CONVEX_MODEL_BUDGET
        return Abilities(
            budget,
            merge_twins=True,
            takes_model=True,
            increase_costs=True,
            # A user's constraint on consumption holds at the fixed reference.
            moving_references=self.model is None,
            forecast_schedule=True,
            horizons=self.method != "mip",
            takes_controls=True,
        )

    def with_model(self, model: Any, solver: str | None = None) -> "Extensive":
        """The same formulation, for a model of the user's.

        Args:
            model: A model from `build_model`, perhaps with constraints added.
            solver: The name of a Pyomo solver. By default the present one is kept.
        """
        return replace(self, model=model, solver=solver or self.solver)

    def with_controls(self, controls: Controls) -> "Extensive":
        """The same formulation under other controls.

        Args:
            controls: The gap, the time limit and the solver's options.
        """
        return replace(self, controls=controls)

    def check_controls(self, controls: Controls) -> list[str]:
        """Refuse controls that the solver would not heed, and return any notes for the user.

        Args:
            controls: The gap, the time limit and the solver's options.
        """
        if self._outside_solver:
            return check_outside(self._outside_solver, self._backend, controls)
        if self._backend_name == "ipopt":
            try_options(self._backend, controls)
        elif self._backend_name == "piqp":
            piqp_backend.check_options(controls.options)
        else:
            highs.check_options(controls.options)
        return []

    @property
    def _outside_solver(self) -> str | None:
        """The solver, if it is one of Pyomo's and not a back end of this package."""
        return None if self.solver in ("highs", "ipopt") else self.solver

    @property
    def _backend_name(self) -> str:
        """The key of `BACKENDS`. A `solver` overrides `method`, but mip runs on HiGHS already."""
        if self.solver == "ipopt" or (self.solver == "highs" and self.method != "mip"):
            return self.solver
        return self.method

    @property
    def _backend(self) -> Backend:
        if self._outside_solver:
            return partial(external.solve_named, self._outside_solver)
        return BACKENDS[self._backend_name]

    def declines(self, problem: Problem, scenario_count: int) -> str | None:
        """Why it cannot solve the market, or None if it can.

        Args:
            problem: The market.
            scenario_count: The number of scenarios, which sets the model's size.
        """
        return self._why_declined(problem, scenario_count)

    def _why_declined(self, problem: Problem, scenario_count: int) -> str | None:
        """Kept apart from `declines`, since a user's override expects users' shapes."""
        if self._backend_name != "mip" and (party := problem.first_where("convex", False)):
            return f"the cost of {party} is not convex, which only mip on a MIP solver takes"
        if reason := why_not_stated(problem, scenario_count):
            return reason
        if self._outside_solver:
            return None
        if self._backend_name in ("highs", "piqp") and (curved := curved_forms(problem)):
            return f"the cost of {curved[0][0]} is neither linear, piecewise linear nor quadratic"
        return ipopt.why_missing() if self._backend_name == "ipopt" else None

    def solve(self, problem: Problem, scenarios: Scenarios | None) -> Solution:
        """The optimum of the market with every load.

        Args:
            problem: The market.
            scenarios: The scenarios over which its cost is expected. None is refused.
        """
        started = time.perf_counter()
        compiled = self._compile(problem, scenarios)
        built = time.perf_counter()
        report_progress("Solving the market", 0, 1)
        solution = full_market(self._backend, compiled, self.controls)
        report_progress("Solving the market", 1, 1)
        return replace(solution, build_seconds=built - started)

    def solve_without(
        self,
        problem: Problem,
        scenarios: Scenarios | None,
        solution: Solution,
        loads: Ints,
        mapper: Mapper = map,
    ) -> LeaveOneOut:
        """The optimum of the market without each of `loads`.

        Args:
            problem: The market.
            scenarios: The scenarios that `solve` was given.
            solution: What `solve` returned. Its compiled model is used again.
            loads: The places in the fleet of the loads to leave out, one at a time.
            mapper: A function like `map`, which may spread the markets over processes.
        """
        compiled = solution.reusable
        if not (isinstance(compiled, CompiledModel) and compiled.record.is_of(problem, scenarios)):
            compiled = self._compile(problem, scenarios)
        scenarios, loads = compiled.record.scenarios, np.asarray(loads, dtype=np.int64)
        low, high = dispatch_bounds(problem, loads)
        absences = [
            Absence(load, low[place], high[place], markets_left=len(loads) - place)
            for place, load in enumerate(loads.tolist())
        ]
        solve = partial(market_without, self._backend, compiled, self.controls)
        markets = []
        report_progress("Leave-one-out markets", 0, len(loads))
        for market in mapper(solve, absences):
            markets.append(market)
            report_progress("Leave-one-out markets", len(markets), len(loads))
        assert solution.scenario_costs is not None
        batch_costs = solution.generator_cost + scenarios.batch_means(solution.scenario_costs)

        def column(name: str, shape: tuple[int, ...] = ()) -> Floats:
            return np.reshape([getattr(market, name) for market in markets], (len(markets), *shape))

        return LeaveOneOut(
            plans=Plan(column("dispatch", (problem.intervals,))),
            gain=column("cost") - solution.objective,
            batch_gains=column("batch_costs", batch_costs.shape) - batch_costs,
            status=max(
                (market.status for market in markets), key=STATUSES.index, default="optimal"
            ),
            gaps=column("gap"),
        )

    def day_ahead_price(self, problem: Problem, scenarios: Scenarios, solution: Solution) -> Floats:
        """The cost of one more unit of demand in each interval of a horizon.

        It is NaN under a user's nonlinear constraints, and for an amended model whose dispatch is
        held at the forecast.

        Args:
            problem: The market.
            scenarios: The scenarios that `solve` was given.
            solution: What `solve` returned.
        """
        if not isinstance(solution.reusable, CompiledModel):
            solution = full_market(self._backend, self._compile(problem, scenarios), self.controls)
        compiled = cast(CompiledModel, solution.reusable)
        assert compiled.optimum is not None
        from_duals = partial(prices_of_more, compiled, compiled.optimum)
        if compiled.amended:
            # A user's constraint can hold a generator that seems free, or bind beside the forecast.
            unknown = np.full(problem.intervals, np.nan)
            return unknown if problem.scheduled else from_duals(unknown)
        rule = RealTimeRule.of(problem, solve_generally)
        return whole_day_price(rule, scenarios, solution, _MARGIN, from_duals)

    def _compile(self, problem: Problem, scenarios: Scenarios | None) -> CompiledModel:
        """The user's model or a new one, compiled, if this formulation can solve it."""
        if scenarios is None:
            raise InputError(f"{self.name} needs scenarios.")
        if reason := self._why_declined(problem, len(scenarios)):
            raise InputError(f"{self.name} cannot solve this market: {reason}.")
        if self.model is None:
            return compile_model(model_of(problem, scenarios))
        if not record_of(self.model).is_of(problem, scenarios):
            raise InputError(
                "the model was built for another case or other scenarios. Build it again from "
                "the case that is being cleared."
            )
        compiled = compile_model(self.model)
        if compiled.program.integer.any() and self._backend_name != "mip":
            raise InputError(f"{self.name} cannot take the model's integer variables. Use mip.")
        if (
            compiled.program.nonlinear
            and self._backend_name != "ipopt"
            and not self._outside_solver
        ):
            raise InputError(
                f"{self.name} takes only linear constraints. Use ipopt, or if there are integer "
                "variables too, name a solver that takes both."
            )
        return compiled


def model_of(problem: Problem, scenarios: Scenarios) -> Any:
    """The scenario-expanded Pyomo model, in the problem's units."""
    low, high = dispatch_bounds(problem)
    return pyomo_model(state_market(problem, scenarios), low, high)


def formulation_for(model: Any) -> str:
    """The name of the formulation that suits a model, with all that has been added to it.

    Args:
        model: A model from `build_model`.
    """
    program = compile_model(model).program
    if program.integer.any() or record_of(model).problem.first_where("convex", False):
        return "mip"
    if program.nonlinear or curved_forms(record_of(model).problem):
        return "ipopt"
    return kind_of(record_of(model).problem).usual_formulation
