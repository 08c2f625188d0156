"""Mixed-integer programs on HiGHS, to a proven optimum or to the limits that are set.

HiGHS takes integers only with linear costs. Quadratic and curved ones are bounded from below by
tangents (outer approximation; Duran and Grossmann, 1986): the linear program proposes the integers
and proves a bound, the convex program with those integers gives a true cost and new tangents, and
this repeats until the two meet.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from formulations.common.arrays import Bools, Floats
from formulations.common.bisection import bisect
from formulations.common.errors import SolveError
from formulations.extensive.backends.attempts import GOOD_ENOUGH
from formulations.extensive.backends.highs import objective_scale, run, solve_continuous
from formulations.extensive.programs.optimality import NEGLIGIBLE, residual
from formulations.extensive.programs.program import Answer, Program
from formulations.interface import OutOfTime

GAP = 1e-8
"""The relative gap to which a cost is proven when tangents stand for curves. Otherwise it is 0."""
TIME_LIMIT = 600.0
"""The seconds allowed for solving one market, unless the user sets a time limit."""

_EXACT = {"mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-9}
_FIRST_TANGENTS = (0.01, 0.03, 0.1, 0.3, 1.0)
"""How far to either side of the relaxed optimum the first tangents touch, in scaled numbers."""
_LARGEST_SCALE = 1e5
"""The most by which the linear program's objective is multiplied."""
_STEEPEST = 1e6
"""The largest slope or curvature that HiGHS is given, as a multiple of the column's worth."""
_NEWTON_STEPS = 60
_SHORTEST_SPAN, _LONGEST_SPAN = 1e-10, 0.01
"""The range of distances over which a curvature is measured."""


def solve_integer(program: Program) -> Answer:
    """The optimum, or the best at a limit. Its duals are those with the integers fixed."""
    controls = program.controls
    if not (program.integer & (program.lower < program.upper)).any():
        return solve_convex(replace(program.fixed_at(program.lower), controls=controls))
    tangents = _Tangents(program)
    if len(tangents.columns):
        centre = solve_convex(program.relaxed()).x
        for offset in (0.0, *_FIRST_TANGENTS, *np.negative(_FIRST_TANGENTS)):
            tangents.add(centre + offset)
    # The tangents take half of the gap.
    options = _EXACT | {"mip_rel_gap": controls.gap / (2 if len(tangents.columns) else 1)}
    scale = min(objective_scale(program), _LARGEST_SCALE)
    best, bound = None, -np.inf
    while True:
        try:
            start = None if best is None else tangents.lifted(best.x)
            proposal = run(tangents.program(), options, scale, start)
        except OutOfTime:
            if best is None:
                raise
            return replace(best, gap=best.objective - bound, status="time_limit")
        x = proposal.x[: len(program.lower)]
        answer = solve_convex(program.fixed_at(x))
        if best is None or answer.objective < best.objective:
            best = answer
        bound = max(bound, proposal.objective - proposal.gap)
        gap = best.objective - bound
        rounding = GAP * max(1.0, abs(best.objective))
        closed = gap <= controls.gap * abs(best.objective) + rounding
        if gap >= -rounding and (closed or proposal.status != "optimal"):
            return replace(best, gap=max(gap, 0.0), status=proposal.status)
        new_tangents = tangents.add(x) + tangents.add(answer.x)
        # A bound above the cost is false, and with no new tangent the next round would be the same.
        if gap < 0 or not new_tangents:
            if gap > 0 and controls.options:
                return replace(best, gap=gap, status="solver_limit")
            raise SolveError(f"{best.solver} gave a bound and a cost that do not meet.")


def solve_convex(program: Program) -> Answer:
    """The optimum without integers: curved costs by Newton's method, a quadratic program a step."""
    if not len(program.curved.column):
        return solve_continuous(program)
    plain = replace(program, curved=program.curved.take(np.zeros(0, np.int64)))
    worth = np.maximum(program.worth, NEGLIGIBLE)
    x = np.clip(0.0, program.lower, program.upper)
    span = np.full(len(x), _LONGEST_SPAN)
    for step in range(_NEWTON_STEPS):
        # Curvature over the last step's length, since |x|^p has none, or no end of it, at 0.
        left, right = np.maximum(x - span, program.lower), np.minimum(x + span, program.upper)
        with np.errstate(all="ignore"):
            rise = program.curved.slopes(right) - program.curved.slopes(left)
            bend = np.clip(np.nan_to_num(rise / (right - left)), 0, _STEEPEST * worth)
        linear = program.linear + program.curved.slopes(x) - bend * x
        target = solve_continuous(
            replace(plain, linear=linear, quadratic=plain.quadratic + bend / 2)
        )
        move = np.clip(target.x, program.lower, program.upper) - x
        # The first move is made whole, since the starting point need not meet the rows.
        if step:
            move *= _best_share(program, x, move)
        x = x + move
        span = np.clip(np.abs(move) / 4, _SHORTEST_SPAN, _LONGEST_SPAN)
        answer = replace(target, x=x, objective=program.value(x))
        if residual(program, answer) <= GOOD_ENOUGH:
            break
    return answer


def _best_share(program: Program, x: Floats, move: Floats) -> float:
    """How much of `move` to make: all of it, or as far as the cost falls."""
    with np.errstate(all="ignore"):
        here = program.value(x)
        if program.value(x + move) <= here + 1e-11 * max(1.0, abs(here)):
            return 1.0

    def falling(share: Floats) -> Bools:
        return np.array([(program.linear + program.bend_slopes(x + share * move)) @ move < 0])

    return float(bisect(falling, np.zeros(1), np.ones(1))[0])


class _Lines(NamedTuple):
    """The tangents at one point, with an entry for each nonlinear cost."""

    touched: Bools
    """Which costs have a tangent here."""
    slopes: Floats
    heights: Floats
    """Their values at 0."""


class _Tangents:
    """A linear program below `program`: each nonlinear cost is a column above its tangents."""

    def __init__(self, program: Program) -> None:
        self.original = program
        bent = program.quadratic > 0
        bent[program.curved.column] = True
        self.columns = np.flatnonzero(bent)
        self.worth = np.maximum(program.worth[self.columns], NEGLIGIBLE)
        self.lines: list[_Lines] = []

    def add(self, x: Floats) -> int:
        """Add the tangents at x that cut something off, and count them."""
        program, columns = self.original, self.columns
        x = np.clip(x, program.lower, program.upper)
        with np.errstate(all="ignore"):
            value = self.lifted(x)[len(x) :]
            slope = program.bend_slopes(x)[columns] / self.worth
            height = value - slope * x[columns]
        known = np.full(len(columns), -np.inf)
        for touched, slopes, heights in self.lines:
            known = np.where(touched, np.maximum(known, heights + slopes * x[columns]), known)
        new = (np.abs(slope) < _STEEPEST) & (value > known + 1e-13)
        self.lines.append(_Lines(new, np.where(new, slope, 0.0), np.where(new, height, 0.0)))
        return int(new.sum())

    def lifted(self, x: Floats) -> Floats:
        """x, followed by the true value of each nonlinear cost, in units of its worth."""
        return np.append(x, self.original.bends(x)[self.columns] / self.worth)

    def program(self) -> Program:
        """The linear program, with a row cost − slope × x ≥ height for each tangent."""
        program, count = self.original, len(self.columns)
        picks = sparse.eye_array(len(program.lower), format="csr")[self.columns]
        above = sparse.eye_array(count, format="csr")
        rows = [sparse.hstack([program.matrix, sparse.csr_array((len(program.row_lower), count))])]
        rows += [
            sparse.hstack([sparse.diags_array(-slopes) @ picks, above], format="csr")[touched]
            for touched, slopes, _ in self.lines
        ]
        heights = [lines.heights[lines.touched] for lines in self.lines]
        row_lower = np.concatenate([program.row_lower, *heights])
        cuts = len(row_lower) - len(program.row_lower)
        return replace(
            program,
            linear=np.append(program.linear, self.worth),
            quadratic=np.zeros(len(program.lower) + count),
            lower=np.append(program.lower, np.full(count, -np.inf)),
            upper=np.append(program.upper, np.full(count, np.inf)),
            integer=np.append(program.integer, np.zeros(count, bool)),
            matrix=sparse.vstack(rows, format="csr"),
            row_lower=row_lower,
            row_upper=np.append(program.row_upper, np.full(cuts, np.inf)),
            worth=np.append(program.worth, self.worth),
        )
