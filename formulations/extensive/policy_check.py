"""Whether a policy can stand for a model that a user has amended.

A policy keeps only the total dispatch of each market: the full one, and each that lacks a load. It
takes the cheapest outputs with that total, and the cheapest decisions on each day. So it never
costs more than the model, and it costs less wherever it drops a constraint that binds. Comparing
the two costs finds every such constraint, however it was written.
"""

import numpy as np

from formulations.common.arrays import Floats
from formulations.extensive.compiling.typical_sizes import typical_price, typical_quantity
from formulations.extensive.general_solver import solve_generally
from formulations.extensive.proof import AGREEMENT
from formulations.problem import Plan, Problem
from formulations.problem.scenarios import Scenarios, chunks
from formulations.realtime.expectation import evaluate
from formulations.realtime.rule import RealTimeRule


def costs_by_policy(
    problem: Problem, scenarios: Scenarios, plan: Plan, plans_without: Plan
) -> Floats:
    """The expected cost of the full market, then of that without each load, as days are paid.

    It is NaN for a market whose plan is NaN.
    """
    rule = RealTimeRule.of(problem, solve_generally)
    solved = ~np.isnan(plans_without.dispatch).any(axis=-1)
    loads, gains = np.flatnonzero(solved), np.where(solved, 0.0, np.nan)
    if len(loads):
        for part in chunks(len(scenarios), problem.fleet.size * problem.intervals):
            days = scenarios.net_demand[part], scenarios.reports(problem, part)
            by_day = rule.gains_without(plan, plans_without.take(loads), loads, *days)
            gains[loads] += scenarios.weights[part] @ by_day
    return evaluate(rule, scenarios, plan).objective + np.append(0.0, gains)


def rounding_of(problem: Problem, costs: Floats) -> Floats:
    """By how much each of a solver's `costs` may differ from the policy's with nothing dropped."""
    typical_cost = typical_quantity(problem) * typical_price(problem)
    return AGREEMENT * np.maximum(np.abs(costs), typical_cost)
