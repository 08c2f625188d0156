"""Formulations as a user would write them, with nothing but public names."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

import drmodel
from formulations.feasibility import dispatch_range, dispatch_ranges_without
from formulations.protocol import LeaveOneOut
from formulations.realtime import evaluate, gains_on_days


def least(cost, low, high):
    found = minimize_scalar(cost, bounds=(low, high), options={"xatol": 1e-9})
    if not found.success:
        raise drmodel.SolveError(found.message)
    return found.x


class LineSearch:
    """The formulation that the manual builds. It searches for the dispatch with SciPy."""

    name, uses_scenarios = "line search", True

    def declines(self, problem, scenario_count):
        if party := problem.first_where("convex", False):
            return f"{party} has a cost that is not convex"
        return "the generator has no max" if np.isinf(problem.generator.upper[0]) else None

    def solve(self, problem, scenarios):
        g = least(lambda g: evaluate(problem, scenarios, g).objective, *dispatch_range(problem))
        return replace(evaluate(problem, scenarios, g), solver="SciPy")

    def solve_without(self, problem, scenarios, solution, loads, mapper=map):
        days = scenarios.net_demand, scenarios.types()

        def gains(load, g):
            without = np.array([g]), np.array([load])
            return gains_on_days(problem, solution.dispatch, *without, *days)[:, 0]

        dispatches, by_batch = [], []
        for load, *ends in zip(loads, *dispatch_ranges_without(problem, loads), strict=True):
            dispatches.append(least(lambda g, load=load: scenarios.weights @ gains(load, g), *ends))
            by_batch.append(scenarios.batch_means(gains(load, dispatches[-1])))
        by_batch = np.array(by_batch)
        return LeaveOneOut(np.array(dispatches), by_batch @ scenarios.batch_weights, by_batch)
