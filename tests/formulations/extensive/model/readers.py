"""The optimum that each of four solvers finds in an LP or MPS file."""

import re
import subprocess

import highspy
import pyscipopt


def highs(path):
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0)
    assert solver.readModel(str(path)) == highspy.HighsStatus.kOk
    solver.run()
    assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return solver.getObjectiveValue()


def scip(path):
    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.readProblem(str(path))
    solver.setParams({"limits/gap": 1e-7, "limits/time": 20})
    solver.optimize()
    assert solver.getStatus() in ("optimal", "gaplimit")
    return solver.getObjVal()


def _run(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout


def cbc(path):
    """From the log, since the solution file's objective lacks the quadratic terms."""
    log = _run("cbc", path, "solve")
    assert "###" not in log and ("Optimal solution found" in log or "Optimal objective" in log), log
    return float(re.findall(r"(?:Optimal objective|Objective value:) +(\S+)", log)[-1])


def glpk(path):
    out = path.with_suffix(".solution")
    _run("glpsol", "--lp" if path.suffix == ".lp" else "--freemps", path, "-o", out)
    text = out.read_text()
    return float(re.search(r"OPTIMAL\nObjective:.*= (\S+)", text)[1])
