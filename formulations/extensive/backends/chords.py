"""A quadratic program as a series of linear ones, for when its numbers defeat the other methods.

Each square becomes chords that are ever shorter towards the last answer. The simplex method, which
copes with far wider scales, then gives the next.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from formulations.common.arrays import Floats, Ints
from formulations.extensive.backends.attempts import GOOD_ENOUGH, Attempts
from formulations.extensive.programs.optimality import residual
from formulations.extensive.programs.program import Answer, Backend, Program

_DISTANCES = np.concatenate([[0.0], np.geomspace(1e-8, 1e4, 30)])
"""How far from the last answer the chords start and end, on either side of it."""
_CHORDS_A_SQUARE = 2 * (len(_DISTANCES) - 1)
_ROUNDS = 40


def solve_by_chords(program: Program, solve_linear: Backend) -> Answer:
    """The answer with the least residual, among the rounds up to the first that is good enough."""
    size = len(program.lower)
    squared = np.flatnonzero((program.quadratic > 0) & (program.lower < program.upper))
    column_of_chord = np.repeat(squared, _CHORDS_A_SQUARE)
    x, attempts = np.clip(0.0, program.lower, program.upper), Attempts()
    for _ in range(_ROUNDS):
        answer = solve_linear(_with_chords(program, squared, x))
        moves = np.bincount(column_of_chord, answer.x[size:], size)
        x = np.clip(answer.x[:size] + moves, program.lower, program.upper)
        answer = replace(answer, x=x, objective=program.value(x))
        attempts.add(answer, residual(program, answer))
        if attempts.least_residual <= GOOD_ENOUGH:
            break
    return attempts.best()


def _with_chords(program: Program, squared: Ints, x: Floats) -> Program:
    """A linear program that holds each `squared` column at x, and adds a column for each chord.

    A chord's column is a move along that chord, away from x, and costs the chord's slope.
    """
    column = np.repeat(squared, _CHORDS_A_SQUARE)
    points = x[squared, None, None] + np.outer([-1, 1], _DISTANCES)
    points = np.clip(points, program.lower[squared, None, None], program.upper[squared, None, None])
    near, far = points[..., :-1].ravel(), points[..., 1:].ravel()
    slopes = program.linear[column] + program.quadratic[column] * (near + far)
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[squared] = upper[squared] = x[squared]
    size = len(x) + len(column)
    return replace(
        program,
        linear=np.append(program.linear, slopes),
        quadratic=np.zeros(size),
        lower=np.append(lower, np.minimum(far - near, 0)),
        upper=np.append(upper, np.maximum(far - near, 0)),
        integer=np.zeros(size, bool),
        matrix=sparse.hstack([program.matrix, program.matrix[:, column]], format="csr"),
        worth=np.append(program.worth, program.worth[column]),
    )
