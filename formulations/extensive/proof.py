"""One market's optimum, accepted only when it passes checks independent of the solver."""

import time
from dataclasses import replace

import numpy as np

from formulations.common.arrays import PerInterval
from formulations.common.errors import InfeasibleError, SolveError
from formulations.direct.branching import best_dispatch
from formulations.extensive import integer
from formulations.extensive.compiled_model import CompiledModel
from formulations.extensive.optimality import TOLERANCE, residual
from formulations.extensive.program import Answer, Backend, NoSolution, OutOfTime, Program

AGREEMENT = 1e-7
"""The relative difference allowed between a solver's objective and the cost from the bids."""

HIGHS_ALONE = 64
"""The most integers left to HiGHS. Past it, `branching` sets them unless the model is amended."""


def proven(
    backend: Backend, compiled: CompiledModel, load: int | None, low: PerInterval, high: PerInterval
) -> tuple[Answer, float]:
    """The optimum of the market without `load` (None: the full one), and its residual."""
    program = compiled.full(low, high) if load is None else compiled.without(load, low, high)
    try:
        if (program.lower > program.upper + 1e-12).any():
            raise NoSolution("The dispatch's bounds leave some day unbalanced.")
        program = replace(program, upper=np.maximum(program.lower, program.upper))
        if backend is integer.solve_integer and _worth_searching(compiled):
            answer = _solve_after_search(compiled, program, load, (low, high))
        else:
            answer = backend(program)
    except NoSolution as error:
        if compiled.record.problem.intervals is not None and not compiled.amended:
            raise InfeasibleError(
                f"{_named(compiled, load)} is infeasible: within the limits and ramps, supply "
                "cannot meet demand in every interval. Widen the reserve's min and max."
            ) from error
        if not (compiled.amended or program.integer.any()):
            raise _failed(compiled, load, f"{error} But every day can be balanced.") from error
        cause = (
            "the constraints added to the model cannot all be met. Relax them"
            if compiled.amended
            else "no dispatch lets whole blocks balance every scenario. Widen the reserve's min "
            "and max, or use smaller blocks"
        )
        raise InfeasibleError(f"{_named(compiled, load)} is infeasible: {cause}.") from error
    except OutOfTime as error:
        raise SolveError(
            f"{_named(compiled, load)} had no proven optimum after {integer.TIME_LIMIT:g} seconds. "
            "Use fewer scenarios."
        ) from error
    except SolveError as error:
        raise _failed(compiled, load, str(error)) from error
    violation = max(
        residual(program, replace(answer, duals=None)),
        residual(program.fixed_at(answer.x), answer),
        abs(answer.gap) / max(1.0, abs(answer.objective)),
    )
    if not violation <= TOLERANCE:
        raise _failed(
            compiled,
            load,
            f"{answer.solver} calls its answer optimal, but it misses the optimality conditions by "
            f"{violation:.1g}.",
        )
    return answer, violation


def agreement(compiled: CompiledModel, load: int | None, answer: Answer, true_cost: float) -> float:
    """How far the solver's objective is from a cost that was worked out without it."""
    miss = abs(answer.objective - true_cost / compiled.money) / max(1.0, abs(answer.objective))
    if not miss <= AGREEMENT:
        raise _failed(
            compiled,
            load,
            f"{answer.solver} reports a cost of {answer.objective * compiled.money:.10g}, but its "
            f"dispatch costs {true_cost:.10g}.",
        )
    return miss


def _worth_searching(compiled: CompiledModel) -> bool:
    problem = compiled.record.problem
    many = compiled.program.integer.sum() > HIGHS_ALONE
    return bool(many and not compiled.amended and not problem.generator.block[0])


def _solve_after_search(
    compiled: CompiledModel, program: Program, load: int | None, limits: tuple[float, float]
) -> Answer:
    """The model's optimum with the integers that the search chose, against the search's bound."""
    record, deadline = compiled.record, time.monotonic() + integer.TIME_LIMIT
    tolerance = integer.GAP / 10 * compiled.money
    best = best_dispatch(record.problem, record.scenarios, load, limits, tolerance, deadline)
    if time.monotonic() >= deadline:
        raise OutOfTime
    if np.isinf(best.cost):
        raise NoSolution
    x = compiled.with_choices(best.dispatch, best.reserve, best.reductions)
    answer = integer.solve_convex(program.fixed_at(np.clip(x, program.lower, program.upper)))
    return replace(
        answer,
        solver=f"{answer.solver} after a search over the dispatch",
        gap=answer.objective - best.bound / compiled.money,
    )


def _named(compiled: CompiledModel, load: int | None) -> str:
    names = compiled.record.problem.fleet.names
    return "the market" if load is None else f'the market without load "{names[load]}"'


def _failed(compiled: CompiledModel, load: int | None, what: str) -> SolveError:
    return SolveError(
        f"{_named(compiled, load)} was not solved: {what} A likely cause is costs or sizes that "
        "differ by many powers of ten. Try another formulation, or look at the model with "
        '"drmodel export".'
    )
