"""Every formulation on the same scenarios, side by side."""

import math
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from drmodel.case import Case, Load, LoadType, Supplier
from drmodel.case.case import as_case
from drmodel.case.values import as_number, as_seed
from drmodel.clearing.planning import (
    check_solvable,
    check_solvable_without,
    model_budget,
    problem_to_price,
    scenario_plan,
)
from drmodel.clearing.rounded_lines import straightened
from drmodel.common.errors import InputError, MarketError, located
from drmodel.common.parallel import Processes
from drmodel.common.views import Shown
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats
from formulations.common.progress import report_progress
from formulations.interface import Formulation
from formulations.outcomes import Solution
from formulations.problem import Problem
from formulations.problem.costs import Cost
from formulations.problem.demand import Discrete
from formulations.problem.scenarios import Scenarios, enumerate_scenarios, sample_scenarios
from formulations.registry import adapted, formulation_named, names_for, why_declined
from formulations.released.shapes import Shapes

__all__ = ["Comparison", "Trial", "compare"]

FORMAT = 1
TIME_LIMIT = 120.0

_COMPILE_SECONDS = 600.0
"""Allowed beyond the time limit for the warm-up, in which kernels may have to be compiled."""


@dataclass(frozen=True)
class Trial:
    """How one formulation fared. A figure that it did not reach is None.

    Attributes:
        name: The formulation's name.
        status: How the trial ended.
        declined: The reason, for any status but "solved".
        solver: The solver that the formulation used.
        expectation: "sampled" if it solved on the common sample, and else "exact".
        expected_cost: The cost of its optimum.
        dispatch: Its dispatch, or with a horizon one for each interval.
        payment_difference: The most by which a load's payment differs from that of the comparison's
            reference.
        residual: The largest relative violation of the optimality conditions.
        variables: The number of variables that it solved for.
        build_seconds: The time taken to build the model.
        solve_seconds: The time taken to solve it for the dispatch.
        payment_seconds: The time taken to solve the market without each load.
        seconds: Those three together.
    """

    name: str
    status: Literal["solved", "declined", "timed out", "failed"]
    declined: str | None = None
    solver: str | None = None
    expectation: str | None = None
    expected_cost: float | None = None
    dispatch: float | list[float] | None = None
    payment_difference: float | None = None
    residual: float | None = None
    variables: int | None = None
    build_seconds: float | None = None
    solve_seconds: float | None = None
    payment_seconds: float | None = None
    seconds: float | None = None


@dataclass(frozen=True)
class Comparison(Shown):
    """What `compare` found.

    Attributes:
        case: The market.
        expectation: Whether the common scenarios are all that can occur ("exact") or "sampled".
        scenarios: How many there are.
        seed: The seed of the sample.
        time_limit: The seconds that each formulation was allowed.
        reference: The formulation from whose payments the differences are taken. None if none
            reached the payments.
        formulations: The trials, in the order asked for.
        notes: What the reader should know of the case, and why figures may differ.
    """

    case: Case
    expectation: str
    scenarios: int
    seed: int
    time_limit: float
    reference: str | None
    formulations: tuple[Trial, ...]
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The comparison as JSON-safe data. A trial holds only the figures that it has."""
        return {
            "format": FORMAT,
            "case": self.case.name,
            "expectation": self.expectation,
            "scenarios": self.scenarios,
            "seed": self.seed,
            "time_limit": self.time_limit if math.isfinite(self.time_limit) else None,
            "reference": self.reference,
            "formulations": [
                {key: value for key, value in asdict(trial).items() if value is not None}
                for trial in self.formulations
            ],
            "notes": list(self.notes),
        }


@dataclass(frozen=True, eq=False)
class _Task:
    """What every formulation is given. The worker makes the scenarios, which may be large."""

    problem: Problem
    count: int
    sampled: bool
    seed: int

    def scenarios_for(self, formulation: Formulation) -> Scenarios | None:
        if not formulation.uses_scenarios:
            return None
        if self.sampled:
            return sample_scenarios(self.problem, self.count, self.seed)
        return enumerate_scenarios(self.problem)


class _Attempt(NamedTuple):
    """One formulation's trial, and each bid's payment if it reached them."""

    trial: Trial
    payments: Floats | None = None

    def compared_with(self, reference: "_Attempt | None") -> Trial:
        """The trial, with its `payment_difference` if both have payments."""
        if self.payments is None or reference is None or reference.payments is None:
            return self.trial
        difference = abs(self.payments - reference.payments).max(initial=0)
        return replace(self.trial, payment_difference=float(difference))


@names_wrong_arguments
def compare(
    case: Case,
    formulations: Sequence[str | Formulation] | None = None,
    scenarios: int | None = None,
    seed: int = 0,
    *,
    time_limit: float = TIME_LIMIT,
) -> Comparison:
    """Solve the market and all its payments with each formulation, on the same scenarios.

    Args:
        case: From `load_case`, or built in Python.
        formulations: Names, or objects with the `Formulation` protocol. By default all built in.
        scenarios: Sample this many. By default, as many as `clear` gives the Pyomo formulations.
        seed: Fixes the sample.
        time_limit: Seconds for each formulation. It runs in another process, which is then ended.
    """
    case, seed = as_case(case, "compare", horizon=True), as_seed(seed)
    if not as_number(time_limit, "the time limit") > 0:
        raise InputError(f"the time limit must be a number of seconds above 0, not {time_limit}.")
    if isinstance(formulations, str):
        formulations = [formulations]
    chosen = [
        formulation_named(wanted) if isinstance(wanted, str) else adapted(wanted)
        for wanted in formulations or names_for(case.core)
    ]
    with located(case.source):
        problem, rounding_notes = straightened(case.core)
        task = _common_task(problem, scenarios, seed)
    runs: list[_Attempt] = []
    worker = Processes(1)
    try:
        for formulation in chosen:
            report_progress("Formulations", len(runs), len(chosen))
            runs.append(_run(worker, formulation, task, time_limit))
    finally:
        worker.stop()
    report_progress("Formulations", len(runs), len(chosen))

    expectation = "sampled" if task.sampled else "exact"
    paid = [run for run in runs if run.payments is not None]
    # The reference is the first to solve on the common scenarios, or failing that the first.
    reference = min(paid, key=lambda run: run.trial.expectation != expectation, default=None)
    trials = tuple(run.compared_with(reference) for run in runs)
    notes = [
        f"{trial.name} uses no scenarios, so it differs from the others by their sampling error."
        for trial, _ in paid
        if trial.expectation != expectation
    ]
    return Comparison(
        case=case,
        expectation=expectation,
        scenarios=task.count,
        seed=task.seed,
        time_limit=float(time_limit),
        reference=None if reference is None else reference.trial.name,
        formulations=trials,
        notes=(*case.notes, *rounding_notes, *notes),
    )


def _common_task(problem: Problem, scenarios: int | None, seed: int) -> _Task:
    """What every formulation will solve. A fault of the market is raised here, as no trial's."""
    check_solvable(problem)
    problem = problem_to_price(problem)
    check_solvable_without(problem, problem.fleet.first_load)
    if scenarios is not None and scenarios < 2:
        raise InputError(f"a sample needs at least 2 scenarios, not {scenarios}.")
    return _Task(problem, *scenario_plan(problem, model_budget(problem), scenarios), seed)


def _run(worker: Processes, formulation: Formulation, task: _Task, time_limit: float) -> _Attempt:
    """Solve with one formulation in the `worker`, which can be ended if it passes the limit."""
    if reason := why_declined(formulation, task.problem, task.count):
        return _Attempt(Trial(formulation.name, "declined", f"{reason.rstrip('.')}."))
    trial, stage = Trial(formulation.name, "solved"), "the dispatch"
    try:
        worker.call(_warm_up, formulation, task, seconds=time_limit + _COMPILE_SECONDS)
        solution, seconds = worker.call(_solve, formulation, task, seconds=time_limit)
        dispatch = Shapes(task.problem.has_horizon).released(solution.plan.dispatch)
        trial = replace(
            trial,
            solver=solution.solver,
            expectation="sampled" if task.sampled and formulation.uses_scenarios else "exact",
            expected_cost=float(solution.objective),
            dispatch=np.asarray(dispatch, float).tolist(),
            residual=float(solution.residual),
            variables=int(solution.variables),
            build_seconds=solution.build_seconds,
            solve_seconds=seconds - solution.build_seconds,
        )
        stage = "the payments"
        payments, seconds_paying = worker.call(
            _pay, formulation, task, solution, seconds=max(time_limit - seconds, 0)
        )
    except TimeoutError:
        reason = f"passed the time limit of {time_limit:g} seconds while solving for {stage}."
        return _Attempt(replace(trial, status="timed out", declined=reason))
    except (MarketError, MemoryError) as error:
        return _Attempt(replace(trial, status="failed", declined=str(error) or "out of memory."))
    return _Attempt(
        replace(trial, payment_seconds=seconds_paying, seconds=seconds + seconds_paying), payments
    )


def _warm_up(formulation: Formulation, task: _Task) -> None:
    """Import and compile on a toy market, so that neither is timed."""
    only_type = LoadType(
        1.0, Cost(quadratic=1), baseline=1.0, min_reduction=-math.inf, max_reduction=math.inf
    )
    toy = Case(
        "toy",
        reserve=Supplier(Cost(quadratic=1)),
        net_demand=Discrete([1]),
        loads=[Load("load", [only_type])],
        generator=Supplier(Cost(quadratic=1)),
    )
    # As a day of length one, the toy goes to the same family of solvers as the real market.
    problem = replace(toy.core, has_horizon=task.problem.has_horizon)
    small = replace(task, problem=problem, count=2)
    if formulation.declines(small.problem, small.count) is None:
        _pay(formulation, small, _solve(formulation, small)[0])


def _solve(formulation: Formulation, task: _Task) -> tuple[Solution, float]:
    """The optimum, and the seconds that it took."""
    scenarios = task.scenarios_for(formulation)
    started = time.perf_counter()
    return formulation.solve(task.problem, scenarios), time.perf_counter() - started


def _pay(formulation: Formulation, task: _Task, solution: Solution) -> tuple[Floats, float]:
    """Each bid's payment, and the seconds that they took."""
    problem, scenarios = task.problem, task.scenarios_for(formulation)
    started = time.perf_counter()
    without = formulation.solve_without(problem, scenarios, solution, problem.fleet.first_load)
    return without.gain + solution.load_costs, time.perf_counter() - started
