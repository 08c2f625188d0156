"""Ipopt: an executable if there is one, else the copy inside CasADi."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from formulations.common.errors import InputError, SolveError
from formulations.extensive.backends.external import Scaled, quiet, solve_with
from formulations.extensive.backends.highs import objective_scale
from formulations.extensive.programs.optimality import TOLERANCE, infeasibility, residual
from formulations.extensive.programs.program import Answer, NoSolution, Program, SolverFault
from formulations.protocol import OutOfTime

SETTING = "DRMODEL_IPOPT"
"""The environment variable that names an executable."""

_OPTIONS = {
    # By default Ipopt steps just outside the limits, where x^1.5 has no value.
    "bound_relax_factor": 0.0,
    "tol": 1e-10,
    "acceptable_constr_viol_tol": 1e-10,
    "nlp_scaling_method": "none",
    "max_iter": 1000,
    "print_level": 0,
}
_BY_CASADI = "Ipopt (CasADi)"


def find_executable() -> str | None:
    """The executable that is set, else IDAES's, else one on PATH. IDAES itself is not imported."""
    if named := os.environ.get(SETTING):
        if found := shutil.which(str(Path(named).expanduser())):
            return found
        raise InputError(
            f'{SETTING} is "{named}", which is not an executable. Correct or unset it.'
        )
    if data := os.environ.get("IDAES_DATA"):
        folder = Path(data)
    elif sys.platform == "win32":
        folder = Path(os.environ.get("LOCALAPPDATA", "~")) / "idaes"
    else:
        folder = Path("~/.idaes")
    return shutil.which("ipopt", path=os.path.expanduser(folder / "bin")) or shutil.which("ipopt")  # noqa: PTH111


def why_missing() -> str | None:
    """Why there is no Ipopt to run, or None if there is."""
    if os.environ.get(SETTING) or find_executable() or importlib.util.find_spec("casadi"):
        return None
    return (
        'Ipopt is not installed. In drmodel\'s source folder run pip install ".[ipopt]", or put '
        f"an ipopt executable on PATH or in {SETTING}"
    )


def solve_ipopt(program: Program) -> Answer:
    """The optimum of a convex program."""
    if program.integer.any():
        raise InputError("Ipopt would treat the model's integer variables as continuous. Use mip.")
    found: list[tuple[float, Answer]] = []
    failures: list[SolveError] = []
    # Its tolerances are absolute, so with wide scales another size of objective may meet them.
    full = objective_scale(program)
    for scale in (full, 100 * full, full / 100):
        try:
            answer = _run(Scaled.of(program, scale))
        except (NoSolution, OutOfTime, SolverFault):
            raise
        except SolveError as error:
            failures.append(error)
            continue
        # An imbalance goes straight into the cost, so it counts for more.
        miss = max(residual(program, answer), 1e3 * infeasibility(program, answer.x))
        found.append((miss, answer))
        if found[-1][0] <= TOLERANCE:
            break
    if not found:
        raise failures[0]
    return min(found, key=lambda pair: pair[0])[1]


def _run(scaled: Scaled) -> Answer:
    controls = scaled.program.controls
    if not (seconds := controls.seconds_left):
        raise OutOfTime
    limit = {"max_cpu_time": seconds} if controls.timed else {}
    options: dict[str, Any] = {**_OPTIONS, **limit, **controls.options}
    with quiet():
        if executable := find_executable():
            solver = pyo.SolverFactory("ipopt", executable=executable)
            return solve_with(solver, _name_of(executable), scaled, options)
        return _solve_in_casadi(scaled, options)


@cache
def _name_of(executable: str) -> str:
    """What the executable calls itself: POUNCE, a port of Ipopt, answers in its place."""
    try:
        said = subprocess.run(
            [executable, "-v"],
            capture_output=True,
            timeout=30,
            check=True,
            stdin=subprocess.DEVNULL,
        ).stdout.decode(errors="replace")
    except (OSError, subprocess.SubprocessError) as error:
        raise InputError(
            f"{executable} does not run ({error}). Repair it, or name another in {SETTING}."
        ) from error
    if not (match := re.search(r"(ipopt|pounce)\D*(\d[\d.]*)", said, re.IGNORECASE)):
        return Path(executable).name
    return f"{'Ipopt' if match[1].lower() == 'ipopt' else 'POUNCE'} {match[2]}"


def _solve_in_casadi(scaled: Scaled, options: dict[str, Any]) -> Answer:
    import casadi

    if not len(scaled.model.x):
        return scaled.answer(pyo.value(scaled.model.cost), {}, _BY_CASADI)
    nlp: Any = casadi.NlpBuilder()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.nl"
        with path.open("w", newline="") as stream:
            written = NLWriter().write(
                scaled.model,
                stream,
                linear_presolve=False,
                scale_model=False,
                export_defined_variables=False,
                symbolic_solver_labels=False,
            )
        try:
            nlp.import_nl(str(path))
        except RuntimeError as error:
            raise SolverFault(
                f"CasADi cannot read a function in the model. Name an executable in {SETTING}."
            ) from error
    settings = {"expand": True, "print_time": False, "show_eval_warnings": False}
    try:
        solver = casadi.nlpsol(
            "market",
            "ipopt",
            {"x": casadi.vertcat(*nlp.x), "f": nlp.f, "g": casadi.vertcat(*nlp.g)},
            settings | {"calc_lam_p": False, "ipopt": {"sb": "yes"} | options},
        )
    except RuntimeError as error:
        cause = re.sub(r"^.*\.cpp:\d+: ", "", str(error).splitlines()[-1])
        raise SolverFault(f"{_BY_CASADI} did not start: {cause.rstrip('.')}.") from error
    found = solver(x0=nlp.x_init, lbx=nlp.x_lb, ubx=nlp.x_ub, lbg=nlp.g_lb, ubg=nlp.g_ub)
    # A failure raises nothing.
    status = solver.stats()["return_status"]
    if status == "Infeasible_Problem_Detected":
        raise NoSolution(f"{_BY_CASADI} finds the model infeasible.")
    if (
        status == "Maximum_CpuTime_Exceeded"
        and "max_cpu_time" not in scaled.program.controls.options
    ):
        raise OutOfTime
    # The second is short of its own tolerance, and may still pass the check, which is what counts.
    if status not in ("Solve_Succeeded", "Solved_To_Acceptable_Level"):
        raise SolveError(f"{_BY_CASADI} gave no proven optimum ({status}).")
    for variable, value in zip(written.variables, found["x"].elements(), strict=True):
        variable.set_value(value, skip_validation=True)
    rows = [row.index() for row in written.constraints]
    duals = dict(zip(rows, (-found["lam_g"]).elements(), strict=True))
    return scaled.answer(float(found["f"]), duals, _BY_CASADI)
