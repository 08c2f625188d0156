"""A quadratic program as a series of linear ones, for when its numbers defeat the other methods.

Each square becomes chords that are ever shorter towards the last answer. The simplex method, which
copes with far wider scales, then gives the next.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from formulations.extensive.programs.optimality import residual
from formulations.extensive.programs.program import Answer, Program

_STEPS = np.concatenate([[0.0], np.geomspace(1e-8, 1e4, 30)])
_ROUNDS = 40


def solve_by_chords(program: Program, solve: Callable[[Program], Answer], good: float) -> Answer:
    """The answer with the least residual, stopping at `good`. `solve` takes linear programs."""
    size, x = len(program.lower), np.clip(0.0, program.lower, program.upper)
    squared = np.flatnonzero((program.quadratic > 0) & (program.lower < program.upper))
    column = np.repeat(squared, 2 * (len(_STEPS) - 1))
    found = []
    for _ in range(_ROUNDS):
        centre, lower, upper = (a[squared, None, None] for a in (x, program.lower, program.upper))
        points = np.clip(centre + np.outer([-1, 1], _STEPS), lower, upper)
        near, far = points[..., :-1].ravel(), points[..., 1:].ravel()
        slopes = program.linear[column] + program.quadratic[column] * (near + far)
        low, high = program.lower.copy(), program.upper.copy()
        low[squared] = high[squared] = x[squared]
        linear = replace(
            program,
            linear=np.append(program.linear, slopes),
            quadratic=np.zeros(size + len(column)),
            lower=np.append(low, np.minimum(far - near, 0)),
            upper=np.append(high, np.maximum(far - near, 0)),
            integer=np.zeros(size + len(column), bool),
            matrix=sparse.hstack([program.matrix, program.matrix[:, column]], format="csr"),
            worth=np.append(program.worth, program.worth[column]),
        )
        answer = solve(linear)
        x = answer.x[:size] + np.bincount(column, answer.x[size:], size)
        x = np.clip(x, program.lower, program.upper)
        answer = replace(answer, x=x, objective=program.value(x))
        found.append((residual(program, answer), answer))
        if found[-1][0] <= good:
            break
    return min(found, key=lambda pair: pair[0])[1]
