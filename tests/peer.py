"""The paper's problem written out in CVXPY, sharing no solving code with drmodel."""

import itertools
import warnings

import cvxpy as cp
import numpy as np

from drmodel import Exponential, Power


def _cost(cost, x):
    total = cost.linear * x
    if cost.quadratic:
        total = total + cost.quadratic * cp.square(x)
    lines = [
        y0 + (y1 - y0) / (x1 - x0) * (x - x0)
        for (x0, y0), (x1, y1) in itertools.pairwise(cost.points)
    ]
    if lines:
        total = total + (cp.maximum(*lines) if len(lines) > 1 else lines[0])
    for term in cost.terms:
        if isinstance(term, Power):
            total = total + term.coefficient * cp.power(cp.abs(x), term.exponent)
        elif isinstance(term, Exponential):
            total = total + term.scale * (cp.exp(term.rate * x) - 1)
        else:
            total = total + term.scale * ((cp.exp(x) + cp.exp(-x)) / 2 - 1)
    return total


def optimum(case, absent=None, dispatch=None, reference=None):
    """W* and g* over every (z, δ), without load number `absent`, at a fixed dispatch if given.

    `reference` gives the absent load's demand from the net demand's row and the others' baselines.
    """
    problem, fleet = case.problem, case.problem.fleet
    present = [load for load in range(fleet.size) if load != absent]
    choices = [range(*fleet.edges[[bid, bid + 1]]) for bid in fleet.bid_of[present]]
    scenarios = np.array(list(itertools.product(range(len(problem.net_demand.values)), *choices)))
    weight = problem.net_demand.probabilities[scenarios[:, 0]] * fleet.probability[
        scenarios[:, 1:]
    ].prod(1)
    demand = problem.net_demand.values[scenarios[:, 0]] + fleet.baseline[scenarios[:, 1:]].sum(
        axis=1
    )
    if reference is not None:
        demand = demand + reference(scenarios[:, 0], fleet.baseline[scenarios[:, 1:]])
    elif absent is not None:
        demand = demand + fleet.reference_baseline[fleet.bid_of[absent]]
    costs, limits = [], []

    def add(curves, row, x, weights):
        cut = x
        if more := curves.increase_cost(row):
            cut, extra = cp.Variable(x.shape, nonneg=True), cp.Variable(x.shape, nonneg=True)
            limits.append(x == cut - extra)
            costs.append(weights @ _cost(more, extra))
        costs.append(weights @ _cost(curves.cost(row), cut))
        low, high = curves.lower[row], curves.upper[row]
        if low == high:
            limits.append(x == low)
        else:
            limits.extend([x >= low] * bool(low > -np.inf) + [x <= high] * bool(high < np.inf))

    g, reserve = cp.Variable(1), cp.Variable(len(scenarios))
    add(problem.generator, 0, g, np.ones(1))
    add(problem.reserve, 0, reserve, weight)
    supply = reserve + g[0]
    for rows in scenarios[:, 1:].T:
        reduction = cp.Variable(len(scenarios))
        supply = supply + reduction
        for row in np.unique(rows):
            add(fleet.curves, row, reduction[np.flatnonzero(rows == row)], weight[rows == row])
    if dispatch is not None:
        limits.append(g == dispatch)
    program = cp.Problem(cp.Minimize(sum(costs)), [*limits, supply == demand])
    with warnings.catch_warnings(action="ignore"):
        program.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    assert program.status in ("optimal", "optimal_inaccurate"), program.status
    return program.value, float(g.value[0])
