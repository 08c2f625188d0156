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
from formulations.extensive.backends.attempts import Attempts
from formulations.extensive.backends.external import quiet, solve_with
from formulations.extensive.backends.highs import objective_scale
from formulations.extensive.backends.scaled_model import Scaled
from formulations.extensive.programs.optimality import TOLERANCE, infeasibility, residual
from formulations.extensive.programs.program import Answer, NoSolution, Program, SolverFault
from formulations.interface import OutOfTime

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
        if executable := shutil.which(str(Path(named).expanduser())):
            return executable
        raise InputError(
            f'{SETTING} is "{named}", which is not an executable. Correct or unset it.'
        )
    # Unlike Path.expanduser, this does not fail where there is no home folder.
    idaes_binaries = os.path.expanduser(_idaes_folder() / "bin")  # noqa: PTH111
    return shutil.which("ipopt", path=idaes_binaries) or shutil.which("ipopt")


def _idaes_folder() -> Path:
    """Where `idaes get-extensions` puts what it downloads."""
    if data := os.environ.get("IDAES_DATA"):
        return Path(data)
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA", "~")) / "idaes"
    return Path("~/.idaes")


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
    attempts = Attempts()
    # Its tolerances are absolute, so with wide scales another size of objective may meet them.
    usual = objective_scale(program)
    for scale in (usual, 100 * usual, usual / 100):
        try:
            answer = _run(Scaled.of(program, scale))
        except (NoSolution, OutOfTime, SolverFault):
            raise
        except SolveError as error:
            attempts.add_failure(error)
            continue
        # An imbalance goes straight into the cost, so it counts for more.
        miss = max(residual(program, answer), 1e3 * infeasibility(program, answer.x))
        attempts.add(answer, miss)
        if attempts.least_residual <= TOLERANCE:
            break
    return attempts.best()


def _run(scaled: Scaled) -> Answer:
    """One solve, by the executable if there is one."""
    controls = scaled.program.controls
    seconds = controls.seconds_left
    if not seconds:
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
        version = subprocess.run(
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
    match = re.search(r"(ipopt|pounce)\D*(\d[\d.]*)", version, re.IGNORECASE)
    if not match:
        return Path(executable).name
    return f"{'Ipopt' if match[1].lower() == 'ipopt' else 'POUNCE'} {match[2]}"


def _solve_in_casadi(scaled: Scaled, options: dict[str, Any]) -> Answer:
    """Solve by the Ipopt inside CasADi, which reads the model from an NL file."""
    if not len(scaled.model.x):
        return scaled.answer(pyo.value(scaled.model.cost), {}, _BY_CASADI)
    nlp, written = _read_into_casadi(scaled.model)
    solver = _casadi_solver(nlp, options)
    result = solver(x0=nlp.x_init, lbx=nlp.x_lb, ubx=nlp.x_ub, lbg=nlp.g_lb, ubg=nlp.g_ub)
    _check_status(solver.stats()["return_status"], scaled.program)
    for variable, value in zip(written.variables, result["x"].elements(), strict=True):
        variable.set_value(value, skip_validation=True)
    rows = [row.index() for row in written.constraints]
    # CasADi's multipliers have the opposite sign to ours.
    duals = dict(zip(rows, (-result["lam_g"]).elements(), strict=True))
    return scaled.answer(float(result["f"]), duals, _BY_CASADI)


def _read_into_casadi(model: Any) -> tuple[Any, Any]:
    """CasADi's copy of the model, and the writer's lists of its variables and rows in order."""
    import casadi

    nlp: Any = casadi.NlpBuilder()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.nl"
        with path.open("w", newline="") as stream:
            written = NLWriter().write(
                model,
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
    return nlp, written


def _casadi_solver(nlp: Any, options: dict[str, Any]) -> Any:
    import casadi

    problem = {"x": casadi.vertcat(*nlp.x), "f": nlp.f, "g": casadi.vertcat(*nlp.g)}
    settings = {
        "expand": True,
        "print_time": False,
        "show_eval_warnings": False,
        "calc_lam_p": False,
        # "sb" suppresses Ipopt's banner.
        "ipopt": {"sb": "yes"} | options,
    }
    try:
        return casadi.nlpsol("market", "ipopt", problem, settings)
    except RuntimeError as error:
        # The last line gives the cause, after a place in CasADi's own source.
        cause = re.sub(r"^.*\.cpp:\d+: ", "", str(error).splitlines()[-1])
        raise SolverFault(f"{_BY_CASADI} did not start: {cause.rstrip('.')}.") from error


def _check_status(status: str, program: Program) -> None:
    """Raise an error if Ipopt failed, since CasADi raises none."""
    if status == "Infeasible_Problem_Detected":
        raise NoSolution(f"{_BY_CASADI} finds the model infeasible.")
    if status == "Maximum_CpuTime_Exceeded" and "max_cpu_time" not in program.controls.options:
        raise OutOfTime
    # The second is short of its own tolerance, and may still pass the check, which is what counts.
    if status not in ("Solve_Succeeded", "Solved_To_Acceptable_Level"):
        raise SolveError(f"{_BY_CASADI} gave no proven optimum ({status}).")
