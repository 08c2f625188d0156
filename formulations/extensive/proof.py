"""One market's answer, accepted only when it passes checks independent of the solver.

`proven` runs a back end and checks the optimality conditions on its answer. `agreement` compares
its objective with a cost worked out from the bids. Any failure becomes an error that names the
market and says what to try.
"""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from formulations.common.arrays import Floats
from formulations.common.errors import InfeasibleError, MarketError, SolveError
from formulations.controls import Controls
from formulations.direct.branching import best_dispatch
from formulations.extensive.backends import integer
from formulations.extensive.compiling.compiled_model import CompiledModel
from formulations.extensive.programs.optimality import TOLERANCE, residual
from formulations.extensive.programs.program import (
    Answer,
    Backend,
    NoSolution,
    Program,
    SolverFault,
)
from formulations.interface import OutOfTime
from formulations.realtime.nonconvex.search import Haste

AGREEMENT = 1e-7
"""The relative difference allowed between a solver's objective and the cost from the bids."""

HIGHS_ALONE = 64
"""The most integers left to HiGHS. Past it, `branching` sets them unless the model is amended."""

_WIDE = 1e6
"""A ratio of the largest coefficient to the smallest that may be what defeated a solver."""


def proven(
    backend: Backend, compiled: CompiledModel, load: int | None, low: Floats, high: Floats
) -> tuple[Answer, float]:
    """The answer of the market without `load` (None: the full one), and its residual.

    It is the optimum, unless the program's controls allow less and its status says so.
    """
    program = compiled.full(low, high) if load is None else compiled.without(load, low, high)
    controls = program.controls
    try:
        program = _with_ordered_limits(program)
        if backend is integer.solve_integer:
            program = _with_time_limit(program)
            if _worth_searching(compiled):
                backend = partial(_solve_after_search, compiled, load=load, limits=(low, high))
        answer = with_status(_first_answer(backend, program), controls)
        if answer.status == "time_limit" and not controls.timed:
            raise OutOfTime
    except NoSolution as error:
        raise _infeasible(compiled, load, error) from error
    except OutOfTime as error:
        raise _out_of_time(compiled, load) from error
    except SolverFault as error:
        raise SolveError(f"{_named(compiled, load)} was not solved: {error}") from error
    except SolveError as error:
        raise _failed(compiled, load, str(error)) from error
    # The first term finds an integer that is not whole, which the second's program would allow.
    violation = max(
        residual(program, replace(answer, duals=None)),
        residual(program.fixed_at(answer.x), answer),
        abs(answer.gap) / max(1.0, abs(answer.objective)) if answer.status == "optimal" else 0.0,
    )
    if not violation <= TOLERANCE:
        raise _failed(
            compiled,
            load,
            f"{answer.solver}'s answer misses the optimality conditions by {violation:.1g}.",
        )
    return answer, violation


def _with_ordered_limits(program: Program) -> Program:
    """The program, with limits that cross by mere rounding made equal."""
    if (program.lower > program.upper + 1e-12).any():
        raise NoSolution("The dispatch's bounds leave some day unbalanced.")
    return replace(program, upper=np.maximum(program.lower, program.upper))


def _with_time_limit(program: Program) -> Program:
    """The program under the default time limit of a search, unless the user has set one."""
    if program.controls.timed:
        return program
    deadline = time.time() + integer.TIME_LIMIT
    return replace(program, controls=replace(program.controls, deadline=deadline))


def with_status(answer: Answer, controls: Controls) -> Answer:
    """`answer`, marked with what left its gap open. A gap that nothing explains is left to fail."""
    size = max(1.0, abs(answer.objective))
    if answer.gap <= integer.GAP * size:
        return replace(answer, status="optimal")
    if controls.gap and answer.gap <= controls.gap * abs(answer.objective) + TOLERANCE * size:
        return replace(answer, status="gap")
    if answer.status == "optimal" and controls.options and answer.gap > TOLERANCE * size:
        return replace(answer, status="solver_limit")
    return answer


def _first_answer(backend: Backend, program: Program) -> Answer:
    """A search that has nothing at the end of its turn begins again, with a longer one."""
    while True:
        seconds = program.controls.seconds_of_turn
        try:
            return backend(program)
        except OutOfTime:
            if not program.integer.any() or program.controls.seconds_left < 0.01:
                raise
            if program.controls.turn_ends >= program.controls.deadline:
                raise
        longer = replace(program.controls, turn_ends=time.time() + max(3 * seconds, 0.1))
        program = replace(program, controls=longer)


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
    """Whether a search over the dispatch should set the integers, in the place of HiGHS."""
    problem = compiled.record.problem
    many = compiled.program.integer.sum() > HIGHS_ALONE
    # Options are meant for HiGHS's own search.
    customised = compiled.amended or compiled.program.controls.options
    return bool(many and not customised and not problem.generators.merged.block[0])


def _solve_after_search(
    compiled: CompiledModel, program: Program, load: int | None, limits: tuple[Floats, Floats]
) -> Answer:
    """The model's optimum with the integers that the search chose, against the search's bound."""
    record, controls = compiled.record, program.controls
    start = None
    tolerance = integer.GAP / 10 * compiled.money
    if controls.gap or compiled.program.controls.timed:
        # The relaxation's dispatch is often good enough, and its cost is a bound from the outset.
        relaxed = integer.solve_convex(program.relaxed())
        if residual(program.relaxed(), relaxed) <= TOLERANCE:
            dispatch = compiled.plan(relaxed, *limits).dispatch.item()
            start = dispatch, relaxed.objective * compiled.money
            tolerance = max(tolerance, controls.gap / (1 + controls.gap) * abs(start[1]))
    # A quarter of the allowed gap may go to the search of each day's blocks.
    haste = Haste(tolerance / 4 if controls.gap else 0.0, time.time() + controls.seconds_of_turn)
    ends = limits[0].item(), limits[1].item()
    best = best_dispatch(
        record.problem, record.scenarios, load, ends, tolerance - haste.slack, haste, start
    )
    late = time.time() >= haste.deadline
    if np.isinf(best.cost):
        raise OutOfTime if late else NoSolution
    x = compiled.with_choices(best.dispatch, best.reserve, best.reductions)
    answer = integer.solve_convex(program.fixed_at(np.clip(x, program.lower, program.upper)))
    return replace(
        answer,
        solver=f"{answer.solver} after a search over the dispatch",
        gap=answer.objective - best.bound / compiled.money,
        status="time_limit" if late else "optimal",
    )


def _named(compiled: CompiledModel, load: int | None) -> str:
    """The market as messages name it."""
    names = compiled.record.problem.fleet.names
    return "the market" if load is None else f'the market without load "{names[load]}"'


def _infeasible(compiled: CompiledModel, load: int | None, error: NoSolution) -> MarketError:
    """The error for a market in which the solver finds no solution, with the likely cause."""
    if compiled.amended:
        cause = "the constraints added to the model cannot all be met. Relax them"
    elif compiled.record.problem.has_horizon:
        cause = (
            "within the limits and ramps, supply cannot meet demand in every interval. Widen the "
            "reserve's min and max"
        )
    elif compiled.program.integer.any():
        cause = (
            "no dispatch lets whole blocks balance every scenario. Widen the reserve's min and "
            "max, or use smaller blocks"
        )
    else:
        # The range of the dispatch was chosen so that a solution exists, so the solver is wrong.
        return _failed(compiled, load, f"{error} But every day can be balanced.")
    return InfeasibleError(f"{_named(compiled, load)} is infeasible: {cause}.")


def _out_of_time(compiled: CompiledModel, load: int | None) -> SolveError:
    """Running past the user's time limit is `OutOfTime`. Past the default one it is a failure."""
    if compiled.program.controls.timed:
        return OutOfTime(
            f"{_named(compiled, load)} had no answer within the time limit. Allow more time, "
            "or use fewer scenarios."
        )
    return SolveError(
        f"{_named(compiled, load)} had no proven optimum after {integer.TIME_LIMIT:g} seconds. "
        "Use fewer scenarios, or take the best answer with --gap or --time-limit."
    )


def _failed(compiled: CompiledModel, load: int | None, what: str) -> SolveError:
    """The error for a solver that ran and failed, with a cause only where there is a sign of it."""
    program, cause = compiled.program, ""
    free = program.lower < program.upper
    sizes = np.abs(np.concatenate([program.linear[free], program.quadratic[free], program.worth]))
    span = sizes.max(initial=0) / sizes[sizes > 0].min(initial=np.inf)
    if program.controls.options:
        cause = "Try it without the solver options. "
    elif span > _WIDE:
        cause = (
            f"A likely cause is that its costs and sizes span {np.log10(span):.0f} powers of ten. "
        )
    return SolveError(
        f"{_named(compiled, load)} was not solved: {what} {cause}Try another formulation, or look "
        'at the model with "drmodel export".'
    )
