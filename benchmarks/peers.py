"""The dispatch alone, on drmodel's own scenarios, by general solvers."""

import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from drmodel import Case
from drmodel.clearing.planning import scenarios_for


@dataclass(frozen=True)
class Program:
    """min Σ quadratic·x² + linear·x, with balance·x = demand and lower <= x <= upper."""

    quadratic: np.ndarray
    linear: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    balance: sparse.csc_matrix
    demand: np.ndarray


def extensive_form(case: Case, count: int) -> Program:
    """The scenario-expanded program of a quadratic case. Its objective is `count` times W."""
    problem, sample = case.problem, scenarios_for(case, "decomposition", count)
    types, parties, generator = sample.types(), problem.parties, problem.generator
    rows = np.column_stack([problem.fleet.first_row + types, np.full(count, len(parties) - 1)])

    def column(name: str, weight: float = 1) -> np.ndarray:
        return np.append(weight * getattr(generator, name), getattr(parties, name)[rows.ravel()])

    each_day = sparse.kron(sparse.eye(count), np.ones((1, rows.shape[1])))
    return Program(
        column("quadratic", count),
        column("linear", count),
        column("lower"),
        column("upper"),
        sparse.csc_matrix(sparse.hstack([np.ones((count, 1)), each_day])),
        problem.mismatch(sample.net_demand, types),
    )


def agreement(name: str, theirs: float, ours: float) -> str:
    """How closely a peer's W* matches drmodel's. It raises if they differ."""
    if abs(theirs / ours - 1) > 1e-6:
        raise RuntimeError(f"{name} found {theirs}, and drmodel {ours}")
    return f"W* agrees to {abs(theirs / ours - 1):.0e}"


def piqp_dispatch(program: Program) -> tuple[float, float]:
    """PIQP's seconds (set-up and solve, default tolerances) and its W*."""
    import piqp

    hessian = sparse.csc_matrix(sparse.diags(2 * program.quadratic))
    start = time.perf_counter()
    solver = piqp.SparseSolver()
    solver.setup(
        hessian,
        program.linear,
        program.balance,
        program.demand,
        x_l=program.lower,
        x_u=program.upper,
    )
    if solver.solve() != piqp.PIQP_SOLVED:
        raise RuntimeError("PIQP found no optimum")
    return time.perf_counter() - start, solver.result.info.primal_obj / len(program.demand)


def clarabel_dispatch(program: Program) -> tuple[float, float]:
    """The seconds that CVXPY takes with Clarabel, and its W*."""
    import cvxpy as cp

    start = time.perf_counter()
    x = cp.Variable(len(program.linear))
    low, high = np.isfinite(program.lower), np.isfinite(program.upper)
    cost = program.quadratic @ cp.square(x) + program.linear @ x
    limits = [x[low] >= program.lower[low], x[high] <= program.upper[high]]
    problem = cp.Problem(cp.Minimize(cost), [program.balance @ x == program.demand, *limits])
    problem.solve(cp.CLARABEL)
    return time.perf_counter() - start, problem.value / len(program.demand)
