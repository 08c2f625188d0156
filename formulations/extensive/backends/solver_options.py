"""A user's controls, tried on the solver before any market is, so that none is ignored."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from formulations.common.errors import InputError, SolveError
from formulations.controls import Controls
from formulations.extensive.backends import external, highs
from formulations.extensive.backends.solver_settings import settings_of
from formulations.extensive.programs.program import Backend, Curved, Program, SolverFault
from formulations.problem.costs import Curves


def check_outside(name: str, backend: Backend, controls: Controls) -> list[str]:
    """Refuse a gap or an option that the Pyomo solver would not heed, and return any notes."""
    is_known = bool(settings_of(name).gap)
    if controls.gap and not is_known:
        raise InputError(
            f"drmodel does not know how to give {name} a gap. Set its own option for that with "
            "--solver-option."
        )
    if "highs" in name.split("_"):
        highs.check_options(controls.options)
    elif name == "appsi_cbc":  # It hides CBC's complaints, which the other interface shows.
        try_options(lambda program: external.solve_named("cbc", program), controls)
    else:
        try_options(backend, controls)
    if is_known or not controls.options:
        return []
    return [
        f"{name} raised no objection to its options, but may ignore a wrong one: see its manual."
    ]


def try_options(backend: Backend, controls: Controls) -> None:
    """Solve a toy program with each option, and refuse the first that keeps the solver from it."""
    for key, value in controls.options.items():
        # An option such as a limit on iterations may rightly leave even this one unsolved.
        with suppress(SolveError):
            try:
                backend(replace(_toy(), controls=Controls(options={key: value})))
            except SolverFault as error:
                raise InputError(f"the solver option {key}={value} is refused. {error}") from error


def _toy() -> Program:
    """min x + 2y, where x + y = 1."""
    nothing, one = np.zeros(0), np.ones(1)
    return Program(
        constant=0.0,
        linear=np.array([1.0, 2.0]),
        quadratic=np.zeros(2),
        curved=Curved(np.zeros(0, np.int64), nothing, nothing, Curves.of([], 0.0, 0.0)),
        lower=np.zeros(2),
        upper=np.ones(2),
        integer=np.zeros(2, bool),
        matrix=sparse.csr_array(np.ones((1, 2))),
        row_lower=one,
        row_upper=one,
        worth=np.ones(2),
    )
